"""What a projection or simulation came to."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_number, plain_label
from ..data.maps import ClassMap, cross_count
from ..probability.forecast import Forecast
from .pictures import add_maps, change_only, panels

MAX_PICTURED = 12


def add_projection(report: Report, forecast: Forecast, after: ClassMap, when: str) -> None:
    """Show the map `after`, reached `when` ('by 2040'), and the demand of the first step."""
    start = forecast.start.land
    counts = cross_count([start, after])
    changed, gains = counts.sum() - np.trace(counts), after.areas() - start.areas()
    text = f"{changed:,} pixels ({changed / counts.sum():.1%} of the map) change {when}."
    if gains.any():
        winner, loser = start.name(int(gains.argmax())), start.name(int(gains.argmin()))
        most, least = format_number(gains.max()), format_number(-gains.min())
        text += f" Most is gained by {winner} ({most} km²), and lost by {loser} ({least} km²)."
    report.finding(text)
    report.heading("Projected change")
    add_maps(
        report,
        {f"Land use {when}": after, "New class where it changes": change_only(start, after)},
        "One map cannot show how uncertain each pixel is: read it with the probabilities.",
    )
    report.text("The pixels that the matrix asks for in one step, and those that were placed.")
    rows = [
        [
            forecast.start.name(group, target),
            f"{wanted / forecast.counts[group]:.2%}",
            wanted,
            quota,
        ]
        for group, move in forecast.moves.items()
        for target, wanted, quota in zip(move.targets, move.wanted, move.quotas)
        if wanted
    ]
    report.table(["Transition", "Share of the class", "Asked for", "Placed"], rows)


def add_areas(
    report: Report, start: ClassMap, areas: np.ndarray, times: Sequence[float], unit: str
) -> None:
    """Give each class's area, from km² by realisation, time and class, the start included."""
    low, high = areas.min(axis=0), areas.max(axis=0)
    report.heading("Area of each class")
    if len(areas) > 1:
        report.text(
            f"In km², with the range over {len(areas):,} realisations. Each meets the same demand, "
            "so they differ in where land changes, and in how much only where the demand does not "
            "fit. The range does not cover doubt about the matrix itself: try other scenarios."
        )
    rows = [
        [f"{time:g}", *(_span(*pair) for pair in zip(least, most))]
        for time, least, most in zip(times, low, high)
    ]
    report.table([unit, *(f"{start.name(i)} (km²)" for i in range(len(start.codes)))], rows)
    if len(times) > 2:
        shown = np.sort(np.argsort(-np.ptp(areas, axis=(0, 1)))[:MAX_PICTURED])
        draw = partial(_draw_areas, start, areas, shown, times, unit)
        report.figure(draw, "The mean area of each class, and its range.", (8.5, 3.2))


def _draw_areas(
    start: ClassMap,
    areas: np.ndarray,
    shown: np.ndarray,
    times: Sequence[float],
    unit: str,
    figure: Any,
) -> None:
    legend = start.legend.of(start.codes)
    (axes,) = panels(figure, 1, 1)
    for place in shown:
        own, code = areas[..., place], start.codes[place]
        colour, label = legend.colours[code], plain_label(start.legend.label(code))
        axes.fill_between(times, own.min(axis=0), own.max(axis=0), color=colour, alpha=0.3)
        axes.plot(times, own.mean(axis=0), "o-", color=colour, label=label, ms=4)
    axes.set(xlabel=unit, ylabel="km²", ylim=(0, None))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _span(low: float, high: float) -> str:
    digits = 2 if high >= 1 else 4
    ends = dict.fromkeys(f"{value:,.{digits}f}" for value in (low, high))
    return " – ".join(ends)
