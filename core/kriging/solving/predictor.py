"""Kriging of given scores by a given model."""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from ...stats.holdout import Holdout
from ..model import Model
from ..prediction import ErrorParts, Prediction
from .likelihood import MAX_TERMS, make_terms, solve_terms
from .patches import Estimates, PatchKriging, Trend
from .trend import BroadTrend, KrigedMeans, no_trend

NEIGHBOURS = 48
_NEIGHBOURS_IN_GAPS = 96  # A broad structure shows only once the fine one is averaged out.
ALL_NEIGHBOURS_UP_TO = 500  # Points; a stationary model solves one system for them all.
_TARGETS_AT_ONCE, _COVARIATES_AT_ONCE = 2**16, 32  # With more covariates, fewer targets.
# With this many points for each covariate, a few hidden ones hardly move the slopes.
_POINTS_PER_FIRM_SLOPE = 100
_CONSTANT = 1e-9  # The range of a covariate whose rare class was all hidden.


class SiteScores(NamedTuple):
    """What is kriged: the transformed `values` (n,) at `points` (n, 2), each with an error
    variance `noise` (n,) beyond the nugget, and standardised `covariates` (n, c)."""

    points: np.ndarray
    values: np.ndarray
    noise: np.ndarray
    covariates: np.ndarray

    def take(self, rows: np.ndarray) -> SiteScores:
        return SiteScores(*(column[rows] for column in self))


