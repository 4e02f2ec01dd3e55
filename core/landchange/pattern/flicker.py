"""Where land has flickered in a series of maps. It tends to return to the classes that it had."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...stats.logistic import softmax
from ..data.maps import NONE, ClassMap
from .focal import WHOLE
from .history import History

MEMORY = 8.0  # Years, in which the weight of a map falls by a factor of e.
_RECURRING = 3  # Flicker counts in full once one in so many changed cells has changed again.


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
        self._turns = np.zeros(final.grid.shape, np.uint8)  # Away from the final class, or back.

    def add(self, land: ClassMap, lag: float) -> None:
        for rows in land.grid.blocks() if self._weights[lag] else ():
            then, now, former = land.cells[rows], self._final.cells[rows], self._former[rows]
            differs, turns = (then != now) & (then != NONE) & (now != NONE), self._turns[rows]
            np.copyto(former, then, where=differs & (turns == 0))
            is_away = (turns & 1).view(bool)
            turns += (differs & ~is_away) | ((then == now) & is_away)
            self._away[rows] += differs * self._weights[lag]

    def history(self) -> History:
        """Return each cell's last other class, and its share of the time in other classes."""
        grid = self._final.grid
        masks = (self._former[rows] != NONE for rows in grid.blocks())
        return History.of(grid, masks, self._former, self._away)

    def strength(self) -> float:
        """Return from 0 to 1 how much the places of past change tell about those to come.

        They tell little where change lasts, and little where it is scattered errors, which are
        undone at once but do not recur in the same cells.
        """
        changed, returned, recurred = (np.count_nonzero(self._turns > n) for n in range(3))
        changed = max(changed, 1)
        return float(min((returned / changed) ** 2, _RECURRING * recurred / changed))
