"""Scores of predictions. Lower is better, and the losses are given row by row, to be averaged."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

_MAX_Z = 40  # Beyond this many standard errors, the normal density is 0 in floats.


def rmse(errors: np.ndarray, weights: np.ndarray | None = None) -> float:
    """Return the root of the weighted mean of the squared `errors` (n,)."""
    return float(np.sqrt(np.average(errors**2, weights=weights)))


def coverage(
    observed: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray | None = None
) -> float:
    """Return the weighted share of the `observed` values (n,) that lie within their intervals."""
    return float(np.average((lower <= observed) & (observed <= upper), weights=weights))


def log_loss(probability: np.ndarray, truth: np.ndarray, floor: float = 0.005) -> np.ndarray:
    """Return -log of the `probability` (n, ..., classes) of each row's class in `truth` (n,).

    No probability counts as less than `floor`.
    """
    return -np.log(np.maximum(probability[np.arange(len(truth)), ..., truth], floor), dtype=float)


def event_log_loss(
    probability: np.ndarray | float, happened: np.ndarray, floor: float = 1e-4
) -> np.ndarray:
    """Return the log loss of the `probability` of one event, kept `floor` away from 0 and 1."""
    probability = np.clip(probability, floor, 1 - floor)
    return -np.log(np.where(happened, probability, 1 - probability))


def normal_crps(errors: np.ndarray, std_error: np.ndarray) -> np.ndarray:
    """Return the continuous ranked probability score (n,) of normal predictions."""
    z = np.clip(errors / np.maximum(std_error, 1e-150), -_MAX_Z, _MAX_Z)
    spread = 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - 1 / np.sqrt(np.pi)
    return errors * (2 * ndtr(z) - 1) + std_error * spread


def middle_levels(count: int) -> np.ndarray:
    """Return the probabilities in the middles of `count` equal steps from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def quantile_crps(observed: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Return the CRPS (n,) of any predictions, from their `quantiles` (n, q) at `middle_levels`."""
    errors = observed[:, None] - quantiles
    return 2 * np.mean(errors * (middle_levels(quantiles.shape[1]) - (errors < 0)), axis=1)


def effective_count(weights: np.ndarray) -> float:
    """Return how many equal rows would give a mean as sure as rows with these `weights` (n,)."""
    return float(weights.sum() ** 2 / (weights**2).sum())
