"""The Bayes adjustment: make estimated probabilities agree with a transition matrix.

Algorithm 1 of Mazy and Longaretti (2022) repeats two steps: scale each transition so that its mean
is the matrix's rate, then shrink the pixels whose probabilities sum past 1. Its limit is fixed by
one factor per transition, so a map can be adjusted block by block once these are known.

Scores that are odds against staying get a factor per transition too, but need no shrinking: their
probabilities near 1 gently, and never claim that a pixel is sure to change.
"""

from __future__ import annotations

import numpy as np

from ..demand.raking import raking_factors

# Lets a transition reach its rate even where an estimator rules out nearly every pixel.
FLOOR = 1e-9

_ROUNDS = 200
_TOLERANCE = 1e-8


def bayes_adjust(scores: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return (pixels, transitions) probabilities that average to `rates` and never sum past 1."""
    scores = np.maximum(scores, FLOOR, dtype=np.float64)
    return scaled(scores, bayes_factors(scores, np.asarray(rates, float)))


def scaled(scores: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply each transition by its factor, and shrink the rows that then sum past 1."""
    chances = scores * factors
    chances /= np.maximum(row_sums(chances), 1)[:, None]
    return chances


def scaled_odds(odds: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply each transition's odds against staying by its factor, and return probabilities."""
    chances = odds * factors
    chances /= 1 + row_sums(chances)[:, None]
    return chances


def row_sums(values: np.ndarray) -> np.ndarray:
    """Add up a few long columns, quickly and in the same order whatever their length."""
    return sum(values.T, np.zeros(len(values), values.dtype))


def bayes_factors(scores: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the factors with which `scaled` makes positive scores average to `rates`."""
    scores = np.asfortranarray(scores, np.float64)
    factors = rates / scores.mean(axis=0)
    for _ in range(_ROUNDS if rates.any() else 0):
        factors *= _common_factor(row_sums(scores * factors), rates.sum())
        if len(rates) == 1:  # With no other transition to make room for, that is exact.
            break
        means = scaled(scores, factors).mean(axis=0)
        if (np.abs(means - rates) <= _TOLERANCE * rates).all():
            break
        factors *= np.divide(rates, means, out=np.zeros(len(rates)), where=means > 0)
    return factors


def odds_factors(odds: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the factors with which `scaled_odds` makes positive odds average to `rates`."""
    rates = rates / max(rates.sum() + _TOLERANCE, 1)
    guess = rates / odds.mean(axis=0, dtype=np.float64) / (1 - rates.sum())
    shares = np.vstack([np.ones(len(odds)), (odds * guess).T]).T
    totals = np.append(np.nan, rates * len(odds))
    return guess * raking_factors(shares, np.ones(len(odds)), totals)[1:]


def _common_factor(totals: np.ndarray, rate: float) -> float:
    """Solve mean(min(factor * totals, 1)) = rate. Algorithm 1 alone crawls where many are full."""
    factor, left = 1.0, rate * len(totals)
    while len(totals) and left > 0:
        factor = left / totals.sum()
        room = totals[factor * totals < 1]
        if len(room) == len(totals):
            break
        left -= len(totals) - len(room)
        totals = room
    return factor
