"""The whole job of point density, from files to files. It needs GDAL."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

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
from ..checks import check_extent, check_groups, check_resolution
from ..groups import fit_groups, split_groups
from ..inputs import centred_on, read_weighted, weights_of
from ..maps.contours import PercentsInput, parse_percents
from ..maps.edges import Edges
from ..maps.extent import MAX_CELLS, widened
from ..maps.layers import layer_scale, prediction_columns, shared_scale, write_maps
from ..maps.overlap import overlap_table, overlaps
from ..maps.units import Units, has_metres
from ..reports.bandwidths import add_bandwidths
from ..reports.density import add_densities
from ..strays import without_strays
from ..sums.kernels import Kernels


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
