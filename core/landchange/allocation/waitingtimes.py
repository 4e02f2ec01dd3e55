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


@dataclass(frozen=True)
class WaitingTimes:
    """One draw, named by `key`: at `random`, or else with the most likely pixels first."""

    random: bool
    key: tuple[int, ...]

    def waits(self, cells: np.ndarray, chances: np.ndarray, column: int) -> np.ndarray:
        """Return how long each cell waits for the transition in one column of `chances`.

        A cell whose chance is 0 waits for ever.
        """
        return np.where(chances[:, column] > 0, self._waits(cells, chances, column), np.inf)

    def _waits(self, cells: np.ndarray, chances: np.ndarray, column: int) -> np.ndarray:
        luck = uniform(cells, *self.key, column + 1)
        rate = np.maximum(chances[:, column], 1e-30)
        if not self.random:
            # Luck only breaks ties. The cube keeps the order, and steers patches more firmly.
            return (1 + 1e-8 * luck) / (rate * rate * rate)
        total = np.clip(row_sums(chances), 1e-30, 1 - 1e-12)
        return np.log(luck) * total / (rate * np.log1p(-total))


class Shortlist:
    """Keeps the `size` cells with the shortest waits, of all that it is offered block by block."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._cells, self._waits = [np.empty(0, np.int32)], [np.empty(0)]
        self._longest = np.finfo(float).max

    def offer(self, cells: np.ndarray, waits: np.ndarray) -> None:
        short = waits <= self._longest
        self._cells.append(cells[short])
        self._waits.append(waits[short])
        if sum(map(len, self._waits)) > 1.5 * self._size:
            self._trim()

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the cells and their waits, shortest first."""
        self._trim()
        order = np.argsort(self._waits[0], kind="stable")
        return self._cells[0][order], self._waits[0][order]

    def _trim(self) -> None:
        cells, waits = np.concatenate(self._cells), np.concatenate(self._waits)
        if len(waits) > self._size:
            self._longest = np.partition(waits, self._size - 1)[self._size - 1]
        short = waits <= self._longest
        self._cells, self._waits = [cells[short]], [waits[short]]
