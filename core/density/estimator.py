"""Adaptive kernel density of points in a plane, with the bandwidths chosen from the points."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from ..specs.density import METHOD
from ..stats.checks import check_is_fitted, check_points, check_values
from ..stats.scores import effective_count
from .bandwidths.choice import choose
from .bandwidths.fit import KernelFit
from .bandwidths.places import WeightedPlaces
from .bandwidths.request import BandwidthRequest
from .sums.atpoints import evaluate
from .sums.kernels import Kernels, Reflect
from .tracks.choice import choose_for_track
from .tracks.movement import Track


class AdaptiveDensity:
    """A probability density that is a sum of kernels exp(-(r/k_i)²) / (πk_i²), one per point.

    k_i = k · (pilot density at the point / its geometric mean)^alpha, after Brunsdon (1995).

    Parameters
    ----------
    method
        "tuned", "published" or "fixed".
    bandwidth, sensitivity
        k, in the units of the coordinates, and alpha, from -3 to 0. Those that are not given
        are chosen by the likelihood of points that are left out.

    Attributes
    ----------
    bandwidth_, sensitivity_
        Those that `fit` used.
    effective_count_
        How many independent points the fitted ones are worth.

    Examples
    --------
    >>> points = np.random.default_rng(0).normal(size=(500, 2))
    >>> peak = AdaptiveDensity().fit(points).predict([[0, 0]])
    >>> bool(abs(peak[0] - 1 / (2 * np.pi)) < 0.03)
    True
    """

    def __init__(
        self,
        method: str = METHOD.default,
        bandwidth: float | None = None,
        sensitivity: float | None = None,
    ) -> None:
        self.method = method
        self.bandwidth = bandwidth
        self.sensitivity = sensitivity

    def fit(
        self,
        points: np.ndarray,
        weights: np.ndarray | None = None,
        progress: Progress = QUIET,
        *,
        times: np.ndarray | None = None,
    ) -> AdaptiveDensity:
        """Choose the bandwidths for `points` (n, 2), which count by their `weights` (n,).

        With `times` (n,), in any unit, the points are the fixes of one track.
        """
        request = BandwidthRequest(self.method, self.bandwidth, self.sensitivity)
        points = check_points(points)
        weights = check_weights(weights, len(points))
        kept = weights > 0
        if times is not None:
            times = check_values(times, len(points), "Times")[kept]
        fitted = fit_density(points[kept], weights[kept], times, request, progress)
        self._kernels = fitted.kernels
        self.bandwidth_, self.sensitivity_ = fitted.fit.smoothing[:2]
        self.effective_count_ = (
            fitted.track.effective_count if fitted.track else effective_count(weights)
        )
        return self

    def predict(self, points: np.ndarray, progress: Progress = QUIET) -> np.ndarray:
        """Return the probability per square unit (m,) at `points` (m, 2)."""
        check_is_fitted(self, "_kernels")
        return evaluate(self._kernels, check_points(points), progress)


@dataclass(frozen=True)
class FittedDensity:
    """A `fit`, its `kernels` with those that correct an edge, and the `track` if it had times."""

    fit: KernelFit
    kernels: Kernels
    track: Track | None


def fit_density(
    points: np.ndarray,
    weights: np.ndarray,
    times: np.ndarray | None,
    request: BandwidthRequest,
    progress: Progress = QUIET,
    *,
    radius: float = math.inf,
    reflect: Reflect | None = None,
) -> FittedDensity:
    """Fit `points` (n, d) with positive `weights`, in a plane or on a sphere of `radius`."""
    if times is None:
        track = None
        fit = choose(WeightedPlaces.merged(points, weights, radius), request, progress, reflect)
    else:
        track = Track.fitted(points, times, weights)
        places = WeightedPlaces.merged(track.points, track.weights, radius)
        fit = choose_for_track(track, places, request, progress, reflect)
    kernels = fit.kernels.joined(reflect(fit.kernels).kernels) if reflect else fit.kernels
    return FittedDensity(fit, kernels, track)


def check_weights(weights: np.ndarray | None, count: int) -> np.ndarray:
    """Return a weight for each of `count` points, by default 1, of which some are above 0."""
    weights = np.ones(count) if weights is None else check_values(weights, count, "Weights")
    if (weights < 0).any():
        raise InputError("There must be one weight for each point, finite and not negative.")
    if not weights.any():
        raise InputError("There is no point with a weight above 0.")
    return weights
