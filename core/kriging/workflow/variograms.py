"""The job of the tool Local variograms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ...io.featurefile import FeatureInput
from ...io.outputgrid import MAX_CELLS, RasterFile
from ...io.rasters import RasterInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...specs import kriging as specs
from ..assessment import assess
from ..inputs import NO_LIMIT, read_measurements
from ..outputs import ellipses, layers
from ..outputs.parameters import parameter_names, parameters_at
from ..reports.methods import add_methods
from ..reports.model import add_ellipses, add_model, summary
from ..reports.validation import add_headline, add_validation
from ..settings import Anchoring, Binning, Bounds, Fixed, Form, Settings
from ..storage import SavedModel


class VariogramResult(Result):
    """The outputs of `local_variograms`. `deviation_range` spans the ellipses' `std_dev`."""

    deviation_range: tuple[float, float]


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
        Form(method, variogram, transform, neighbours),
        Bounds(minimum, maximum),
        Anchoring(bandwidth, anchors_per_side, smoothing_width),
        Binning(angles, lags, kernel, cutoff),
        Fixed(smoothness, sill, nugget, range, minor_range, azimuth),
    )
    data = read_measurements(points, field, covariates, categorical_covariates, settings, progress)
    projection = data.points.projection
    limit = MAX_CELLS if job.wants("parameters") else NO_LIMIT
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
        bands = RasterFile(job.path("parameters"), parameter_names(fitted.model.field))
        mapping = progress.part(0.75, 0.9).stage("Mapping the parameters")
        grid.write(partial(parameters_at, fitted.model.field), [bands], mapping)
    if page:
        progress.stage("Writing the report")
        page.finding(summary(fitted, projection.unit))
        add_ellipses(page, fitted)
        add_model(page, fitted, field, projection.unit, progress, introduced=True)
        if trust.validation:
            add_headline(page, trust.validation, field, trust.where, trust.support)
            add_validation(page, fitted, trust.validation)
        add_methods(page, fitted, data, matched=bool(trust.validation))
    deviations = ellipses.deviations(fitted, ellipses.shown_anchors(fitted))
    return job.finish(VariogramResult, deviation_range=ellipses.colour_range(deviations))
