"""Cross-validation of kriging, beside stationary kriging and inverse distance."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr

from ..errors import InputError
from ..progress import QUIET, Progress
from ..runtime.parallel import parallel_map
from ..stats.folds import folds_in_turn
from ..stats.picking import thinned
from .estimator import Kriging
from .model import Model
from .settings import Settings
from .sites import MIN_POINTS

FOLDS = 10
INVERSE_DISTANCE_NEIGHBOURS = 12


@dataclass(frozen=True)
class HeldOut:
    """The `observed` values (n,), and what was predicted of them: a mean, its standard error and
    the 90% interval."""

    observed: np.ndarray
    predicted: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def residuals(self) -> np.ndarray:
        return self.observed - self.predicted

    @property
    def z_scores(self) -> np.ndarray:
        """The residuals in standard errors."""
        return self.residuals / np.maximum(self.std_error, 1e-150)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def crps(self) -> float:
        """The continuous ranked probability score of a normal with this mean and error."""
        z = np.clip(self.z_scores, -40, 40)
        spread = 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - 1 / np.sqrt(np.pi)
        return float(np.mean(self.residuals * (2 * ndtr(z) - 1) + self.std_error * spread))

    @property
    def coverage(self) -> float:
        return float(np.mean((self.lower <= self.observed) & (self.observed <= self.upper)))


@dataclass(frozen=True)
class Validation:
    """The input `rows` (n,) that were held out, each in its `fold` (n,), and their predictions.

    `refitted` says whether each fold had a model of its own. The two rivals may be None.
    """

    rows: np.ndarray
    fold: np.ndarray
    refitted: bool
    kriging: HeldOut
    stationary: HeldOut | None
    inverse_distance: HeldOut | None


def validate_in_folds(
    fitted: Kriging,
    folds: int = FOLDS,
    *,
    refit: bool = True,
    rivals: bool = True,
    most: int | None = None,
    progress: Progress = QUIET,
) -> Validation:
    """Predict the rows of a fit, or `most` of them, each from the folds that it is not in.

    Rows are dealt to the folds in turn, and rows at one place go together.
    """
    sites = fitted.sites
    rows = np.flatnonzero(sites.site_of_row >= 0)
    fold_of_site = np.empty(len(sites.points), int)
    fold_of_site[sites.site_of_row[rows]] = folds_in_turn(sites.site_of_row[rows], folds)
    if (left := len(fold_of_site) - np.bincount(fold_of_site).max()) < MIN_POINTS:
        raise InputError(
            f"Cross-validation needs {MIN_POINTS} places besides those held out, but {folds} "
            f"folds of {len(fold_of_site)} places leave {left}. Use more points or more folds."
        )
    rows = rows[thinned(len(rows), most or len(rows))]
    site = sites.site_of_row[rows]
    fold = fold_of_site[site]

    quiet = progress.muted()
    trials = [(fitted.settings, None if refit else fitted.model)]
    if rivals and fitted.settings.method != "stationary":
        settings = replace(fitted.settings, method="stationary")
        data = sites.points, sites.values, sites.covariates
        model = None if refit else Kriging(**asdict(settings)).fit(*data, progress=quiet).model
        trials.append((settings, model))

    numbers = np.unique(fold)
    table = np.column_stack([sites.points, sites.values, sites.covariates])
    parts = ((table[fold_of_site != number], table[site[fold == number]]) for number in numbers)
    predict = partial(_predict_fold, trials, quiet)
    results = np.empty((len(trials) + 1, 4, len(rows)))
    for result, number in zip(
        parallel_map(predict, parts, progress, count=len(numbers), portable=True), numbers
    ):
        results[:, :, fold == number] = result
    own, *stationary, inverse = (HeldOut(sites.row_values[rows], *result) for result in results)
    return Validation(
        rows, fold, refit, own, next(iter(stationary), None), inverse if rivals else None
    )


def inverse_distance(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the mean of the nearest values, weighted by 1 / distance². No target is a point."""
    distances, index = cKDTree(points).query(targets, min(INVERSE_DISTANCE_NEIGHBOURS, len(points)))
    weights = (distances[:, :1] / distances) ** 2
    return (weights * values[index]).sum(axis=1) / weights.sum(axis=1)


def _predict_fold(
    trials: list[tuple[Settings, Model | None]],
    progress: Progress,
    tables: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Return mean, error and interval (trials + 1, 4, n). Tables hold x, y, value, covariates."""
    known, held = tables
    results = np.full((len(trials) + 1, 4, len(held)), np.nan)
    for result, (settings, model) in zip(results, trials):
        trial = Kriging(**asdict(settings))
        trial.fit(known[:, :2], known[:, 2], known[:, 3:], model=model, progress=progress)
        found = trial.predict(held[:, :2], held[:, 3:], progress)
        result[:] = found.mean, found.std_error, found.quantile(0.05), found.quantile(0.95)
    results[-1, 0] = inverse_distance(known[:, :2], known[:, 2], held[:, :2])
    return results
