"""One variogram for the whole map, and the transform that suits it, by restricted likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...progress import Progress
from ..solving.likelihood import Solution, VecchiaTerms, solve_terms
from ..variograms.variogram import NUGGET, SILL, variance_columns
from .prior import VariogramPrior

_ITERATIONS = 30
# A step that gains less log likelihood, in all and for each term, ends the search. Differences
# below 1 mean nothing.
_TOLERANCE, _TOLERANCE_PER_TERM = 0.02, 2e-4
_MAX_STEP, _MIN_STEP = 1.5, 0.03
_OPTIMISM = 2.0  # No search is taken to gain more than so many times what its next step promises.


@dataclass(frozen=True)
class StationaryFit:
    """The variogram's logarithmic form `logs` (p,), the `choice` among the columns of scores, the
    terms solved with it, and the `widening` of kriging variances that its uncertainty calls for."""

    shape: str
    logs: np.ndarray
    choice: int
    solution: Solution
    log_likelihood: float
    widening: float = 1.0


def fit_stationary(
    terms: VecchiaTerms,
    scores: np.ndarray,
    covariates: np.ndarray,
    prior: VariogramPrior,
    progress: Progress,
    *,
    start: np.ndarray | None = None,
    bonuses: np.ndarray | float = 0.0,
    needed: float = -np.inf,
) -> StationaryFit:
    """Fit by Fisher scoring, and on the way choose among the columns of `scores` (n, s), whose
    log likelihoods get `bonuses` (s,). Give up once the `needed` one is out of reach."""
    logs = prior.centre if start is None else start
    bonuses = np.broadcast_to(bonuses, scores.shape[1])
    step, best, merit = np.zeros(len(logs)), None, -np.inf
    scalable = prior.free[SILL] and prior.free[NUGGET] and not terms.noise.any()
    ridge, choice = None, 0
    for iteration in range(_ITERATIONS):
        progress.update(iteration / _ITERATIONS)
        trial = prior.clip(logs + step)
        solution = solve_terms(terms, prior.shape, trial, progress)
        ridge = solution.regression(scores[:, choice], covariates, prior.shrinks_slopes, ridge)
        misfits = ridge.misfits(solution.whitened(scores))
        choice = int(np.argmax(bonuses - 0.5 * len(terms) * np.log(misfits + 1e-300)))
        residuals = solution.without_drift(scores[:, choice], covariates, ridge)
        if scalable:
            # The best common factor of sills and nugget is known, which saves several steps.
            factor = max(misfits[choice] / len(terms), np.exp(prior.low[SILL] - trial[SILL]))
            trial[variance_columns(len(trial))] += np.log(factor)
            solution = solution.scaled(factor)
        likelihood = float(solution.log_likelihood(residuals).sum()) - ridge.price
        gained = likelihood + bonuses[choice] + prior.log_density(trial) - merit
        if best is not None and gained <= 0:
            step /= 3
            if np.abs(step).max() < _MIN_STEP:
                break
            continue
        logs, best = trial, StationaryFit(prior.shape, trial, choice, solution, likelihood)
        merit = likelihood + bonuses[choice] + prior.log_density(trial)
        step, promised = _scoring_step(solution, residuals, logs, prior)
        if min(gained, promised) < _TOLERANCE + _TOLERANCE_PER_TERM * len(terms):
            break
        if likelihood + _OPTIMISM * promised < needed:
            break
    fit = cast(StationaryFit, best)
    free, covariance = np.ix_(prior.free, prior.free), np.zeros_like(prior.precision)
    covariance[free] = np.linalg.inv((fit.solution.information.sum(axis=0) + prior.precision)[free])
    return replace(fit, widening=fit.solution.widening(covariance))


def _scoring_step(
    solution: Solution, values: np.ndarray, logs: np.ndarray, prior: VariogramPrior
) -> tuple[np.ndarray, float]:
    """Return the next step and the gain that it promises."""
    gradient = solution.scores(values).sum(axis=0) - prior.precision @ (logs - prior.centre)
    curvature = solution.information.sum(axis=0) + prior.precision
    # A parameter that presses against its bound sits this step out.
    moving = np.empty(len(logs), bool)
    for column, push in enumerate(np.diag(1e-3 * np.sign(gradient))):
        moving[column] = abs(prior.clip(logs + push)[column] - logs[column]) > 5e-4
    step = np.zeros(len(logs))
    step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], gradient[moving])
    return step / max(1.0, np.abs(step).max() / _MAX_STEP), float(gradient @ step / 2)
