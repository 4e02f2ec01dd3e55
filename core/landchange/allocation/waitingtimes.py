"""The order in which pixels change: each waits some time for each transition, and the first go.

In a random draw the waits are exponential, at rates such that the transition whose wait ends first
and within time 1 is the multinomial draw of the paper's Appendix D. Stopping each transition at its
quota, rather than at time 1, meets the demand exactly and leaves the chances all but untouched.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.cellrandom import uniform
from ..probability.adjustment import row_sums

_TIE = 1e-8  # Chances that differ by less than this share count as equal.


@dataclass(frozen=True)
class WaitingTimes:
    """One draw, named by `key`: at `random`, or else with the most likely pixels first."""

    random: bool
    key: tuple[int, ...]

    def of(self, cells: np.ndarray, chances: np.ndarray) -> Waits:
        """Return the waits of some cells, whose `chances` are (cells, transitions)."""
        return Waits(self, cells, chances)


class Waits:
    """How long some cells wait for each transition. One whose chance is 0 waits for ever."""

    def __init__(self, draw: WaitingTimes, cells: np.ndarray, chances: np.ndarray) -> None:
        self._draw, self._cells, self._chances = draw, cells, chances
        if draw.random:
            self._total = np.clip(row_sums(chances), 1e-30, 1 - 1e-12)
            self._hazard = np.log1p(-self._total)

    def all(self, column: int) -> np.ndarray:
        """Return every cell's wait for the transition in one column of the chances."""
        return self._waits(column, slice(None))

    def first(self, column: int, count: int, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return some `free` cells and their waits, among which are the `count` shortest."""
        chosen = free
        if not self._draw.random and count < len(free):
            chances = self._chances[:, column] * free
            chosen = free & (chances >= np.partition(chances, -count)[-count] * (1 - _TIE))
        return self._cells[chosen], self._waits(column, chosen)

    def _waits(self, column: int, chosen: np.ndarray | slice) -> np.ndarray:
        luck = uniform(self._cells[chosen], *self._draw.key, column + 1)
        chances = self._chances[:, column][chosen]
        rate = np.maximum(chances, 1e-30)
        if self._draw.random:
            waits = np.log(luck) * self._total[chosen] / (rate * self._hazard[chosen])
        else:  # Luck only breaks ties. The cube keeps the order, and steers patches more firmly.
            waits = (1 + _TIE * luck) / (rate * rate * rate)
        waits[chances <= 0] = np.inf
        return waits


class Shortlist:
    """Keeps the `size` cells with the shortest waits, of all that it is offered block by block."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._cells, self._waits = [np.empty(0, np.int32)], [np.empty(0)]
        self._longest = np.finfo(float).max

    def offer(self, cells: np.ndarray, waits: np.ndarray) -> None:
        short = waits <= self._longest
        self._cells.append(cells[short])
        self._waits.append(waits[short])
        if sum(map(len, self._waits)) > 1.5 * self.size:
            self._trim()

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the cells and their waits, shortest first."""
        self._trim()
        order = np.argsort(self._waits[0], kind="stable")
        return self._cells[0][order], self._waits[0][order]

    def _trim(self) -> None:
        cells, waits = np.concatenate(self._cells), np.concatenate(self._waits)
        if len(waits) > self.size:
            self._longest = np.partition(waits, self.size - 1)[self.size - 1]
        short = waits <= self._longest
        self._cells, self._waits = [cells[short]], [waits[short]]
