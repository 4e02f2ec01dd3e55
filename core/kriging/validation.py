"""Cross-validation of kriging, beside the simpler methods that one could use instead."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..progress import QUIET, Progress
from ..runtime.parallel import parallel_map
from ..stats import scores
from ..stats.folds import folds_in_turn
from ..stats.holdout import FOLDS, Holdout, matched_holdout
from ..stats.neighbours import inverse_distance
from ..stats.picking import thinned
from .estimator import Kriging
from .settings import Settings
from .sites import MIN_POINTS, Sites
from .solving.predictor import Predictor

_MAX_TESTS, _MAX_PLACES = 2000, 500
_MAX_Z = 1000  # Where all other values are equal, there is no error to divide by.
_MIN_PART = 0.1  # Of the tests' weight. A smaller part is not worth a score of its own.


@dataclass(frozen=True)
class HeldOut:
    """The `observed` values (n,), and what was predicted of them: a mean, its standard error and
    the 90% interval. Scores are averaged with the `weights` (n,), if there are any."""

    observed: np.ndarray
    predicted: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray | None = None

    @property
    def residuals(self) -> np.ndarray:
        return self.observed - self.predicted

    @property
    def z_scores(self) -> np.ndarray:
        """The residuals in standard errors."""
        return np.clip(self.residuals / np.maximum(self.std_error, 1e-150), -_MAX_Z, _MAX_Z)

    @property
    def rmse(self) -> float:
        return scores.rmse(self.residuals, self.weights)

    @property
    def bias(self) -> float:
        return float(np.average(self.residuals, weights=self.weights))

    @property
    def crps(self) -> float:
        """The continuous ranked probability score of a normal with this mean and error."""
        each = scores.normal_crps(self.residuals, self.std_error)
        return float(np.average(each, weights=self.weights))

    @property
    def coverage(self) -> float:
        return scores.coverage(self.observed, self.lower, self.upper, self.weights)


@dataclass(frozen=True)
class KrigingValidation:
    """The input `rows` (n,) that were held out, each with its `fold`, its `distance` from the
    points that were kept and its weight among `weights`, and their predictions by each method.

    `description` says how they were held out, and `refitted` whether each fold had a model of its
    own. `stationary` is None if it was not asked for, or is the method under test.
    `rescaled` is the RMSE at the places to predict, if the tests could not lie as they do.
    `hot` (n,) marks the rows that are hot spots.
    """

    rows: np.ndarray
    fold: np.ndarray
    distance: np.ndarray
    weights: np.ndarray
    description: str
    refitted: bool
    kriging: HeldOut
    stationary: HeldOut | None
    inverse_distance: HeldOut
    plain_mean: HeldOut
    hot: np.ndarray
    rescaled: float | None = None

    @property
    def expected_rmse(self) -> float:
        """The error to expect of kriging at the places to predict."""
        return self.kriging.rmse if self.rescaled is None else self.rescaled

    def rmse_within(self, reach: float) -> tuple[float, float] | None:
        """Return the RMSE of kriging and of the plain mean within `reach` of a point, if the tests
        lie on both sides of it."""
        weights = self.weights * (self.distance <= reach)
        if not _MIN_PART <= weights.sum() <= 1 - _MIN_PART:
            return None
        kriged, mean = self.kriging.residuals, self.plain_mean.residuals
        return scores.rmse(kriged, weights), scores.rmse(mean, weights)


def validate_in_folds(
    fitted: Kriging, folds: int = FOLDS, *, stationary: bool = False, progress: Progress = QUIET
) -> KrigingValidation:
    """Predict every row of a fit by a model of the folds that it is not in.

    Rows are dealt to the folds in turn, and rows at one place go together.
    """
    sites = fitted.sites
    site = sites.site_of_row[sites.site_of_row >= 0]
    fold = np.empty(len(sites.points), int)
    fold[site] = folds_in_turn(site, folds)
    tests = np.argsort(fold, kind="stable")
    hidden = np.split(tests, np.bincount(fold).cumsum()[:-1])
    weights, unknown = np.bincount(site)[tests] / len(site), np.full(len(tests), np.nan)
    holdout = Holdout(len(tests), tests, fold[tests], unknown, weights, hidden, True, 0.0)
    validation = _validate(fitted, holdout, True, stationary, progress)
    text = f"{len(site):,} points were dealt to {len(hidden)} folds, each predicted from the rest."
    return replace(validation, description=text)


def validate_for(
    fitted: Kriging,
    places: np.ndarray,
    folds: int = FOLDS,
    *,
    refit: bool = False,
    stationary: bool = False,
    progress: Progress = QUIET,
) -> KrigingValidation:
    """Predict points that are held out as far from the rest as the `places` (m, 2) are."""
    holdout = matched_holdout(fitted.sites.points, places, folds, _MAX_TESTS)
    validation = _validate(fitted, holdout, refit, stationary, progress)
    if refit or not holdout.whole_holes:
        return validation
    return replace(validation, rescaled=_rescaled(fitted, validation.kriging, places, progress))


def _rescaled(fitted: Kriging, held: HeldOut, places: np.ndarray, progress: Progress) -> float:
    """Return the RMSE at `places` (m, 2), from that of tests on whole tracks or boreholes.

    Those lie in gaps twice as wide as the real ones, or at just the depths that other holes have.
    The standard errors tell how much harder or easier that makes them.
    """
    sites, places = fitted.sites, places[thinned(len(places), _MAX_PLACES)]
    covariates = sites.covariates[cKDTree(sites.points).query(places)[1]]
    there = np.mean(fitted.predict(places, covariates, progress.still()).std_error ** 2)
    tested, squared = np.average(held.std_error**2, weights=held.weights), held.rmse**2
    return float(np.sqrt(squared * there / tested if there < tested else squared + there - tested))


def _validate(
    fitted: Kriging, holdout: Holdout, refit: bool, stationary: bool, progress: Progress
) -> KrigingValidation:
    sites = fitted.sites
    if (left := holdout.count - max(map(len, holdout.hidden))) < MIN_POINTS:
        raise InputError(
            f"Cross-validation needs {MIN_POINTS} places besides those held out, but only {left} "
            f"of {holdout.count} are left. Use more points or more folds."
        )
    if refit:
        trials = [fitted.settings]
        if stationary and fitted.settings.method != "stationary":
            trials.append(fitted.settings.as_stationary())
        tables = _refitted(sites, trials, holdout, progress)
    else:
        predictors = [fitted.predictor]
        if stationary and not fitted.model.field.stationary:
            predictors.append(_stationary(fitted, progress.muted()))
        steps = (progress.step(number, len(predictors)) for number in range(len(predictors)))
        tables = [
            np.array(each.held_out(holdout, step).summary())
            for each, step in zip(predictors, steps)
        ]

    rows, test = _rows_of_tests(sites, holdout.rows)
    weights = (holdout.weights / np.bincount(test))[test]
    kriging, *rest, inverse, mean = (
        HeldOut(*np.vstack([sites.row_values[rows], table[:, test], weights]))
        for table in (*tables, *_simple_rules(sites, holdout))
    )
    fold, distance, uniform = holdout.fold[test], holdout.distance[test], next(iter(rest), None)
    hot, about = np.isin(holdout.rows[test], fitted.hot_spots.rows), holdout.description
    return KrigingValidation(
        rows, fold, distance, weights, about, refit, kriging, uniform, inverse, mean, hot
    )


def _rows_of_tests(sites: Sites, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the input rows at the `tested` sites (m,), in their order, and the test of each."""
    by_site = np.argsort(sites.site_of_row, kind="stable")
    starts, stops = np.searchsorted(sites.site_of_row[by_site], [tested, tested + 1])
    test = np.repeat(np.arange(len(tested)), stops - starts)
    rows = by_site[starts[test] + np.arange(len(test)) - np.searchsorted(test, test)]
    order = np.argsort(rows, kind="stable")
    return rows[order], test[order]


