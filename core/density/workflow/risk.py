"""The whole job of relative risk, from files to files. It needs GDAL."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.rasters import RasterInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...jobs.targets import read_targets
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ...specs import density as specs
from ..bandwidths.request import BandwidthRequest
from ..inputs import centred_on, read_weighted, split_cases, weights_of
from ..maps.edges import Edges
from ..maps.units import has_metres
from ..reports.risk import add_risk
from ..risk.choice import check_risk, fit_risk
from ..risk.layers import MAX_RISK_CELLS, risk_columns, write_risk
from ..risk.pooled import Pooled


class RiskResult(Result):
    """The outputs of `relative_risk`, and the colour `scale` of its raster if a map was made."""

    scale: ColourScale | None


@runs(specs.RELATIVE_RISK)
def relative_risk(
    job: Job,
    points: FeatureInput,
    controls: FeatureInput | None = None,
    *,
    class_field: str | None = None,
    case_class: str | int | None = None,
    weight: str | None = None,
    control_weight: str | None = None,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    targets: FeatureInput | None = None,
    bandwidth: float | None = None,
    output: FileOutput | None = None,
    significant: FeatureOutput | None = None,
    predictions: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> RiskResult:
    """Map where cases are commoner, or rarer, than the population at risk would have them.

    Examples
    --------
    >>> relative_risk("cases.gpkg", "controls.gpkg", output="risk.tif").output.name
    'risk.tif'
    """
    progress.stage("Reading the points")
    request = BandwidthRequest(bandwidth=bandwidth)
    layout = GridRequest(extent, cell_size, template, mask)
    if (controls is None) == (not class_field):
        raise InputError(
            "Give either a layer of controls (CONTROLS), or a class field (CLASS_FIELD) that tells "
            "the cases from the other points."
        )
    cases = read_weighted(points, weight, progress, group_field=class_field)
    if controls is None:
        (cases, others), control_weight = split_cases(cases, case_class), weight
    else:
        others = read_weighted(controls, control_weight, progress, projection=cases.projection)
    wanted = read_targets(job, targets, cases.projection)
    grid = layout.resolve(cases, wanted, progress, limit=MAX_RISK_CELLS, beyond=others.xy)
    counts = [
        weights_of(cases, weight, grid, progress),
        weights_of(others, control_weight, grid, progress),
    ]
    grid = centred_on(grid, np.vstack([cases.xy[counts[0] > 0], others.xy[counts[1] > 0]]))
    if not cases.crs and has_metres(grid):
        progress.note(f"{cases.name} has no CRS, so km² and hectares take its units as metres.")
    xy = [grid.projection.project(layer.map_xy, layer.crs) for layer in (cases, others)]
    pooled = Pooled.of(xy[0], counts[0], xy[1], counts[1], grid.projection.radius)

    edges = Edges.of(grid, pooled.places.points, bandwidth, progress)
    choosing = progress.part(0, 0.4).stage("Choosing the bandwidths")
    fit = fit_risk(pooled, request.bandwidth, choosing, edges.mirrors if edges else None)
    check_risk(fit, cases.name, others.name, progress)
    mapped = None
    if job.wants("output", "significant", "report"):
        mapped = write_risk(job, fit, grid, progress.part(0.4, 0.85).stage("Mapping"))
    if wanted is not None and job.wants("predictions"):
        part = progress.part(0.85, 0.9).stage("Predicting at the targets")
        wanted.write(job, risk_columns(fit, grid, wanted, part))
    if mapped and (page := Report.of(job, title or "Relative risk")):
        progress.stage("Writing the report")
        add_risk(page, fit, mapped, complete=controls is None)
    scale = mapped.scale if mapped else None
    return job.finish(RiskResult, bandwidth_used=fit.bandwidth, scale=scale)
