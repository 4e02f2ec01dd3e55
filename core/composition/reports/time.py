"""The report's account of the shares through time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...progress import Progress
from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import plain_label
from ...stats.picking import farthest_points
from ..colours import share_colours
from ..conditioning import Shares
from ..reconstruction import Reconstruction
from ..shares import from_log_ratios
from ..timeaxis import TimeAxis

MAX_SITES = 4
_HELD_OUT_MERIT = 4  # A site with held-out observations shows so many times more.


def add_courses(report: Report, fitted: Reconstruction, progress: Progress) -> None:
    """Show the common trend (the thesis's Figure 16), and the shares at a few sites (Figure 13)."""
    seen, axis = fitted.seen, fitted.axis
    if fitted.model.posterior_.shape[1] < 2:
        return
    trend, sites = _trend(fitted), _telling_sites(fitted)
    first = [rows[0] for rows in sites]
    series = fitted.model.predict_series(
        fitted.xy[first], axis.steps.times, seen.values[first], progress
    )
    places = fitted.model_grid.output_grid.locate(seen.xy[first])

    def draw_trend(figure: Any) -> None:
        axes = figure.subplots()
        _draw_course(axes, axis, fitted.model.posterior_.time.nodes[:, 0], seen.names, trend)
        _draw_key(axes)

    def draw_sites(figure: Any) -> None:
        panels = add_panels(figure, len(sites), 2)
        for index, (axes, rows, (x, y)) in enumerate(zip(panels, sites, places)):
            course = Shares(*(part[..., index] for part in series))
            _draw_course(axes, axis, np.arange(axis.steps.count), seen.names, course)
            times = _drawable(axis, seen.times[rows])
            for shares, colour in zip(100 * seen.shares[rows].T, share_colours(seen.names)):
                faces = np.where(seen.held_out[rows], "#ffffff", colour)
                axes.scatter(times, shares, 22, faces, edgecolors=colour, zorder=3)
            axes.set_title(f"At {round(x, 5):.7g}, {round(y, 5):.7g}", fontsize=10)
        _draw_key(panels[1])

    report.heading("Through time")
    report.figure(
        draw_trend,
        "The trend that all sites have in common, from one observed time to the next, with 90% "
        "credible bands. It is the composition of a typical site, not the average of the map.",
        (8.5, 3.0),
    )
    caption = "Shares at a few sites, with 90% credible bands. Dots are observations"
    hollow = "; hollow ones were held out." if seen.held_out.any() else "."
    report.figure(draw_sites, caption + hollow, (8.5, 5.2))


def _trend(fitted: Reconstruction) -> Shares:
    """Return the shares (observed times, shares) of the log-ratios averaged over all sites.

    The mean's own terms are far less certain, as a field of long range can stand in for them.
    """
    mean, draws = fitted.model.posterior_.mean, fitted.model.draws_
    terms = mean.by_seen_time * mean.by_site.mean(axis=0)
    ratios = (terms @ draws.coefficients).T + draws.fields.mean(axis=-1).transpose(1, 2, 0)
    lower, upper = np.quantile(from_log_ratios(ratios), [0.05, 0.95], axis=-1)
    return Shares(from_log_ratios(ratios.mean(axis=-1)).T, lower.T, upper.T)


def _telling_sites(fitted: Reconstruction) -> list[np.ndarray]:
    """Return the observations' rows at a few well-observed sites far from each other."""
    cells = fitted.model.cells_.nodes(fitted.xy)
    sites, site_of, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    site_of = site_of.ravel()
    merit = counts * np.where(np.bincount(site_of, fitted.seen.held_out) > 0, _HELD_OUT_MERIT, 1)
    return [np.flatnonzero(site_of == site) for site in farthest_points(sites, MAX_SITES, merit)]


def _draw_course(
    axes: Any, axis: TimeAxis, steps: np.ndarray, names: Sequence[str], course: Shares
) -> None:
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


def _draw_key(axes: Any) -> None:
    axes.legend(fontsize=9, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _drawable(axis: TimeAxis, times: np.ndarray) -> np.ndarray:
    return np.rint(86_400 * times).astype("datetime64[s]") if axis.kind == "date" else times
