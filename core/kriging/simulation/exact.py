"""Covariances and random values at a few places, where the variogram changes between them."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks
from ...stats.randomfields import local_correlations
from ..variograms.correlation import correlation
from ..variograms.variogram import Variograms, squared_distances

_PAIRS_AT_ONCE = 2**15  # They stay in the processor's cache.


def covariance_matrix(
    points: np.ndarray, variograms: Variograms, progress: Progress = QUIET
) -> np.ndarray:
    """Return the covariances (n, n) of `points` (n, 2) that each have their own variogram."""
    matrix = np.diag(variograms.nugget)
    strips = chunks(len(points), max(_PAIRS_AT_ONCE // len(points), 16))
    for structure in variograms.structures:
        # Only with one smoothness for all is the matrix sure to be positive definite.
        smoothness = np.median(structure.smoothness, keepdims=True)
        of_squares = partial(correlation, structure.shape, smoothness=smoothness)
        deviation, whitening = np.sqrt(structure.sill), structure.whitening()
        uniform = np.allclose(whitening, whitening[0], rtol=1e-9, atol=0)
        whitened, root = (points - points[0]) @ whitening[0], np.linalg.inv(whitening)
        ellipses = root.transpose(0, 2, 1) @ root
        for rows in strips:
            progress.check()
            upto = slice(rows.stop)
            if uniform:
                strip = of_squares(squared_distances(whitened[rows], whitened[upto]))
            else:
                strip = local_correlations(points[upto], ellipses[upto], of_squares, rows)
            matrix[rows, upto] += strip * np.outer(deviation[rows], deviation[upto])
    for rows in strips:
        matrix[: rows.start, rows] = matrix[rows, : rows.start].T
    return matrix


def simulate(points: np.ndarray, variograms: Variograms, rng: np.random.Generator) -> np.ndarray:
    """Draw values (n,) of mean zero. The cost grows with n³, so keep n to a few thousand."""
    factor = np.linalg.cholesky(covariance_matrix(points, variograms))
    return factor @ rng.standard_normal(len(points))
