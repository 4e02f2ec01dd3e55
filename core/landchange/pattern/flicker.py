"""Where land has flickered in a series of maps. It tends to return to the classes that it had."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...stats.logistic import softmax
from ..data.maps import NONE, ClassMap
from .focal import WHOLE
from .history import History

MEMORY = 8.0  # Years, in which the weight of a map falls by a factor of e.


class FlickerTally:
    """Takes maps that are `lags` years older than the `final` one, the latest first.

    It holds three bytes a cell, however many maps there are.
    """

    def __init__(self, final: ClassMap, lags: Iterable[float]) -> None:
        ascending = np.sort(list(lags))
        weights = np.diff(np.rint(WHOLE * softmax(-ascending / MEMORY).cumsum()), prepend=0)
        self._weights = dict(zip(ascending.tolist(), weights.astype(np.uint8)))
        self._final = final
        self._former = np.full_like(final.cells, NONE)
        self._away = np.zeros(final.grid.shape, np.uint8)
        self._returned = np.zeros(final.grid.shape, bool)

    def add(self, land: ClassMap, lag: float) -> None:
        for rows in land.grid.blocks() if self._weights[lag] else ():
            then, now, former = land.cells[rows], self._final.cells[rows], self._former[rows]
            differs, has_changed = (then != now) & (then != NONE) & (now != NONE), former != NONE
            self._returned[rows] |= has_changed & (then == now)
            self._away[rows] += differs * self._weights[lag]
            np.copyto(former, then, where=differs & ~has_changed)

    def history(self) -> History:
        """Return each cell's last other class, and its share of the time in other classes."""
        grid = self._final.grid
        masks = (self._former[rows] != NONE for rows in grid.blocks())
        return History.of(grid, masks, self._former, self._away)

    def returning(self) -> float:
        """Return the share of the cells that ever changed which came back to a class they had."""
        return np.count_nonzero(self._returned) / max(np.count_nonzero(self._away), 1)
