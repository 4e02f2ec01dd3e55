"""The prior that covariates give, with the covariates and its stiffness chosen on a trial."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...progress import Progress
from ...runtime.parallel import parallel_map
from ...stats.logistic import softmax
from ...stats.picking import thinned
from ..fitting.trial import PointTrial
from .basis import Covariate, design
from .logistic import fit_logistic
from .selection import select

MAX_FITTED_POINTS = 10_000
# The ridge starts at the usual value, and goes down or up these steps for as long as that helps.
_USUAL_RIDGE, _LOOSER, _STIFFER = 2.0, (0.4, 0.08, 0.016), (10.0, 50.0)
# Effects are weaker in a new place than among the points, which share their surroundings.
_STRENGTHS = (1.0, 0.9, 0.8, 0.7, 0.6, 0.45, 0.3)
_MIN_GAIN = 0.003  # Of the log loss, for one such step.


@dataclass(frozen=True, eq=False)
class CovariatePrior:
    """The `effects` (classes, features) of the `covariates`, most useful first, on a log prior.

    `used` has their numbers among those that were offered.
    """

    covariates: list[Covariate]
    used: list[int]
    effects: np.ndarray

    def __call__(self, table: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
        """Return the (classes, m) log prior as changed by the covariates in `table` (m, c)."""
        shift = np.einsum("if,fn->in", self.effects, design(self.covariates, table))
        with np.errstate(divide="ignore"):
            return np.log(softmax(log_prior + shift))


@dataclass(frozen=True, eq=False)
class PriorLearner:
    """Fits a `CovariatePrior` to points with the `table` (n, c), the class indices `codes` (n,)
    and the `log_prior` (classes, n) that they have without covariates. The effects are held back
    by a `ridge`, and then multiplied by `strength`."""

    table: np.ndarray
    codes: np.ndarray
    log_prior: np.ndarray
    covariates: list[Covariate]
    used: list[int]
    ridge: float
    strength: float = 1.0

    @classmethod
    def chosen_on(
        cls,
        trial: PointTrial,
        table: np.ndarray,
        sources: Sequence[int],
        log_prior: np.ndarray,
        progress: Progress,
    ) -> PriorLearner | None:
        """Return the learner that predicts the trial best, or None if no covariate helps.

        `sources` (c,) has the number of the covariate to which each column belongs.
        """
        offered = {
            number: covariate
            for number in dict.fromkeys(sources)
            if (covariate := Covariate.of(table, np.flatnonzero(np.equal(sources, number))))
        }
        residuals = (np.arange(len(log_prior))[:, None] == trial.codes) - np.exp(log_prior)
        features = [covariate.features(table) for covariate in offered.values()]
        fitting = thinned(len(table), MAX_FITTED_POINTS)
        chosen = select(features, residuals, fitting, trial, _USUAL_RIDGE, progress)
        used = [list(offered)[index] for index in chosen]
        if not used:
            return None
        best = cls(table, trial.codes, log_prior, [offered[i] for i in used], used, _USUAL_RIDGE)
        best, least = best._tempered(trial, progress)
        for ridges in _LOOSER, _STIFFER:
            for ridge in ridges if best.ridge == _USUAL_RIDGE else ():
                rival, loss = replace(best, ridge=ridge, strength=1.0)._tempered(trial, progress)
                if loss > (1 - _MIN_GAIN) * least:
                    break
                best, least = rival, loss
        return best

    def fit(self, rows: np.ndarray) -> CovariatePrior:
        """Return the prior that these rows give."""
        rows = rows[thinned(len(rows), MAX_FITTED_POINTS)]
        features = design(self.covariates, self.table[rows])
        effects = fit_logistic(features, self.codes[rows], self.log_prior[:, rows], self.ridge)
        return CovariatePrior(self.covariates, self.used, effects * np.float32(self.strength))

    def held_out(self, trial: PointTrial, rows: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the log prior (classes, ..., m) at `rows` (..., m), each from its test's fold."""

        def one(fold: int) -> np.ndarray:
            tested = rows[..., trial.parts[fold]]
            prior = self.fit(trial.kept(fold))
            found = prior(self.table[tested.ravel()], self.log_prior[:, tested.ravel()])
            return found.reshape(len(found), *tested.shape)

        folds = range(len(trial.parts))
        return np.concatenate(list(parallel_map(one, folds, progress.still())), axis=-1)

    def _tempered(self, trial: PointTrial, progress: Progress) -> tuple[PriorLearner, float]:
        """Return this learner with the strength that predicts the trial best, and that loss."""
        informed, plain = self.held_out(trial, trial.rows, progress), self.log_prior[:, trial.rows]
        shift = np.subtract(informed, plain, out=np.zeros_like(informed), where=plain > -np.inf)
        loss, strength = min((trial.loss(softmax(plain + s * shift)), s) for s in _STRENGTHS)
        return replace(self, strength=strength), loss
