"""The report on planned samples."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...reporting.colours import HEAT, ColourScale
from ...reporting.maps import Map
from ...reporting.report import Report
from ...reporting.words import format_column, format_exactly, format_number, plain_label
from ...stats.picking import thinned
from ..outputs.surfaces import CHANCE_SCALE
from ..planning.design import Design
from ..planning.region import Region
from ..slices import Slice
from .maps import add_marked_map
from .model import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_NUMBERED, _MAX_DRAWN = 30, 20_000
_CHEVALIER = (
    "Chevalier, C., Bect, J., Ginsbourger, D., Vazquez, E., Picheny, V. and Richet, Y. (2014). "
    "Fast parallel kriging-based stepwise uncertainty reduction with application to the "
    "identification of an excursion set. Technometrics 56(4), 455–465."
)


def add_plan(
    report: Report,
    one: Slice,
    region: Region,
    design: Design,
    planned: np.ndarray,
    threshold: float | None,
) -> None:
    """State and draw what the samples at the planar places `planned` (k, 2) gain."""
    variable, found, errors = one.data.variable, region.places.predicted, design.errors
    if threshold is None:
        what, unit, values = f"the typical error (RMSE) of {variable}", "", found.std_error
        scale, axis = ColourScale.over(values, HEAT, "Standard error"), f"RMSE of {variable}"
    else:
        what = f"the land that is mapped on the wrong side of {format_exactly(threshold)}"
        unit, values, axis = " ha", found.exceedance(threshold), "Hectares on the wrong side"
        scale = CHANCE_SCALE
    before, after = format_column(errors[[0, -1]].tolist())
    half = int(np.argmax(errors <= (errors[0] + errors[-1]) / 2))
    report.finding(
        f"{len(planned):,} more sample{'s' if len(planned) > 1 else ''} should lower {what} from "
        f"{before} to {after}{unit}, or by {1 - errors[-1] / errors[0]:.0%}."
        + (f" The first {half:,} bring half of that gain." if 1 < half < len(planned) else "")
        + f" The plan covers {format_number(region.hectares.sum())} ha."
    )
    sites = one.fitted.sites.points
    present = region.grid.locate(sites[thinned(len(sites), _MAX_DRAWN)])
    ground = Map(region.grid.grid, region.image(values), scale, points=present)
    caption = "The planned samples are the white circles, and the present points are the dots."
    add_marked_map(report, ground, partial(_draw_plan, region.grid.locate(planned)), caption)
    report.heading("When to stop")
    report.text(
        "Take the samples in the order of their ranks, and stop where the curve has flattened. It "
        "never reaches zero, as no map can foresee the scatter between samples at one place, the "
        "nugget. The gains are those that the model expects, so plan again when new results are in."
    )
    report.figure(
        partial(_draw_gain, errors, axis),
        "The error to expect after each further sample.",
        (8.5, 3.2),
    )
    report.heading("The model")
    report.text(
        f"{summary(one.fitted, region.grid.projection.unit)} The report of the tool Kriging shows "
        "this model in full, and tests it on held-out points."
    )
    aim = "the kriging variance" if threshold is None else "the expected variance of the indicator"
    report.methods(
        f"Samples were added one at a time, each where it most reduced {aim}, integrated over the "
        "area (stepwise uncertainty reduction; Chevalier et al. 2014).",
        _CHEVALIER,
    )


def add_spare_points(report: Report, one: Slice, spare: Design) -> None:
    """List the present points that the map would miss least."""
    points, sites = one.data.points, one.fitted.sites
    rows = [np.argmax(sites.site_of_row == site) for site in spare.chosen]
    decimals = max(4 - int(np.log10(np.ptp(points.map_xy, axis=0).max())), 0)
    report.heading("Points that could be dropped")
    report.text(
        "If the survey is repeated, the map would miss these points least. Each row gives the rise "
        "in its error if that point and all above it are left out."
    )
    table = [
        [
            str(points.ids[row]),
            *(f"{axis:.{decimals}f}" for axis in points.map_xy[row]),
            points.numbers[row, 0],
            f"{rise:.2%}" if rise >= 1e-4 else "under 0.01%",
        ]
        for row, rise in zip(rows, spare.errors[1:] / spare.errors[0] - 1)
    ]
    report.table(["Feature", "x", "y", one.data.variable, "Rise of the RMSE"], table)


def _draw_plan(planned: np.ndarray, axes: Axes) -> None:
    look: dict[str, Any] = {"color": "white", "markeredgecolor": "#222222", "clip_on": False}
    axes.plot(*planned[_MAX_NUMBERED:].T, "o", markersize=5, **look)
    axes.plot(*planned[:_MAX_NUMBERED].T, "o", markersize=12, **look)
    for rank, (x, y) in enumerate(planned[:_MAX_NUMBERED], 1):
        axes.text(x, y, str(rank), ha="center", va="center_baseline", size=7)


def _draw_gain(errors: np.ndarray, label: str, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(errors, ".-")
    axes.set(xlabel="New samples", ylabel=plain_label(label), xlim=(0, len(errors) - 1))
    axes.locator_params("x", integer=True)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.grid(color="#dddddd")
