"""Raking: the smallest change to a table of shares that gives its columns other totals.

Multiplying each column by one factor, and closing each row to 1 again, keeps all odds ratios. Of
all tables with those totals, the result is the nearest in Kullback-Leibler divergence. Iterative
proportional fitting has the same limit, but crawls where little land changes, so Newton's
method finds the factors.
"""

from __future__ import annotations

import numpy as np

from ...runtime.blas import matmul

_ROUNDS = 150
_TOLERANCE = 1e-11  # Of the grand total.
_MAX_STRIDE = 3.0  # Of a factor's logarithm in one round, which keeps Newton's method stable.
_MAX_LOG_FACTOR = 80.0  # Where a total cannot be reached, its factor stops here.


def reweighed(shares: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply the columns of (rows, columns) by their factors, and close each row to 1."""
    weighted = shares * factors
    return weighted / weighted.sum(axis=1, keepdims=True)


def raking_factors(shares: np.ndarray, sizes: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Return the factors with which `sizes @ reweighed(shares, factors)` comes to `totals`.

    `sizes` are those of the rows. A column whose total is NaN keeps the factor 1. A total that
    cannot be reached is approached as far as possible.
    """
    named = np.flatnonzero(~np.isnan(totals))
    tolerance = _TOLERANCE * sizes.sum()
    logs = np.zeros(len(totals))

    def cost(trial: np.ndarray) -> float:
        return float(sizes @ np.log(shares @ np.exp(trial)) - trial[named] @ totals[named])

    for _ in range(_ROUNDS):
        current = reweighed(shares, np.exp(logs))
        reached = sizes @ current
        bound = named[(logs * np.sign(totals - reached))[named] < _MAX_LOG_FACTOR]
        current, reached, gap = current[:, bound], reached[bound], (totals - reached)[bound]
        if (np.abs(gap) <= tolerance).all():
            break
        damping = np.abs(gap) / _MAX_STRIDE + tolerance
        curvature = np.diag(reached + damping) - matmul(current.T * sizes, current)
        stride = np.zeros_like(logs)
        stride[bound] = np.linalg.solve(curvature, gap)
        before = cost(logs)
        for length in 0.5 ** np.arange(8):
            trial = np.clip(logs + length * stride, -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)
            if cost(trial) <= before + tolerance:
                break
        if np.abs(trial - logs).max() < 1e-10:
            break
        logs = trial
    return np.exp(logs)
