"""The whole jobs of point density, from files to files. They need GDAL."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..io.featurefile import FeatureInput
from ..io.rasters import RasterInput
from ..jobs.gridrequest import ExtentInput, GridRequest
from ..jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ..jobs.targets import read_targets
from ..progress import QUIET, Progress
from ..reporting.colours import ColourScale
from ..reporting.report import Report
from ..specs import density as specs
from .bandwidths.request import BandwidthRequest
from .groups import check_groups, fit_groups, split_groups
from .inputs import centred_on, read_weighted, split_cases, weights_of
from .maps.contours import PercentsInput, parse_percents
from .maps.edges import Edges
from .maps.extent import MAX_CELLS, widened
from .maps.layers import (
    check_extent,
    check_resolution,
    layer_scale,
    prediction_columns,
    shared_scale,
    write_maps,
)
from .maps.overlap import overlap_table, overlaps
from .maps.units import Units, has_metres
from .reports.bandwidths import add_bandwidths
from .reports.density import add_densities
from .reports.risk import add_risk
from .risk.choice import check_risk, fit_risk
from .risk.layers import MAX_RISK_CELLS, risk_columns, write_risk
from .risk.pooled import Pooled
from .strays import without_strays
from .sums.kernels import Kernels


class DensityBand(NamedTuple):
    """A group's `name` (empty without groups), its outlines' `colour` and its band's `scale`."""

    name: str
    colour: str
    scale: ColourScale


class DensityResult(Result):
    """The outputs of `map_density`, the `percents` of its contours, and any map's `bands`.

    With groups, `bandwidth_used` (k) and `sensitivity_used` (alpha) are the medians over them.
    """

    bands: list[DensityBand]
    percents: list[float]


class RiskResult(Result):
    """The outputs of `relative_risk`, and the colour `scale` of its raster if a map was made."""

    scale: ColourScale | None


@runs(specs.MAP_DENSITY)
def map_density(
    job: Job,
    points: FeatureInput,
    *,
    weight: str | None = None,
    time_field: str | None = None,
    group_field: str | None = None,
    units: str = specs.UNITS.default,
    percents: PercentsInput = specs.PERCENTS.default,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    targets: FeatureInput | None = None,
    method: str = specs.METHOD.default,
    bandwidth: float | None = None,
    sensitivity: float | None = None,
    output: FileOutput | None = None,
    contours: FeatureOutput | None = None,
    overlap: FeatureOutput | None = None,
    predictions: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> DensityResult:
    """Map the density of points, and outline where most of it lies.

    Examples
    --------
    >>> result = map_density("sightings.gpkg", mask="reserve.gpkg", output="herons.tif")
    >>> 100 < result.bandwidth_used < 1000
    True
    """
    progress.stage("Reading the points")
    request = BandwidthRequest(method, bandwidth, sensitivity)
    layout, levels = GridRequest(extent, cell_size, template, mask), parse_percents(percents)
    found = read_weighted(points, weight, progress, group_field=group_field, time_field=time_field)
    found = found if layout.bounded else without_strays(found, progress)
    wanted = read_targets(job, targets, found.projection)
    grid = layout.resolve(found, wanted, progress, limit=MAX_CELLS)
    weights = weights_of(found, weight, grid, progress)
    if grid.mask and not weights.all():
        grid = centred_on(grid, found.xy[weights > 0])
    groups = split_groups(
        found,
        weights,
        grid.projection,
        request,
        progress,
        group_field=group_field,
        timed=bool(time_field),
    )

    edges = Edges.of(grid, np.vstack([g.points for g in groups]), bandwidth, progress)
    reflect = edges.mirrors if edges else None
    fits = fit_groups(groups, request, grid.projection.radius, reflect, progress.part(0, 0.55))
    check_groups(fits, found.name, progress)
    if not layout.bounded:
        kernels = reduce(Kernels.joined, (fit.density.kernels for fit in fits))
        spread = float(np.median([np.ptp(fit.points, axis=0).max() for fit in fits]))
        grid = widened(layout, found, wanted, kernels, spread, progress)
    measures = [Units(units, grid, float(g.weights.sum()), weight or "points") for g in fits]

    if layout.extent or layout.template or not layout.mask:
        check_extent(fits, grid, progress)
    check_resolution(fits, grid, found.name, progress)
    if not found.crs and (units == "km2" or group_field or has_metres(grid)):
        progress.note(f"{found.name} has no CRS, so km² and hectares take its units as metres.")

    bands, pairs = [], []
    if job.wants("output", "contours", "overlap", "report"):
        mapping = progress.part(0.55, 0.75).stage("Mapping")
        maps = write_maps(job, fits, measures, edges, levels, mapping)
        scale = shared_scale(maps)
        bands = [
            DensityBand(one.fitted.name, one.fitted.colour, layer_scale(scale, one)) for one in maps
        ]
    if group_field and job.wants("overlap", "report"):
        pairs = overlaps(maps, progress.part(0.75, 0.8).stage("Comparing the groups"))
        job.write_features("overlap", overlap_table(pairs))
    if wanted is not None and job.wants("predictions"):
        part = progress.part(0.8, 0.85).stage("Predicting at the targets")
        wanted.write(job, prediction_columns(fits, measures, wanted, group_field or "", part))
    heading = "Home ranges" if all(fit.roams for fit in fits) else "Point density"
    if page := Report.of(job, title or heading):
        part = progress.part(0.85, 0.98).stage("Writing the report")
        add_densities(page, maps, scale, pairs, dated=found.calendar)
        add_bandwidths(page, fits, grid, part)
    used = np.median([fit.density.fit.smoothing[:2] for fit in fits], axis=0).tolist()
    return job.finish(
        DensityResult,
        bandwidth_used=used[0],
        sensitivity_used=used[1],
        bands=bands,
        percents=levels,
    )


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
