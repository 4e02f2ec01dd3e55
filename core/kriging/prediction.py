"""A predictive distribution for each target: normal in the transformed values, unless the target
lies in a hot spot."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .values.hotspots import NO_REACH, Reach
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
_HALVINGS = 40


@dataclass(frozen=True)
class Prediction:
    """What a new observation at each of n targets would be. Arrays are (n,), and NaN where a
    target lacks a coordinate or a covariate. The three fields are in transformed values, and hold
    outside the hot spots, within whose `reach` some targets may lie."""

    score: np.ndarray
    score_variance: np.ndarray
    local_score: np.ndarray
    transform: Transform
    errors: ErrorParts = _UNKNOWN
    reach: Reach = NO_REACH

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
        normal, reach = ndtri(probability), self.reach
        values = self.transform.backward(self.score + normal * np.sqrt(self.score_variance))
        if len(reach.rows):  # The quantile of a mixture lies between those of its parts.
            low, high = np.sort([values[reach.rows], reach.drawn(normal)], axis=0)
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                below = self._exceedance_in_reach(middle) > 1 - probability
                low, high = np.where(below, middle, low), np.where(below, high, middle)
            values[reach.rows] = low
        return values

    def exceedance(self, threshold: float) -> np.ndarray:
        """Return the probability of a value above `threshold`."""
        chances = self._kriged_exceedance(np.array(threshold, float), slice(None))
        chances[self.reach.rows] = self._exceedance_in_reach(np.array(threshold, float))
        return chances

    def summary(self) -> list[np.ndarray]:
        """Return the mean, the standard error and the ends of the 90% interval."""
        return [self.mean, self.std_error, self.quantile(0.05), self.quantile(0.95)]

    def plus(self, score: np.ndarray | float, variance: np.ndarray) -> Prediction:
        """Return this prediction with more `score` and `variance`, both (n,)."""
        total = self.score_variance + variance
        widening = self.errors.widening * (1 + variance / np.maximum(self.score_variance, 1e-100))
        errors = self.errors._replace(widening=widening)
        return replace(self, score=self.score + score, score_variance=total, errors=errors)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation = self.transform.moments(self.score, self.score_variance)
        (rows, chance, *_), (inner_mean, inner_deviation) = self.reach, self.reach.moments()
        rise = inner_mean - mean[rows]
        outer = deviation[rows] ** 2 + chance * rise**2
        deviation[rows] = np.sqrt((1 - chance) * outer + chance * inner_deviation**2)
        mean[rows] += chance * rise
        return mean, deviation

    def _exceedance_in_reach(self, threshold: np.ndarray) -> np.ndarray:
        outside, reach = self._kriged_exceedance(threshold, self.reach.rows), self.reach
        return outside + reach.chance * (reach.exceedance(threshold) - outside)

    def _kriged_exceedance(self, threshold: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        (low, high), variance = self.transform.limits, self.score_variance[rows]
        edge = self.transform.forward(threshold)
        edge = np.select([threshold < low, threshold >= high], [-np.inf, np.inf], edge)
        margin, certain = self.score[rows] - edge, variance < 1e-200
        return np.where(certain, margin > 0, ndtr(margin / np.sqrt(variance + certain)))
