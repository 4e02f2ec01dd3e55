"""A series of maps: each class through time, the flicker, and the year of change."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...reporting.maps import add_maps, add_panels
from ...reporting.report import Report
from ...reporting.words import format_exactly, format_number, plain_label
from ..outputs.trajectories import Trajectories
from .change import capitalised, in_words, share

_MAX_DRAWN = 8


def add_trajectories(report: Report, series: Trajectories) -> None:
    land, years, hectares, total = series.land, series.years, series.hectares, series.changed.sum()
    first, last = format_exactly(years[0]), format_exactly(years[-1])
    report.finding(
        f"The {len(years)} maps from {first} to {last} show {in_words(total)} of change from one "
        f"map to the next. Of that, {share(series.flicker.sum(), total)} is flicker: land that "
        f"leaves a class and returns to it. In the end, "
        f"{in_words(series.year_of_change.hectares().sum())} have another class than at first."
    )
    report.heading("Through time")
    order = np.argsort(-np.ptp(hectares, axis=0), kind="stable")[:_MAX_DRAWN]
    colours = land.legend.of(land.codes).colours

    def draw(figure: Any) -> None:
        for axes, place in zip(add_panels(figure, len(order), 4), order):
            (line,) = axes.plot(years, hectares[:, place], ".-", color="#555555", linewidth=1)
            line.set(markerfacecolor=colours[land.codes[place]], markeredgewidth=0.4)
            axes.yaxis.set_major_formatter(lambda value, _: format_number(value))
            axes.set_title(plain_label(capitalised(land.name(place))), fontsize=9)
            axes.tick_params(labelsize=8)
            axes.locator_params("x", nbins=4, integer=True)

    caption = "The hectares of the classes that vary most. Each has its own scale."
    report.figure(draw, caption, (8.5, 2.0 * -(-len(order) // 4)))
    caption = f"The year since which land has had its new class, where that differs from {first}."
    add_maps(report, [series.year_of_change.picture()], caption)
    with report.section("The change of each class, and in each step"):
        nets = hectares[-1] - hectares[0]
        rows = zip(land.band_names, hectares[0], hectares[-1], nets, series.flicker / 2)
        report.table(["Hectares", first, last, "Net change", "Left and returned"], rows)
        steps = zip(map(format_exactly, years[1:]), series.changed[1:])
        report.table(["Up to", "Hectares that changed"], steps)
