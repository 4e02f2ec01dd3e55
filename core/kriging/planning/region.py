"""The land for whose map samples are planned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay

from ...errors import InputError
from ...geo.crs import cell_metres
from ...io.outputgrid import OutputGrid
from ...progress import Progress
from ..areas.verdict import HECTARE
from ..slices import Slice
from .design import Places

_SIDE, _ENOUGH_CELLS = 200, 10_000  # A finer map than that would give the same plan.


@dataclass(frozen=True)
class Region:
    """The cells of a coarse `grid` that are `inside` (rows, columns), as `places` with their
    `hectares` (n,)."""

    grid: OutputGrid
    inside: np.ndarray
    places: Places
    hectares: np.ndarray

    @classmethod
    def of(
        cls, one: Slice, grid: OutputGrid, among: np.ndarray | None, progress: Progress
    ) -> Region:
        """Take all of the `grid` that has covariates, or only what lies `among` some planar
        places (n, 2) or near the points."""
        side = _SIDE
        while (cells := grid.coarse(side)) is not grid and cells.inside().sum() < _ENOUGH_CELLS:
            side *= 2
        centres = cells.centres()
        rows = np.flatnonzero(cells.inside().ravel() & np.isfinite(centres).all(axis=1))
        if among is not None:
            hull = Delaunay(_corners(among - among[0]), qhull_options="QJ")
            within = hull.find_simplex(centres[rows] - among[0]) >= 0
            rows = rows[within | one.support.covers(centres[rows])]
        rows = rows[one.data.has_covariates(centres[rows])]
        if not len(rows):
            raise InputError("The covariates have no values on the map. Check its extent.")
        found = one.fitted.predict(centres[rows], one.data.covariates_at(centres[rows]), progress)
        inside = np.zeros(cells.grid.shape, bool)
        inside.flat[rows] = True
        hectares = np.multiply(*cell_metres(cells.grid))[rows // cells.grid.columns] / HECTARE
        return cls(cells, inside, Places(centres[rows], found), hectares)

    def image(self, values: np.ndarray) -> np.ndarray:
        """Return the map (rows, columns) of the places' `values` (n,)."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image


def _corners(places: np.ndarray) -> np.ndarray:
    """Return the outermost of the `places` (n, 2) in each of many directions."""
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    return places[[np.argmax(places @ way) for way in zip(np.cos(angles), np.sin(angles))]]
