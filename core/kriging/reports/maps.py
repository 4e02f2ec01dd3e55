"""The part of a report that shows the maps, and what lies above a threshold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Callable

import numpy as np

from ...reporting.maps import Map, add_maps, add_panels, draw_key, draw_map
from ...reporting.report import Report
from ...reporting.words import format_as_precisely, format_exactly
from ...stats.picking import thinned
from ..areas.above import Amount
from ..areas.verdict import verdicts
from ..outputs.surfaces import Surfaces
from ..outputs.threshold import Above

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUNDED_FROM = 100_000
_MAX_DRAWN = 20_000  # More points would hide the map.
_PALE = " The pale part is too far from the points to rest on them."


def add_surfaces(report: Report, surfaces: Surfaces) -> None:
    """Show the prediction, veiled beyond the support, and then its error with the points."""
    variable, sites = surfaces.slices[0].data.variable, surfaces.slices[0].fitted.sites.points
    _add_panels(report, surfaces, "output", f"Expected {variable}", "The kriged map.")
    caption = "The error of a new measurement, nugget included: the root of the kriging variance."
    points = surfaces.grid.locate(sites[thinned(len(sites), _MAX_DRAWN)])
    _add_panels(report, surfaces, "std_error", "Standard error", caption, points)


def add_above(report: Report, surfaces: Surfaces, above: Above) -> None:
    """Lead with the area or volume above the threshold, and a map of the chances."""
    data, grid, whole = surfaces.slices[0].data, surfaces.grid, above.summed(above.areas)
    unit, limit = above.unit, format_exactly(above.threshold)
    expected, lower, upper, total = map(amount_words([whole]), (*whole.with_range(), whole.total))
    where = "of the study area" if grid.mask else "that rest on the points"
    sentences = [
        f"About {expected} {unit} have {data.variable} above {limit}, with a 90% range of {lower} "
        f"to {upper} {unit}, out of the {total} {unit} {where}.",
        "No study area was given, so extrapolated land is not counted." * (not grid.mask),
        "The limit applies to a single sample, not to the mean of a cell.",
        "This takes the map units to be metres." * (not grid.grid.crs),
    ]
    report.finding(" ".join(filter(None, sentences)))
    if above.thicknesses is not None:
        ends = np.array([one.data.depth for one in surfaces.slices])
        report.finding(
            f"That volume lies at depths of {ends.min():g} to {ends.max():g}, which are taken to "
            "be metres: if they are centimetres, divide it by 100. A sample is one through a "
            "whole slice."
        )
    caption = (
        "The chance that a sample exceeds the limit. The lines at 5% and 95% part the land that is "
        "surely below it, unsure, and surely above."
    )
    title = f"Probability of {data.variable} above {limit}"
    _add_panels(report, surfaces, "exceedance", title, caption)
    report.text(
        "The area above the limit is the sum of all cells' areas times their chances. It includes "
        "a part of the unsure land, without telling which. These areas are in hectares."
    )
    header = ["Above the limit", "90% range from", "to", "Surely below", "Unsure", "Surely above"]
    words = amount_words(above.areas)
    rows = [
        [one.data.label] * bool(data.depth) + [*map(words, (*amount.with_range(), *hectares))]
        for one, amount, hectares in zip(surfaces.slices, above.areas, surfaces.tally.hectares)
    ]
    report.table(["Depth"] * bool(data.depth) + header, rows)
    report.methods(
        "The area above the limit is the integral of the exceedance probability. Its variance was "
        "found from the covariances of the indicators, expanded in Hermite polynomials, with an "
        "allowance for the error in the fit. Its range is that of a beta distribution."
    )


def amount_words(amounts: Sequence[Amount]) -> Callable[[float], str]:
    """Return what writes all numbers of these `amounts` with the one precision that suits them."""
    least, most = min(one.total for one in amounts), max(one.with_range()[2] for one in amounts)
    step = float(np.clip(most / 10, least / 1e6, least / 100))
    digits = 4 if most >= _ROUNDED_FROM else 15
    return lambda number: format_as_precisely(float(f"{number:.{digits}g}"), step)


def add_marked_map(report: Report, ground: Map, mark: Callable[[Axes], None], caption: str) -> None:
    """Add one large map, on which `mark` draws in map coordinates."""

    def draw(figure: Figure) -> None:
        (axes,) = add_panels(figure, 1, 1)
        draw_map(axes, ground)
        draw_key(figure, [axes], ground.key, [ground.image])
        mark(axes)

    shape = ground.grid.rows / ground.grid.columns
    height = float(np.clip(7 * shape, 1.5, 5.2))
    report.figure(draw, caption, (float(np.clip(height / shape + 1.5, 4, 8.5)), height + 0.3))


def _add_panels(
    report: Report,
    surfaces: Surfaces,
    name: str,
    title: str,
    caption: str,
    points: np.ndarray | None = None,
) -> None:
    """Show one surface in every slice. Where `points` are drawn, nothing is veiled."""
    maps = []
    for number, one in enumerate(surfaces.slices):
        picture = surfaces.map(name, number, one.data.label or title)
        if name == "exceedance":
            codes = verdicts(surfaces.previews["counted"][number])
            picture = replace(picture, outlines=[codes > 2, codes > 1])
        maps.append(picture if points is None else replace(picture, points=points, veil=None))
    caption = f"{title}, by depth. " * bool(surfaces.slices[0].data.depth) + caption
    caption += _PALE * any(one.veil is not None and one.veil.any() for one in maps)
    add_maps(
        report, maps, caption, columns=2 if len(maps) in (2, 4) else 3 if len(maps) < 13 else 5
    )
