"""The link and the loss of multinomial logistic regression."""

from __future__ import annotations

import numpy as np


def softmax(scores: np.ndarray) -> np.ndarray:
    """Turn (classes, n) log odds into probabilities."""
    odds = np.exp(scores - scores.max(axis=0))
    return odds / sum(odds)  # NumPy's own sum would add a lone column in another order.


def log_loss(
    scores: np.ndarray, codes: np.ndarray, weights: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """Return the summed log loss of (classes, n) log odds, given the true classes' `codes` (n,),
    and its gradient by the log odds."""
    gradient, true = softmax(scores), (codes, np.arange(len(codes)))
    losses = -np.log(np.maximum(gradient[true], np.finfo(gradient.dtype).tiny))
    gradient[true] -= 1
    if weights is None:
        return losses.sum(dtype=float), gradient
    gradient *= weights
    return float(weights @ losses), gradient
