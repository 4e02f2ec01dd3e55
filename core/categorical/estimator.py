"""Markovian-type categorical prediction (Allard, D'Or and Froidevaux 2011)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from ..runtime.parallel import chunks, parallel_map
from .curves.bivariate import Bivariate
from .curves.ellipse import ellipse_of
from .curves.estimation import (
    PUBLISHED_NEIGHBOURS,
    TUNED_NEIGHBOURS,
    Estimate,
    Trial,
    choose,
    estimate,
)
from .curves.pairs import FOLDS
from .observations import as_points, check_enough, distinct_sites, encode
from .prediction import bme
from .prediction.neighbours import Neighbours, NeighbourSearch
from .prediction.rule import Rule

METHODS = ("tuned", "published", "bme")
MAX_NEIGHBOURS = 64


class MCP:
    """Predicts classes and their probabilities from classified points in a plane.

    `method` is "tuned", "published" or "bme" (full Bayesian maximum entropy). Unless
    `bivariate` is given, it is estimated from the points, in so many `directions` (0: chosen,
    1: omnidirectional) and, if given, with the paper's kernel of that `bandwidth`.
    After `fit`, `classes_` gives the order of the probabilities and `bivariate_` the model.
    """

    def __init__(
        self,
        method: str = "tuned",
        neighbours: int | None = None,
        bivariate: Bivariate | None = None,
        directions: int = 0,
        bandwidth: float | None = None,
    ) -> None:
        if method not in METHODS:
            raise InputError(f"The method must be one of {', '.join(METHODS)}, not {method}.")
        if not 0 <= (neighbours or 0) <= MAX_NEIGHBOURS:
            raise InputError(f"Use 1 to {MAX_NEIGHBOURS} neighbours, not {neighbours}.")
        self.method, self.neighbours, self.bivariate = method, neighbours, bivariate
        self.directions, self.bandwidth = directions, bandwidth

    def fit(self, points: Any, labels: Any, prior: Any = None, progress: Progress = QUIET) -> MCP:
        """Learn from (n, 2) points and their classes.

        `prior` holds (n, classes) probabilities at the points, if `predict` will be given some.
        """
        points, given = as_points(points), self.bivariate
        classes, codes = encode(labels, given.classes if given else None)
        kept = distinct_sites(points, codes, progress)
        codes = codes[kept]
        self.classes_ = np.array(classes)
        self.neighbours_ = self._neighbour_count(len(classes), len(kept))
        self._trial = Trial(points[kept], codes)
        if given:
            self.estimate_ = Estimate(given, [given] * FOLDS, "As given")
        else:
            check_enough(len(kept))
            tuned, first = self.method == "tuned", progress.part(0, 0.8)
            self.estimate_ = estimate(
                self._trial, classes, tuned, self.directions, self.bandwidth, first
            )
        self.bivariate_ = self.estimate_.model
        self._site_prior = self._log_prior(prior, len(points))[:, kept]
        self._trend = None
        if prior is not None:
            trend = self._site_prior - np.log(self.bivariate_.shares)[:, None]
            self._trend = np.maximum(trend, -5).astype(np.float32)
        self.rule_ = Rule()
        if self.method == "tuned" and self.neighbours_ > 1:
            self.rule_ = self._tune(progress.part(0.8, 1))
        self._sites = NeighbourSearch(points[kept], codes, self.rule_.ellipse)
        return self

    def predict(self, points: Any, prior: Any = None, progress: Progress = QUIET) -> np.ndarray:
        """Return the most probable class at (m, 2) points."""
        return self.classes_[self.predict_proba(points, prior, progress).argmax(axis=1)]

    def predict_proba(
        self, points: Any, prior: Any = None, progress: Progress = QUIET
    ) -> np.ndarray:
        """Return (m, classes) probabilities at (m, 2) points.

        `prior` is (m, classes); where it is missing or NaN, the classes' shares stand in.
        """
        points = as_points(points)
        self.check_size(len(points))
        log_prior = self._log_prior(prior, len(points))
        trend = None if prior is None else self._trend

        def answer(part: slice) -> np.ndarray:
            near = self._sites.around(points[part], self.neighbours_)
            if self.method == "bme":
                return bme.full_bme(self.bivariate_, near, log_prior[:, part])
            return self.rule_(self.bivariate_, near, log_prior[:, part], trend)

        result = np.empty((len(self.classes_), len(points)))
        parts = chunks(len(points), self._chunk)
        for part, probability in zip(parts, parallel_map(answer, parts, progress)):
            result[:, part] = probability
        result /= result.sum(axis=0)
        return result.T

    def leave_one_out(self, progress: Progress = QUIET) -> tuple[np.ndarray, np.ndarray]:
        """Predict up to 3,000 of the points, each from the others.

        Returns their true class indices and the (points, classes) probabilities. Estimated
        curves are those of a fit without the point.
        """
        trial, models = self._trial, self.estimate_.by_fold
        log_prior = self._site_prior[:, trial.tests]
        near = self._sites.around_sites(trial.tests, self.neighbours_)
        if self.method != "bme":
            probability = self.rule_.weigh(trial.lift(models, near), near, log_prior, self._trend)
            return trial.codes[trial.tests], probability.T

        def answer(job: tuple[int, np.ndarray]) -> np.ndarray:
            fold, some = job
            around = Neighbours(*(array[:, some] for array in near))
            return bme.full_bme(models[fold], around, log_prior[:, some])

        members = [np.flatnonzero(trial.folds[trial.tests] == fold) for fold in range(FOLDS)]
        jobs = [(f, m[part]) for f, m in enumerate(members) for part in chunks(len(m), self._chunk)]
        return trial.codes[trial.tests], np.hstack(list(parallel_map(answer, jobs, progress))).T

    def check_size(self, targets: int) -> None:
        """Refuse more targets than full BME can serve."""
        if self.method == "bme":
            bme.check_size(len(self.classes_), self.neighbours_, targets)

    @property
    def _chunk(self) -> int:
        """How many targets to take at once: enough for long loops, few enough for the cache."""
        classes, count = len(self.classes_), self.neighbours_
        if self.method == "bme":
            return max(bme.MAX_TABLE // bme.table_size(classes, count), 1)
        return max(2**20 // (count * (count + classes)), 256)

    def _neighbour_count(self, classes: int, sites: int) -> int:
        if not sites:
            raise InputError("There are no points to predict from.")
        count = TUNED_NEIGHBOURS if self.method == "tuned" else PUBLISHED_NEIGHBOURS
        if self.method == "bme":
            while count > 1 and bme.table_size(classes, count) > 4**6:
                count -= 1
            bme.check_size(classes, min(self.neighbours or count, sites))
        return min(self.neighbours or count, sites)

    def _log_prior(self, prior: Any, count: int) -> np.ndarray:
        shares = self.bivariate_.shares[:, None]
        if prior is None:
            return np.broadcast_to(np.log(shares).astype(np.float32), (len(shares), count))
        prior = np.asarray(prior, dtype=float).T
        if prior.shape != (len(shares), count):
            raise InputError(
                f"The prior must hold {len(shares)} probabilities for each of {count} points."
            )
        if (prior < 0).any():
            raise InputError("The prior holds negative values; it must hold probabilities.")
        total = prior.sum(axis=0)
        known = np.isfinite(total) & (total > 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(np.where(known, prior / total, shares)).astype(np.float32)

    def _tune(self, progress: Progress) -> Rule:
        """Choose the discount by its leave-one-out log loss."""
        ellipse, trial = self.estimate_.ellipse or ellipse_of(self.bivariate_), self._trial
        near = trial.neighbours(ellipse, self.neighbours_)
        lift = trial.lift(self.estimate_.by_fold, near)
        log_prior = self._site_prior[:, trial.tests]

        def loss(rule: Rule) -> float:
            progress.check()
            return trial.loss(rule.weigh(lift, near, log_prior, self._trend))

        rule = Rule(ellipse)
        if self._trend is not None:
            rule = choose([replace(rule, overlap=o) for o in (0.5, 0, 0.25, 0.75, 1)], loss, 0.5)
        ellipses = [replace(ellipse, reach=ellipse.reach * f) for f in (1, 0.35, 0.6, 1.7, 3)]
        rule = choose([replace(rule, ellipse=e) for e in ellipses], loss, 1.0)
        return choose([replace(rule, sharpness=s) for s in (1, 0.7, 0.85, 1.15, 1.3)], loss, 1.0)
