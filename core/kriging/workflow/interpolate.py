"""The job of the tool Kriging."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...io.featurefile import FeatureInput
from ...io.outputgrid import MAX_CELLS
from ...io.rasters import RasterInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...jobs.targets import read_targets
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ...specs import kriging as specs
from ..areas.layer import read_areas
from ..areas.report import add_area_means
from ..assessment import assess
from ..inputs import read_measurements
from ..outputs import layers, maps
from ..reports.maps import add_surfaces
from ..reports.methods import add_methods
from ..reports.model import add_model
from ..reports.validation import add_headline, add_validation
from ..settings import Anchoring, Binning, Bounds, Fixed, Form, Settings


class KrigingResult(Result):
    """The outputs of `krige`, and the colour `scales` of its rasters by name.

    `expected_rmse`, in the field's units, and `expected_coverage` of the 90% intervals hold for
    the targets, or else for the map's cells. They are None if the points are too few to tell.
    """

    scales: dict[str, ColourScale]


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
        Form(method, variogram, transform, neighbours),
        Bounds(minimum, maximum),
        Anchoring(bandwidth, anchors_per_side, smoothing_width),
        Binning(angles, lags, kernel, cutoff),
        Fixed(smoothness, sill, nugget, range, minor_range, azimuth),
    )
    data = read_measurements(
        points, field, covariates, categorical_covariates, settings, progress, model
    )
    wanted = read_targets(job, targets, data.points.projection)
    polygons = read_areas(job, areas, data.points.projection)
    page, mapped = Report.of(job, title or f"Kriging of {field}"), job.wants(*maps.SURFACES)
    request = GridRequest(extent, cell_size, template, mask)
    grid = request.resolve(
        data.points, wanted, progress, limit=MAX_CELLS if mapped else maps.NO_LIMIT
    )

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
