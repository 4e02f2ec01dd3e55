"""Writing the densities of one or more groups: their bands, contours and predictions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...geo.gdalcalls import ogr
from ...geo.grid import Grid
from ...io.features import MULTIPOLYGON, Features, fields_of
from ...io.labels import class_key
from ...io.rasterwriter import RasterWriter
from ...jobs.job import Job
from ...jobs.targets import Targets
from ...progress import Progress
from ...reporting.colours import HEAT, ColourScale
from ..groups import FittedGroup
from ..sums.atpoints import evaluate
from .cells import areas_of
from .contours import densest, outline, sharpened
from .edges import Edges
from .globe import within_rim
from .picture import window_on
from .surface import Surface, draw_surface
from .units import Units, square_km

MAX_PICTURED = 12  # Groups that get a map of their own in the report.

_SHADES = (0.95, 0.75, 0.5, 0.25, 0.05)  # The colours change where these shares lie above.
_EVEN = 1.05  # Cells whose areas differ by a smaller factor can share a legend per km².
_FRAMED = 0.98  # The share of the mass that a picture is cut down to.


class Contour(NamedTuple):
    """The `shape` on the map that holds a `percent` of a density. The rest is as in `Region`."""

    percent: float
    level: float
    share: float
    area: float
    shape: ogr.Geometry


@dataclass(frozen=True)
class GroupMap:
    """What is kept of a group's map. Densities here are probabilities per planar area.

    The `contours` ascend. `shades` are the densities at which the colours change, and `held` is
    the share of the mass on the map. `picture` is a grid and its densities, for the report.
    """

    fitted: FittedGroup
    units: Units
    held: float
    contours: Sequence[Contour] = ()
    shades: Sequence[float] = ()
    picture: tuple[Grid, np.ndarray] | None = None

    def interval(self, area: float) -> tuple[float, float] | None:
        """Return the 95% interval of a contour's area, if the points had times."""
        track, fit = self.fitted.density.track, self.fitted.density.fit
        return track.area_interval(area, fit.bandwidths) if track else None


def write_maps(
    job: Job,
    groups: Sequence[FittedGroup],
    units: Sequence[Units],
    edges: Edges | None,
    percents: Sequence[float],
    progress: Progress,
) -> list[GroupMap]:
    """Write `output` and `contours`, one group at a time, and return what is kept of each."""
    output_grid, path = units[0].output_grid, job.path("output")
    grid, label = output_grid.grid, units[0].label
    names = [f"{g.name}: density ({label})" if g.name else f"Density ({label})" for g in groups]
    maps = []
    with RasterWriter(path, grid, names) if path else nullcontext() as writer:
        for band, (group, measure) in enumerate(zip(groups, units)):
            part = progress.step(band, len(groups))
            surface = draw_surface(group.density.kernels, output_grid, edges, part)
            one = GroupMap(group, measure, surface.total)
            one = _summarised(one, surface, edges, percents, progress) if one.held > 0 else one
            maps.append(one if band < MAX_PICTURED else replace(one, picture=None))
            if writer:
                for rows in grid.blocks():
                    progress.check()
                    writer.write(rows, measure.of_cells(surface, rows), band)
    if job.wants("contours"):
        job.write_features("contours", _contour_layer(maps, percents[0]))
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


def _summarised(
    one: GroupMap,
    surface: Surface,
    edges: Edges | None,
    percents: Sequence[float],
    progress: Progress,
) -> GroupMap:
    """Add the contours, shades and picture of a group's `surface`."""
    shares = np.array(percents) / 100
    fine = sharpened(surface, one.fitted.density.kernels, edges, shares.tolist(), progress)
    contours = [
        Contour(percent, level, mass / one.held, area, outline(fine, level, progress))
        for percent, (level, mass, area) in zip(
            percents, densest(fine, (shares * one.held).tolist(), progress)
        )
    ]
    masses = [share * one.held for share in (max(_FRAMED, shares[-1]), *_SHADES)]
    frame, *shades = (region.level for region in densest([surface], masses, progress))
    if surface.output_grid.mask:
        shown, framed = surface, np.isfinite(surface.density)
    else:
        shown = fine[0] if len(fine) == 1 else surface
        framed = shown.density >= frame
    grid, window = window_on(shown.output_grid.grid, framed)
    return replace(
        one, contours=contours, shades=shades, picture=(grid, shown.density[window].copy())
    )


def _contour_layer(maps: Sequence[GroupMap], any_percent: float) -> Features:
    contours = [(one, contour) for one in maps for contour in one.contours]
    example = _contour_row(maps[0], Contour(any_percent, 0.0, 0.0, 0.0, None))
    fields = fields_of({name: [cell] for name, cell in example.items()})
    rows = [list(_contour_row(*pair).values()) for pair in contours]
    shapes = [bytes(contour.shape.ExportToIsoWkb(ogr.wkbNDR)) for _, contour in contours]
    return Features(fields, rows, shapes, MULTIPOLYGON, maps[0].units.output_grid.grid.crs)


def _contour_row(one: GroupMap, contour: Contour) -> dict[str, Any]:
    projection, track = one.units.output_grid.projection, one.fitted.density.track
    row: dict[str, Any] = {"group": one.fitted.name} if one.fitted.name else {}
    row |= {"percent": contour.percent, "share": contour.share}
    row |= {"level": contour.level * one.units.factor, "area": contour.area}
    if track and (interval := one.interval(contour.area)):
        row |= {"area_low": interval[0], "area_high": interval[1], "n_eff": track.effective_count}
    if projection.crs:
        row["km2"] = contour.area * square_km(projection)
    return row


def shared_scale(maps: Sequence[GroupMap]) -> ColourScale:
    """Return one scale for all groups, in readable units.

    Its round levels are spaced by the mass above them, or a few peaks would take all the colours.
    """
    label = maps[0].units.readable.label
    shades = [np.multiply(one.shades, one.units.readable.factor) for one in maps if one.shades]
    if not shades:
        return ColourScale(HEAT, (0.0, 1.0), unit=label)
    levels = np.quantile(shades, np.linspace(0, 1, len(shades[0])))
    return ColourScale(
        HEAT, sorted({0.0, *(float(f"{level:.2g}") for level in levels)}), unit=label
    )


def layer_scale(shared: ColourScale, one: GroupMap) -> ColourScale:
    """Return the scale for the values in a group's band, with its legend in readable units."""
    units, output_grid = one.units, one.units.output_grid
    factor = units.readable.factor / units.factor
    levels = [level / factor for level in shared.levels]
    if units.kind == "cell":
        last = output_grid.grid.rows - 1
        areas = np.hstack([areas_of(output_grid, slice(r, r + 1)) for r in (0, last // 2, last)])
        if not areas.max() < _EVEN * areas.min():
            return ColourScale(HEAT, levels, unit=units.label)
    return replace(shared, levels=levels, factor=factor)
