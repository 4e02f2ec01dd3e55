"""The report of a point density: its maps, and the areas that hold most of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import binary_erosion

from ...geo.grid import Grid
from ...geo.vectors import boxes, polygon_rings
from ...io.legend import Legend
from ...io.outputgrid import OutputGrid
from ...reporting.colours import ColourScale
from ...reporting.maps import Border, Map, add_maps, draw_key, draw_map
from ...reporting.report import Report
from ...reporting.words import format_number, listed
from ..maps.layers import MAX_PICTURED, Contour, GroupMap
from ..maps.overlap import Overlap
from ..maps.units import area_words
from ..tracks.movement import Track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_DRAWN = 1000
_MAX_OUTLINED = 36  # Groups on one map.
_MAX_PAIRS, _MAX_ROWS, _MAX_LISTED = 15, 36, 300
_MIN_SOLID = 0.6  # A region with a smaller share of inner cells would vanish under its outline.
_COLOURS = "The colours are spaced by how much of the density they cover, so read the legend."
_INTERVALS = (
    "Successive fixes are alike, so a track says as much about its range as a smaller, effective "
    "number of independent ones: about one for each autocorrelation time. The intervals follow "
    "from that number. They hold for an animal that keeps to one range, and a range that drifts "
    "will hold fewer of its later fixes than stated."
)


def add_densities(
    report: Report,
    maps: Sequence[GroupMap],
    scale: ColourScale,
    pairs: Sequence[Overlap],
    *,
    dated: bool,
) -> None:
    """Add the findings, maps and areas. Any times are `dated`, or else plain numbers."""
    maps = [one for one in maps if one.contours]
    if not maps:
        report.finding("None of the density lies on the map.")
        return
    if maps[0].fitted.name:
        _add_groups(report, maps, scale)
    else:
        _add_single(report, maps[0], scale)
    _add_contours(report, maps)
    if pairs:
        _add_overlaps(report, pairs, maps[0].units.output_grid)
    if tracks := [(one, track) for one in maps if (track := one.fitted.density.track)]:
        report.heading("What the fixes are worth")
        report.text(_INTERVALS)
        header = ["Group", "Fixes", "Effective fixes", "Autocorrelation time"]
        header += ["Duration"] * dated
        rows = [[one.fitted.name, *_track_cells(track, dated)] for one, track in tracks]
        _add_table(report, header, rows)


def _add_single(report: Report, one: GroupMap, scale: ColourScale) -> None:
    inner, outer = one.contours[0], one.contours[-1]
    track, count = one.fitted.density.track, len(one.fitted.points)
    if track and track.autocorrelation_time:
        core = f" The core area ({inner.percent:g}%) covers {_area(one, inner)}."
        report.finding(
            f"The home range ({outer.percent:g}%) covers {_area(one, outer)}, with a 95% interval "
            f"of {_interval(one, outer)}.{core * (inner is not outer)} The {count:,} fixes are "
            f"worth {track.effective_count:,.0f} independent ones."
        )
    else:
        most = f", and {outer.percent:g}% within {_area(one, outer)}"
        report.finding(
            f"{inner.percent:g}% of the mapped density lies within {_area(one, inner)}"
            f"{most * (inner is not outer)}. The densest {inner.percent:g}% has at least "
            f"{_level(one, inner)} {scale.unit}."
        )
    shown = _map_of(one, scale)
    if all(binary_erosion(r, border_value=1).sum() > _MIN_SOLID * r.sum() for r in shown.outlines):
        some = f"{_MAX_DRAWN:,} of the" if count > _MAX_DRAWN else "the"
        caption = f"The density, with lines around {_percents(one)} of it, and {some} points."
    else:
        shown, caption = replace(shown, outlines=(), points=None), "The density."
    add_maps(report, [shown], f"{caption} {_COLOURS}")


def _add_groups(report: Report, maps: Sequence[GroupMap], scale: ColourScale) -> None:
    ranked = sorted(maps, key=lambda one: one.contours[-1].area)
    percent = f"{maps[0].contours[-1].percent:g}%"
    roaming = all(one.fitted.roams for one in maps)
    what = f"home range ({percent})" if roaming else f"area that holds {percent} of a group"
    ends = [
        f"{_area(one, one.contours[-1])} for {one.fitted.name}" for one in (ranked[0], ranked[-1])
    ]
    span = f"runs from {ends[0]} to {ends[1]}" if len(maps) > 1 else f"is {ends[0]}"
    report.finding(f"The {what} {span}.")
    if 1 < len(maps) <= _MAX_OUTLINED:
        caption = f"The area that holds {percent} of each group's density."
        report.figure(partial(_draw_overview, maps), caption, (8.5, 5.0))
        report.heading("Each group")
    if panels := [_map_of(one, scale) for one in maps if one.picture]:
        first = f" The first {MAX_PICTURED} are drawn." if len(maps) > MAX_PICTURED else ""
        caption = f"Each is drawn at its own scale, with lines around {_percents(maps[0])}."
        add_maps(
            report, panels, f"{caption} {_COLOURS}{first}", columns=3 if len(panels) > 4 else 2
        )


def _map_of(one: GroupMap, scale: ColourScale) -> Map:
    grid, density = one.picture or (one.units.output_grid.grid, np.full((1, 1), np.nan))
    places = one.fitted.density.fit.places.points
    points = one.units.output_grid.locate(places[:_MAX_DRAWN])
    lines = [density >= contour.level for contour in one.contours]
    image = density * one.units.readable.factor
    return Map(grid, image, scale, one.fitted.name, points, outlines=lines)


def _draw_overview(maps: Sequence[GroupMap], figure: Figure) -> None:
    """Draw each group's outermost contour in its colour."""
    shapes, groups = [one.contours[-1].shape for one in maps], [one.fitted for one in maps]
    corners = boxes(shapes).reshape(-1, 2)
    width, height = 1.1 * np.ptp(corners, axis=0)
    left, bottom = corners.min(axis=0) - np.array([width, height]) / 22
    frame = Grid(
        (left, width, 0, bottom + height, 0, -height), 1, 1, maps[0].units.output_grid.grid.crs
    )
    borders = [
        Border([ring for part in polygon_rings(shape) for ring in part], group.name, group.colour)
        for shape, group in zip(shapes, groups)
    ]
    legend = Legend(
        dict(enumerate(g.name for g in groups)), dict(enumerate(g.colour for g in groups))
    )
    axes = figure.subplots()
    draw_map(axes, Map(frame, np.full((1, 1), np.nan), legend, borders=borders))
    draw_key(figure, [axes], legend)


