"""Markovian-type categorical prediction (Allard, D'Or and Froidevaux 2011)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..progress import QUIET, Progress
from ..runtime.parallel import chunks, parallel_map
from ..stats.bedding import usual_step
from ..stats.checks import check_covariates, check_is_fitted, check_points
from ..stats.picking import thinned
from .covariates.prior import PriorLearner
from .curves.bivariate import Bivariate, check_class_count
from .curves.ellipse import Ellipse, ellipse_of
from .fitting.calibration import calibrate
from .fitting.estimation import AS_GIVEN, PUBLISHED_NEIGHBOURS, TUNED_NEIGHBOURS, Estimate, estimate
from .fitting.trial import MAX_TESTS, PointTrial
from .observations import encode, log_prior_of, one_per_place
from .prediction import bme
from .prediction.neighbours import Neighbours, NeighbourSearch
from .prediction.rule import combine
from .prediction.weighing import Neighbourhood, Weighing
from .settings import Settings
from .validation import COMMONEST, NEAREST, PRIOR, Validation

_MIN_TUNED_POINTS = 20  # Fewer cannot test a setting, or a covariate.
_FEWER_NEIGHBOURS = 8  # They take a third less time, and often do as well.
# Covariates must save this part of the log loss with the neighbours. Summed over a trial's tests,
# it must also exceed what the best of several useless ones saves by luck.
_COVARIATE_GAIN, _LUCKY_GAIN = 0.005, 4.0
# A contact may lie anywhere between two samples of a log, which hidden holes cannot show if all are
# sampled alike. So beds are averaged over these shifts along the holes, in steps between samples.
_CONTACT_SHIFTS = (-1 / 3, 0, 1 / 3)


class MCP:
    """Predicts classes and their probabilities from classified points in a plane.

    Class i at a place has a probability proportional to prior(i) · Π p(i, j; h) / (p(i) p(j)),
    over its neighbours of class j at offset h (Eq. 7 of the paper).

    Parameters
    ----------
    method
        "published" is that equation. "tuned" discounts neighbours that repeat each other, and
        trusts them only as far as held-out points bear out. "bme" is full Bayesian maximum entropy.
    neighbours
        How many of the nearest points count. By default 8 or 12 when tuned, and otherwise 5.
    bivariate
        The probabilities p(i, j; h). By default they are estimated from the points.
    directions
        Of that estimate: 0 lets the points decide, and 1 treats all directions alike.
    bandwidth
        If given, the estimate uses the paper's Gaussian kernel of this width, in the points' units.
    search_radius
        Points farther than this from a place are not its neighbours.

    Attributes
    ----------
    classes_
        The classes, in the order of the probabilities.
    points_
        The points (n, 2) that were used: one for each place.
    bivariate_
        The bivariate probabilities that are used.
    used_covariates_
        The numbers of the covariates that proved useful, the most useful first.

    Examples
    --------
    >>> points = [[0, 0], [1, 0], [0, 1], [4, 4], [5, 4], [4, 5]]
    >>> MCP().fit(points, ["clay"] * 3 + ["sand"] * 3).predict([[1, 1], [4, 3]]).tolist()
    ['clay', 'sand']
    """

    _prior_rival = PRIOR

    def __init__(
        self,
        method: str = Settings.method,
        neighbours: int | None = None,
        bivariate: Bivariate | None = None,
        directions: int = 0,
        bandwidth: float | None = None,
        search_radius: float | None = None,
    ) -> None:
        Settings(method, neighbours, search_radius, directions)
        self.method, self.neighbours, self.bivariate = method, neighbours, bivariate
        self.directions, self.bandwidth, self.search_radius = directions, bandwidth, search_radius

    def fit(
        self,
        points: ArrayLike,
        labels: ArrayLike,
        prior: ArrayLike | None = None,
        progress: Progress = QUIET,
        *,
        covariates: ArrayLike | None = None,
        sources: Sequence[int] | None = None,
    ) -> MCP:
        """Learn from `points` (n, 2) and their classes, the `labels` (n,).

        Parameters
        ----------
        prior
            Probabilities (n, classes) at the points, if `predict` will be given some.
        covariates
            Numbers (n, c) that the classes may follow, with NaN where one is missing. Those that
            help to predict held-out points change the prior.
        sources
            The number of the covariate in each column; by default each is its own. Columns with
            the same number are the 0/1 indicators of all classes of a map but one.
        """
        points, given = check_points(points), self.bivariate
        classes, codes = encode(labels, given.classes if given else None)
        check_class_count(len(classes), "The input")
        kept = one_per_place(points, codes, progress)
        table = check_covariates(covariates, len(points), finite=False)[kept]
        sources = range(table.shape[1]) if sources is None else sources
        if len(sources) != table.shape[1]:
            raise InputError(f"There are {table.shape[1]} columns but {len(sources)} sources.")
        if prior is not None:
            log_prior_of(prior, np.ones(len(classes)), len(points))  # This checks its shape.
            prior = np.asarray(prior)[kept]
        self.points_ = points[kept]
        trial = PointTrial.leave_one_out(self.points_, codes[kept])
        self._fit(trial, classes, prior, table, sources, progress)
        self._condition(self.points_, codes[kept], self.log_prior(len(kept), prior, table))
        return self

    def predict(
        self,
        points: ArrayLike,
        prior: ArrayLike | None = None,
        progress: Progress = QUIET,
        *,
        covariates: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return the most probable class (m,), with the arguments of `predict_proba`."""
        probability = self.predict_proba(points, prior, progress, covariates=covariates)
        return self.classes_[probability.argmax(axis=1)]

    def predict_proba(
        self,
        points: ArrayLike,
        prior: ArrayLike | None = None,
        progress: Progress = QUIET,
        *,
        covariates: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return (m, classes) probabilities at `points` (m, 2).

        `prior` is (m, classes); where it is missing or NaN, the classes' shares stand in.
        `covariates` (m, c) are needed if `fit` had some. A NaN has the mean effect.
        """
        points = check_points(points)
        log_prior = self.log_prior(len(points), prior, covariates)
        self.check_size(len(points))
        model = self.bivariate_
        at_points = self._point_prior if self._learner or prior is not None else None
        shifts = np.zeros((1, 2))
        if model.bedding:
            down = usual_step(self.points_)[0]
            shifts = np.outer(_CONTACT_SHIFTS, [down.real, down.imag])

        def answer(part: slice) -> np.ndarray:
            return reduce(np.add, (shifted(part, shift) for shift in shifts))

        def shifted(part: slice, shift: np.ndarray) -> np.ndarray:
            near = self._search.around(points[part] + shift, self.neighbours_)
            near = near.within(self.search_radius, model)
            log_lift, even = self._log_lift(model, near, progress), near.reshaped(model.bedding)
            theirs = None if at_points is None else at_points.take(near.index, axis=1)
            around = Neighbourhood(even, log_lift, log_prior[:, part], theirs, model.shares)
            return self._rule(around)

        result = np.empty((len(self.classes_), len(points)))
        parts = chunks(len(points), self.targets_at_once)
        for part, probability in zip(parts, parallel_map(answer, parts, progress)):
            result[:, part] = probability
        result /= result.sum(axis=0)
        return result.T

    def log_prior(
        self, count: int, prior: ArrayLike | None = None, covariates: ArrayLike | None = None
    ) -> np.ndarray:
        """Return the (classes, count) log probabilities of places before any neighbour counts."""
        check_is_fitted(self, "used_covariates_")
        table = check_covariates(covariates, count, finite=False)
        if table.shape[1] != self._columns:
            raise InputError(
                f"The fit had {self._columns} covariates, but {table.shape[1]} are given here."
            )
        log_prior = log_prior_of(prior, self.bivariate_.shares, count)
        if not self._covariate_prior or not count:
            return log_prior
        parts = chunks(count, 1 << 13)
        return np.hstack([self._covariate_prior(table[part], log_prior[:, part]) for part in parts])

    def validate(
        self,
        targets: ArrayLike | None = None,
        progress: Progress = QUIET,
        *,
        prior: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
    ) -> Validation:
        """Predict up to 3,000 of the points, held out as far from the rest as `targets` (t, 2) are.

        Without targets, each point is predicted from all the others. The curves and the covariates'
        effects are fitted without the held-out points; the classes' shares are those of all.
        The boreholes of a section are hidden whole, and the scores are then carried over to the
        targets, with the help of their `prior` and `covariates` if these are given.
        """
        check_is_fitted(self, "used_covariates_")
        trial = self._trial
        if len(trial.points) < 2:
            raise InputError("Validation needs at least 2 points at different places.")
        if targets is not None:
            targets = check_points(targets)
            trial = trial.matched(targets)
        around = self._neighbourhood(trial, self.search_radius, progress)
        around = self._with_covariates(trial, around, progress)
        nearest = trial.neighbours(None, 1)
        # Shares without the hidden points would count against just the classes that are tested.
        shares = np.bincount(trial.codes, minlength=len(self.classes_)) / len(trial.codes)
        rivals = {COMMONEST: np.tile(shares, (len(trial.rows), 1))}
        rivals[NEAREST] = np.eye(len(self.classes_))[nearest.codes[0]]
        if self._learner or self._has_prior:
            rivals[self._prior_rival] = np.exp(around.log_prior).T
        tests = trial.truth, trial.scoring_weights, nearest.gap, trial.fold
        found = Validation(*tests, self._rule(around).T, rivals, trial.description, trial.unreached)
        if targets is None or not trial.whole_holes:
            return found
        some = thinned(len(targets), MAX_TESTS)
        if covariates is None:
            covariates = np.full((len(targets), self._columns), np.nan)
        targets, covariates = targets[some], np.asarray(covariates)[some]
        prior = None if prior is None else np.asarray(prior)[some]
        closest = NeighbourSearch(trial.points, trial.codes, None).around(targets, 1).codes[0]
        rules = {
            COMMONEST: shares[None],
            NEAREST: np.eye(len(shares))[closest],
            PRIOR: np.exp(self.log_prior(len(some), prior, covariates)).T,
        }
        return found.carried_to(self.predict_proba(targets, prior, covariates=covariates), rules)

    def leave_one_out(self, progress: Progress = QUIET) -> tuple[np.ndarray, np.ndarray]:
        """Return the true class indices (m,) and probabilities (m, classes) of `validate()`."""
        validation = self.validate(None, progress)
        return validation.truth, validation.probability

    def check_size(self, targets: int) -> None:
        """Refuse more targets than full BME can serve."""
        if self.method == "bme":
            bme.check_size(len(self.classes_), self.neighbours_, targets)

    @property
    def targets_at_once(self) -> int:
        """How many targets to take at once: enough for long loops, few enough for the cache."""
        classes, count = len(self.classes_), self.neighbours_
        if self.method == "bme":
            return bme.targets_at_once(classes, count)
        return max(2**20 // (count * (count + classes)), 256)

    def _fit(
        self,
        trial: PointTrial,
        classes: tuple[Any, ...],
        prior: ArrayLike | None,
        table: np.ndarray,
        sources: Sequence[int],
        progress: Progress,
    ) -> None:
        """Learn the curves, the covariates' effects and the weighing from the trial's points."""
        self.classes_, self._columns, self._trial = np.array(classes), table.shape[1], trial
        self.neighbours_ = self._neighbour_count(len(classes), len(table))
        self.estimate_ = self._estimate(classes, progress.part(0, 0.4))
        self.bivariate_ = self.estimate_.model
        self._has_prior = prior is not None
        self._log_prior = log_prior_of(prior, self.bivariate_.shares, len(table))
        self._tune(table, sources, progress.part(0.4, 1))
        self._covariate_prior = self._learner.fit(np.arange(len(table))) if self._learner else None
        self.used_covariates_ = self._learner.used if self._learner else []

    def _condition(self, points: np.ndarray, codes: np.ndarray, log_prior: np.ndarray) -> None:
        """Set the points to predict from, with their class indices and (classes, n) log prior."""
        self._point_prior = np.exp(log_prior) if self._learner or self._has_prior else None
        self._search = NeighbourSearch(points, codes, self._ellipse)

    def _neighbour_count(self, classes: int, points: int) -> int:
        if not points:
            raise InputError("There are no points to predict from.")
        count = TUNED_NEIGHBOURS if self.method == "tuned" else PUBLISHED_NEIGHBOURS
        if self.method == "bme":
            count = bme.usual_neighbours(classes, count)
            bme.check_size(classes, min(self.neighbours or count, points))
        return min(self.neighbours or count, points)

    def _estimate(self, classes: tuple[Any, ...], progress: Progress) -> Estimate:
        if self.bivariate:
            return Estimate(self.bivariate, AS_GIVEN)
        tuned = self.method == "tuned"
        return estimate(self._trial, classes, tuned, self.directions, self.bandwidth, progress)

    def _tune(self, table: np.ndarray, sources: Sequence[int], progress: Progress) -> None:
        """Choose the covariates and the weighing, on tests next to other points and in gaps."""
        self._learner: PriorLearner | None = None
        self.weighing_, self._ellipse = None, None
        if self.method == "tuned" and self.neighbours_ > 1:
            patches = self._ellipse = self.estimate_.ellipse or ellipse_of(self.bivariate_)
            if self.bivariate_.bedding:  # The weighing sees offsets that the beds have reshaped.
                patches = Ellipse(patches.reach, patches.sill)
            self.weighing_ = Weighing.plain(patches)
        enough = len(table) >= _MIN_TUNED_POINTS and len(self.classes_) > 1
        if not enough or not (self._ellipse or self._columns):
            return
        progress.stage("Testing on held-out points")
        in_gaps = self._trial.in_gaps(bool(self.bivariate_.bedding))
        trials = list(dict.fromkeys([self._trial, in_gaps]))
        if self._columns:
            choosing = progress.part(0, 0.6).stage("Choosing among the covariates")
            self._learner = PriorLearner.chosen_on(
                trials[-1], table, sources, self._log_prior, choosing
            )
        if not self._ellipse:
            return
        # The weights go by the true gaps, which a search radius would hide.
        tests = [(trial, self._neighbourhood(trial, None, progress.still())) for trial in trials]
        fewer = None if self.neighbours else _FEWER_NEIGHBOURS
        best = calibrate(tests, patches, fewer)
        if self._learner:
            tests = [(one, self._with_covariates(one, near, progress)) for one, near in tests]
            informed = calibrate(tests, patches, fewer)
            needed = max(_COVARIATE_GAIN * best.loss, _LUCKY_GAIN * len(trials))
            if informed.loss < best.loss - needed:
                best = informed
            else:
                self._learner = None
        self.weighing_, self.neighbours_ = best.weighing, best.neighbours or self.neighbours_
        if self._trial.holes is not None and not self.bivariate_.bedding:
            # Unrelated boreholes would vote across the section, and draw their logs out as rays.
            # Three reaches are the practical range of an exponential correlation.
            self.weighing_ = replace(self.weighing_, vote_reach=3 * self._ellipse.reach)

    def _neighbourhood(
        self, trial: PointTrial, radius: float | None, progress: Progress
    ) -> Neighbourhood:
        """Return what is known around a trial's tests, but for the covariates."""
        shares, models = self.bivariate_.shares, self.estimate_.models(trial, progress)
        near = trial.neighbours(self._ellipse, self.neighbours_).within(radius, self.bivariate_)
        jobs = [
            (model, near.of(part).of(some))
            for model, part in zip(models, trial.parts)
            for some in chunks(part.stop - part.start, self.targets_at_once)
        ]
        log_lifts = list(parallel_map(lambda job: self._log_lift(*job, progress), jobs, progress))
        log_prior, near_prior = self._log_prior[:, trial.rows], None
        if self._has_prior:
            near_prior = np.exp(self._log_prior.take(near.index, axis=1))
        near = near.reshaped(self.bivariate_.bedding)
        return Neighbourhood(near, np.concatenate(log_lifts, axis=2), log_prior, near_prior, shares)

    def _with_covariates(
        self, trial: PointTrial, around: Neighbourhood, progress: Progress
    ) -> Neighbourhood:
        if not self._learner:
            return around
        found = self._learner.held_out(trial, np.vstack([trial.rows, around.near.index]), progress)
        return around._replace(log_prior=found[:, 0], near_prior=np.exp(found[:, 1:]))

    def _log_lift(self, model: Bivariate, near: Neighbours, progress: Progress) -> np.ndarray:
        if self.method == "bme":
            return bme.bme_log_lift(model, near, progress)
        return model.log_lift(near.east, near.north, near.codes)

    def _rule(self, around: Neighbourhood) -> np.ndarray:
        if self.weighing_:
            return self.weighing_(around)
        return combine(around.log_prior, around.log_lift, None)