class Predictor:
    """Kriges `scores` by a `model`, from so many `neighbours` or else from the default number.

    `slopes` (c,) are those of the covariates, `slope_errors` (c, c) a root of their covariance,
    and `residuals` (n,) what they leave of the scores.
    A `parent`, which has these points and more, lends what would hardly come out differently.
    """

    slopes: np.ndarray
    slope_errors: np.ndarray
    _patches: PatchKriging

    def __init__(
        self,
        scores: SiteScores,
        model: Model,
        neighbours: int | None = None,
        progress: Progress = QUIET,
        parent: Predictor | None = None,
    ) -> None:
        self.scores, self.model, self._asked = scores, model, neighbours
        count, covariates = scores.covariates.shape
        whole = model.field.stationary and count <= ALL_NEIGHBOURS_UP_TO
        self.neighbours = min(neighbours or (count if whole else NEIGHBOURS), count)
        if parent and count >= _POINTS_PER_FIRM_SLOPE * covariates:
            self.slopes, self.slope_errors = parent.slopes, parent.slope_errors
        else:
            self.slopes, self.slope_errors = self._fit_slopes(progress)
        self.residuals = scores.values - scores.covariates @ self.slopes
        columns = np.column_stack([self.residuals, scores.covariates])
        if model.field.published:
            self._means = KrigedMeans(scores.points, columns, model.field, progress)
            columns = columns - self._means(scores.points)
        self._patches = self._make_patches(columns, parent._patches.freedom if parent else None)

    def predict(
        self, targets: np.ndarray, covariates: np.ndarray, progress: Progress = QUIET
    ) -> Prediction:
        """Predict at `targets` (m, 2) with standardised `covariates` (m, c), or NaN without."""

        def predict(rows: np.ndarray) -> np.ndarray:
            kriged = self._patches.krige(targets[rows], progress)
            return self._table(kriged, targets[rows], covariates[rows])

        complete = np.flatnonzero(np.isfinite(np.column_stack([targets, covariates])).all(axis=1))
        # Targets that lie together share their patches.
        complete = complete[np.argsort(-targets[complete, 1], kind="stable")]
        at_once = _TARGETS_AT_ONCE // (1 + len(self.slopes) // _COVARIATES_AT_ONCE)
        batches = [complete[part] for part in chunks(len(complete), at_once)]
        table = np.full((4 + self._patches.columns.shape[1], len(targets)), np.nan)
        for part, rows in zip(parallel_map(predict, batches, progress), batches):
            table[:, rows] = part
        return self._prediction(table)

    def held_out(self, holdout: Holdout, progress: Progress = QUIET) -> Prediction:
        """Predict the tests of a `holdout` of the points, each from what its fold keeps."""

        def predict(split: tuple[np.ndarray, slice]) -> np.ndarray:
            kept, tests = self.scores.take(split[0]), self.scores.take(holdout.rows[split[1]])
            fold = Predictor(kept, self.model, self._asked, still, parent=self)
            kriged = fold._patches.krige_singly(tests.points, still)
            covariates = tests.covariates
            if self.model.robust:  # A heavy tail may have been hidden whole.
                least, most = kept.covariates.min(axis=0), kept.covariates.max(axis=0)
                covariates = np.clip(covariates, 2 * least - most, 2 * most - least)
            return fold._table(kriged, tests.points, covariates)

        still, count = progress.still(), len(holdout.hidden)
        tables = parallel_map(predict, holdout.splits(), progress, count=count)
        return self._prediction(np.hstack(list(tables)))

    def left_out(self, rows: np.ndarray, progress: Progress = QUIET) -> Prediction:
        """Predict the points in `rows` (m,), each from all the others."""
        tests = self.scores.take(rows)
        kriged = self._patches.krige_singly(tests.points, progress, left_out=rows)
        return self._prediction(self._table(kriged, tests.points, tests.covariates))

    def carrying(self, columns: np.ndarray) -> Predictor:
        """Return this predictor, made to krige further `columns` (n, e) in the same pass."""
        carrier, patches = copy(self), self._patches
        carrier._patches = self._make_patches(
            np.hstack([patches.columns, columns]), patches.freedom
        )
        return carrier

    def _fit_slopes(self, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """Return the slopes (c,), and a root (c, c) of their covariance."""
        points, values, noise, covariates = self.scores
        count, varying = covariates.shape[1], np.ptp(covariates, axis=0) > _CONSTANT
        slopes, root = np.zeros(count), np.zeros((count, count))
        if not varying.any():
            return slopes, root
        field, terms = self.model.field, make_terms(points, MAX_TERMS, progress).with_noise(noise)
        logs = field.at(points[terms.members[:, 0]]).logs()
        solution = solve_terms(terms, field.shape, logs, progress)
        ridge = solution.regression(values, covariates[:, varying], self.model.robust)
        slopes[varying] = ridge.slopes(solution.whitened(values))
        root[np.ix_(varying, varying)] = ridge.root
        return slopes, root

    def _make_patches(self, columns: np.ndarray, freedom: float | None) -> PatchKriging:
        points, noise, field = self.scores.points, self.scores.noise, self.model.field
        trend: Trend | None = None
        if field.published:
            trend = no_trend
        elif self.neighbours < len(points) or not field.stationary:
            trend = BroadTrend(points, columns)
        nested = field.nested and not self._asked
        sizes = self.neighbours, max(self.neighbours, _NEIGHBOURS_IN_GAPS * nested)
        return PatchKriging(points, columns, noise, self.model, sizes, trend, freedom)

    def _table(self, kriged: Estimates, targets: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Return the rows (5 + c + e, m) of which `_prediction` makes sense."""
        estimate, carried = np.split(kriged.estimate, [1 + len(self.slopes)], axis=1)
        mean = kriged.mean
        if self.model.field.published:
            means = self._means(targets)
            estimate, mean = estimate + means, means[:, 0]
        # The slopes' error matters as far as the neighbours' covariates differ from the target's.
        errors = (covariates - estimate[:, 1:]) @ self.slope_errors
        # Far out, the neighbours say as little of the scatter as of the value.
        roughness = kriged.roughness ** np.maximum(1 - kriged.unexplained, 0)
        widening = self.model.field.widening_at(kriged.unexplained) * roughness
        variance = (kriged.variance + np.square(errors).sum(axis=1)) * widening
        drift = covariates @ self.slopes
        scores = estimate[:, 0] + drift, variance, mean + drift
        return np.vstack([*scores, widening, kriged.unexplained, errors.T, carried.T])

    def _prediction(self, table: np.ndarray) -> Prediction:
        score, variance, local_score, widening, unexplained = table[:5]
        slopes, carried = np.split(table[5:].T, [len(self.slopes)], axis=1)
        errors = ErrorParts(widening, slopes, carried, unexplained)
        return Prediction(score, variance, local_score, self.model.transform, errors)
