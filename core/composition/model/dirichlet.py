"""The Dirichlet likelihood of observed shares (Eqs. 3 and 50), with its derivatives.

`ratios` (d, observations) are the log-ratios of the true shares, and `log_shares`
(d + 1, observations) the logarithms of the observed ones.

In the thesis the Dirichlet parameters, or counts, are alpha times the shares. Small shares are then
taken to be far noisier than real ones are, and mostly observed well below their true value, so maps
overstate them. `evenness` moves the counts from that law, at 0, to counts that are the same
everywhere, at 1, and each part of the draw is scaled back to its share. At 1, the observed
log-ratios are centred on the true ones, and as precise whatever the shares.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..shares import close, from_log_ratios

_MIN_VARIANCE = 0.2  # Of one share's noise, as a part of the mean over all shares.


class Noise(NamedTuple):
    """How observations scatter about the true shares.

    `steadiness` (d + 1,) says how alpha is divided among the shares at full evenness: by default,
    equally.
    """

    alpha: Any
    evenness: Any = 0.0
    steadiness: np.ndarray | None = None


def steadiness_of(changes: np.ndarray) -> np.ndarray:
    """Return closed weights, inverse to the variance that each share adds to the log-ratios.

    `changes` (d + 1, n) are differences between log-shares that should have been alike.
    """
    size = len(changes)
    variances = (changes - changes.mean(axis=0)).var(axis=1)
    added = variances - variances.sum() / (size * (size - 1))
    # Two shares have but one ratio, which cannot tell whose the noise is.
    return close(1 / (np.maximum(added, _MIN_VARIANCE * abs(added.mean())) + 1e-9))


def lopsidedness(shares: np.ndarray, noise: Noise) -> np.ndarray:
    """Return what full evenness adds to the mean log-count."""
    return -_Law(shares, noise).excess.mean(axis=0)


class _Law:
    """The `counts` of true `shares`, which lie `excess` above their steadiness, in logarithms."""

    def __init__(self, shares: np.ndarray, noise: Noise) -> None:
        steadiness = 1 / len(shares) if noise.steadiness is None else noise.steadiness
        self.shares = shares
        self.excess = np.log((np.maximum(shares, 1e-100).T / steadiness).T)
        self.scaling = noise.evenness * self.excess
        self.plain = noise.alpha * (np.exp(self.excess - self.scaling).T * steadiness).T
        # With a half more, a gamma variate's geometric mean is close to `plain`.
        self.counts = self.plain + noise.evenness / 2
        self.total = self.counts.sum(axis=0)

    def unscaled(self, log_shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the Dirichlet draws behind observed shares, and their logarithms."""
        logs = log_shares - self.scaling
        draws = np.exp(logs)
        sums = draws.sum(axis=0)
        return draws / sums, logs - np.log(sums)


def log_likelihood(ratios: np.ndarray, noise: Noise, log_shares: np.ndarray) -> float:
    """Return the log-density of all the observations."""
    law = _Law(from_log_ratios(ratios), noise)
    each = law.counts * law.unscaled(log_shares)[1] - log_shares - special.gammaln(law.counts)
    return float(each.sum() + special.gammaln(law.total).sum())


def score(ratios: np.ndarray, noise: Noise, log_shares: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the gradient of `log_likelihood` in the log-ratios, and in log(alpha) and evenness."""
    law = _Law(from_log_ratios(ratios), noise)
    draws, logs = law.unscaled(log_shares)
    expected = digamma(np.vstack([law.counts, law.total]))
    by_count = logs - expected[:-1] + expected[-1]
    by_log_count = law.plain * by_count
    by_scaling = law.total * draws - law.counts - by_log_count
    by_excess = by_log_count + noise.evenness * by_scaling
    by_ratio = by_excess[:-1] - law.shares[:-1] * by_excess.sum(axis=0)
    return by_ratio, np.array(
        [by_log_count.sum(), np.vdot(by_scaling, law.excess) + by_count.sum() / 2]
    )


def information(ratios: np.ndarray, noise: Noise) -> np.ndarray:
    """Return each observation's Fisher information (n, d + 1, d + 1) on log-ratios, log(alpha)."""
    law, even = _Law(from_log_ratios(ratios), noise), noise.evenness
    counts, total = law.counts.T[:, :, None], law.total[:, None, None]
    identity = np.eye(len(law.shares))
    pairs = counts * counts.swapaxes(1, 2)
    # The slopes of the log-counts and of the scaling, and the information on those and between.
    excess = np.zeros_like(pairs)
    excess[..., :-1] = identity[:, :-1] - law.shares[:-1].T[:, None]
    count_slopes, scaling_slopes = (1 - even) * excess + identity[-1], even * excess
    count_slopes *= law.plain.T[:, :, None] / counts
    on_counts = pairs * (identity * _trigamma(counts) - _trigamma(total))
    shared = identity * counts - pairs / total
    between = count_slopes.swapaxes(1, 2) @ shared @ scaling_slopes
    on_scaling = scaling_slopes.swapaxes(1, 2) @ shared @ scaling_slopes * (total / (total + 1))
    result = count_slopes.swapaxes(1, 2) @ on_counts @ count_slopes + on_scaling
    return result + between + between.swapaxes(1, 2)


def _trigamma(x: np.ndarray) -> np.ndarray:
    """Return the slope of `digamma`, to a relative 1e-7."""
    inverse = 1 / (x + 3.5)
    square = inverse * inverse
    series = 1 - square * (1 / 12 - square * (7 / 240 - square * (31 / 1344 - square * 0.027)))
    return inverse * series + sum(1 / (x + step) ** 2 for step in range(4))


def digamma(x: np.ndarray) -> np.ndarray:
    """Return the digamma function of positive `x`, to within 1e-8.

    The samplers spend much of their time here, and SciPy's, which is exact to the last digit,
    takes several times as long.
    """
    # Four steps of the recurrence, paired to save divisions, and then the asymptotic series.
    product = x * (x + 3)
    steps = (2 * x + 3) * (2 * product + 2) / (product * (product + 2))
    shifted = x + 3.5
    square = 1 / (shifted * shifted)
    series = square * (1 / 24 + square * (-7 / 960 + square * (31 / 8064 - square * 0.0034)))
    return np.log(shifted) + series - steps


def draw(shares: np.ndarray, noise: Noise, rng: np.random.Generator) -> np.ndarray:
    """Draw observations of true `shares` (d + 1, ...)."""
    law = _Law(shares, noise)
    # A gamma variate of a tiny shape underflows, but its logarithm can still be drawn.
    logs = np.log(rng.gamma(law.counts + 1)) - rng.exponential(size=shares.shape) / law.counts
    logs += law.scaling
    return from_log_ratios(logs[:-1] - logs[-1])
