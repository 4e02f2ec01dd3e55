"""Bivariate probabilities from counted pairs of points: the paper's kernel, and a tuned one."""

from __future__ import annotations

import numpy as np

from ...runtime.blas import matmul
from .bivariate import Bivariate, beyond_chance, fit_margins, reversed_lags, with_every_class
from .ellipse import Ellipse, fit_ellipse
from .pairs import PairCounts

_LOG_BANDWIDTH = 0.7  # A correction pools pairs from about half to twice the distance.
_MIN_EXPONENT = -8  # The paper's kernel ends at four bandwidths, so that zeros can stay zeros.


def kernel_estimate(pairs: PairCounts, bandwidth: float) -> Bivariate:
    """Smooth each direction with a Gaussian kernel whose deviation is `bandwidth` (Eq. 15).

    The pairs are mirrored through the known value at lag 0, so that the curves reach it.
    """
    counts = pairs.counts
    if len(counts) > 2:  # The paper's angular tolerance reaches to the next direction.
        counts = counts + (np.roll(counts, 1, axis=0) + np.roll(counts, -1, axis=0)) / 2
    totals = counts.sum(axis=(2, 3))
    lags = pairs.lags / bandwidth
    exponent = np.where(totals[:, None] > 0, -((lags[:, None] - lags) ** 2) / 2, -1e300)
    # Far from all pairs the nearest ones decide, where plain weights would underflow.
    exponent -= exponent.max(axis=2, keepdims=True)
    direct, mirrored = (
        np.where(power > _MIN_EXPONENT, np.exp(power), 0)
        for power in (exponent, exponent - 2 * lags[:, None] * lags)
    )
    origin = np.diag(pairs.shares)
    sums = np.einsum("dlm,dmij->dlij", direct - mirrored, counts)
    sums += 2 * np.einsum("dlm,dm->dl", mirrored, totals)[..., None, None] * origin
    joint = fit_margins(with_every_class(sums, pairs.shares), pairs.shares)
    return Bivariate.completed(pairs.classes, pairs.shares, pairs.lags, joint)


def pair_ellipse(pairs: PairCounts, points: int, isotropic: bool) -> Ellipse:
    """Fit the decay of the agreement within the pairs among so many points."""
    totals = pairs.counts.sum(axis=(2, 3))
    agreement = np.trace(pairs.counts, axis1=2, axis2=3) / np.maximum(totals, 1)
    # Pairs that share points repeat each other, so crowded bins gain little more weight.
    weights = totals / (1 + totals * len(totals) / points)
    return fit_ellipse(pairs.lags, beyond_chance(agreement, pairs.shares), weights, isotropic)


def exponential_curves(pairs: PairCounts, ellipse: Ellipse) -> np.ndarray:
    """Return the joint probabilities of classes that follow each other in no special order."""
    distance = ellipse.stretch(pairs.counts.shape[-4])[:, None] * pairs.lags
    same = (min(ellipse.sill, 0.99) * np.exp(-distance / ellipse.reach))[..., None, None]
    return same * np.diag(pairs.shares) + (1 - same) * np.outer(pairs.shares, pairs.shares)


def pooling_kernel(pairs: PairCounts, ellipse: Ellipse, spread: float) -> np.ndarray:
    """Return weights among all bins: Gaussian in log distance, and in angle by `spread` radians."""
    directions = pairs.counts.shape[-4]
    position = np.log(ellipse.stretch(directions)[:, None] * (pairs.lags / pairs.lags[0]))
    position = position.astype(np.float32).ravel()
    angle = np.arange(directions) * 2 * np.pi / directions
    sideways = np.exp((np.cos(angle[:, None] - angle) - 1) / spread**2).astype(np.float32)
    gap = position - position[:, None]
    # Pairs multiply with the square of distance; the second term keeps far ones from prevailing.
    kernel = np.exp(-np.minimum(gap**2 / (2 * _LOG_BANDWIDTH**2) + 2 * gap, 30))
    blocks = kernel.reshape(directions, len(pairs.lags), directions, -1)
    return (blocks * sideways[:, None, :, None]).reshape(kernel.shape)


def corrected(
    joint: np.ndarray, pairs: PairCounts, kernel: np.ndarray, caution: float, rounds: int = 6
) -> np.ndarray:
    """Scale `joint` by the smoothed ratio of the pairs seen to those that it expects.

    The `pairs` and the result have an axis of folds.
    `caution` pairs are added to both, so that a few pairs change little and forbid nothing.
    """
    expected = np.einsum("...j->...", pairs.counts)[..., None] * joint / pairs.shares[:, None]
    expected = (expected + reversed_lags(expected)) / 2

    def smooth(counts: np.ndarray) -> np.ndarray:
        bins_first = np.moveaxis(counts, 0, 2).astype(np.float32, order="C")
        smoothed = matmul(kernel, bins_first.reshape(len(kernel), -1)) + np.float32(caution)
        return np.moveaxis(smoothed.reshape(bins_first.shape), 2, 0)

    joint = joint * (smooth(pairs.counts) / smooth(expected))
    return fit_margins((joint + reversed_lags(joint)) / 2, pairs.shares, rounds)
