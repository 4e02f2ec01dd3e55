"""How far a fit can be trusted where it is asked to predict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..io.outputgrid import OutputGrid
from ..io.points import counted
from ..jobs.targets import Targets
from ..progress import Progress
from ..reporting.words import format_number
from ..stats.picking import thinned
from ..stats.scores import effective_count
from ..stats.support import Support, map_sample
from .estimator import Kriging
from .fitting.bedded import frame_of
from .inputs import Measurements
from .validation import KrigingValidation, validate_for
from .variograms.anchors import span

# A point tells much of the places where its variogram is below this share of the variance.
_TELLING = 0.25
QUICK_FOLDS = 5
_CLEARLY_LOWER = 0.95  # Times kriging's RMSE.
_LOW_COVERAGE = 0.85  # And three standard errors below 0.9.


@dataclass(frozen=True)
class Assessment:
    """The `support` of a fit, and its `validation` for the targets or else for the map, which
    `where` names. There is none if the points are too few."""

    support: Support
    validation: KrigingValidation | None
    where: str


def assess(
    fitted: Kriging,
    data: Measurements,
    grid: OutputGrid,
    targets: Targets | None,
    progress: Progress,
    *,
    stationary: bool = False,
) -> Assessment:
    """Test a fit, also beside `stationary` kriging, and warn of whatever speaks against it."""
    support = support_of(fitted)
    places, where = places_to_predict(data, grid, targets, support, progress)
    progress.stage("Testing on held-out points")
    try:
        validation = validate_for(
            fitted, places, QUICK_FOLDS, stationary=stationary, progress=progress
        )
    except InputError as error:
        progress.note(f"There is no cross-validation. {error}")
        return Assessment(support, None, where)
    warn_of_failings(validation, progress)
    return Assessment(support, validation, where)


def support_of(fitted: Kriging) -> Support:
    """Return where the map rests on points: near them, or as far out as the field is calm."""
    points, field = fitted.sites.points, fitted.model.field
    variograms = field.at(points[thinned(len(points), 50)])
    frame = np.eye(2) if (bedded := frame_of(fitted.model)) is None else bedded
    distances = span(points @ frame) * np.geomspace(1e-4, 0.1, 60)
    ways = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) / np.sqrt([[1], [1], [2], [2]])
    ways = ways @ np.linalg.inv(frame)
    steepest = np.max([variograms.semivariance(distances[:, None] * way) for way in ways], axis=0)
    calm = np.median(steepest, axis=0) < _TELLING * fitted.predictor.scores.values.var()
    return Support.around(points, distances[calm].max(initial=0.0), frame)


def places_to_predict(
    data: Measurements,
    grid: OutputGrid,
    targets: Targets | None,
    support: Support,
    progress: Progress,
) -> tuple[np.ndarray, str]:
    """Return the targets, or else a sample of the map's cells, and words for which it is. Warn of
    those of both that lack a covariate or the `support`."""
    cells = map_sample(grid)
    cells = cells[data.has_covariates(cells)]
    if not len(cells):
        progress.warn("The map is empty, because the covariates have no values on it.")
    support.warn(cells, progress, chosen=bool(grid.mask))
    if not targets:
        return cells, "on the map"
    complete = data.has_covariates(targets.xy)
    if lacking := int(np.count_nonzero(~complete)):
        progress.warn(f"Targets: {counted(lacking)} with no covariate left without prediction.")
    support.warn(targets.xy[complete], progress, "the set of targets")
    return targets.xy[complete], "at the targets"


def simpler_methods(validation: KrigingValidation) -> dict[str, float]:
    """Return the RMSE of each method that needs no variogram."""
    return {
        "inverse distance weighting": validation.inverse_distance.rmse,
        "the plain mean of the points": validation.plain_mean.rmse,
    }


def warn_of_failings(validation: KrigingValidation, progress: Progress) -> None:
    """Warn if the intervals are too narrow, or a simpler method is clearly better."""
    kriging, chance = validation.kriging, np.sqrt(0.9 * 0.1 / effective_count(validation.weights))
    if kriging.coverage < min(_LOW_COVERAGE, 0.9 - 3 * chance):
        progress.warn(
            f"The error bars are too narrow: the 90% intervals hold only {kriging.coverage:.0%} of "
            "the held-out points. Look for wrong values and misplaced points."
        )
    name, rmse = min(simpler_methods(validation).items(), key=lambda item: item[1])
    if rmse < _CLEARLY_LOWER * kriging.rmse:
        progress.warn(
            f"Held-out points were predicted better by {name} (RMSE {format_number(rmse)}) than "
            f"by kriging ({format_number(kriging.rmse)})."
        )
