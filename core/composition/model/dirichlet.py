"""The Dirichlet likelihood of observed shares (Eqs. 3 and 50), with its derivatives.

`ratios` (d, observations) are the log-ratios of the true shares, and `log_shares`
(d + 1, observations) the logarithms of the observed ones.

In the thesis the Dirichlet parameters are alpha times the shares. Small shares are then taken to
be far noisier than real ones are, and mostly observed well below their true value, so maps
overstate them. `evenness` is estimated between 0, which is the thesis's law, and 1, at which the
observed log-ratios are centred on the true ones and a lopsided composition has a higher precision.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..shares import from_log_ratios


class Noise(NamedTuple):
    """How observations scatter about the true shares."""

    alpha: Any
    evenness: Any = 0.0


def lopsidedness(shares: np.ndarray) -> np.ndarray:
    """Return what full evenness adds to the log-precision: 0 if all shares are equal."""
    return np.log((1 / shares).mean(axis=0) / len(shares)) / 2


class _Law:
    """The Dirichlet parameters, `counts`, of true `shares`, and the steps that lead to them."""

    def __init__(self, shares: np.ndarray, noise: Noise) -> None:
        self.shares, self.evenness = shares, noise.evenness
        self.inverse = 1 / shares
        self.inverse_sum = self.inverse.sum(axis=0)
        self.lopsided = lopsidedness(shares)
        self.plain = shares * (noise.alpha * np.exp(noise.evenness * self.lopsided))
        # A gamma variate of this shape has a geometric mean close to `plain`.
        self.centred = 1 / np.log1p(1 / self.plain)
        self.counts = self.plain + noise.evenness * (self.centred - self.plain)

    def count_slopes(self) -> np.ndarray:
        """Return the slope of each count in the logarithm of its `plain` value."""
        return self.plain + self.evenness * (self.centred**2 / (1 + self.plain) - self.plain)

    def common_slope(self) -> np.ndarray:
        """Return the part of the slope of log(`plain`) in each log-ratio that all shares have."""
        half = self.evenness / 2
        return (half - 1) * self.shares[:-1] - self.inverse[:-1] * (half / self.inverse_sum)


def log_likelihood(ratios: np.ndarray, noise: Noise, log_shares: np.ndarray) -> float:
    """Return the log-density of all the observations."""
    counts = _Law(from_log_ratios(ratios), noise).counts
    each = (counts - 1) * log_shares - special.gammaln(counts)
    return float(each.sum() + special.gammaln(counts.sum(axis=0)).sum())


def score(ratios: np.ndarray, noise: Noise, log_shares: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the gradient of `log_likelihood` in the log-ratios, and in log(alpha) and evenness."""
    law = _Law(from_log_ratios(ratios), noise)
    expected = digamma(np.vstack([law.counts, law.counts.sum(axis=0)]))
    by_count = log_shares - expected[:-1] + expected[-1]
    by_log_plain = by_count * law.count_slopes()
    total = by_log_plain.sum(axis=0)
    by_evenness = total @ law.lopsided + np.vdot(by_count, law.centred - law.plain)
    return by_log_plain[:-1] + law.common_slope() * total, np.array([total.sum(), by_evenness])


def information(ratios: np.ndarray, noise: Noise) -> np.ndarray:
    """Return each observation's Fisher information (n, d + 1, d + 1) on log-ratios, log(alpha)."""
    law = _Law(from_log_ratios(ratios), noise)
    size, count = law.counts.shape
    jacobian = np.ones((count, size, size))  # Of the counts.
    jacobian[:, :, :-1] = np.eye(size)[:, :-1] + law.common_slope().T[:, None]
    jacobian *= law.count_slopes().T[:, :, None]
    result = (jacobian * _trigamma(law.counts).T[:, :, None]).transpose(0, 2, 1) @ jacobian
    total = jacobian.sum(axis=1)
    return result - (total.T * _trigamma(law.counts.sum(axis=0))).T[:, None] * total[:, :, None]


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
    counts = np.maximum(_Law(np.maximum(shares, 1e-30), noise).counts, math.ulp(1.0))
    # A gamma variate of a tiny shape underflows, but its logarithm can still be drawn.
    logs = np.log(rng.gamma(counts + 1)) - rng.exponential(size=counts.shape) / counts
    return from_log_ratios(logs[:-1] - logs[-1])
