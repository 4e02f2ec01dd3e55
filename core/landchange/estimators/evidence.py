"""Weights of evidence: binned variables, each taken as independent of the others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from ...progress import Progress
from .base import ColumnEstimator, State, ascending, require, stored
from .density import KernelShape
from .pixels import Pixels, common_levels, level_index

MIN_PIXELS = 50  # A bin is widened until it holds so many (Appendix E.1 of the paper).
MAX_LEVELS = 1024  # The bins or categories of one variable.
_STAYERS, _MOVERS = 2_000_000, 200_000  # The most rows that are counted of each outcome.


class WeightsOfEvidence(ColumnEstimator):
    """The log odds of a transition, plus the weight of the pixel's bin for each variable.

    A bin's weight is log P(bin | change) - log P(bin | no change). Its width is Terrell's box
    bandwidth for the changed pixels, times the variable's standard deviation. Appendix E.1 of Mazy
    and Longaretti (2022) prints the variance, with which the bins would depend on the unit.

    Parameters
    ----------
    seed
        It picks the rows of a large sample.

    Examples
    --------
    >>> distance = np.arange(1000.0)[:, None]
    >>> estimator = WeightsOfEvidence().fit(distance, distance[:, 0] < 200)
    >>> (estimator.predict([[50], [900]])[:, 0] > 0.5).tolist()
    [True, False]
    """

    title = "Weights of evidence"

    def _fit(self, pixels: Pixels, progress: Progress) -> None:
        pixels = pixels.thinned(_STAYERS, _MOVERS, np.random.default_rng(self.seed))
        totals = pixels.totals()
        changed, other = totals[1:, None], totals.sum() - totals[1:, None]
        self.prior = np.log(np.maximum(changed, 1e-12) / np.maximum(other, 1e-12))[:, 0]
        changes = max(np.count_nonzero(pixels.outcome) / max(self.transitions, 1), 1)
        width = KernelShape().terrell(changes, len(self.categorical))
        self.breaks, self.weights = [], []
        for index, column in enumerate(pixels.variables.T):
            progress.update(index / len(self.categorical))
            column = column.astype(np.float64)
            if self.categorical[index]:
                self.breaks.append(common_levels(column, pixels.weights, MAX_LEVELS))
            else:
                self.breaks.append(_bin_starts(column, width))
            size = len(self.breaks[-1]) + 1
            cell = pixels.outcome * size + self._bins(index, column)
            counts = np.bincount(cell, pixels.weights, len(totals) * size).reshape(-1, size)
            # Each bin gets half a changed pixel more, and its due of unchanged ones. A bin
            # without change is then unlikely, not impossible, and an empty one says nothing.
            rarer = np.maximum(np.minimum(changed, other), 0.5)
            with_change = counts[1:] / np.maximum(changed, 1e-12) + 0.5 / rarer
            without = (counts.sum(axis=0) - counts[1:]) / np.maximum(other, 1e-12) + 0.5 / rarer
            self.weights.append(np.log(with_change / without))

    def _bins(self, index: int, column: np.ndarray) -> np.ndarray:
        if self.categorical[index]:
            return level_index(self.breaks[index], column)
        return np.searchsorted(self.breaks[index][1:], column, "right")

    def _predict(self, columns: np.ndarray) -> np.ndarray:
        odds = np.repeat(self.prior[:, None], columns.shape[1], axis=1)
        for index, (weights, column) in enumerate(zip(self.weights, columns)):
            odds += weights.take(self._bins(index, column), axis=1)
        return expit(odds)

    def settings(self, names: Sequence[str], outcomes: Sequence[str] = ()) -> list[tuple[str, str]]:
        return [(f"Bins of {name}", str(len(bins))) for name, bins in zip(names, self.breaks)]

    def _state(self) -> State:
        return {"prior": self.prior, "breaks": self.breaks, "weights": self.weights}

    def _restore(self, state: State) -> None:
        self.prior = stored(state["prior"], np.float64, self.transitions)
        self.breaks = [ascending(breaks) for breaks in state["breaks"]]
        require(len(self.breaks) == len(state["weights"]) == len(self.categorical), "the bins")
        self.weights = [
            stored(weights, np.float64, self.transitions, len(breaks) + 1)
            for weights, breaks in zip(state["weights"], self.breaks)
        ]


def _bin_starts(values: np.ndarray, width: float) -> np.ndarray:
    """Return the lowest value of each bin, which is at least `width` standard deviations wide."""
    ordered = np.sort(values)
    step = width * ordered.std()
    starts = [0]
    while len(starts) < MAX_LEVELS and starts[-1] + 2 * MIN_PIXELS <= len(ordered):
        last = max(ordered[starts[-1]] + step, ordered[starts[-1] + MIN_PIXELS - 1])
        following = int(np.searchsorted(ordered, last, "right"))
        if following + MIN_PIXELS > len(ordered):
            break
        starts.append(following)
    return ordered[starts]
