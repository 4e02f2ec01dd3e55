"""Kernel-weighted sample variograms by angle and lag (Crippa and De Carlo, sections 2.3-2.4)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks
from ..settings import Binning
from ..variograms.variogram import squared_distances

MAX_POINTS = 2500  # Pairs grow with the square of the points.


@dataclass(frozen=True)
class SampleVariograms:
    """The variograms of m anchors in the b bins that hold a pair.

    `lags` (b, 2) is each bin's mean lag vector, and `distances` (b,) its mean length.
    `semivariance` and `weights` are (m, b); the weights are the sums of kernel products, and the
    semivariance is 0 where they are.
    """

    lags: np.ndarray
    distances: np.ndarray
    semivariance: np.ndarray
    weights: np.ndarray


def sample_variograms(
    points: np.ndarray,
    values: np.ndarray,
    anchors: np.ndarray,
    bandwidth: float,
    cutoff: float,
    binning: Binning,
    progress: Progress = QUIET,
) -> SampleVariograms:
    """Bin the pairs of `points` (n, 2) up to `cutoff` apart, weighted for each anchor."""
    squares = squared_distances(points, anchors) / bandwidth**2
    kernel = np.exp(-squares / 2) if binning.kernel == "gaussian" else (squares <= 1) * 1.0
    kernel /= np.maximum(kernel.sum(axis=0), 1e-300)
    first, second = cKDTree(points).query_pairs(cutoff, output_type="ndarray").T
    progress.check()
    lags = points[second] - points[first]
    lags[(lags[:, 0] < 0) | ((lags[:, 0] == 0) & (lags[:, 1] < 0))] *= -1
    distances = np.hypot(*lags.T)
    # The nudge puts pairs on a bin's edge, as on a lattice, all in the same bin.
    sectors = (np.arctan2(*lags.T.copy()) / np.pi * binning.angles + 1e-9).astype(int)
    rings = (distances / cutoff * binning.lags + 1e-9).astype(int)
    bins = np.minimum(sectors, binning.angles - 1) * binning.lags
    bins += np.minimum(rings, binning.lags - 1)
    order = np.argsort(bins.astype(np.int16), kind="stable")
    used, starts = np.unique(bins[order], return_index=True)
    sums, weights = np.zeros((2, len(anchors), len(used)))
    for column, pairs in enumerate(np.split(order, starts)[1:]):
        ends = first[pairs], second[pairs]
        halves = (values[ends[0]] - values[ends[1]]) ** 2 / 2
        for part in chunks(len(pairs), 512):
            progress.check()
            products = kernel[ends[0][part]] * kernel[ends[1][part]]
            sums[:, column] += halves[part] @ products
            weights[:, column] += products.sum(axis=0)

    def mean(of_pairs: np.ndarray) -> np.ndarray:
        return np.bincount(bins, of_pairs)[used] / np.bincount(bins)[used]

    return SampleVariograms(
        lags=np.column_stack([mean(lags[:, 0]), mean(lags[:, 1])]),
        distances=mean(distances),
        semivariance=sums / np.maximum(weights, 1e-300),
        weights=weights,
    )
