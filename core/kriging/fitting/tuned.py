"""The tuned fit, from the values to the model. The stationary method leaves out one step of it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress
from ...stats.holdout import Holdout, matched_holdout
from ...stats.picking import thinned
from ...stats.scores import middle_levels, quantile_crps
from ...stats.shrinkage import dominant
from ...stats.tracks import find_tracks
from ..model import Model
from ..prediction import Prediction
from ..settings import Settings
from ..solving.likelihood import MAX_TERMS, make_terms, solve_terms
from ..solving.predictor import Predictor, SiteScores
from ..values.limits import Limits
from ..values.transform import PRICE, Transform, candidates
from ..variograms.anchors import span, uniform_field
from ..variograms.variogram import variance_columns
from .censoring import Censoring
from .correction import correction_table
from .levelling import levelling_variance
from .local import fit_local
from .prior import VariogramPrior
from .scoring import Scored, Scoring
from .stationary import StationaryFit, fit_stationary

_STATIONARY_TERMS = 2000
_REFITS = 3  # At most, as extremes are reined in or censored scores settle.
_CENSORING_ROUNDS = 4  # After each of those fits.
_MOVED = 0.01  # Of the scores' sum of squares. Reining in less than this needs no new fit.
_NESTING_PRICE = 5.0  # The log likelihood that a broad structure's five parameters must gain.
# A logarithm ends at a bound. Where the values follow a covariate closely as they are, it must gain
# this for each point, since it would stop them from following that covariate beyond the points.
_BENDING_PRICE = 0.2
_SLACK = 1.02  # Scores of hidden points differ by this factor through chance alone.
_MIN_TESTED = 30  # Points. Fewer can neither choose a variogram nor correct it.
_MAX_TESTS, _FOLDS = 1000, 5
_PLACES = 2000  # A sample of the default map.
_CLOSEST = 0.1  # This quantile of the points' spacing is as near as tests can be.
_LEVELS = middle_levels(20)


class TunedFit:
    """Finds the `model` of the sites of a `scoring`, whose values lie within `limits`."""

    _transform: Transform
    _scored: Scored
    _scores: SiteScores

    def __init__(self, scoring: Scoring, limits: Limits, settings: Settings) -> None:
        self._scoring, self._limits, self._settings = scoring, limits, settings
        self._points, self._values = scoring.sites.points, scoring.sites.values

    def model(self, progress: Progress) -> Model:
        self._terms = make_terms(self._points, _STATIONARY_TERMS, progress)
        censored = self._settings.robust and self._limits.censored(self._values).any()
        fit_first = self._fit_censored if censored else self._fit_with_transform
        start = fit_first(progress.part(0, 0.2))
        testable = len(self._points) >= _MIN_TESTED
        if self._settings.open_shape and testable:
            start = self._best_shape(start, progress.part(0.2, 0.5))
        model, testable = self._uniform(start), testable and self._settings.robust
        # Local variograms would follow the tracks' errors, and not the field.
        levelling = self._levelling(start, progress.still()) if testable else 0.0
        if self._settings.method == "tuned" and not levelling:
            model = self._localised(start, progress.part(0.5, 0.9)) or model
        # So far, the nugget has been only what replicates and tracks leave of it.
        if further := self._scored.scatter + levelling:
            model = replace(model, field=model.field.with_more_nugget(further))
            noise = self._scoring.averaged_out(self._scored, model)
            noise = np.where(self._scored.sides, self._scores.noise, noise)
            self._scores = self._scores._replace(noise=noise)
        if testable and not self._holdout.ordinary:
            model = self._corrected(model, start, progress.part(0.9, 1))
        return model

    def _score(self) -> None:
        self._scored = self._scoring.by(self._transform)
        noise = self._scored.scatter / self._scoring.sites.counts
        self._scores = self._scored.scores._replace(noise=noise)

    def _fit_with_transform(self, progress: Progress) -> StationaryFit:
        """Choose the transform with the variogram, and again once extremes are reined in."""
        scoring, sites = self._scoring, self._scoring.sites
        values = measured = sites.single_values if scoring.robust else sites.values
        # Neither the highest value nor a replicate may be left without a score.
        replicates = sites.row_values[sites.rows[np.repeat(sites.counts > 1, sites.counts)]]
        needed = np.append(replicates, sites.values.max())
        straight = bool(dominant(scoring.covariates, values).any())
        straightness = _BENDING_PRICE * len(self._terms) * straight
        for step in range(_REFITS):
            options = candidates(self._settings.transform_kind, values, self._limits)
            options[1:] = [each for each in options[1:] if np.isfinite(each.forward(needed)).all()]
            prices = [0.0] + [straightness] * (len(options) - 1)
            part = progress.step(step, _REFITS)
            fit = self._choose_transform(options, values, part, prices=prices)
            if gentler := self._transform.gentler(values):
                options, prices = [*gentler, self._transform], [0.0] * len(gentler) + [PRICE]
                fit = self._choose_transform(options, values, progress.still(), fit.logs, prices)
            scores = before = self._transform.forward(values)
            if scoring.robust:
                scores = self._transform.forward(measured)
                scores = scoring.winsoriser.pull(scores, scoring.covariates)
            errors = fit.solution.whitened(np.column_stack([scores, before]))
            now, then = np.square(errors).sum(axis=0)
            if not now < (1 - _MOVED) * then:
                break
            values = self._transform.backward(scores)
        self._score()
        if self._scored.scatter or (self._scores.covariates != scoring.covariates).any():
            return self._refit(self._prior(), fit.logs, progress.still())
        return fit

    def _choose_transform(
        self,
        options: list[Transform],
        values: np.ndarray,
        progress: Progress,
        start: np.ndarray | None = None,
        prices: list[float] | float = 0.0,
    ) -> StationaryFit:
        terms = self._terms
        columns = np.column_stack([each.forward(values) for each in options])
        bonuses = np.subtract([each.merit(values[terms.members[:, 0]]) for each in options], prices)
        prior = VariogramPrior(span(self._points), float(columns[:, 0].var()), self._settings)
        fit = fit_stationary(
            terms, columns, self._scoring.covariates, prior, progress, start=start, bonuses=bonuses
        )
        self._transform = options[fit.choice]
        return fit

    def _fit_censored(self, progress: Progress) -> StationaryFit:
        """Fit the variogram and the scores of the censored values in turn."""
        sites = self._scoring.sites
        measured = sites.row_values[sites.rows]
        self._transform = candidates(self._settings.transform_kind, measured, self._limits)[0]
        self._score()
        censoring = Censoring(self._scores, self._scored.sides)
        self._scores, logs = censoring.scores, None
        for step in range(_REFITS):
            part = progress.step(step, _REFITS)
            fit = self._refit(self._prior(), logs, part)
            self._scores = censoring.refine(self._uniform(fit), _CENSORING_ROUNDS, part.still())
            logs = fit.logs
        return self._refit(self._prior(), logs, progress.still())

    def _best_shape(self, lone: StationaryFit, progress: Progress) -> StationaryFit:
        """Return a nested fit in place of the `lone` structure, if it is clearly likelier and
        predicts the hidden points no worse."""
        prior, needed = self._prior(nested=True), lone.log_likelihood + _NESTING_PRICE
        nested = self._refit(prior, prior.nest(lone.logs), progress.part(0, 0.7), needed)
        if nested.log_likelihood < needed:
            return lone
        plain, twofold = (
            self._crps(self._uniform(fit), progress.still()) for fit in (lone, nested)
        )
        return nested if twofold <= _SLACK * plain else lone

    def _localised(self, start: StationaryFit, progress: Progress) -> Model | None:
        points, scores, noise, covariates = self._scores
        terms, solution = self._terms.with_noise(noise), start.solution
        if len(terms) < len(points) - 1:
            terms = make_terms(points, MAX_TERMS, progress).with_noise(noise)
            solution = solve_terms(terms, start.shape, start.logs, progress)
        ridge = solution.regression(scores, covariates, shrink=True)
        residuals = solution.without_drift(scores, covariates, ridge)
        field = fit_local(points, residuals, terms, start, solution, self._settings, progress)
        if field is None:
            progress.note("Local variograms predict no better here, so one serves the map.")
            return None
        return Model(field, self._transform, self._settings.robust)

    def _levelling(self, start: StationaryFit, progress: Progress) -> float:
        """Return the variance by which whole tracks differ, if it exceeds that along them."""
        holdout = self._holdout
        if not holdout.whole_holes or (track := find_tracks(self._points)) is None:
            return 0.0
        held, rows = self._held_out(self._uniform(start), progress), holdout.rows
        errors = self._scores.values[rows] - held.score
        variance = levelling_variance(
            holdout, self._points[rows], track[rows], errors, held.score_variance
        )
        if variance <= np.median(start.solution.variance):
            return 0.0
        progress.note(
            "The points lie along tracks that disagree with each other more than the readings of "
            "one track do. The error bars allow for that. Levelling the tracks would narrow them."
        )
        return variance

    def _corrected(self, model: Model, start: StationaryFit, progress: Progress) -> Model:
        rows, weights = self._holdout.rows, self._holdout.weights
        scores, sides = self._scored.scores.values, self._scored.sides
        whole = np.exp(start.logs[variance_columns(len(start.logs))]).sum()
        near = float(np.median(start.solution.variance) / whole)
        # The model has seen the hidden points, so no error in its parameters shows in them.
        held = self._held_out(replace(model, field=replace(model.field, widening=1.0)), progress)
        table = correction_table(held, scores[rows], sides[rows], weights, near)
        return replace(model, field=replace(model.field, correction=table))

    @cached_property
    def _holdout(self) -> Holdout:
        """Tests for the default map. The model must not depend on where one later predicts."""
        points = self._points
        tree = cKDTree(points, balanced_tree=False)
        places = np.random.default_rng(0).uniform(tree.mins, tree.maxes, (_PLACES, 2))
        # Cells that all but coincide with a point need no test, and would crowd out the gaps.
        spacings = tree.query(points[thinned(len(points), _PLACES)], [2])[0]
        apart = tree.query(places)[0] >= np.quantile(spacings, _CLOSEST)
        return matched_holdout(points, places[apart], _FOLDS, _MAX_TESTS)

    def _held_out(self, model: Model, progress: Progress) -> Prediction:
        predictor = Predictor(self._scores, model, self._settings.form.neighbours, progress)
        return predictor.held_out(self._holdout, progress)

    def _crps(self, model: Model, progress: Progress) -> float:
        held = self._held_out(model, progress)
        quantiles = np.column_stack([held.quantile(level) for level in _LEVELS])
        return float(
            quantile_crps(self._values[self._holdout.rows], quantiles) @ self._holdout.weights
        )

    def _prior(self, nested: bool = False) -> VariogramPrior:
        return VariogramPrior(
            span(self._points), float(self._scores.values.var()), self._settings, nested
        )

    def _refit(
        self,
        prior: VariogramPrior,
        start: np.ndarray | None,
        progress: Progress,
        needed: float = -np.inf,
    ) -> StationaryFit:
        _, scores, noise, covariates = self._scores
        terms = self._terms.with_noise(noise)
        return fit_stationary(
            terms, scores[:, None], covariates, prior, progress, start=start, needed=needed
        )

    def _uniform(self, fit: StationaryFit) -> Model:
        field = uniform_field(self._points, fit.shape, fit.logs, fit.widening)
        return Model(field, self._transform, self._settings.robust)
