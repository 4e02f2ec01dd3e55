"""The mean and standard deviation of a normal variable that is bent and then clipped."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

# Where the variance is a smaller share of the squared mean, the difference of the moments drowns
# in rounding.
_TINY = 1e-9
_MAX_EXPONENT = 700  # More would overflow, where the part below an edge is next to nothing.


def bent(u: np.ndarray | float, bend: float) -> np.ndarray:
    """Return exp(u) up to the `bend`, and its tangent from there on. A bend at minus infinity
    leaves u as it is."""
    if bend == -np.inf:
        return np.asarray(u)
    return np.exp(np.minimum(u, bend)) * (1 if bend == np.inf else 1 + np.maximum(u - bend, 0))


def clipped_moments(
    mean: np.ndarray, variance: np.ndarray, bend: float, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and standard deviation (n,) of `bent` of a normal u, kept within `low` and
    `high`. The `bend` is 0 or infinite."""
    deviation = np.sqrt(np.maximum(variance, 1e-250))
    sums = np.zeros((2, len(mean)))
    for side, limit in ((-1, low), (1, high)):
        if np.isfinite(limit):
            beyond = ndtr(side * (mean - limit) / deviation)
            sums += bent(limit, bend) ** np.array([[1], [2]]) * beyond
    if low < bend:
        sums += _exponential_below(mean, deviation, min(high, bend))
        sums -= _exponential_below(mean, deviation, low)
    if high > bend:
        lift = 1.0 if bend == 0 else 0.0
        sums += _linear_above(mean + lift, deviation, max(low, bend) + lift)
        sums -= _linear_above(mean + lift, deviation, high + lift)
    slope = 1.0 if bend == -np.inf else np.exp(np.minimum(mean, bend))
    linear = variance * slope**2 * ((low < mean) & (mean < high))
    spread = sums[1] - sums[0] ** 2
    spread = np.where(spread < _TINY * sums[1], np.minimum(linear, _TINY * sums[1]), spread)
    return sums[0], np.sqrt(spread)


def _exponential_below(mean: np.ndarray, deviation: np.ndarray, edge: float) -> np.ndarray | float:
    """Return the parts (2, n) of the means of exp(u) and its square that come from u < `edge`."""
    if edge == -np.inf:
        return 0.0
    powers = np.array([[1], [2]])
    tilt = powers * deviation
    whole = np.exp(np.minimum(powers * mean + tilt**2 / 2, _MAX_EXPONENT))
    return whole * ndtr((edge - mean) / deviation - tilt)


def _linear_above(mean: np.ndarray, deviation: np.ndarray, edge: float) -> np.ndarray | float:
    """Return the parts (2, n) of the means of u and its square that come from u > `edge`."""
    if edge == np.inf:
        return 0.0
    square = mean**2 + deviation**2
    if edge == -np.inf:
        return np.stack([mean, square])
    z = np.clip((mean - edge) / deviation, -40, 40)
    share, height = ndtr(z), deviation * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return np.stack([mean * share + height, square * share + (mean + edge) * height])