def _simple_rules(sites: Sites, holdout: Holdout) -> np.ndarray:
    """Return the tables (2, 4, m) of inverse distance and of the mean, which give no errors."""
    tables = np.full((2, 4, len(holdout.rows)), np.nan)
    for kept, tests in holdout.splits():
        values, targets = sites.values[kept], sites.points[holdout.rows[tests]]
        tables[0, 0, tests] = inverse_distance(sites.points[kept], values, targets)
        tables[1, 0, tests] = values.mean()
    return tables


def _stationary(fitted: Kriging, progress: Progress) -> Predictor:
    """Return what kriges the same points with one variogram."""
    sites = fitted.sites
    if (model := fitted.model.overall(sites.points)) is None:
        baseline = Kriging.of(fitted.settings.as_stationary())
        return baseline.fit(
            sites.points, sites.values, sites.covariates, progress=progress
        ).predictor
    return Predictor(fitted.predictor.scores, model, fitted.settings.form.neighbours, progress)


def _refitted(
    sites: Sites, trials: list[Settings], holdout: Holdout, progress: Progress
) -> list[np.ndarray]:
    """Return a table (4, m) for each of the `trials`."""
    site = sites.site_of_row[sites.rows]
    measured = sites.points[site], sites.row_values[sites.rows], sites.row_covariates[sites.rows]
    known = np.column_stack(measured)
    held = np.column_stack([sites.points, sites.values, sites.covariates])[holdout.rows]
    count = len(holdout.hidden)
    parts = (
        (known[np.isin(site, kept)], held[tests], progress.step(fold, count).muted(moving=True))
        for fold, (kept, tests) in enumerate(holdout.splits())
    )
    folds = parallel_map(
        partial(_predict_fold, trials), parts, progress, count=count, portable=True
    )
    return [np.hstack(trial) for trial in zip(*folds)]


def _predict_fold(
    trials: list[Settings], fold: tuple[np.ndarray, np.ndarray, Progress]
) -> list[np.ndarray]:
    """The tables of the known and the held-out points hold x, y, the value and the covariates."""
    known, held, progress = fold
    tables = []
    for number, settings in enumerate(trials):
        step = progress.step(number, len(trials))
        fit = Kriging.of(settings).fit(known[:, :2], known[:, 2], known[:, 3:], progress=step)
        tables.append(np.array(fit.predict(held[:, :2], held[:, 3:], step.still()).summary()))
    return tables
