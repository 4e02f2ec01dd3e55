"""Covariates as smooth features, so that a linear model can follow curves and interactions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

_F = np.float32
_KNOTS = 33
# A cosine basis over a quantity's range. Quicker ones are smaller, so a ridge holds them back.
_FREQUENCIES = np.arange(1, 7, dtype=_F)[:, None]
_DECAY = 1.5
_CLASS_SIZE, _INTERACTION_SIZE = 1.3, 0.4  # Beside the slowest cosine.
# Interactions are among so many covariates, and among so many features of each.
_INTERACTING, _SLOW_COSINES, _COMMON_CLASSES = 5, 2, 6


@dataclass(frozen=True, eq=False)
class Covariate:
    """The `columns` of a table that hold one quantity, or the indicators of one map of classes.

    A quantity's `knots` lie at the `positions` from 0 to 1, halfway between its value and its rank,
    so that neither an outlier nor a crowd of values takes up the whole range.
    """

    columns: np.ndarray
    knots: np.ndarray
    positions: np.ndarray
    means: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray, columns: np.ndarray) -> Covariate | None:
        """Return the covariate in these columns of `table` (n, c), or None if it does not vary."""
        known = table[np.isfinite(table[:, columns]).all(axis=1)]
        if not len(known) or not np.ptp(known[:, columns], axis=0).any():
            return None
        levels = np.linspace(0, 1, _KNOTS)
        knots, tied = np.unique(np.quantile(known[:, columns[0]], levels), return_inverse=True)
        ranks = np.bincount(tied, levels) / np.bincount(tied)
        positions = (ranks + (knots - knots[0]) / (np.ptp(knots) or 1)) / 2
        uncentred = cls(columns, knots, positions, np.zeros((1, 1), _F))
        return cls(columns, knots, positions, uncentred.features(known).mean(axis=1, keepdims=True))

    def features(self, table: np.ndarray) -> np.ndarray:
        """Return (features, m) with a mean of 0, which is also what a missing value gets."""
        values = table[:, self.columns].T
        if len(values) > 1:
            found = _F(_CLASS_SIZE) * np.vstack([1 - values.sum(axis=0), values]).astype(_F)
        else:
            angle = (np.pi * np.interp(values[0], self.knots, self.positions)).astype(_F)
            found = np.cos(_FREQUENCIES * angle) / _FREQUENCIES ** _F(_DECAY)
        return np.where(np.isfinite(values).all(axis=0), found - self.means, _F(0))


def design(covariates: Sequence[Covariate], table: np.ndarray) -> np.ndarray:
    """Return (features, m): a constant, each covariate's own, and products among the first few."""
    single = [covariate.features(table) for covariate in covariates]
    broad = [
        features[: _COMMON_CLASSES if len(covariate.columns) > 1 else _SLOW_COSINES]
        for covariate, features in zip(covariates[:_INTERACTING], single)
    ]
    products = [
        (_F(_INTERACTION_SIZE) * first[:, None] * second).reshape(len(first) * len(second), -1)
        for first, second in combinations(broad, 2)
    ]
    return np.vstack([np.ones((1, len(table)), _F), *single, *products])
