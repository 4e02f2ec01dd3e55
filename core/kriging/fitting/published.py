"""The fit as published: weighted least squares at each anchor (Crippa and De Carlo, 2.5-2.6)."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...errors import InputError
from ...progress import QUIET, Progress
from ...stats.picking import thinned
from ..settings import Settings
from ..variograms.anchors import CUTOFF, VariogramField, place_anchors
from ..variograms.variogram import SMOOTHNESS_LIMITS, Variograms, squared_distances
from .variography import MAX_POINTS, SampleVariograms, sample_variograms

ANCHORS_PER_SIDE = 12
_MIN_BINS = 4
_ITERATIONS = 60


def fit_published(
    points: np.ndarray,
    values: np.ndarray,
    bandwidth: float,
    settings: Settings,
    progress: Progress = QUIET,
) -> VariogramField:
    """Fit a variogram without nugget at each anchor, and choose the smoothing width."""
    anchors = place_anchors(
        points, settings.anchoring.anchors_per_side or ANCHORS_PER_SIDE, square=False
    )
    kept = thinned(len(points), MAX_POINTS)
    cutoff = settings.binning.cutoff or CUTOFF * bandwidth
    samples = sample_variograms(
        points[kept], values[kept], anchors, bandwidth, cutoff, settings.binning, progress
    )
    usable = np.count_nonzero(samples.semivariance, axis=1) >= _MIN_BINS
    if not usable.any():
        raise InputError(
            f"A bandwidth of {bandwidth:.4g} with a cut-off of {cutoff:.4g} leaves too few pairs "
            "of points for a variogram. Give larger ones, or leave them empty."
        )
    parameters = fit_variograms(samples, usable, bandwidth, settings, progress)
    widths = bandwidth * np.geomspace(0.1, 10, 81)
    width = settings.anchoring.smoothing_width or cross_validated_width(
        anchors[usable], parameters[:, 3], widths
    )
    return VariogramField(
        settings.shape,
        anchors[usable],
        parameters,
        width,
        bandwidth,
        True,
        cutoff=settings.binning.cutoff,
    )


def fit_variograms(
    samples: SampleVariograms,
    usable: np.ndarray,
    bandwidth: float,
    settings: Settings,
    progress: Progress = QUIET,
) -> np.ndarray:
    """Return (λ1, λ2, φ, σ, ν) for each `usable` anchor. As in the paper's Swiss example, the
    ranges stay below the bandwidth."""
    observed = samples.semivariance[usable]
    weights = samples.weights[usable] / samples.distances
    weights /= weights.sum(axis=1, keepdims=True)
    level = (weights * observed).sum(axis=1)

    scales, roots = np.array([bandwidth, bandwidth, 1, 1, 1]), np.sqrt(weights)
    relative = observed / level[:, None]

    def natural(unknowns: np.ndarray) -> np.ndarray:
        parameters = np.exp(unknowns) * scales
        parameters[:, 2] = unknowns[:, 2]
        return parameters

    def residuals(unknowns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        modelled = Variograms.from_published(settings.shape, natural(unknowns))
        return roots[rows] * (modelled.semivariance(samples.lags) - relative[rows])

    free = settings.shape == "matern" and settings.fixed.smoothness is None
    smoothness = np.log(SMOOTHNESS_LIMITS if free else [settings.fixed.smoothness or 0.5] * 2)
    low = np.array([-6, -6, -np.pi, -3, smoothness[0]])
    high = np.array([0, 0, np.pi, 3, smoothness[1]])
    fits = [
        _least_squares(residuals, np.tile(start, (len(level), 1)), low, high, progress)
        for start in ([-0.5, -1, 0.4, 0.2, -0.7], [-1, -0.5, 0.4, 0.2, -0.7])
    ]
    (first, first_misfit), (second, second_misfit) = fits
    parameters = natural(np.where((first_misfit <= second_misfit)[:, None], first, second))
    parameters[:, 3] *= np.sqrt(level)
    # The same ellipse with φ in 0..π/2, where the paper keeps it.
    quarters, parameters[:, 2] = np.divmod(parameters[:, 2], np.pi / 2)
    turned = quarters % 2 == 1
    parameters[turned, 0], parameters[turned, 1] = parameters[turned, 1], parameters[turned, 0]
    return parameters


def _least_squares(
    residuals: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the solutions and misfits of bounded Levenberg-Marquardt from every row of `start`.

    All unfinished rows step at once, which is far quicker than a SciPy optimiser per anchor.
    """
    solutions, rows = np.clip(start, low, high), np.arange(len(start))
    errors = residuals(solutions, rows)
    damping = np.full((len(start), 1, 1), 1e-2)
    # ν is tabulated in steps of 2%, so its difference spans one.
    nudges = np.diag([1e-6, 1e-6, 1e-6, 1e-6, 0.02])
    for _ in range(_ITERATIONS):
        progress.check()
        unknowns, current = solutions[rows], errors[rows]
        jacobian = np.zeros((*unknowns.shape, current.shape[1]))
        for column in np.flatnonzero(low < high):
            moved = residuals(unknowns + nudges[column], rows)
            jacobian[:, column] = (moved - current) / nudges[column, column]
        descent = -(jacobian @ current[:, :, None])
        stuck = np.where(descent[:, :, 0] > 0, unknowns >= high, unknowns <= low)
        jacobian[stuck], descent[stuck] = 0, 0
        curvature = jacobian @ jacobian.transpose(0, 2, 1) + damping[rows] * np.eye(len(low))
        trial = np.clip(unknowns + np.linalg.solve(curvature, descent)[:, :, 0], low, high)
        tried = residuals(trial, rows)
        better = np.square(tried).sum(axis=1) < np.square(current).sum(axis=1)
        solutions[rows[better]], errors[rows[better]] = trial[better], tried[better]
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.3, 5)[:, None, None], 1e-9)
        rows = rows[np.abs(trial - unknowns).max(axis=1) > 1e-4]
        if not len(rows):
            break
    return solutions, np.square(errors).sum(axis=1)


def cross_validated_width(anchors: np.ndarray, values: np.ndarray, widths: np.ndarray) -> float:
    """Return the one of `widths` that best predicts each anchor's value from the others."""
    if len(anchors) < 3:
        return float(widths[-1])
    squares = squared_distances(anchors, anchors)
    np.fill_diagonal(squares, np.inf)
    squares -= squares.min(axis=1, keepdims=True)

    def error(width: float) -> float:
        weights = np.exp(squares / (-2 * width**2))
        return float(np.mean((values - weights @ values / weights.sum(axis=1)) ** 2))

    return float(min(widths, key=error))
