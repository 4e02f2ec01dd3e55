"""The report's averages: of the study area, and of the user's polygons."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...progress import Progress
from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import format_length, listed, plain_label
from ..areas import AreaMeans
from ..conditioning import Shares
from ..reconstruction import Reconstruction
from ..regions import Mapped
from ..timeaxis import spread_out
from .time import draw_course, draw_key

_MAX_TIMES, _MAX_PANELS = 60, 12
_MAX_SHOWN, _MAX_LISTED = 12, 300  # Rows of a table, before it folds and in all.
_BOUNDS = "The brackets hold 90% credible intervals, which allow for the correlation between cells."


def add_overall(report: Report, fitted: Reconstruction, mapped: Mapped, progress: Progress) -> None:
    """State the shares of the study area, or without one those near the points."""
    axis, output_grid = fitted.axis, fitted.model_grid.output_grid
    region, subject, caveat = mapped.whole(), "The study area", ""
    if not len(region.row):
        return
    if not output_grid.mask:
        subject, part = "The map", "the whole map"
        if 0 < len((near := mapped.supported(region)).row) < len(region.row):
            within = format_length(mapped.support.reach, output_grid.projection.unit)
            region, part = near, f"all cells within {within} of a point"
        caveat = f" No study area was given, so this counts {part}, including any sea."
    steps = axis.earliest_first(spread_out(axis.observed, _MAX_TIMES))
    found, labels = mapped.averages([region], steps, progress), list(map(axis.label, steps))
    first, last = (_in_words(fitted, found.mean[0, end]) for end in (0, -1))
    mixes = f"{first} at {labels[0]}, and {last} at {labels[-1]}" if len(steps) > 1 else first
    report.finding(f"{subject} averages {mixes}.{caveat}")
    report.heading(f"{subject} as a whole")
    _add_means(report, fitted, [subject], steps, found)
    report.text(_BOUNDS)


def add_area_means(report: Report, fitted: Reconstruction, means: AreaMeans | None) -> None:
    """Show the shares of the polygons."""
    if not means or not means.names:
        return
    axis = fitted.axis
    report.heading("Means over the polygons")
    order = axis.earliest_first(np.arange(len(axis.mapped)))
    shares = Shares(*(part[:, order] for part in means.shares))
    _add_means(report, fitted, means.names, axis.mapped[order], shares)


def _in_words(fitted: Reconstruction, shares: np.ndarray) -> str:
    return listed(f"{share:.0%} {name}" for name, share in zip(fitted.seen.names, shares))


def _add_means(
    report: Report, fitted: Reconstruction, regions: Sequence[str], steps: np.ndarray, means: Shares
) -> None:
    """Draw the `means` (regions, steps, shares) through time, and list those at both ends."""
    timed = len(steps) > 1
    if timed:
        count = min(len(regions), _MAX_PANELS)
        some = f" These are the first {count} of {len(regions):,}." if count < len(regions) else ""
        report.figure(
            partial(_draw, fitted, regions[:count], steps, means),
            f"The mean shares through time, with 90% credible bands.{some}",
            (8.5, 0.4 + 2.4 * math.ceil(count / _columns(count))),
        )
    rows = [
        [name]
        + [fitted.axis.label(steps[end])] * timed
        + [
            f"{100 * mean:.1f} ({100 * lower:.1f} to {100 * upper:.1f})"
            for mean, lower, upper in zip(*(part[index, end] for part in means))
        ]
        for index, name in enumerate(regions[: _MAX_LISTED // (1 + timed)])
        for end in (0, -1)[: 1 + timed]
    ]
    header = ["Area", *["Time"] * timed, *(f"{name}, %" for name in fitted.seen.names)]
    report.table(header, rows, _MAX_SHOWN)


def _columns(count: int) -> int:
    return min(count, 2) if count <= 4 else 3


def _draw(
    fitted: Reconstruction, regions: Sequence[str], steps: np.ndarray, means: Shares, figure: Any
) -> None:
    columns = _columns(len(regions))
    panels = add_panels(figure, len(regions), columns, sharey=True)
    for index, (axes, name) in enumerate(zip(panels, regions)):
        course = Shares(*(part[index] for part in means))
        draw_course(axes, fitted.axis, steps, fitted.seen.names, course)
        axes.set_title(plain_label(name), fontsize=10)
    draw_key(panels[columns - 1])
