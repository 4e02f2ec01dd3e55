"""Writing the densities of one or more groups: their bands, contours and predictions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geo.grid import Grid
from ...geo.vectors import polygonise
from ...io.features import MULTIPOLYGON, Features, fields_of
from ...io.labels import class_key
from ...io.outputgrid import OutputGrid
from ...io.rasterwriter import RasterWriter
from ...jobs.job import Job
from ...jobs.targets import Targets
from ...progress import Progress
from ...reporting.colours import HEAT, ColourScale
from ..bandwidths.fit import KernelFit
from ..groups import FittedGroup, name_groups
from ..sums.atpoints import evaluate
from .cells import areas_at, areas_of
from .contours import PERCENTS, Region, densest
from .edges import Edges
from .globe import within_rim
from .picture import window_on
from .surface import Surface, draw_surface
from .units import Units, square_km

MAX_PICTURED = 12  # Groups that get a map of their own in the report.

_SHADES = (0.95, 0.75, 0.5, 0.25, 0.05)  # The colours change where these shares lie above.
_MIN_CELLS = 30  # With fewer in the outermost contour, the innermost has only a handful.
_MAX_HIDDEN = 0.25  # The share of the mass that may be in kernels narrower than a cell.
_EVEN = 1.05  # Cells whose areas differ by a smaller factor can share a legend per km².
_FRAMED = 0.98  # The share of the mass that a picture is cut down to.


@dataclass(frozen=True)
class GroupMap:
    """What is kept of a group's map. Densities here are probabilities per planar area.

    `regions` are the contours, `shades` the densities at which the colours change, and `held`
    the share of the mass on the map. `picture` is a grid and its densities, for the report, and
    `outermost` (n,) are the cells of the thinned-out whole map that lie within the last contour.
    """

    fitted: FittedGroup
    units: Units
    regions: list[Region]
    shades: list[float]
    held: float
    picture: tuple[Grid, np.ndarray] | None
    outermost: np.ndarray

    def interval(self, region: Region) -> tuple[float, float] | None:
        """Return the 95% interval of a contour's area, if the points had times."""
        track, fit = self.fitted.density.track, self.fitted.density.fit
        return track.area_interval(region.area, fit.bandwidths) if track else None


def write_maps(
    job: Job,
    groups: Sequence[FittedGroup],
    units: Sequence[Units],
    edges: Edges | None,
    progress: Progress,
) -> list[GroupMap]:
    """Write `output` and `contours`, one group at a time, and return what is kept of each."""
    output_grid, path = units[0].output_grid, job.path("output")
    grid, label = output_grid.grid, units[0].label
    names = [f"{g.name}: density ({label})" if g.name else f"Density ({label})" for g in groups]
    maps, shapes = [], []
    with RasterWriter(path, grid, names) if path else nullcontext() as writer:
        for band, (group, measure) in enumerate(zip(groups, units)):
            part = progress.step(band, len(groups))
            surface = draw_surface(group.density.kernels, output_grid, edges, part)
            maps.append(_summarise(group, measure, surface, band < MAX_PICTURED, progress))
            if writer:
                for rows in grid.blocks():
                    progress.check()
                    writer.write(rows, measure.of_cells(surface, rows), band)
            for region in maps[-1].regions if job.wants("contours") else []:
                cells = (surface.density >= region.level).view(np.uint8)
                shapes += polygonise(cells, grid, 1, progress)
    if job.wants("contours"):
        job.write_features("contours", _contour_layer(maps, shapes))
    return maps


def prediction_columns(
    groups: Sequence[FittedGroup],
    units: Sequence[Units],
    targets: Targets,
    group_field: str,
    progress: Progress,
) -> dict[str, np.ndarray]:
    """Return the `density` at the targets, and with groups that of each.

    `density` is that of a target's own group if it has the field, and else that of all together.
    """
    output_grid = units[0].output_grid
    at = output_grid.projection.project(targets.map_xy)
    inside = output_grid.mask.contains(output_grid.locate(at)) if output_grid.mask else True
    found = np.empty((len(groups), len(at)))
    for row, (group, measure) in enumerate(zip(groups, units)):
        kernels = group.density.kernels
        kernels = kernels if output_grid.mask else within_rim(kernels, output_grid.projection.rim)
        found[row] = measure.of_points(evaluate(kernels, at, progress) * inside, at)
        progress.update((row + 1) / len(groups))
    if not group_field:
        return {"density": found[0]}
    if (cells := targets.cells(group_field)) is not None:
        row_of = {class_key(group.name): row for row, group in enumerate(groups)}
        rows = np.array([row_of.get(class_key(cell), -1) for cell in cells], int)
        density = np.where(rows >= 0, found[rows, np.arange(len(at))], np.nan)
    elif units[0].kind == "probability":
        density = np.average(found, axis=0, weights=[measure.total for measure in units])
    else:
        density = found.sum(axis=0)
    return {"density": density, **{f"density_{g.name}": row for g, row in zip(groups, found)}}


