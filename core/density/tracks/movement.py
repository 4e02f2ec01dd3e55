"""The autocorrelation time of a track, and so what its fixes are worth.

Positions a time s apart are taken to correlate by c · exp(-s / τ), as in the
Ornstein-Uhlenbeck model of a home range (Dunn and Gipson 1977; Fleming and others 2015).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

_MIN_FIXES = 10
_MIN_CORRELATION = 0.15  # Successive fixes that correlate less are as good as independent.
_ANCHORS = 2000  # Fixes from which the variogram's pairs start.
_LAGS_PER_OCTAVE = 3
_MAX_LAG = 1 / 3  # Of the duration. Longer ones rest on too few independent pairs.
_STRAY = 3.0  # Times the radius that holds 95% of the fixes: one beyond it counts as that far.
_STRETCHES = 10  # Of equal weight, whose spreads are compared.
_STANDS_FOR = 0.25  # Of τ: the longest time on either side that one fix stands for.


@dataclass(frozen=True)
class Track:
    """Fixes in the order of their `times` (n,), at `points` (n, d).

    Their `weights` (n,) sum to 1 and make up for uneven sampling. `autocorrelation_time` (τ) is in
    the unit of the times, and is 0 if the fixes are independent. `correlation` is c.
    """

    points: np.ndarray
    times: np.ndarray
    weights: np.ndarray
    autocorrelation_time: float = 0.0
    correlation: float = 0.0

    @classmethod
    def fitted(cls, points: np.ndarray, times: np.ndarray, weights: np.ndarray) -> Track:
        """Measure τ and c of fixes in any order, which count by their `weights` (n,)."""
        order = np.argsort(times, kind="stable")
        points, times, weights = points[order], times[order] - times.min(), weights[order]
        offsets, tau, correlation = _offsets(points), 0.0, 0.0
        if len(np.unique(times)) >= _MIN_FIXES and _follow_on(offsets):
            tau, correlation = _fit_variogram(*_variogram(offsets, times))
            weights = weights * _time_shares(times, _STANDS_FOR * tau)
        return cls(points, times, weights / weights.sum(), tau, correlation)

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def centre(self) -> np.ndarray:
        """The mean position (d,), with stray fixes drawn in."""
        return np.median(self.points, axis=0) + self.weights @ _offsets(self.points)

    @cached_property
    def spread(self) -> float:
        """The root of the mean squared distance from the centre, likewise."""
        offsets = _offsets(self.points)
        return math.sqrt(self.weights @ np.square(offsets - self.weights @ offsets).sum(axis=1))

    @cached_property
    def effective_count(self) -> float:
        """How many independent fixes would give the range's area as precisely."""
        alone = float(self.weights @ self.weights)
        if not self.autocorrelation_time:
            return 1 / alone
        # The variance of a variance sums the squared correlations of all pairs.
        decay = 2 * self.times / self.autocorrelation_time
        earlier = np.exp(np.logaddexp.accumulate(np.log(self.weights) + decay) - decay)
        pairs = 2 * float(self.weights @ (earlier - self.weights))
        return 1 / max(alone + self.correlation**2 * max(pairs, 0.0), self._least_variance())

    @property
    def reference_bandwidth(self) -> float:
        """The k that would be best if the range were normal (Fleming and others 2015)."""
        return self.spread * self.effective_count ** (-1 / 6)

    def _least_variance(self) -> float:
        """Return the least relative variance of the area that stretches of the track allow.

        Trips from a den and changes of habit make stretches differ by more than τ says.
        """
        offsets = _offsets(self.points)
        squares = np.square(offsets - self.weights @ offsets).sum(axis=1)
        summed = np.cumsum([np.append(0, self.weights * term) for term in (1, squares)], axis=1)
        stretches = np.diff(np.interp(np.linspace(0, 1, _STRETCHES + 1), *summed))
        scatter = _STRETCHES * stretches.var(ddof=1) / (stretches.sum() ** 2 or math.inf)
        freedom = (_STRETCHES - 1) / 2
        return float(scatter * freedom / gammaincinv(freedom, 0.95))

    def area_interval(self, area: float, bandwidths: np.ndarray) -> tuple[float, float]:
        """Return the 95% interval of an `area` that was mapped with kernels of these `bandwidths`.

        An area varies as chi-squared with two degrees of freedom for each effective fix. The
        lower end also takes off what the kernels add to the spread.
        """
        count = self.effective_count
        low, high = (area * count / gammaincinv(count, share) for share in (0.975, 0.025))
        swelling = 1 + float(np.median(bandwidths)) ** 2 / (self.spread**2 or math.inf)
        return low / swelling, high

    def thinned(self, count: int) -> Track:
        """Return at most `count` of the fixes, evenly spread over their weight."""
        if len(self.times) <= count:
            return self
        rows, repeats = np.unique(spread_over(self.weights, count), return_counts=True)
        weights = repeats / count
        return Track(
            self.points[rows],
            self.times[rows],
            weights,
            self.autocorrelation_time,
            self.correlation,
        )


