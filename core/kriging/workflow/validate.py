"""The job of the tool Cross-validate kriging."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...io.featurefile import FeatureInput
from ...io.rasters import RasterInput
from ...jobs.gridrequest import GridRequest
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...jobs.targets import read_targets
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...specs import kriging as specs
from ...stats.holdout import matched_holdout
from ...stats.support import map_sample
from ..assessment import places_to_predict, support_of, warn_of_failings
from ..inputs import read_measurements
from ..outputs import layers
from ..reports.methods import add_methods
from ..reports.model import add_model
from ..reports.validation import add_headline, add_validation
from ..settings import Anchoring, Binning, Bounds, Fixed, Form, Settings
from ..validation import validate_for, validate_in_folds


class CrossValidationResult(Result):
    """The outputs of `cross_validate`. `rmse` and `crps` are in the field's units, `coverage` is
    the share of points within their 90% interval, and `largest_z` the largest absolute z-score."""

    largest_z: float


@runs(specs.CROSS_VALIDATE)
def cross_validate(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    folds: int = specs.FOLDS.default,
    holdout: str = specs.HOLDOUT.default,
    targets: FeatureInput | None = None,
    mask: FeatureInput | None = None,
    method: str = specs.METHOD.default,
    variogram: str = specs.VARIOGRAM.default,
    transform: str = specs.TRANSFORM.default,
    neighbours: int | None = None,
    bandwidth: float | None = None,
    anchors_per_side: int | None = None,
    angles: int = specs.ANGLES.default,
    lags: int = specs.LAGS.default,
    kernel: str = specs.KERNEL.default,
    smoothness: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    range: float | None = None,
    minor_range: float | None = None,
    azimuth: float | None = None,
    smoothing_width: float | None = None,
    cutoff: float | None = None,
    residuals: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> CrossValidationResult:
    """Score kriging on points that it has not seen, with the whole model fitted anew each time.

    Examples
    --------
    >>> 0.8 < cross_validate("wells.gpkg", "depth", folds=2).coverage < 0.97
    True
    """
    settings = Settings(
        Form(method, variogram, transform, neighbours),
        Bounds(minimum, maximum),
        Anchoring(bandwidth, anchors_per_side, smoothing_width),
        Binning(angles, lags, kernel, cutoff),
        Fixed(smoothness, sill, nugget, range, minor_range, azimuth),
    )
    data = read_measurements(points, field, covariates, categorical_covariates, settings, progress)
    matched = holdout == "matched" or (targets, mask) != (None, None)
    wanted = read_targets(job, targets, data.points.projection)
    grid = GridRequest(mask=mask).resolve(data.points, wanted, progress)
    page = Report.of(job, title or f"Cross-validation of kriging {field}")

    fitted = data.fit(progress.part(0, 0.1))
    support = support_of(fitted)
    testing = progress.part(0.1, 0.9).stage("Predicting held-out points")
    if matched:
        places, where = places_to_predict(data, grid, wanted, support, progress)
        validation = validate_for(
            fitted, places, folds, refit=True, stationary=bool(page), progress=testing
        )
    else:
        where = "among the points"
        validation = validate_in_folds(fitted, folds, stationary=bool(page), progress=testing)
        if not matched_holdout(fitted.sites.points, map_sample(grid)).ordinary:
            progress.note(
                "A map's cells lie farther from the points than these do from each other, so "
                "its errors are larger. Hold the points out like the map's cells to test that."
            )
    warn_of_failings(validation, progress)
    residual_points = layers.residual_points(validation, data.points, weighted=matched)
    job.write_features("residuals", residual_points)
    if page:
        progress.stage("Writing the report")
        add_headline(page, validation, field, where, support)
        add_validation(page, fitted, validation)
        add_model(page, fitted, field, data.points.projection.unit, progress)
        add_methods(page, fitted, data, matched=matched)
    held = validation.kriging
    return job.finish(
        CrossValidationResult,
        rmse=held.rmse,
        crps=held.crps,
        coverage=held.coverage,
        largest_z=float(np.abs(held.z_scores).max()),
    )
