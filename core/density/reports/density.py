"""The report of a point density: its maps, and the areas that hold most of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import binary_erosion

from ...io.legend import Legend
from ...reporting.colours import ColourScale
from ...reporting.maps import Map, add_maps, draw_key, draw_map
from ...reporting.report import Report
from ...reporting.words import format_number
from ..maps.contours import PERCENTS, Region
from ..maps.layers import MAX_PICTURED, GroupMap
from ..maps.picture import window_on
from ..maps.units import area_words
from ..tracks.movement import Track

_MAX_DRAWN = 1000
_MAX_OUTLINED = 36  # Groups on one map.
_MAX_OVERLAP = 3  # Groups on an average cell, from which on their outlines are a tangle.
_MIN_SOLID = 0.6  # A region with a smaller share of inner cells would vanish under its outline.
_COLOURS = "The colours are spaced by how much of the density they cover, so read the legend."
_INTERVALS = (
    "Successive fixes are alike, so a track says as much about its range as a smaller, effective "
    "number of independent ones: about one for each span of its memory. The intervals follow from "
    "that number. They hold for an animal that keeps to one range, and a range that drifts will "
    "hold fewer of its later fixes than stated."
)


def add_densities(
    report: Report, maps: Sequence[GroupMap], scale: ColourScale, time_unit: str
) -> None:
    """Add the findings, maps and areas. `time_unit` names a field of times that are not dates."""
    maps = [one for one in maps if one.regions]
    if not maps:
        report.finding("None of the density lies on the map.")
        return
    if maps[0].fitted.name:
        _add_groups(report, maps, scale)
    else:
        _add_single(report, maps[0], scale)
    _add_contours(report, maps)
    if tracks := [(one, track) for one in maps if (track := one.fitted.density.track)]:
        report.heading("What the fixes are worth")
        report.text(_INTERVALS)
        header = ["Group", "Fixes", "Effective fixes", "Duration", "Memory"]
        rows = [[one.fitted.name, *_track_cells(track, time_unit)] for one, track in tracks]
        _add_table(report, header, rows)


def _add_single(report: Report, one: GroupMap, scale: ColourScale) -> None:
    half, _, most = (_area(one, region) for region in one.regions)
    track, count = one.fitted.density.track, len(one.fitted.points)
    if track and track.autocorrelation_time:
        report.finding(
            f"The home range (95%) covers {most}, with a 95% interval of "
            f"{_interval(one, one.regions[-1])}. The core area (50%) covers {half}. The {count:,} "
            f"fixes are worth {track.effective_count:,.0f} independent ones."
        )
    else:
        report.finding(
            f"Half of the mapped density lies within {half}, and 95% within {most}. The densest "
            f"half has at least {_level(one, one.regions[0])} {scale.label}."
        )
    shown = _map_of(one, scale)
    if all(binary_erosion(r, border_value=1).sum() > _MIN_SOLID * r.sum() for r in shown.outlines):
        some = f"{_MAX_DRAWN:,} of the" if count > _MAX_DRAWN else "the"
        caption = f"The density, with lines around 50, 75 and 95% of it, and {some} points."
    else:
        shown, caption = replace(shown, outlines=(), points=None), "The density."
    add_maps(report, [shown], f"{caption} {_COLOURS}")


def _add_groups(report: Report, maps: Sequence[GroupMap], scale: ColourScale) -> None:
    ranked = sorted(maps, key=lambda one: one.regions[-1].area)
    smallest, largest = ranked[0], ranked[-1]
    what = (
        "home range (95%)"
        if all(one.fitted.roams for one in maps)
        else "area that holds 95% of a group"
    )
    ends = [f"{_area(one, one.regions[-1])} for {one.fitted.name}" for one in (smallest, largest)]
    span = f"runs from {ends[0]} to {ends[1]}" if len(maps) > 1 else f"is {ends[0]}"
    report.finding(f"The {what} {span}.")
    cells = np.concatenate([one.outermost for one in maps])
    if 1 < len(maps) <= _MAX_OUTLINED and len(cells) < _MAX_OVERLAP * len(np.unique(cells)):
        caption = "The area that holds 95% of each group's density."
        report.figure(partial(_draw_overview, maps), caption, (8.5, 5.0))
        report.heading("Each group")
    if panels := [_map_of(one, scale) for one in maps if one.picture]:
        first = f" The first {MAX_PICTURED} are drawn." if len(maps) > MAX_PICTURED else ""
        caption = f"Each at its own scale, with lines around 50, 75 and 95%. {_COLOURS}{first}"
        add_maps(report, panels, caption, columns=3 if len(panels) > 4 else 2)


def _map_of(one: GroupMap, scale: ColourScale) -> Map:
    grid, density = one.picture or (one.units.output_grid.grid, np.full((1, 1), np.nan))
    places = one.fitted.density.fit.places.points
    points = one.units.output_grid.locate(places[:_MAX_DRAWN])
    lines = [density >= region.level for region in one.regions]
    image = density * one.units.readable.factor
    return Map(grid, image, scale, one.fitted.name, points, outlines=lines)


def _draw_overview(maps: Sequence[GroupMap], figure: Any) -> None:
    """Draw each group's outermost contour in its colour."""
    whole, _ = window_on(maps[0].units.output_grid.grid)
    regions = np.zeros((len(maps), whole.size), bool)
    for region, one in zip(regions, maps):
        region[one.outermost] = True
    regions = regions.reshape(-1, *whole.shape)
    grid, window = window_on(whole, regions.any(axis=0))
    numbered = list(enumerate(one.fitted for one in maps))
    legend = Legend({i: g.name for i, g in numbered}, {i: g.colour for i, g in numbered})
    axes = figure.subplots()
    draw_map(axes, Map(grid, np.full(grid.shape, np.nan), legend))
    x, y = grid.centres().T.reshape(2, *grid.shape)
    for region, one in zip(regions, maps):
        if min(grid.shape) > 1 and region.any() and not region[window].all():
            cells, colour = region[window].astype(float), [one.fitted.colour]
            axes.contourf(x, y, cells, [0.5, 1.5], colors=colour, alpha=0.15)
            axes.contour(x, y, cells, [0.5], colors=colour, linewidths=1.6)
    draw_key(figure, [axes], legend)


