"""Covariances and random values at a few places, where the variogram changes between them."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...stats.randomfields import local_correlations
from ..variograms.correlation import correlation
from ..variograms.variogram import Variograms, squared_distances


def covariance_matrix(points: np.ndarray, variograms: Variograms) -> np.ndarray:
    """Return the covariances (n, n) of `points` (n, 2) that each have their own variogram."""
    matrix = np.diag(variograms.nugget)
    for structure in variograms.structures:
        deviation = np.sqrt(structure.sill)
        matrix += _correlations(points, structure) * np.outer(deviation, deviation)
    return matrix


def simulate(points: np.ndarray, variograms: Variograms, rng: np.random.Generator) -> np.ndarray:
    """Draw values (n,) of mean zero. The cost grows with n³, so keep n to a few thousand."""
    factor = np.linalg.cholesky(covariance_matrix(points, variograms))
    return factor @ rng.standard_normal(len(points))


def _correlations(points: np.ndarray, structure: Variograms) -> np.ndarray:
    # Only with one smoothness for all is the matrix sure to be positive definite.
    smoothness = np.median(structure.smoothness, keepdims=True)
    of_squares = partial(correlation, structure.shape, smoothness=smoothness)
    whitening = structure.whitening()
    if np.allclose(whitening, whitening[0], rtol=1e-9, atol=0):
        places = (points - points[0]) @ whitening[0]
        return of_squares(squared_distances(places, places))
    root = np.linalg.inv(whitening)
    return local_correlations(points, root.transpose(0, 2, 1) @ root, of_squares)
