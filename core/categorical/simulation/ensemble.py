"""Many realisations: drawing them, and counting what they hold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from ...progress import Progress
from ...runtime.parallel import parallel_map
from ..curves.ellipse import plotted_azimuths, plotted_reach
from ..curves.image import count_pairs
from .simulator import Simulator

# For each of `plotted_azimuths`: distances, and the (distances, classes, classes) shares of pairs.
Counted = Sequence[tuple[np.ndarray, np.ndarray]]
MAX_CELLS = 50_000_000
_CELLS_AT_ONCE = 25_000_000
_COUNTED_MAPS = 20
_ADJACENT = ((0, 1), (1, 0), (1, 1), (1, -1))


def draw_realisations(
    simulator: Simulator, count: int, seed: int, progress: Progress
) -> Iterator[np.ndarray]:
    """Yield maps of class indices. Each depends on the seed and its own number alone."""
    draw = partial(_draw, simulator, count, seed, progress)
    cells = simulator.grid.valid.size * max(simulator.codes[:1].size, 1)
    at_once = max(_CELLS_AT_ONCE // cells, 1)
    return parallel_map(draw, range(count), progress, portable=True, at_once=at_once)


def _draw(
    simulator: Simulator, count: int, seed: int, progress: Progress, number: int
) -> np.ndarray:
    return simulator.realisation([seed, number], progress.step(number, count))


class Tally:
    """Class shares, forbidden contacts and, if asked for, frequencies and bivariate curves.

    The `shares` of each realisation are (slices, classes); a plain map is one slice of depth.
    """

    def __init__(self, simulator: Simulator, slices: int, frequencies: bool, curves: bool) -> None:
        model, grid = simulator.model, simulator.grid
        self._classes, self._steps = len(model.classes), grid.steps
        self.shares: list[np.ndarray] = []
        self.forbidden = 0
        shape = slices, self._classes * frequencies, *grid.valid.shape
        self.counts = np.zeros(shape, np.uint16)
        self._zeros = {move: model.at(*move @ grid.steps) == 0 for move in _ADJACENT}
        self._moves = []
        for angle in np.radians(plotted_azimuths(model) if curves else []):
            lags = np.linspace(0, plotted_reach(model), 16)[1:, None]
            moves = np.rint(lags * [np.sin(angle), np.cos(angle)] @ np.linalg.inv(grid.steps))
            self._moves.append(np.unique(moves.astype(int), axis=0))
        self._pairs = [np.zeros((len(m), self._classes, self._classes)) for m in self._moves]

    def add(self, drawn: np.ndarray, progress: Progress) -> np.ndarray:
        """Count one more realisation, and return it as (slices, rows, columns)."""
        drawn = drawn.reshape(-1, *drawn.shape[-2:])
        cells = np.array([count_pairs(one, self._classes, 0, 0).diagonal() for one in drawn])
        self.shares.append(cells / cells.sum(axis=1, keepdims=True))
        for index, count in enumerate(self.counts.swapaxes(0, 1)):
            count += drawn == index
        for one, (move, zeros) in product(drawn, self._zeros.items()):
            if zeros.any():
                self.forbidden += int(count_pairs(one, self._classes, *move)[zeros].sum())
        counted = drawn[: max(_COUNTED_MAPS - (len(self.shares) - 1) * len(drawn), 0)]
        for one, (moves, pairs) in product(counted, zip(self._moves, self._pairs)):
            progress.check()
            pairs += [count_pairs(one, self._classes, *move) for move in moves]
        return drawn

    @property
    def curves(self) -> Counted:
        """The bivariate probabilities of the first maps, where the report plots the model's."""
        with np.errstate(invalid="ignore"):
            return [
                (np.hypot(*(moves @ self._steps).T), pairs / pairs.sum(axis=(1, 2), keepdims=True))
                for moves, pairs in zip(self._moves, self._pairs)
            ]
