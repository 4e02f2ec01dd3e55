"""The report's account of the shares through time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...progress import Progress
from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import format_exactly, plain_label
from ...stats.picking import farthest_points
from ..colours import share_colours
from ..conditioning import Shares
from ..reconstruction import Reconstruction
from ..timeaxis import TimeAxis

MAX_SITES = 4
_HELD_OUT_MERIT = 4  # A site with held-out observations shows so many times more.


def add_sites(report: Report, fitted: Reconstruction, progress: Progress) -> None:
    """Show the shares at a few sites in the study area (the thesis's Figure 13)."""
    seen, axis = fitted.seen, fitted.axis
    if fitted.model.posterior_.shape[1] < 2 or not (sites := _telling_sites(fitted)):
        return
    first = [rows[0] for rows in sites]
    series = fitted.model.predict_series(
        fitted.xy[first], axis.steps.times, seen.values[first], progress
    )
    places = fitted.model_grid.output_grid.locate(seen.xy[first])

    def draw(figure: Any) -> None:
        panels = add_panels(figure, len(sites), 2)
        for index, (axes, rows, place) in enumerate(zip(panels, sites, places)):
            course = Shares(*(part[..., index] for part in series))
            draw_course(axes, axis, np.arange(axis.steps.count), seen.names, course)
            times = _drawable(axis, seen.times[rows])
            for shares, colour in zip(100 * seen.shares[rows].T, share_colours(seen.names)):
                faces = np.where(seen.held_out[rows], "#ffffff", colour)
                axes.scatter(times, shares, 22, faces, edgecolors=colour, zorder=3)
            x, y = (format_exactly(float(f"{round(part, 5):.7g}")) for part in place)
            axes.set_title(f"At {x}, {y}", fontsize=10)
        draw_key(panels[:2][-1])

    report.heading("Single sites through time")
    caption = "Shares at a few sites, with 90% credible bands. Dots are observations"
    hollow = "; hollow ones were held out." if seen.held_out.any() else "."
    report.figure(draw, caption + hollow, (8.5, 2.6 * math.ceil(len(sites) / 2)))


def _telling_sites(fitted: Reconstruction) -> list[np.ndarray]:
    """Return the observations' rows at a few well-observed sites far from each other."""
    output_grid, rows = fitted.model_grid.output_grid, np.arange(len(fitted.xy))
    if output_grid.mask:
        rows = rows[output_grid.mask.contains(output_grid.locate(fitted.seen.xy))]
    if not len(rows):
        return []
    cells = fitted.model.cells_.nodes(fitted.xy[rows])
    sites, site_of, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    site_of = site_of.ravel()
    tested = np.bincount(site_of, fitted.seen.held_out[rows]) > 0
    merit = counts * np.where(tested, _HELD_OUT_MERIT, 1)
    return [rows[site_of == site] for site in farthest_points(sites, MAX_SITES, merit)]


def draw_course(
    axes: Any, axis: TimeAxis, steps: np.ndarray, names: Sequence[str], course: Shares
) -> None:
    """Draw the shares (steps, shares) as lines with bands."""
    times = _drawable(axis, axis.times[steps])
    for share, (name, colour) in enumerate(zip(names, share_colours(names))):
        mean, lower, upper = (100 * part[:, share] for part in course)
        axes.fill_between(times, lower, upper, color=colour, alpha=0.2, lw=0)
        axes.plot(times, mean, color=colour, label=f" {plain_label(name)}")
    axes.set(xlabel=plain_label(axis.name), ylabel="%")
    axes.set_ylim(0, None, auto=None)
    if axis.kind == "age":
        axes.invert_xaxis()
    if axis.kind == "date":
        axes.tick_params(axis="x", labelrotation=30, labelsize=8)


def draw_key(axes: Any) -> None:
    axes.legend(fontsize=9, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _drawable(axis: TimeAxis, times: np.ndarray) -> np.ndarray:
    return np.rint(86_400 * times).astype("datetime64[s]") if axis.kind == "date" else times
