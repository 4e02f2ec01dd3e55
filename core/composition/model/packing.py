"""A covariance matrix as a vector of unconstrained numbers."""

from __future__ import annotations

import functools
import math

import numpy as np

from ...stats.matrices import log_diagonal


@functools.cache
def _below_diagonal(size: int) -> tuple[np.ndarray, ...]:
    return np.tril_indices(size, -1)


def pack(covariance: np.ndarray) -> np.ndarray:
    """Return the logarithms of the Cholesky factor's diagonal, then its other entries over it."""
    factor = np.linalg.cholesky(covariance)
    unit = factor / factor.diagonal()[:, None]
    return np.append(log_diagonal(factor), unit[_below_diagonal(len(factor))])


def unpack_factor(packed: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor of a packed covariance."""
    size = math.isqrt(2 * len(packed))
    unit = np.eye(size)
    unit[_below_diagonal(size)] = packed[size:]
    return np.exp(packed[:size, None]) * unit


def unpack(packed: np.ndarray) -> np.ndarray:
    factor = unpack_factor(packed)
    return factor @ factor.T


def pack_gradient(factor: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Turn a symmetric gradient in a covariance into one in its packed form."""
    by_factor = 2 * gradient @ factor
    below = (by_factor * factor.diagonal()[:, None])[_below_diagonal(len(factor))]
    return np.concatenate([(by_factor * factor).sum(axis=1), below])
