"""The job of the tool Plan the next samples."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.features import POINT, Features, fields_of, point_shapes
from ...io.outputgrid import OutputGrid
from ...io.points import counted
from ...io.rasters import RasterInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...jobs.targets import Targets, read_targets
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...specs import kriging as specs
from ..inputs import NO_LIMIT, Measurements, read_measurements
from ..planning.design import Misclassification, Places, SquaredError, design_samples, spare_points
from ..planning.region import Region
from ..reports.methods import add_methods
from ..reports.plan import add_plan, add_spare_points
from ..settings import Anchoring, Binning, Bounds, Fixed, Form, Settings
from ..slices import fit_slices

_SPARE_POINTS = 10


class PlanResult(Result):
    """The outputs of `plan_samples`."""


@runs(specs.PLAN_SAMPLES)
def plan_samples(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    count: int = specs.COUNT.default,
    threshold: float | None = None,
    candidates: FeatureInput | None = None,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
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
    output: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> PlanResult:
    """Find the places, in order, at which further samples would improve the map of `krige` most.

    Examples
    --------
    >>> plan = plan_samples("wells.gpkg", "depth", count=10, output="next_wells.gpkg")
    >>> plan.error_after < plan.error_before
    True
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
    offered = read_targets(job, candidates, data.points.projection)
    request = GridRequest(extent, cell_size, template, mask)
    grid = request.resolve(data.points, offered, progress, limit=NO_LIMIT)
    usable = None if offered is None else _usable(offered, data, grid, progress)

    (whole,) = fit_slices([data], progress.part(0, 0.3))
    fitted, options = whole.fitted, None
    if np.ptp(fitted.sites.values) == 0:
        raise InputError(f"All values of {field} are equal, so no place is better than another.")
    if offered is not None:
        xy = offered.xy[usable]
        options = Places(xy, fitted.predict(xy, data.covariates_at(xy), progress.part(0.3, 0.35)))
    among = (
        None if request.bounded else np.vstack([data.points.xy, *([options.xy] if options else [])])
    )
    region = Region.of(whole, grid, among, progress.part(0.35, 0.5).stage("Mapping the error"))
    accuracy = SquaredError(region.places.predicted, region.hectares)
    aim: SquaredError | Misclassification = accuracy
    if threshold is not None:
        aim = Misclassification(region.places.predicted.exceedance(threshold), region.hectares)
        if not aim.weights.any():
            raise InputError(
                f"There is no doubt which side of {threshold:g} the land is on, as {field} runs "
                f"from {fitted.sites.values.min():g} to {fitted.sites.values.max():g}. Check the "
                "threshold and its units, or leave it out."
            )
    choosing = progress.part(0.5, 0.9).stage("Choosing the samples")
    design = design_samples(fitted, region.places, aim, count, options, choosing)
    if len(design.chosen) < count:
        progress.warn(
            f"There were places for only {len(design.chosen):,} of the {count:,} samples."
        )

    planned = (options or region.places).xy[design.chosen]
    columns = {
        "rank": np.arange(1, len(planned) + 1),
        "gain": -np.diff(design.errors),
        "error_left": design.errors[1:],
    }
    if offered is None or usable is None:
        shapes, rows = point_shapes(grid.locate(planned)), zip(*columns.values())
        layer = Features(fields_of(columns), rows, shapes, POINT, grid.grid.crs)
    else:
        layer = offered.chosen(usable[design.chosen], columns, progress)
    job.write_features("output", layer)
    if page := Report.of(job, title or f"Planned samples of {field}"):
        progress.stage("Writing the report")
        add_methods(page, fitted, data, matched=False)
        add_plan(page, whole, region, design, planned, threshold)
        spare = spare_points(fitted, region.places, accuracy, _SPARE_POINTS, progress.still())
        add_spare_points(page, whole, spare)
    before, after = design.errors[[0, -1]].tolist()
    return job.finish(PlanResult, error_before=before, error_after=after)


def _usable(
    offered: Targets, data: Measurements, grid: OutputGrid, progress: Progress
) -> np.ndarray:
    """Return the numbers of the candidates that lie in the study area and have the covariates."""
    usable = data.has_covariates(offered.xy)
    if grid.mask and len(offered):
        usable &= grid.mask.contains(grid.locate(offered.xy))
    if not usable.any():
        raise InputError(
            "No candidate place lies in the study area and has the covariates. Check their CRS."
        )
    if left_out := int(np.count_nonzero(~usable)):
        progress.note(
            f"Candidates: {counted(left_out)} outside the study area or the covariates left out."
        )
    return np.flatnonzero(usable)
