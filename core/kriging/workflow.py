"""The whole jobs of kriging, from files to files. They need GDAL."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..io.featurefile import FeatureInput
from ..io.gridrequest import ExtentInput, GridRequest
from ..io.job import FeatureOutput, FileOutput, Holds, Job
from ..io.outputgrid import Output
from ..io.points import counted
from ..io.rasters import RasterInput
from ..io.targets import read_targets
from ..progress import QUIET, Progress
from ..reporting.report import Report
from ..stats.support import Support
from . import ellipses, layers, maps
from .areas.layer import read_areas
from .areas.report import add_area_means
from .inputs import read_measurements
from .reports.maps import add_surfaces
from .reports.model import add_model
from .reports.validation import add_quick_validation, add_validation
from .results import CrossValidationResult, KrigingResult, VariogramResult
from .storage import SavedModel
from .validation import FOLDS, validate_in_folds

_KRIGING_OUTPUTS = {
    **dict.fromkeys(maps.SURFACES, Holds.VALUES),
    "predictions": Holds.LAYER,
    "area_means": Holds.LAYER,
    "report": Holds.FILE,
}
_VARIOGRAM_OUTPUTS = {
    "model": Holds.FILE,
    "anchors": Holds.LAYER,
    "parameters": Holds.BANDS,
    "report": Holds.FILE,
}
_VALIDATION_OUTPUTS = {"residuals": Holds.LAYER, "report": Holds.FILE}


def krige(
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    threshold: float | None = None,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    targets: FeatureInput | None = None,
    areas: FeatureInput | None = None,
    model: str | Path | None = None,
    method: str = "tuned",
    variogram: str = "automatic",
    transform: str = "automatic",
    neighbours: int | None = None,
    bandwidth: float | None = None,
    anchors_per_side: int | None = None,
    angles: int = 8,
    lags: int = 12,
    kernel: str = "gaussian",
    smoothness: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    range: float | None = None,
    minor_range: float | None = None,
    azimuth: float | None = None,
    output: FileOutput | None = None,
    std_error: FileOutput | None = None,
    local_mean: FileOutput | None = None,
    exceedance: FileOutput | None = None,
    predictions: FeatureOutput | None = None,
    area_means: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> KrigingResult:
    """Interpolate a measured field, and map the error of the result.

    Parameters
    ----------
    points, field
        A point layer, and the name of its field of numbers.
    covariates
        Rasters that the values follow. Each band is an external drift.
    categorical_covariates
        Rasters of classes, such as geology. Each class has a level of its own.
    threshold
        The value of which `exceedance` is mapped.
    mask, cell_size, extent, template
        The map's cells: polygons outside which it is empty; a size in the units of the points'
        CRS; (xmin, xmax, ymin, ymax); or a raster whose cells to take.
    targets
        Points to predict at. They come back in `predictions`.
    areas
        Polygons to average over. They come back in `area_means`.
    model
        A file from `local_variograms`. It replaces all settings of the fit but `neighbours`.
    method, ..., azimuth
        The settings of the fit, as in `Kriging`. Distances are in metres if the CRS is in degrees.
    output, std_error, local_mean, exceedance
        Rasters to write: the expected value, the standard error of a new measurement, the broad
        level of the values, and the probability of a value above `threshold`.
    report, title
        An HTML page to write, and its heading.

    Examples
    --------
    >>> krige("wells.gpkg", "depth", cell_size=200, output="depth.tif").output.name
    'depth.tif'
    """
    with Job(locals(), _KRIGING_OUTPUTS) as job:
        progress = job.progress
        if threshold is None:
            note = "There is no threshold, so no probability of exceeding it was mapped."
            job.skip("exceedance", note)
        data = read_measurements(job, points, field, covariates, categorical_covariates, model)
        wanted = read_targets(job, targets, data.points.projection)
        polygons = read_areas(job, areas, data.points.projection)
        page, grid, surfaces = Report.of(job, "Kriging"), None, {}
        if job.wants(*maps.SURFACES, "report"):
            request = GridRequest(extent, cell_size, template, mask)
            grid = request.resolve(data.points, wanted, progress)
            grid = grid if job.wants(*maps.SURFACES) else grid.coarse()
            aligned = data.covariates.aligned(grid.grid, progress)

        fitted = data.fit(progress.part(0, 0.25))
        if grid:
            mapping = progress.part(0.25, 0.7).stage("Mapping")
            surfaces = maps.write_surfaces(job, fitted, grid, aligned, field, threshold, mapping)
        if wanted is not None and job.wants("predictions"):
            drift = data.covariates_at(wanted.xy)
            if lacking := int(np.isnan(drift).any(axis=1).sum()):
                progress.warn(
                    f"Targets: {counted(lacking)} with no covariate left without prediction."
                )
            found = fitted.predict(wanted.xy, drift, progress.part(0.7, 0.72))
            wanted.write(job, layers.prediction_columns(found, threshold))
        if polygons:
            support = Support.around(fitted.sites.points)
            means = polygons.write_means(job, fitted, data, support, progress.part(0.72, 0.75))
        if page and grid:
            add_surfaces(page, surfaces, grid.locate(data.points.xy))
            if polygons:
                add_area_means(page, polygons, means, field)
            add_quick_validation(page, fitted, progress.part(0.75, 0.95), saved=bool(model))
            add_model(page, fitted, data.covariates.names, data.points.projection.unit, progress)
        return job.finish(KrigingResult, scales={name: one.key for name, one in surfaces.items()})


def local_variograms(
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    method: str = "tuned",
    variogram: str = "automatic",
    transform: str = "automatic",
    neighbours: int | None = None,
    bandwidth: float | None = None,
    anchors_per_side: int | None = None,
    angles: int = 8,
    lags: int = 12,
    kernel: str = "gaussian",
    smoothness: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    range: float | None = None,
    minor_range: float | None = None,
    azimuth: float | None = None,
    model: FileOutput | None = None,
    anchors: FeatureOutput | None = None,
    parameters: FileOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> VariogramResult:
    """Fit the variograms of a measured field, show how they change, and save them.

    The inputs are those of `krige`.

    Parameters
    ----------
    model
        A file to write, which `krige` takes in place of a fit.
    anchors
        A layer of ellipses to write, each with the variogram at its centre.
    parameters
        A raster to write, with a band for each parameter of the variogram.

    Examples
    --------
    >>> local_variograms("wells.gpkg", "depth", model="depth.landlore").model.name
    'depth.landlore'
    """
    with Job(locals(), _VARIOGRAM_OUTPUTS) as job:
        progress = job.progress
        data = read_measurements(job, points, field, covariates, categorical_covariates)
        projection, grid = data.points.projection, None
        if job.wants("parameters"):
            request = GridRequest(extent, cell_size, template, mask)
            grid = request.resolve(data.points, None, progress)

        fitted = data.fit(progress.part(0, 0.4))
        if path := job.path("model"):
            SavedModel(fitted.model, projection, field, data.covariates.names).save(path)
        job.write_features("anchors", layers.anchor_ellipses(fitted, data.points))
        if grid:
            bands = Output(job.path("parameters"), maps.PARAMETERS)
            mapping = progress.part(0.4, 0.6).stage("Mapping the parameters")
            grid.write(partial(maps.parameters, fitted.model.field), [bands], mapping)
        if page := Report.of(job, "Local variograms"):
            add_model(page, fitted, data.covariates.names, projection.unit, progress)
            add_quick_validation(page, fitted, progress.part(0.65, 1))
        deviations = ellipses.deviations(fitted, ellipses.shown_anchors(fitted))
        return job.finish(VariogramResult, deviation_range=ellipses.colour_range(deviations))


def cross_validate(
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    folds: int = FOLDS,
    method: str = "tuned",
    variogram: str = "automatic",
    transform: str = "automatic",
    neighbours: int | None = None,
    bandwidth: float | None = None,
    anchors_per_side: int | None = None,
    angles: int = 8,
    lags: int = 12,
    kernel: str = "gaussian",
    smoothness: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    range: float | None = None,
    minor_range: float | None = None,
    azimuth: float | None = None,
    residuals: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> CrossValidationResult:
    """Score kriging on points that it has not seen, with the whole model fitted anew each time.

    The inputs are those of `krige`.

    Parameters
    ----------
    folds
        Into how many folds the points are dealt, in turn.
    residuals
        A layer to write: each point with its held-out prediction.

    Examples
    --------
    >>> 0.8 < cross_validate("wells.gpkg", "depth", folds=2).coverage < 0.97
    True
    """
    with Job(locals(), _VALIDATION_OUTPUTS) as job:
        progress = job.progress
        data = read_measurements(job, points, field, covariates, categorical_covariates)
        page = Report.of(job, "Cross-validation of kriging")
        fitted = data.fit(progress.part(0, 0.1))
        testing = progress.part(0.1, 0.9).stage("Predicting held-out points")
        validation = validate_in_folds(fitted, folds, rivals=bool(page), progress=testing)
        job.write_features("residuals", layers.residual_points(validation, data.points))
        if page:
            add_validation(page, fitted, validation, progress)
            add_model(page, fitted, data.covariates.names, data.points.projection.unit, progress)
        held = validation.kriging
        return job.finish(
            CrossValidationResult,
            rmse=held.rmse,
            crps=held.crps,
            coverage=held.coverage,
            largest_z=float(np.abs(held.z_scores).max()),
        )
