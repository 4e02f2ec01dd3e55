"""One variogram for the whole map, and the transform that suits it, by restricted likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...progress import Progress
from ..anchors import span
from ..settings import Settings
from ..transform import Transform
from ..variogram import (
    LEAST_NUGGET,
    NUGGET,
    RANGE,
    SHEAR,
    SILL,
    SMOOTHNESS,
    SMOOTHNESS_LIMITS,
    STRETCH,
    ellipse_logs,
)
from .likelihood import Solution, Terms, solve_terms

_ITERATIONS = 30
_TOLERANCE = 0.02  # In log likelihood; differences below 1 mean nothing.
_TRANSFORM_PRICE = 2.0  # The log likelihood that a transform must gain to be used.

# Weak priors keep a few dozen points from giving a wild variogram: standard deviations of the
# log sill, range, stretch, shear, nugget share and smoothness.
_SPREADS = np.array([2.0, 1.5, 0.35, 0.35, 2.0, 0.7])


@dataclass(frozen=True)
class StationaryFit:
    """The variogram's logarithmic form `logs` (6,), the terms solved with it, and the `widening`
    of kriging variances that its uncertainty calls for."""

    shape: str
    logs: np.ndarray
    transform: Transform
    solution: Solution
    log_posterior: float
    widening: float = 1.0


class Prior:
    """What is believed of the logarithmic parameters before the fit: a normal, within bounds."""

    def __init__(self, points: np.ndarray, variance: float, settings: Settings) -> None:
        size = span(points)
        self.shape = settings.shape
        self.centre = np.log([variance, size / 6, 1, 1, variance / 20, 0.8])
        self.low = np.log([variance * 1e-6, size * 1e-6, 0.2, 0.2, 1e-300, SMOOTHNESS_LIMITS[0]])
        self.high = np.log([variance * 1e3, size * 3, 5, 5, variance * 1e3, SMOOTHNESS_LIMITS[1]])
        self.free = np.ones(6, bool)
        self._fix(SILL, settings.sill)
        self._fix(NUGGET, settings.nugget)
        self._fix(SMOOTHNESS, settings.smoothness if self.shape == "matern" else 0.5)
        if settings.range is not None:
            minor = settings.minor_range or settings.range
            ellipse = ellipse_logs(settings.range, minor, settings.azimuth or 0.0)
            for column, value in zip((RANGE, STRETCH, SHEAR), np.exp(ellipse)):
                self._fix(column, value)
        basis = np.eye(6)
        if self.free[NUGGET]:
            basis[NUGGET, SILL] = -1
        self.precision = basis.T @ np.diag(_SPREADS**-2) @ basis

    def log_density(self, logs: np.ndarray) -> float:
        return float(-0.5 * (logs - self.centre) @ self.precision @ (logs - self.centre))

    def clip(self, logs: np.ndarray) -> np.ndarray:
        logs = np.clip(logs, self.low, self.high)
        if self.free[NUGGET]:
            logs[NUGGET] = max(logs[NUGGET], logs[SILL] + np.log(LEAST_NUGGET[self.shape]))
        return logs

    def _fix(self, column: int, value: float | None) -> None:
        if value is not None:
            self.free[column] = False
            fixed = np.log(max(value, 1e-300))
            self.centre[column] = self.low[column] = self.high[column] = fixed


def fit_stationary(
    points: np.ndarray,
    values: np.ndarray,
    covariates: np.ndarray,
    terms: Terms,
    transforms: list[Transform],
    settings: Settings,
    progress: Progress,
) -> StationaryFit:
    """Fit by Fisher scoring, choosing among `transforms` on the way."""
    scores = np.column_stack([transform.forward(values) for transform in transforms])
    prior = Prior(points, float(scores[:, 0].var()), settings)
    gains = np.array([each.log_slope(values[terms.members[:, 0]]).sum() for each in transforms])
    gains[1:] -= _TRANSFORM_PRICE
    logs, step, best = prior.centre, np.zeros(6), None
    for iteration in range(_ITERATIONS):
        progress.update(iteration / _ITERATIONS)
        trial = prior.clip(logs + step)
        solution = solve_terms(terms, prior.shape, trial, progress)
        residuals = solution.without_drift(scores, covariates)
        misfits = solution.errors(residuals).T ** 2 @ (1 / solution.variance)
        choice = int(np.argmax(gains - 0.5 * len(terms) * np.log(misfits + 1e-300)))
        if prior.free[SILL] and prior.free[NUGGET]:
            # The best common factor of sill and nugget is known, which saves several steps.
            factor = max(misfits[choice] / len(terms), np.exp(prior.low[SILL] - trial[SILL]))
            trial[[SILL, NUGGET]] += np.log(factor)
            solution = solution.scaled(factor)
        chosen = residuals[:, choice]
        merit = solution.log_likelihood(chosen).sum() + gains[choice] + prior.log_density(trial)
        if best is not None and merit <= best.log_posterior:
            step /= 3
            if np.abs(step).max() < 0.01:
                break
            continue
        gained = merit - best.log_posterior if best else np.inf
        logs, best = trial, StationaryFit(prior.shape, trial, transforms[choice], solution, merit)
        step, promised = _scoring_step(solution, chosen, logs, prior)
        if min(gained, promised) < _TOLERANCE:
            break
    fit = cast(StationaryFit, best)
    free, covariance = np.ix_(prior.free, prior.free), np.zeros((6, 6))
    covariance[free] = np.linalg.inv((fit.solution.information.sum(axis=0) + prior.precision)[free])
    return replace(fit, widening=fit.solution.widening(covariance))


def _scoring_step(
    solution: Solution, values: np.ndarray, logs: np.ndarray, prior: Prior
) -> tuple[np.ndarray, float]:
    """Return the next step and the gain that it promises."""
    gradient = solution.scores(values).sum(axis=0) - prior.precision @ (logs - prior.centre)
    curvature = solution.information.sum(axis=0) + prior.precision
    # A parameter that presses against its bound sits this step out.
    moving = np.empty(6, bool)
    for column, push in enumerate(np.diag(1e-3 * np.sign(gradient))):
        moving[column] = abs(prior.clip(logs + push)[column] - logs[column]) > 5e-4
    step = np.zeros(6)
    step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], gradient[moving])
    return step / max(1.0, np.abs(step).max() / 1.5), float(gradient @ step / 2)
