"""The whole jobs of kriging, from files to files. They need GDAL."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..io.featurefile import FeatureInput
from ..io.outputgrid import MAX_CELLS, Output
from ..io.rasters import RasterInput
from ..jobs.gridrequest import ExtentInput, GridRequest
from ..jobs.job import FeatureOutput, FileOutput, Job, runs
from ..jobs.targets import read_targets
from ..progress import QUIET, Progress
from ..reporting.report import Report
from ..specs import kriging as specs
from ..stats.holdout import matched_holdout
from ..stats.support import map_sample
from .areas.layer import read_areas
from .areas.report import add_area_means
from .assessment import assess, places_to_predict, support_of, warn_of_failings
from .inputs import read_measurements
from .outputs import ellipses, layers, maps
from .reports.maps import add_surfaces
from .reports.methods import add_methods
from .reports.model import add_ellipses, add_model, summary
from .reports.validation import add_headline, add_validation
from .results import CrossValidationResult, KrigingResult, VariogramResult
from .settings import Settings
from .storage import SavedModel
from .validation import validate_for, validate_in_folds

_NO_LIMIT = 10**18  # On cells that are only sampled.


@runs(specs.KRIGE)
def krige(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    threshold: float | None = None,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    targets: FeatureInput | None = None,
    areas: FeatureInput | None = None,
    model: str | Path | None = None,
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
    output: FileOutput | None = None,
    std_error: FileOutput | None = None,
    local_mean: FileOutput | None = None,
    exceedance: FileOutput | None = None,
    predictions: FeatureOutput | None = None,
    area_means: FeatureOutput | None = None,
    support: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> KrigingResult:
    """Interpolate a measured field, and map the error of the result.

    Examples
    --------
    >>> krige("wells.gpkg", "depth", cell_size=200, output="depth.tif").output.name
    'depth.tif'
    """
    settings = Settings(
        method=method,
        variogram=variogram,
        transform=transform,
        neighbours=neighbours,
        bandwidth=bandwidth,
        anchors_per_side=anchors_per_side,
        angles=angles,
        lags=lags,
        kernel=kernel,
        smoothness=smoothness,
        sill=sill,
        nugget=nugget,
        range=range,
        minor_range=minor_range,
        azimuth=azimuth,
        minimum=minimum,
        maximum=maximum,
        smoothing_width=smoothing_width,
        cutoff=cutoff,
    )
    data = read_measurements(
        points, field, covariates, categorical_covariates, settings, progress, model
    )
    wanted = read_targets(job, targets, data.points.projection)
    polygons = read_areas(job, areas, data.points.projection)
    page, mapped = Report.of(job, title or f"Kriging of {field}"), job.wants(*maps.SURFACES)
    request = GridRequest(extent, cell_size, template, mask)
    grid = request.resolve(data.points, wanted, progress, limit=MAX_CELLS if mapped else _NO_LIMIT)

    fitted = data.fit(progress.part(0, 0.3))
    trust = assess(fitted, data, grid, wanted, progress.part(0.3, 0.4), stationary=bool(page))
    if job.wants("support"):
        job.write_features("support", trust.support.features(grid))
    surfaces = {}
    if mapped or page:
        grid = grid if mapped else grid.coarse()
        mapping = progress.part(0.4, 0.8).stage("Mapping")
        surfaces = maps.write_surfaces(job, fitted, grid, data, threshold, trust.support, mapping)
    if wanted is not None and job.wants("predictions"):
        predicting = progress.part(0.8, 0.85).stage("Predicting at the targets")
        found = fitted.predict(wanted.xy, data.covariates_at(wanted.xy), predicting)
        wanted.write(job, layers.prediction_columns(found, threshold))
    if polygons:
        means = polygons.write_means(job, fitted, data, trust.support, progress.part(0.85, 0.9))
    if page:
        progress.stage("Writing the report")
        add_surfaces(page, surfaces, grid, trust.support)
        if trust.validation:
            add_headline(page, trust.validation, field, trust.where, trust.support)
        if polygons:
            add_area_means(page, polygons, means, surfaces["output"], grid)
        if trust.validation:
            add_validation(page, fitted, trust.validation)
        add_model(page, fitted, data.covariates.names, data.points.projection.unit, progress)
        add_methods(page, fitted, data, matched=bool(trust.validation))
    held = trust.validation.kriging if trust.validation else None
    return job.finish(
        KrigingResult,
        expected_rmse=held.rmse if held else None,
        expected_coverage=held.coverage if held else None,
        scales={name: one.key for name, one in surfaces.items()},
    )


@runs(specs.LOCAL_VARIOGRAMS)
def local_variograms(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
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
    model: FileOutput | None = None,
    anchors: FeatureOutput | None = None,
    parameters: FileOutput | None = None,
    sample_variograms: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> VariogramResult:
    """Fit the variograms of a measured field, show how they change, and save them.

    Examples
    --------
    >>> local_variograms("wells.gpkg", "depth", model="depth.landlore").model.name
    'depth.landlore'
    """
    settings = Settings(
        method=method,
        variogram=variogram,
        transform=transform,
        neighbours=neighbours,
        bandwidth=bandwidth,
        anchors_per_side=anchors_per_side,
        angles=angles,
        lags=lags,
        kernel=kernel,
        smoothness=smoothness,
        sill=sill,
        nugget=nugget,
        range=range,
        minor_range=minor_range,
        azimuth=azimuth,
        minimum=minimum,
        maximum=maximum,
        smoothing_width=smoothing_width,
        cutoff=cutoff,
    )
    data = read_measurements(points, field, covariates, categorical_covariates, settings, progress)
    projection = data.points.projection
    limit = MAX_CELLS if job.wants("parameters") else _NO_LIMIT
    request = GridRequest(extent, cell_size, template, mask)
    grid = request.resolve(data.points, None, progress, limit=limit)

    fitted = data.fit(progress.part(0, 0.5))
    page = Report.of(job, title or f"Local variograms of {field}")
    trust = assess(fitted, data, grid, None, progress.part(0.5, 0.65), stationary=bool(page))
    if path := job.path("model"):
        SavedModel(fitted.model, projection, field, data.covariates.names).save(path)
    job.write_features("anchors", layers.anchor_ellipses(fitted, data.points))
    if job.wants("sample_variograms"):
        sampling = progress.part(0.65, 0.75).stage("Sampling the variograms")
        job.write_features(
            "sample_variograms", layers.variogram_table(fitted, data.points, sampling)
        )
    if job.wants("parameters"):
        bands = Output(job.path("parameters"), maps.parameter_names(fitted.model.field))
        mapping = progress.part(0.75, 0.9).stage("Mapping the parameters")
        grid.write(partial(maps.parameters, fitted.model.field), [bands], mapping)
    if page:
        progress.stage("Writing the report")
        page.finding(summary(fitted, projection.unit))
        add_ellipses(page, fitted)
        add_model(page, fitted, data.covariates.names, projection.unit, progress, introduced=True)
        if trust.validation:
            add_headline(page, trust.validation, field, trust.where, trust.support)
            add_validation(page, fitted, trust.validation)
        add_methods(page, fitted, data, matched=bool(trust.validation))
    deviations = ellipses.deviations(fitted, ellipses.shown_anchors(fitted))
    return job.finish(VariogramResult, deviation_range=ellipses.colour_range(deviations))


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
        method=method,
        variogram=variogram,
        transform=transform,
        neighbours=neighbours,
        bandwidth=bandwidth,
        anchors_per_side=anchors_per_side,
        angles=angles,
        lags=lags,
        kernel=kernel,
        smoothness=smoothness,
        sill=sill,
        nugget=nugget,
        range=range,
        minor_range=minor_range,
        azimuth=azimuth,
        minimum=minimum,
        maximum=maximum,
        smoothing_width=smoothing_width,
        cutoff=cutoff,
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
        add_model(page, fitted, data.covariates.names, data.points.projection.unit, progress)
        add_methods(page, fitted, data, matched=matched)
    held = validation.kriging
    return job.finish(
        CrossValidationResult,
        rmse=held.rmse,
        crps=held.crps,
        coverage=held.coverage,
        largest_z=float(np.abs(held.z_scores).max()),
    )
