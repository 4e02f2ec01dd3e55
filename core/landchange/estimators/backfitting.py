"""A product of density ratios in the making: each factor is refitted in turn, given the others."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.special import expit

from ...progress import Progress
from .axes import Axis
from .odds import View, cells, table_shape
from .pixels import Pixels
from .ratio import Ratio, best_ratio, clumping, promise

FOLDS = 5
MAX_SWEEPS = 8
SETTLED = 0.003  # A sweep that adds less than this share of the factors' gains is the last.
PRICES = 1.0, 3.0  # The held-out log likelihood that a view or a pair must gain: some do by luck.
POOLING = 0.7  # How far a view's own clumping is raised towards that of all variables.


class BinnedPixels:
    """Pixels that stayed (outcome 0) or changed (1), and their bins along each axis."""

    def __init__(self, pixels: Pixels) -> None:
        self.changed = pixels.outcome == 1
        totals = pixels.totals()
        # Evidence is counted in rows of the rarer outcome, however many pixels each stands for.
        rarer = pixels.weights[pixels.outcome == totals.argmin()]
        self.weights = pixels.weights * rarer.sum() / (rarer @ rarer)
        # Both outcomes weigh the same in the ranks, so that bins are fine where change crowds.
        self.balanced = pixels.weights / totals[pixels.outcome]
        self.mean_odds = float(np.log(totals[1] / totals[0]))
        self.axes: list[Axis] = []
        self.bins: list[np.ndarray] = []
        self.prices: list[float] = []

    def add_axis(self, values: np.ndarray, categorical: bool = False, price: float = 0.0) -> int:
        """Return the number of a new axis. One that was itself fitted to the data has a price."""
        some = slice(None, None, 1 if categorical else 1 + len(values) // 30_000)
        self.axes.append(Axis.of(values[some], self.balanced[some], categorical))
        self.bins.append(self.axes[-1].bins(values))
        self.prices.append(price)
        return len(self.axes) - 1

    def cells(self, view: View) -> np.ndarray:
        return cells(self.axes, view, [self.bins[axis] for axis in view])


class Backfitting:
    """The factors found so far, on top of the log odds `start`, for one deal of the folds.

    `clumps` holds each axis's `clumping`, as far as it is known.
    """

    def __init__(
        self,
        sample: BinnedPixels,
        folds: np.ndarray,
        start: np.ndarray | float,
        clumps: dict[int, float],
        progress: Progress,
    ) -> None:
        self.sample, self.folds, self.clumps, self.progress = sample, folds, clumps, progress
        self.start = start
        self.shift = 0.0  # What is left of the factors that were dropped.
        self.ratios: dict[View, Ratio] = {}
        self._counts: dict[View, np.ndarray] = {}
        self._move_to(start + np.zeros(len(folds)))

    def held_out(self) -> np.ndarray:
        """Return each row's log odds by the factors that were fitted without its fold."""
        odds = self.start + np.full(len(self.folds), self.shift)
        for view, ratio in self.ratios.items():
            odds += ratio.tables.take(self.folds * ratio.tables[0].size + self.sample.cells(view))
        return odds

    def score(self) -> float:
        """Return the held-out log likelihood, less the price of the factors."""
        signs = np.where(self.sample.changed, -1, 1)
        loss = self.sample.weights @ np.logaddexp(0, signs * self.held_out())
        return -loss - sum(ratio.price for ratio in self.ratios.values())

    def clumping(self) -> float:
        """Return how many neighbouring rows are worth one that is independent."""
        return float(np.mean(list(self.clumps.values()))) if self.clumps else 1.0

    def strength(self, axis: int) -> float:
        return sum(ratio.gain for view, ratio in self.ratios.items() if axis in view)

    def admit(self, views: Iterable[View]) -> None:
        """Try those of the views that may pay their price, the most promising first."""
        hopes = {view: self._hope(view) for view in views if view not in self.ratios}
        for view in sorted(hopes, key=lambda view: -hopes[view]):
            if hopes[view] > 0:
                self._refit(view)

    def refit(self) -> None:
        for view in list(self.ratios):
            self._refit(view)

    def settle(self) -> None:
        """Refit all factors until they have ceased to gain from each other."""
        score = self.score()
        for _ in range(MAX_SWEEPS):
            self.refit()
            before, score = score, self.score()
            gains = sum(ratio.gain for ratio in self.ratios.values())
            if score - before < self.clumping() + SETTLED * gains:
                break

    def _move_to(self, odds: np.ndarray) -> None:
        self.odds = odds
        probability = expit(odds)
        self.expected = self.sample.weights * probability
        self.variance = self.expected * (1 - probability)

    def _hope(self, view: View) -> float:
        axes, sums, clump = self._tally(view)
        return promise(axes, sums, clump) - self._price(view) / 2

    def _refit(self, view: View) -> None:
        """Fit the view's factor anew, and drop it unless held-out folds bear it out."""
        axes, sums, clump = self._tally(view)
        current = self.ratios[view].tables[-1] if view in self.ratios else np.zeros(sums.shape[2:])
        ratio = best_ratio(axes, sums, current, clump, self._price(view))
        if ratio.gain > 0:
            self.ratios[view] = ratio
        elif self.ratios.pop(view, None):
            self.shift += float(ratio.tables.flat[0])
        else:
            return
        self._move_to(self.odds + (ratio.tables[-1] - current).take(self.sample.cells(view)))

    def _price(self, view: View) -> float:
        return PRICES[len(view) - 1] + sum(self.sample.prices[axis] for axis in view)

    def _tally(self, view: View) -> tuple[list[Axis], np.ndarray, float]:
        """Return the view's axes, its sums as `best_ratio` takes them, and its clumping."""
        self.progress.check()
        sample = self.sample
        rows, columns = table_shape(sample.axes, view)
        slots = self.folds * (rows * columns) + sample.cells(view)

        def count(slots: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return np.bincount(slots, weights, FOLDS * rows * columns).reshape(-1, rows, columns)

        if view not in self._counts:
            changed = count(slots[sample.changed], sample.weights[sample.changed])
            self._counts[view] = np.array([count(slots, sample.weights), changed])
        sums = np.array(
            [*self._counts[view], count(slots, self.expected), count(slots, self.variance)]
        )
        axes = [sample.axes[axis] for axis in view]
        clump = clumping(axes, sums)
        if len(view) == 1:
            self.clumps[view[0]] = clump
        return axes, sums, clump + POOLING * max(self.clumping() - clump, 0)
