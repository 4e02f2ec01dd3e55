"""A predictive distribution for each target: normal in the transformed values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .values.transform import Transform


class ErrorParts(NamedTuple):
    """What it takes to relate the errors of the scores at n targets to each other.

    The model's own variances were multiplied by `widening` (n,). The covariates' slopes add the
    error `slopes` (n, c) times c independent standard normals. `carried` (n, e) are the kriged
    columns that were given to `Kriging.carrying`. `unexplained` (n,) is the share of the
    variogram's whole variance that kriging leaves.
    """

    widening: np.ndarray
    slopes: np.ndarray
    carried: np.ndarray
    unexplained: np.ndarray


_UNKNOWN = ErrorParts(np.empty(0), np.empty((0, 0)), np.empty((0, 0)), np.empty(0))


@dataclass(frozen=True)
class Prediction:
    """What a new observation at each of n targets would be. Arrays are (n,), and NaN where a
    target lacks a coordinate or a covariate. The three fields are in transformed values."""

    score: np.ndarray
    score_variance: np.ndarray
    local_score: np.ndarray
    transform: Transform
    errors: ErrorParts = _UNKNOWN

    @property
    def mean(self) -> np.ndarray:
        """The expected value."""
        return self._moments[0]

    @property
    def std_error(self) -> np.ndarray:
        """The standard deviation about `mean`, the nugget included."""
        return self._moments[1]

    @property
    def local_mean(self) -> np.ndarray:
        """The level about which the values vary here; under a transform, their median."""
        return self.transform.backward(self.local_score)

    def quantile(self, probability: float) -> np.ndarray:
        """Return the value that is not exceeded with this probability."""
        deviation = np.sqrt(self.score_variance)
        return self.transform.backward(self.score + ndtri(probability) * deviation)

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the probability of a value above `threshold`."""
        low, high = self.transform.limits
        edge = self.transform.forward(np.array(threshold, float))
        if not low <= threshold < high:
            edge = np.array(-np.inf if threshold < low else np.inf)
        margin = self.score - edge
        certain = self.score_variance < 1e-200
        return np.where(certain, margin > 0, ndtr(margin / np.sqrt(self.score_variance + certain)))

    def plus(self, score: np.ndarray | float, variance: np.ndarray) -> Prediction:
        """Return this prediction with more `score` and `variance`, both (n,)."""
        total = self.score_variance + variance
        widening = self.errors.widening * (1 + variance / np.maximum(self.score_variance, 1e-100))
        errors = self.errors._replace(widening=widening)
        return replace(self, score=self.score + score, score_variance=total, errors=errors)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.transform.moments(self.score, self.score_variance)
