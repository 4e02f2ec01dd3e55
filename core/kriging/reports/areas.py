"""The part of kriging's report that lists the means over polygons."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...io.outputgrid import OutputGrid
from ...reporting.maps import Map
from ...reporting.report import Report
from ...reporting.words import format_as_precisely
from ..areas.above import Amount
from ..areas.cells import rough_sample
from ..areas.layer import Areas
from ..areas.means import AreaMeans
from ..slices import Slice
from .maps import add_marked_map, amount_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_WRITTEN, _MAX_LISTED = 30, 500


def add_area_means(
    report: Report,
    areas: Areas,
    slices: Sequence[Slice],
    means: Sequence[AreaMeans],
    kriged: Map,
    grid: OutputGrid,
) -> None:
    """List the `means` of each slice, and draw the polygons on the `kriged` map of the first."""
    rows, known = [], []
    for number, label in enumerate(areas.labels):
        for one, found in zip(slices, means):
            if np.isfinite(found.mean[number]):
                columns = found.mean, found.std_error, found.lower, found.upper
                mean, error, lower, upper = (
                    format_as_precisely(column[number], found.std_error[number])
                    for column in columns
                )
                known.append(found.mean[number])
                rows.append(
                    [one.named(label), areas.hectares[number], mean, error, f"{lower} to {upper}"]
                )
    if not rows:
        return
    low, high = rows[int(np.argmin(known))], rows[int(np.argmax(known))]
    report.finding(
        f"The mean over the polygon ({low[0]}) is {low[2]}, with a 90% interval of {low[4]}."
        if len(rows) == 1
        else f"Over the polygons of {areas.source.name}, the mean runs from {low[2]} ({low[0]}) to "
        f"{high[2]} ({high[0]})."
    )
    report.heading("Means over the polygons")
    report.text(
        "A mean is known better than a single place, because errors within a polygon partly "
        "cancel, and the nugget averages out."
        + (f" These are the first {_MAX_LISTED} of the rows." if len(rows) > _MAX_LISTED else "")
    )
    first = means[0]
    shown = np.flatnonzero(np.isfinite(first.mean) & (len(areas.labels) <= _MAX_WRITTEN))
    written = {i: format_as_precisely(first.mean[i], first.std_error[i]) for i in shown}
    caption = slices[0].named("The polygons" + " and their means" * bool(written)) + "."
    add_marked_map(report, kriged, partial(_draw, areas, written, grid), caption)
    header = ["Polygon", "Hectares", "Mean", "Standard error", "90% interval"]
    report.table(header, rows[:_MAX_LISTED], _MAX_WRITTEN)
    report.methods(
        "Means over polygons were predicted by block kriging. Under a transform, the values were "
        "transformed back before they were averaged, and the covariances of their errors were "
        "found from an expansion in Hermite polynomials (Chilès and Delfiner 2012).",
        "Chilès, J.-P. and Delfiner, P. (2012). Geostatistics: Modeling Spatial Uncertainty, "
        "2nd edition. Wiley.",
    )


def add_areas_above(report: Report, areas: Areas, amounts: Sequence[Amount], unit: str) -> None:
    """List how much of each polygon lies above the threshold, the most first."""
    known = [pair for pair in zip(areas.labels, amounts) if np.isfinite(pair[1].expected)]
    if not known:
        return
    known.sort(key=lambda pair: -pair[1].expected)
    words = amount_words([amount for _, amount in known])
    rows = [[label, *map(words, (one.total, *one.with_range()))] for label, one in known]
    report.text(f"This much of each polygon lies above the limit, in {unit}.")
    header = ["Polygon", "Whole", "Above the limit", "90% range from", "to"]
    report.table(header, rows[:_MAX_LISTED], _MAX_WRITTEN)


def _draw(areas: Areas, written: dict[int, str], grid: OutputGrid, axes: Axes) -> None:
    """Outline all the polygons, and label those that have a text in `written`."""
    from matplotlib.patheffects import withStroke

    rings = [ring for polygon in areas.polygons for part in polygon for ring in part]
    ends = np.cumsum([len(ring) for ring in rings])
    outlines = np.insert(grid.locate(np.vstack(rings)), ends, np.nan, axis=0)
    axes.plot(
        *outlines.T,
        color="#222222",
        linewidth=0.7,
        path_effects=[withStroke(linewidth=2, foreground="white")],
    )
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
    for number, text in written.items():
        inside = rough_sample(areas.polygons[number]).places
        middle = inside[np.linalg.norm(inside - inside.mean(axis=0), axis=1).argmin()]
        axes.annotate(
            text, grid.locate(middle[None])[0], ha="center", va="center", size=8, bbox=box
        )
