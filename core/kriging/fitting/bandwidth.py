"""The published method's model, with its bandwidth chosen by cross-validation."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...runtime.parallel import parallel_map
from ...stats.folds import folds_in_turn
from ...stats.picking import thinned
from ..model import Model
from ..settings import Settings
from ..solving.predictor import Predictor, SiteScores
from ..values.transform import Transform
from ..variograms.anchors import span
from .published import fit_published

_BANDWIDTHS = (1 / 2, 1 / 4, 1 / 5.5, 1 / 8, 1 / 11, 1 / 16)  # Of the points' span.
_MAX_POINTS, _FOLDS = 1000, 5


def published_model(
    points: np.ndarray,
    values: np.ndarray,
    covariates: np.ndarray,
    transform: Transform,
    settings: Settings,
    progress: Progress,
) -> Model:
    """Fit to `values` (n,) at `points` (n, 2), less their least-squares fit to `covariates`."""
    scores = transform.forward(values)
    scores = scores - covariates @ np.linalg.solve(covariates.T @ covariates, covariates.T @ scores)
    bandwidth = settings.anchoring.bandwidth or _best_bandwidth(points, scores, settings, progress)
    return Model(fit_published(points, scores, bandwidth, settings, progress), transform)


def _best_bandwidth(
    points: np.ndarray, values: np.ndarray, settings: Settings, progress: Progress
) -> float:
    """Return the bandwidth with the least squared error over the folds, refitted in each."""
    scores = SiteScores(points, values, np.zeros(len(values)), np.empty((len(values), 0)))
    scores = scores.take(thinned(len(values), _MAX_POINTS))
    fold, quiet = folds_in_turn(np.arange(len(scores.values)), _FOLDS), progress.muted()

    def fold_error(bandwidth: float, number: int) -> float:
        known, held = scores.take(fold != number), scores.take(fold == number)
        field = fit_published(known.points, known.values, bandwidth, settings, quiet)
        predictor = Predictor(
            known, Model(field, Transform(np.zeros(1))), settings.form.neighbours, quiet
        )
        return np.square(
            predictor.predict(held.points, held.covariates, quiet).score - held.values
        ).sum()

    def error(bandwidth: float) -> float:
        with suppress(InputError):
            return sum(fold_error(bandwidth, number) for number in range(_FOLDS))
        return np.inf

    bandwidths = span(scores.points) * np.array(_BANDWIDTHS)
    return float(bandwidths[np.argmin(list(parallel_map(error, bandwidths, progress)))])
