"""The MCP equation (Eq. 7), with a power on each neighbour's factor.

Arrays here have the targets on their last axis, so that NumPy's loops are long.
"""

from __future__ import annotations

import numpy as np

from ...stats.logistic import softmax


def combine(log_prior: np.ndarray, log_lift: np.ndarray, powers: np.ndarray | None) -> np.ndarray:
    """Return the (classes, targets) probabilities, proportional to prior · Π lift^power."""
    return softmax(np.add(*evidence(log_prior, log_lift, powers)))


def evidence(
    log_prior: np.ndarray, log_lift: np.ndarray, powers: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log prior with forbidden classes ruled out, and Σ power · log lift.

    `log_lift` is (classes, neighbours, targets), nearest first. A factor of zero rules a class out
    whatever its power. Where every class is ruled out, the farthest neighbours are dropped.
    """
    count = log_lift.shape[1]
    if powers is None:
        powers = np.ones(log_lift.shape[1:], np.float32)
    if np.isneginf(log_lift.min(initial=0)):
        zero = np.isneginf(log_lift)
        first = np.where(zero, np.arange(count, dtype=np.int8)[:, None], count).min(axis=1)
        first = np.where(np.isneginf(log_prior), -1, first)
        kept = first.max(axis=0)
        powers = powers * (np.arange(count)[:, None] < kept)
        log_prior = np.where(first == kept, log_prior, -np.inf)
        log_lift = np.where(zero, 0, log_lift)
    return log_prior, np.einsum("ikn,kn->in", log_lift, powers)


def gini(probability: np.ndarray) -> np.ndarray:
    """Return the Gini index of (classes, ...) probabilities: 0 where one class is certain."""
    return np.maximum(1 - np.einsum("i...,i...->...", probability, probability), 0)
