"""One kernel density ratio on a small table of bins, with its bandwidth chosen by cross-validation.

The ratio compares where change was seen with where the model so far expects it. Both densities
share one kernel, so their boundary bias cancels. It is refined with ever narrower kernels, each
correcting what the wider ones smoothed away, and held-out folds say how far to go.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from ...runtime.blas import matmul
from .axes import Axis

WIDEST, NARROWING = 0.6, 0.75  # Bandwidths are shares of an axis.
NARROWEST = 0.004, 0.015  # About half a bin, alone and in a pair.
PATIENCE = 6.0  # Narrowing stops once this much held-out log likelihood has been lost.
MIN_NARROWED = 0.1  # But not above this bandwidth, which can still hide a narrow peak.
CLUMP_BANDWIDTH = 0.15  # Residuals from so smooth a curve show how far neighbours change together.
GLANCES = 0.2, 0.06, 0.02  # The bandwidths at which a view's promise is judged.

# Three ways to take each step, side by side: boldly, warily, and only where the evidence is strong,
# which keeps thresholds sharp. Both are counted in independent changed pixels.
SHRINKAGE = np.array([2, 30, 2], np.float32)[:, None, None, None]
DOUBT = np.array([0, 0, 4], np.float32)[:, None, None, None]

TINY = 1e-9
MAX_LOG_RATIO = 20


@dataclass(frozen=True)
class Ratio:
    """Log density ratios for each bin: (folds + 1, ...), without each fold and then from all."""

    tables: np.ndarray
    bandwidth: float
    gain: float  # In held-out log likelihood, less the price of the factor.
    price: float


class Binomial:
    """The likelihood of tables of log ratios, when they take the place of `current`.

    A bin's pixels differ in their probabilities. They are treated as fewer pixels of one
    probability, which have the same residual and variance.
    """

    def __init__(self, sums: np.ndarray, current: np.ndarray) -> None:
        pixels, observed, expected, variance = sums
        share = (expected / (pixels + TINY)).clip(TINY, 1 - 1e-6)
        size = np.minimum(variance / (share * (1 - share)), pixels)
        self.size = size.astype(np.float32)
        self.changed = (observed - expected + size * share).astype(np.float32)
        self.odds = (share / (1 - share) * np.exp(-current)).astype(np.float32)

    def expected(self, tables: np.ndarray) -> np.ndarray:
        odds = self.odds * np.exp(tables)
        return self.size * odds / (1 + odds)

    def log_likelihood(self, tables: np.ndarray) -> np.ndarray:
        """Return the sum over all folds and bins."""
        terms = self.changed * tables - self.size * np.log(1 + self.odds * np.exp(tables))
        return terms.sum(axis=(-3, -2, -1), dtype=np.float64)


def smoothed(axes: Sequence[Axis], tables: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return the kernel sums of tables whose last two dimensions are bins."""
    kernels = [axis.kernel(bandwidth, len(axes) == 2) for axis in axes]
    result = matmul(tables.reshape(-1, tables.shape[-1]), kernels[-1]).reshape(tables.shape)
    return matmul(kernels[0], result) if len(axes) == 2 else result


def clumping(axes: Sequence[Axis], sums: np.ndarray) -> float:
    """Return how many rows are worth one independent pixel, at least 1.

    Neighbours change together, so folds of whole blocks differ more than chance alone explains.
    """
    residual, variance = sums[1] - sums[2], sums[3]
    residual = residual - residual.sum(axis=0) * variance / (variance.sum(axis=0) + TINY)
    seen = (residual * smoothed(axes, residual, CLUMP_BANDWIDTH)).sum()
    return max(float(seen / (variance.sum() + TINY)) * len(residual) / (len(residual) - 1), 1.0)


def promise(axes: Sequence[Axis], sums: np.ndarray, clump: float) -> float:
    """Return a quick, hopeful guess at the held-out log likelihood that a new ratio would gain.

    It takes one step at each of a few bandwidths, and stretches it to suit the held-out folds.
    """
    residual, variance = (sums[1] - sums[2]).astype(np.float32), sums[3].astype(np.float32)
    residual -= variance * (residual.sum() / (variance.sum() + np.float32(TINY)))
    others = np.array([residual.sum(axis=0) - residual, variance.sum(axis=0) - variance])
    best = 0.0
    for bandwidth in GLANCES:
        surplus, spread = smoothed(axes, others, bandwidth)
        step = surplus / (spread + np.float32(4 * clump))
        slope, curvature = float((step * residual).sum()), float((step**2 * variance).sum())
        best = max(best, max(slope, 0) ** 2 / (2 * curvature + TINY))
    return best / clump


def best_ratio(
    axes: Sequence[Axis], sums: np.ndarray, current: np.ndarray, clump: float, price: float
) -> Ratio:
    """Return the ratio that should replace the table `current`.

    `sums` is (4, folds, ...): the pixels in each fold and bin, how many changed, how many were
    expected to with `current`, and the variance of that. `price` is the held-out log likelihood,
    in independent pixels, that the ratio must gain to be kept.
    """
    total = sums.sum(axis=1, keepdims=True)
    held = Binomial(sums, current)
    training = Binomial(np.concatenate([total - sums, total], axis=1).clip(0), current)

    flat = np.zeros((1, 1, 1), np.float32)
    for _ in range(4):
        flat += _log_ratio(held.changed.sum(), held.expected(flat).sum(), held.size.sum(), 1e-3)
    shrinkage, doubt = np.float32(clump) * SHRINKAGE, np.float32(clump) * DOUBT + np.float32(TINY)
    tables = np.broadcast_to(flat, (len(doubt), *training.size.shape))
    base = held.log_likelihood(flat)
    path, gains, widths = [], [], []
    bandwidth = WIDEST
    while bandwidth > NARROWEST[len(axes) - 1]:
        size, observed, expected = (
            smoothed(axes, counts, bandwidth)
            for counts in (training.size, training.changed, training.expected(tables))
        )
        step = _log_ratio(observed, expected, size, shrinkage)
        evidence = np.abs(step * (observed - expected))
        tables = (tables + step * evidence / (evidence + doubt)).clip(-MAX_LOG_RATIO, MAX_LOG_RATIO)
        path.append(tables)
        gains.append((held.log_likelihood(tables[:, :-1]) - base) / clump)
        widths.append([bandwidth] * len(doubt))
        if bandwidth < MIN_NARROWED and gains[-1].max() < np.max(gains) - PATIENCE:
            break
        bandwidth *= NARROWING

    # Candidates that the folds cannot tell apart are averaged, and a doubtful ratio is faded out.
    gain = np.ravel(gains)
    weights = softmax(gain)
    net = float(weights @ gain) - price
    trust = expit(net - 1) if net > 0 else 0.0
    average = np.tensordot(weights.astype(np.float32), np.concatenate(path), 1)
    tables = flat + np.float32(trust) * (average - flat)
    bandwidth = float(np.exp(weights @ np.log(np.ravel(widths))))
    return Ratio(tables, bandwidth, net * clump, price * clump)


def _log_ratio(observed: Any, expected: Any, size: Any, shrinkage: Any) -> Any:
    """Return the log of observed over expected change, less that of staying, shrunk towards 0."""
    observed = np.minimum(np.maximum(observed, 0), size)
    change = (observed + shrinkage) / (expected + shrinkage)
    staying = (size - observed + shrinkage) / (np.maximum(size - expected, 0) + shrinkage)
    return np.log(change / staying)