def _summarise(
    group: FittedGroup, units: Units, surface: Surface, pictured: bool, progress: Progress
) -> GroupMap:
    output_grid, held = surface.output_grid, surface.total
    if held < 0.999:
        progress.warn(
            f"{group.prefix}The map holds {held:.1%} of the density; the rest lies beyond its "
            "extent. The contours share out what is on the map."
        )
    found = densest(surface, [_FRAMED, *(p / 100 for p in PERCENTS), *_SHADES], progress)
    if not found:
        return GroupMap(group, units, [], [], held, None, np.empty(0, int))
    regions, shaded = found[1 : 1 + len(PERCENTS)], found[1 + len(PERCENTS) :]
    if (cells := np.count_nonzero(surface.density >= regions[-1].level)) < _MIN_CELLS:
        progress.warn(
            f"{group.prefix}{PERCENTS[-1]}% of the density lies in just {cells} of the cells, so "
            "the contours and their areas are rough. Remove any stray points that stretch the "
            "map, such as fixes at 0, 0, or choose an extent and smaller cells."
        )
    picture = None
    if pictured:
        framed = np.isfinite(surface.density) if output_grid.mask else None
        grid, window = window_on(
            output_grid.grid, surface.density >= found[0].level if framed is None else framed
        )
        picture = grid, surface.density[window].copy()
    outermost = np.flatnonzero(surface.density[window_on(output_grid.grid)[1]] >= regions[-1].level)
    return GroupMap(group, units, regions, [r.level for r in shaded], held, picture, outermost)


def _contour_layer(maps: Sequence[GroupMap], shapes: list[bytes]) -> Features:
    rows = [_contour_row(one, *pair) for one in maps for pair in zip(PERCENTS, one.regions)]
    example = _contour_row(maps[0], 0, Region(0.0, 0.0, 0.0))
    fields = fields_of({name: [cell] for name, cell in example.items()})
    crs = maps[0].units.output_grid.grid.crs
    return Features(fields, [list(row.values()) for row in rows], shapes, MULTIPOLYGON, crs)


def _contour_row(one: GroupMap, percent: int, region: Region) -> dict[str, Any]:
    projection, track = one.units.output_grid.projection, one.fitted.density.track
    row: dict[str, Any] = {"group": one.fitted.name} if one.fitted.name else {}
    row |= {"percent": percent, "share": region.share}
    row |= {"level": region.level * one.units.factor, "area": region.area}
    if track and (interval := one.interval(region)):
        row |= {"area_low": interval[0], "area_high": interval[1], "n_eff": track.effective_count}
    if projection.crs:
        row["km2"] = region.area * square_km(projection)
    return row


def check_resolution(
    groups: list[FittedGroup], output_grid: OutputGrid, name: str, progress: Progress
) -> None:
    """Say so if the cells are too large to show the kernels."""

    def hidden(fit: KernelFit) -> float:
        cell = np.sqrt(np.median(areas_at(output_grid, fit.places.points[:9])))
        return float(fit.places.weights[fit.bandwidths < cell / 2].sum())

    if coarse := [group for group in groups if hidden(group.density.fit) > _MAX_HIDDEN]:
        progress.note(
            f"Much of the density of {name_groups(name, coarse)} is in kernels narrower than a "
            "cell, and shows as single cells. Smaller cells show more. If tight clumps are an "
            "artefact, as of positions taken from addresses or districts, use the fixed method "
            "with a wider bandwidth."
        )


def shared_scale(maps: Sequence[GroupMap]) -> ColourScale:
    """Return one scale for all groups, in readable units.

    Its round levels are spaced by the mass above them, or a few peaks would take all the colours.
    """
    label = maps[0].units.readable.label
    shades = [np.multiply(one.shades, one.units.readable.factor) for one in maps if one.shades]
    if not shades:
        return ColourScale(HEAT, (0.0, 1.0), label)
    levels = np.quantile(shades, np.linspace(0, 1, len(shades[0])))
    return ColourScale(HEAT, sorted({0.0, *(float(f"{level:.2g}") for level in levels)}), label)


def layer_scale(shared: ColourScale, one: GroupMap) -> ColourScale:
    """Return the scale for the values in a group's band, with its legend in readable units."""
    units, output_grid = one.units, one.units.output_grid
    factor = units.readable.factor / units.factor
    levels = [level / factor for level in shared.levels]
    if units.kind == "cell":
        last = output_grid.grid.rows - 1
        areas = np.hstack([areas_of(output_grid, slice(r, r + 1)) for r in (0, last // 2, last)])
        if not areas.max() < _EVEN * areas.min():
            return ColourScale(HEAT, levels, units.label)
    return ColourScale(HEAT, levels, shared.label, factor)
