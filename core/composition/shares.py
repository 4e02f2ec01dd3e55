"""Compositions: closing, log-ratios and distances. The shares run along the first axis."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..specs import composition as specs

DETECTION_LIMIT = specs.DETECTION_LIMIT.default


def close(amounts: np.ndarray) -> np.ndarray:
    """Scale amounts (shares, ...) so that they sum to 1."""
    return amounts / amounts.sum(axis=0)


def checked_shares(amounts: np.ndarray, count: int) -> np.ndarray:
    """Return the rows of a user's table (count, shares) as closed shares (shares, count)."""
    amounts = np.asarray(amounts, float)
    if amounts.ndim != 2 or len(amounts) != count or amounts.shape[1] < 2 or not count:
        raise InputError(
            f"The shares must be an array with a row for each of the {count:,} points, at least "
            f"one, and two or more columns, not {amounts.shape}."
        )
    bad = ~(np.isfinite(amounts) & (amounts >= 0)).all(axis=1) | ~amounts.any(axis=1)
    if bad.any():
        raise InputError(
            f"The shares in row {bad.argmax()} are {amounts[bad.argmax()].tolist()}. They must be "
            "finite, not negative, and not all zero."
        )
    return close(amounts.T)


def raise_to_limit(shares: np.ndarray, limit: float) -> np.ndarray:
    """Lift closed shares (shares, ...) that lie under `limit` to it, and close them again."""
    if not 0 < limit < 0.5 / len(shares):
        raise InputError(
            f"The detection limit is {limit:g}, but with {len(shares)} shares it must lie between "
            f"0 and {0.5 / len(shares):.3g}. Give it as a share: 0.001 means 0.1%."
        )
    # Chains magnify the last digit, which would tell percentages from fractions.
    return close(np.maximum(np.round(shares, 10), limit))


def log_ratios(shares: np.ndarray) -> np.ndarray:
    """Return the logarithm of each share but the last over the last (Eq. 2)."""
    return np.log(shares[:-1] / shares[-1])


def from_log_ratios(ratios: np.ndarray) -> np.ndarray:
    """Return the shares (d + 1, ...) that have these log-ratios (d, ...) (Eq. 1)."""
    shares = np.zeros((len(ratios) + 1, *ratios.shape[1:]), ratios.dtype)
    shares[:-1] = ratios
    shares -= shares.max(axis=0)
    np.exp(shares, out=shares)
    shares /= shares.sum(axis=0)
    return shares


def aitchison_distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the distances between compositions (shares, ...), each floored at 0.001.

    Their mean is the thesis's average compositional distance, ACD.
    """
    difference = np.log(np.maximum(first, DETECTION_LIMIT) / np.maximum(second, DETECTION_LIMIT))
    return np.linalg.norm(difference - difference.mean(axis=0), axis=0)