def _add_contours(report: Report, maps: Sequence[GroupMap]) -> None:
    report.heading("Contours")
    timed = bool(maps[0].fitted.density.track)
    edge = f"Density at its edge ({maps[0].units.readable.label})"
    rows = [
        [one.fitted.name, f"{percent}%", _area(one, region)]
        + [_interval(one, region)] * timed
        + [_level(one, region)]
        for one in maps
        for percent, region in zip(PERCENTS, one.regions)
    ]
    _add_table(report, ["Group", "Contour", "Area"] + ["Its 95% interval"] * timed + [edge], rows)
    report.text(
        f"The cells of the map hold {'at least ' * (len(maps) > 1)}"
        f"{min(one.held for one in maps):.2%} of the density. The raster's values are in "
        f"{maps[0].units.label}."
    )


def _add_table(report: Report, header: list[str], rows: list[list[Any]]) -> None:
    """Add a table whose first column, the group, is dropped if there are no groups."""
    first = 0 if rows[0][0] else 1
    report.table(header[first:], [row[first:] for row in rows])


def _area(one: GroupMap, region: Region) -> str:
    return area_words(region.area, one.units.output_grid.projection)


def _interval(one: GroupMap, region: Region) -> str:
    projection = one.units.output_grid.projection
    return " to ".join(area_words(end, projection) for end in one.interval(region) or ())


def _level(one: GroupMap, region: Region) -> str:
    return format_number(region.level * one.units.readable.factor)


def _track_cells(track: Track, time_unit: str) -> list[Any]:
    def span(time: float) -> str:
        if time_unit:
            return f"{format_number(time)} units of {time_unit}"
        return f"{format_number(time)} days" if time >= 2 else f"{format_number(24 * time)} hours"

    memory = span(track.autocorrelation_time) if track.autocorrelation_time else "none"
    return [len(track.times), track.effective_count, span(track.duration), memory]