def _offsets(points: np.ndarray) -> np.ndarray:
    """Return the offsets (n, d) from the middle. A faulty fix far away would swamp a variance."""
    offsets = points - np.median(points, axis=0)
    distance = np.linalg.norm(offsets, axis=1)
    limit = _STRAY * np.quantile(distance, 0.95)
    return offsets * (limit / np.maximum(distance, limit))[:, None] if limit else offsets


def _follow_on(offsets: np.ndarray) -> bool:
    """Return whether successive positions correlate, by more than chance and enough to matter."""
    steps, variance = np.square(np.diff(offsets, axis=0)).mean(), offsets.var(axis=0).mean()
    by_chance = 3 / math.sqrt(2 * len(offsets))
    return bool(steps / 2 < variance * (1 - max(_MIN_CORRELATION, by_chance)))


def _time_shares(times: np.ndarray, limit: float) -> np.ndarray:
    """Return the time that each fix stands for: half of each gap, easing off towards `limit`."""
    moments, moment, ties = np.unique(times, return_inverse=True, return_counts=True)
    halves = np.pad(np.tanh(np.diff(moments) / (2 * limit)), 1, "edge")
    return ((halves[:-1] + halves[1:]) / ties)[moment]


def spread_over(weights: np.ndarray, count: int) -> np.ndarray:
    """Return a row from each of `count` even stretches of the summed weights.

    Its place in the stretch varies, or a daily habit could fall between all the rows.
    """
    steps = np.arange(count) + np.random.default_rng(0).random(count)
    return np.searchsorted(np.cumsum(weights), steps / count * weights.sum())


def _variogram(offsets: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return lags, half the mean squared distance at each, and the number of its pairs."""
    moments = np.unique(times)
    gap = float(np.median(np.diff(moments)))
    # One wrong date must not stretch the duration.
    duration = float(np.ptp(moments[[1 + len(moments) // 500, -2 - len(moments) // 500]]))
    octaves = max(math.log2(_MAX_LAG * duration / gap), 1.0)
    lags = gap * (2 ** np.arange(0, octaves, 1 / _LAGS_PER_OCTAVE) - 0.5)
    # Half of the anchors follow the fixes and half the clock, so bursts and lulls both count.
    by_clock = _time_shares(times, duration / 200)
    anchors = spread_over(by_clock / by_clock.sum() + 1 / len(times), min(_ANCHORS, len(times)))
    partners = np.column_stack([anchors + 1, np.searchsorted(times, times[anchors, None] + lags)])
    row, column = np.nonzero(partners < len(times))
    first, second = anchors[row], partners[row, column]
    lag = times[second] - times[first]
    bins = np.searchsorted(np.append(lags, 1.3 * lags[-1] + gap), lag, "right")
    squares = np.square(offsets[second] - offsets[first]).sum(axis=1) / 2
    pairs = np.bincount(bins, minlength=len(lags) + 1)
    used = np.flatnonzero(pairs[: len(lags) + 1])
    lag, squares = (np.bincount(bins, values)[used] / pairs[used] for values in (lag, squares))
    return lag, squares, pairs[used]


def _fit_variogram(lags: np.ndarray, squares: np.ndarray, pairs: np.ndarray) -> tuple[float, float]:
    """Return τ and c of the best curve nugget + sill · (1 - exp(-lag / τ))."""
    taus = np.geomspace(lags[lags > 0].min() / 3, 2 * lags.max(), 200)
    rise = -np.expm1(-lags / taus[:, None])
    weights = pairs / pairs.sum()
    mean_rise, mean_square = rise @ weights, squares @ weights
    centred = rise - mean_rise[:, None]
    slope = (centred * squares) @ weights / np.maximum(centred**2 @ weights, 1e-12)
    nugget = np.clip(mean_square - slope * mean_rise, 0, mean_square)
    sill = (rise * (squares - nugget[:, None])) @ weights / (rise**2 @ weights)
    best = np.argmin((nugget[:, None] + sill[:, None] * rise - squares) ** 2 @ weights)
    total = sill[best] + nugget[best]
    return float(taus[best]), float(np.clip(sill[best] / total, 0, 1)) if total > 0 else 1.0
