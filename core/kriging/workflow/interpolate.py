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
from ...stats.depths import DepthsInput, depth_fields
from ..areas.layer import read_areas
from ..assessment import assess
from ..inputs import NO_LIMIT, read_measurements
from ..outputs.layers import write_supports
from ..outputs.predictions import target_depths, write_predictions
from ..outputs.surfaces import SURFACES, write_surfaces
from ..outputs.threshold import find_above
from ..reports.areas import add_area_means, add_areas_above
from ..reports.depths import add_slices, pooled_scores
from ..reports.maps import add_above, add_surfaces
from ..reports.methods import add_methods
from ..reports.model import add_model
from ..reports.validation import add_headline, add_validation
from ..settings import Anchoring, Binning, Bounds, Fixed, Form, Settings
from ..slices import by_depth, cut, fit_slices, stacked


class KrigingResult(Result):
    """The outputs of `krige`, the colour `scales` of its rasters by name, and the depths of their
    bands in words, `slices`, which is empty without depths.

    `expected_rmse`, in the field's units, and `expected_coverage` of the 90% intervals hold for
    the targets, or else for the map's cells. They are None if the points are too few to tell.
    """

    scales: dict[str, ColourScale]
    slices: list[str]


@runs(specs.KRIGE)
def krige(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    from_field: str | None = None,
    to_field: str | None = None,
    depths: DepthsInput | None = None,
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
    area_field: str | None = None,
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
    lower: FileOutput | None = None,
    upper: FileOutput | None = None,
    verdict: FeatureOutput | None = None,
    predictions: FeatureOutput | None = None,
    area_means: FeatureOutput | None = None,
    support: FeatureOutput | None = None,
    veil: FeatureOutput | None = None,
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
    logs = depth_fields(from_field, to_field, depths)
    data = read_measurements(
        points, field, covariates, categorical_covariates, settings, progress, model, logs
    )
    parts, projection = cut(data, depths, progress), data.points.projection
    wanted = read_targets(job, targets, projection, target_depths(targets, logs, progress))
    polygons = read_areas(job, areas, area_field, projection)
    page = Report.of(job, title or f"Kriging of {field}")
    mapped = job.wants(*SURFACES) or threshold is not None
    request = GridRequest(extent, cell_size, template, mask)
    grid = request.resolve(data.points, wanted, progress, limit=MAX_CELLS if mapped else NO_LIMIT)

    slices = fit_slices(parts, progress.part(0, 0.3))
    tests = [
        assess(one.fitted, one.data, grid, wanted, step, stationary=bool(page) and not logs)
        for step, one in zip(by_depth(parts, progress.part(0.3, 0.4)), slices)
    ]
    write_supports(job, slices, grid)
    surfaces = above = None
    if mapped or page:
        mapping = progress.part(0.4, 0.75).stage("Mapping")
        surfaces = write_surfaces(
            job, slices, grid if mapped else grid.coarse(), threshold, mapping
        )
    if surfaces and threshold is not None:
        above = find_above(job, surfaces, threshold, progress.part(0.75, 0.8))
    if wanted is not None:
        write_predictions(job, data, slices, wanted, threshold, progress.part(0.8, 0.85))
    if polygons:
        steps = by_depth(parts, progress.part(0.85, 0.9))
        means = [polygons.means(one, threshold, step) for step, one in zip(steps, slices)]
        layers = [polygons.features(found, threshold, progress) for found in means]
        job.write_features("area_means", stacked(slices, layers))
    if page and surfaces:
        progress.stage("Writing the report")
        if above:
            add_above(page, surfaces, above)
        add_surfaces(page, surfaces)
        fitted, validation = slices[0].fitted, tests[0].validation
        if logs:
            add_slices(page, slices, tests)
        elif validation:
            add_headline(page, validation, field, tests[0].where, tests[0].support)
        if polygons:
            add_area_means(page, polygons, slices, means, surfaces.map("output"), surfaces.grid)
        if polygons and above:
            amounts = zip(*map(polygons.above, means))
            add_areas_above(page, polygons, list(map(above.summed, amounts)), above.unit)
        if validation and not logs:
            add_validation(page, fitted, validation)
        if not logs:
            add_model(page, fitted, field, projection.unit, progress)
        add_methods(page, fitted, parts[0], matched=bool(validation))
    rmse, coverage, *_ = pooled_scores(slices, tests) or (None, None)
    return job.finish(
        KrigingResult,
        **above.numbers() if above else {},
        expected_rmse=rmse,
        expected_coverage=coverage,
        scales=surfaces.scales if surfaces else {},
        slices=[part.label for part in parts if part.depth],
    )
