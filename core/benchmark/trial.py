"""One draw of the synthetic problem, and the scores of the methods that are tried on it."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..landchange.estimators import ChangeEstimator, PublishedEKDE
from ..landchange.probability.adjustment import bayes_adjust
from ..progress import QUIET, Progress
from .problem import Problem, relative_error

OTHER_PROGRAM = -1  # Stands in for the METHOD number of a raster made elsewhere.


@dataclass(frozen=True)
class Score:
    """`error` is that of rho(z|u,v) by Eq. 28, and `probability_error` the same for P(v|u,z).

    `cuts` is the estimate of rho(z|u,v) along the problem's two cuts, (2, steps).
    """

    error: float
    probability_error: float
    seconds: float = np.nan
    cuts: np.ndarray | None = None


@dataclass(frozen=True)
class Trial:
    """Calibration pixels with their outcomes, and as many fresh pixels to estimate on."""

    problem: Problem
    calibration: np.ndarray
    outcome: np.ndarray
    fresh: np.ndarray

    @classmethod
    def drawn(
        cls, problem: Problem, pixels: int, seed: int, repeat: int = 1, progress: Progress = QUIET
    ) -> Trial:
        """Draw a trial. It depends on these arguments alone, not on what else a run holds."""
        random = np.random.default_rng([seed, pixels, problem.dimensions, repeat])
        calibration = problem.draw(pixels, random, progress)
        outcome = problem.allocate(calibration, random)
        trial = cls(problem, calibration, outcome, problem.draw(pixels, random, progress))
        if not problem.change_density(trial.fresh[:100_000]).any():
            raise InputError(
                "The changed pixels' density is zero at every pixel drawn, so there is nothing to "
                "estimate. Bring the modes nearer to 0, or widen them."
            )
        return trial

    def score(self, estimator: ChangeEstimator, progress: Progress = QUIET) -> Score:
        """Calibrate the estimator, and score it on the fresh pixels."""
        start = time.perf_counter()
        estimator.fit(self.calibration, self.outcome, transitions=1, progress=progress.part(0, 0.3))
        estimator = estimator.for_population(self.fresh)
        raw = estimator.predict(self.fresh, progress.part(0.3, 0.85))[:, 0]
        probability = self._adjusted(raw)
        seconds = time.perf_counter() - start

        points = self.problem.cuts()[1].reshape(-1, self.problem.dimensions)
        if isinstance(estimator, PublishedEKDE):
            density = estimator.density(self.fresh, 1, progress.part(0.85, 1))
            cuts = estimator.density(points, 1)
        else:
            density = self._as_density(probability, self.fresh)
            scale = probability.sum() / max(raw.sum(dtype=np.float64), np.finfo(float).tiny)
            cuts = self._as_density(np.minimum(estimator.predict(points)[:, 0] * scale, 1), points)
        progress.update(1.0)
        return Score(*self._errors(density, probability), seconds, cuts.reshape(2, -1))

    def score_values(self, values: np.ndarray) -> Score:
        """Score a value for each fresh pixel that is proportional to its probability of change."""
        probability = self._adjusted(values)
        return Score(*self._errors(self._as_density(probability, self.fresh), probability))

    def _adjusted(self, raw: np.ndarray) -> np.ndarray:
        return bayes_adjust(raw[:, None], np.array([self.problem.rate]))[:, 0]

    def _as_density(self, probability: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """Return rho(z|u,v) by Bayes' rule, with the true rho(z|u)."""
        return probability * self.problem.density(variables) / self.problem.rate

    def _errors(self, density: np.ndarray, probability: np.ndarray) -> tuple[float, float]:
        return (
            relative_error(density, self.problem.change_density(self.fresh)),
            relative_error(probability, self.problem.probability(self.fresh)),
        )