def _add_contours(report: Report, maps: Sequence[GroupMap]) -> None:
    report.heading("Contours")
    timed = bool(maps[0].fitted.density.track)
    edge = f"Density at its edge ({maps[0].units.readable.label})"
    rows = [
        [one.fitted.name, f"{contour.percent:g}%", _area(one, contour)]
        + [_interval(one, contour)] * timed
        + [contour.level * one.units.readable.factor]
        for one in maps
        for contour in one.contours
    ]
    _add_table(report, ["Group", "Contour", "Area"] + ["Its 95% interval"] * timed + [edge], rows)
    report.text(
        f"The cells of the map hold {min(one.held for one in maps):.2%} of the density"
        f"{' of each group, or more' if len(maps) > 1 else ''}. The raster's values are in "
        f"{maps[0].units.label}."
    )


def _add_overlaps(report: Report, pairs: Sequence[Overlap], output_grid: OutputGrid) -> None:
    report.heading("Overlap")
    ranked = sorted((pair for pair in pairs if pair.hectares), key=lambda p: -p.bhattacharyya)
    if not ranked:
        report.text(f"No two of the {pairs[0].percent:g}% contours overlap.")
        return
    report.text(
        "Bhattacharyya's coefficient is 1 for two equal densities, and 0 for two that never meet. "
        f"The shared area lies within both {pairs[0].percent:g}% contours."
        + (" Pairs that share no area are not listed." if len(ranked) < len(pairs) else "")
    )
    hectare = 1e4 / output_grid.projection.metres**2
    report.table(
        ["First", "Second", "Coefficient", "Shared area", "Of the first", "Of the second"],
        (
            [
                pair.first,
                pair.second,
                f"{pair.bhattacharyya:.2f}",
                area_words(pair.hectares * hectare, output_grid),
            ]
            + [f"{pair.share_of_first:.0%}", f"{pair.share_of_second:.0%}"]
            for pair in ranked[:_MAX_LISTED]
        ),
        _MAX_PAIRS,
    )


def _add_table(report: Report, header: list[str], rows: Sequence[Sequence[object]]) -> None:
    """Add a table whose first column, the group, is dropped if there are no groups."""
    first = 0 if rows[0][0] else 1
    report.table(header[first:], [row[first:] for row in rows], _MAX_ROWS)


def _percents(one: GroupMap) -> str:
    return listed(f"{contour.percent:g}" for contour in one.contours) + "%"


def _area(one: GroupMap, contour: Contour) -> str:
    return area_words(contour.area, one.units.output_grid)


def _interval(one: GroupMap, contour: Contour) -> str:
    ends = one.interval(contour.area) or ()
    return " to ".join(area_words(end, one.units.output_grid) for end in ends)


def _level(one: GroupMap, contour: Contour) -> str:
    return format_number(contour.level * one.units.readable.factor)


def _track_cells(track: Track, dated: bool) -> list[object]:
    """Return a track's row. Plain numbers may be in any unit, so their spans count fixes."""

    def span(time: float) -> str:
        if not dated:
            return f"{format_number(time / track.duration * (len(track.times) - 1))} fixes"
        return f"{format_number(time)} days" if time >= 2 else f"{format_number(24 * time)} hours"

    correlated = span(track.autocorrelation_time) if track.autocorrelation_time else "none"
    duration = [span(track.duration)] if dated else []
    return [len(track.times), track.effective_count, correlated, *duration]
