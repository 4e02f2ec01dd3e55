"""What a simulation is steered towards: the classes' shares, and how they vary over the map."""

from __future__ import annotations

import numpy as np

from ..curves.bivariate import Bivariate
from ..curves.ellipse import Ellipse
from ..prediction.neighbours import NeighbourSearch
from ..prediction.redundancy import discount
from ..prediction.rule import combine
from .path import SimulationGrid

_PROBES = 4096  # So many cells stand for the map.
_LEEWAY = 0.06  # How far an aimed share may differ from the one that the data imply.
_MIN_TREND = -5.0  # Stands in where the prior rules a class out, which a point may still have.


class Constraints:
    """The `shares` (classes,) that maps should have, and how closely they should follow their
    `log_prior` (classes, rows, columns), if there is one.

    Both are the prior's, unless the data, with the class indices `codes`, clearly speak against
    it. They do where the map holds only some of them, or the model comes from another area.
    """

    def __init__(
        self,
        model: Bivariate,
        grid: SimulationGrid,
        codes: np.ndarray,
        log_prior: np.ndarray | None,
        ellipse: Ellipse | None,
        neighbours: int,
    ) -> None:
        self.varies = log_prior is not None
        self._usual = np.log(model.shares).astype(np.float32)[:, None]
        self._log_prior = None if log_prior is None else log_prior.reshape(len(log_prior), -1)
        cells = np.flatnonzero(grid.valid) if grid.valid.any() else np.zeros(1, int)
        probes = np.sort(np.random.default_rng(0).choice(cells, _PROBES))
        at_probes = self.log_prior(probes)
        self._mean_trend = np.maximum(at_probes - self._usual, _MIN_TREND).mean(axis=1)[:, None]
        self.shares, self._trust = np.exp(at_probes).mean(axis=1, dtype=float), 1.0
        if not len(grid.data):
            return
        places = np.column_stack(np.divmod(probes, grid.valid.shape[1])) @ grid.steps
        near = NeighbourSearch(grid.data @ grid.steps, codes, ellipse).around(places, neighbours)
        powers = discount(near.east, near.north, ellipse) if ellipse else None
        implied = combine(at_probes, model.log_lift(near.east, near.north, near.codes), powers)
        covered = grid.valid[tuple(grid.data[grid.inside].T)].sum() / len(grid.data)
        gap = self.shares - implied.mean(axis=1, dtype=float)
        self.shares -= gap * (1 - covered * _LEEWAY / max(np.abs(gap).max(), _LEEWAY))
        if (expected := self.summed_trend(probes)) > 0:
            self._trust = min(float((implied * self.trend(probes)).sum()) / expected, 1.0)

    def log_prior(self, cells: np.ndarray) -> np.ndarray:
        """Return (classes, m) for the flat numbers (m,) of cells."""
        if self._log_prior is None:
            return np.broadcast_to(self._usual, (len(self._usual), len(cells)))
        return self._log_prior.take(cells, axis=1).astype(np.float32)

    def trend(self, cells: np.ndarray) -> np.ndarray:
        """Return (classes, m): how much higher each class's log prior is here than on average."""
        return np.maximum(self.log_prior(cells) - self._usual, _MIN_TREND) - self._mean_trend

    def summed_trend(self, cells: np.ndarray) -> float:
        """Return what the trends of the classes that are drawn at these cells should sum to."""
        return self._trust * float((np.exp(self.log_prior(cells)) * self.trend(cells)).sum())
