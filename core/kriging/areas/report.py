"""The part of kriging's report that lists the means over polygons."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...io.outputgrid import OutputGrid
from ...reporting.maps import Map, add_panels, draw_key, draw_map
from ...reporting.report import Report
from ...reporting.words import format_area, format_as_precisely, format_number
from .cells import exact_area, rough_sample
from .layer import Areas
from .means import AreaMeans

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LISTED = 30


def add_area_means(
    report: Report, areas: Areas, means: AreaMeans, kriged: Map, grid: OutputGrid
) -> None:
    """List the means, and draw their polygons on the `kriged` map of that `grid`."""
    known, labels = np.flatnonzero(np.isfinite(means.mean)), areas.labels()
    if not len(known):
        return

    def number(values: np.ndarray, row: int) -> str:
        return format_as_precisely(values[row], means.std_error[row])

    def interval(row: int) -> str:
        return f"{number(means.lower, row)} to {number(means.upper, row)}"

    def size(row: int) -> str:
        area = exact_area(areas.polygons[row])
        return format_area(area * areas.metres**2) if areas.metres else format_number(area)

    low, high = known[means.mean[known].argmin()], known[means.mean[known].argmax()]
    if len(known) == 1:
        report.finding(
            f"The mean over {labels[low]} is {number(means.mean, low)}, with a 90% "
            f"interval of {interval(low)}."
        )
    else:
        report.finding(
            f"Over the {len(known):,} polygons of {areas.source.name}, the mean runs from "
            f"{number(means.mean, low)} ({labels[low]}) to {number(means.mean, high)} "
            f"({labels[high]})."
        )
    report.heading("Means over the polygons")
    first = f" These are the first {_MAX_LISTED}." if len(known) > _MAX_LISTED else ""
    report.text(
        "A mean is known better than a single place, because errors within a polygon partly "
        f"cancel, and the nugget averages out.{first}"
    )
    written = {i: number(means.mean, i) for i in known} if len(known) <= _MAX_LISTED else {}
    caption = "The polygons and their means, on the kriged map." if written else "The polygons."
    report.figure(partial(_draw, areas, written, kriged, grid), caption, (8.5, 4.8))
    report.table(
        ["Polygon", "Area", "Mean", "Standard error", "90% interval"],
        [
            [labels[i], size(i), number(means.mean, i), number(means.std_error, i), interval(i)]
            for i in known[:_MAX_LISTED]
        ],
    )
    report.methods(
        "Means over polygons were predicted by block kriging. Under a transform, the values were "
        "transformed back before they were averaged, and the covariances of their errors were "
        "found from an expansion in Hermite polynomials (Chilès and Delfiner 2012).",
        "Chilès, J.-P. and Delfiner, P. (2012). Geostatistics: Modeling Spatial Uncertainty, "
        "2nd edition. Wiley.",
    )


def _draw(
    areas: Areas, written: dict[int, str], kriged: Map, grid: OutputGrid, figure: Figure
) -> None:
    """Outline all the polygons, and label those that have a text in `written`."""
    from matplotlib.patheffects import withStroke

    (axes,) = add_panels(figure, 1, 1)
    draw_map(axes, kriged)
    draw_key(figure, [axes], kriged.key)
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
