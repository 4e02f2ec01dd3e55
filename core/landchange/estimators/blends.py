"""Blends of variables: the directions along which changed and unchanged pixels differ apart.

Were both normal, their density ratio would be exactly a product of one factor for each direction.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh
from scipy.special import ndtri

from .axes import BINS

_PRICE = 1.5  # In log likelihood, for each coefficient that a variable adds to the blends.


def find_blends(
    bins: np.ndarray, axes: list[int], changed: np.ndarray, weights: np.ndarray, clumping: float
) -> np.ndarray:
    """Return blends of those `axes` of the (d, n) `bins` that help, as `Odds.blends`."""
    none = np.zeros((0, len(bins), BINS), np.float32)
    if len(axes) < 2:
        return none
    # Normal scores keep a skewed variable's tail from setting the directions.
    mass = np.array([np.bincount(row, weights * ~changed, BINS) for row in bins[axes]])
    mass = mass / mass.sum(axis=1, keepdims=True)
    normal = ndtri((mass.cumsum(axis=1) - mass / 2).clip(1e-4, 1 - 1e-4))
    scores = np.take_along_axis(normal, bins[axes], axis=1)

    def moments(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chosen, share = scores[:, rows], weights[rows] / weights[rows].sum()
        mean = chosen @ share
        return mean, (chosen * share) @ chosen.T - np.outer(mean, mean) + 1e-3 * np.eye(len(axes))

    (usual_mean, usual), (mean, covariance) = moments(~changed), moments(changed)

    def divergence(kept: list[int]) -> float:
        square, shift = np.ix_(kept, kept), (mean - usual_mean)[kept]
        inverse = np.linalg.inv(usual[square])
        ratio = inverse @ covariance[square]
        return (
            ratio.trace() + shift @ inverse @ shift - len(kept) - np.linalg.slogdet(ratio)[1]
        ) / 2

    # Leave out, one by one, the variables that add little more than they would by chance.
    evidence = 1 / (1 / weights[changed].sum() + 1 / weights[~changed].sum()) / clumping
    kept = list(range(len(axes)))
    while len(kept) > 1:
        fewer = max(([i for i in kept if i != out] for out in kept), key=divergence)
        if evidence * (divergence(kept) - divergence(fewer)) > _PRICE * (len(kept) + 1):
            break
        kept = fewer
    if len(kept) < 2:
        return none
    directions = eigh(covariance[np.ix_(kept, kept)], usual[np.ix_(kept, kept)])[1]
    blends = np.zeros((len(kept), len(bins), BINS), np.float32)
    blends[:, np.array(axes)[kept]] = directions.T[:, :, None] * normal[kept]
    return blends
