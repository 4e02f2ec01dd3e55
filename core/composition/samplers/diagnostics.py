"""Rank-normalised split R-hat and effective sample size (Vehtari and others 2021).

The draws of one quantity are an array (chains, draws).
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy import fft, special

from ..draws import Summary

MAX_RHAT = 1.02
MIN_EFFECTIVE_SIZE = 400


def summarise(traces: Mapping[str, np.ndarray]) -> list[Summary]:
    """Return a summary of each named quantity."""
    return [Summary.of(name, x, rhat(x), effective_size(x)) for name, x in traces.items()]


def has_converged(summary: Summary) -> bool:
    return summary.rhat <= MAX_RHAT and summary.ess >= MIN_EFFECTIVE_SIZE


def rhat(draws: np.ndarray) -> float:
    """Return the larger of the R-hats of the location and of the spread: 1 when chains agree."""
    halves = _split(draws)
    folded = abs(halves - np.median(halves))
    return max(_plain_rhat(_normal_scores(halves)), _plain_rhat(_normal_scores(folded)))


def effective_size(draws: np.ndarray) -> float:
    """Return the bulk effective sample size: how many independent draws these are worth."""
    scores = _normal_scores(_split(draws))
    length = scores.shape[1]
    power = abs(fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    autocovariance = fft.irfft(power.mean(axis=0))[:length] / length
    if autocovariance[0] < 1e-20:
        return 1.0
    within = autocovariance[0] * length / (length - 1)
    total = autocovariance[0] + scores.mean(axis=1).var(ddof=1)
    correlation = 1 - (within - autocovariance) / total
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags while they are positive, and never let them rise.
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0)
    return scores.size / max(float(time), 1 / math.log10(scores.size))


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ordered = np.sort(draws, axis=None)
    ranks = (np.searchsorted(ordered, draws) + np.searchsorted(ordered, draws, "right") + 1) / 2
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _plain_rhat(draws: np.ndarray) -> float:
    length = draws.shape[1]
    within = draws.var(axis=1, ddof=1).mean()
    if within < 1e-20:  # No chain has moved.
        return math.inf
    return math.sqrt((length - 1) / length + draws.mean(axis=1).var(ddof=1) / within)
