"""The hectares of a projection: in the headline, beside their targets, and through time."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...progress import QUIET
from ...reporting.maps import add_panels
from ...reporting.report import Report
from ...reporting.words import format_number, listed, plain_label
from ..allocation.plan import ChangePlan
from ..demand.matrices import changed
from ..demand.transitions import Transitions
from ..demand.units import HECTARES, regional
from ..outputs.areas import Outcome, ProjectedAreas
from .change import capitalised, in_words, share, signed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PICTURED = 6  # Classes in the figure of areas.
MAX_MOMENTS = 8  # Columns in the table of areas.
MAX_TARGETS = 12  # Rows in the table of targets. The rest are folded away.

_WHOLE_FROM = 1000  # Hectares of the largest class.
_NOTABLE = 0.1  # Of the largest net change. A smaller one stays out of the headline.
_NAMED = 3  # Missed targets in the headline.
_TITLE_LETTERS = 30  # In a line of a panel's title.


def describe_outlook(areas: ProjectedAreas, when: str) -> str:
    """Sum up the change. A class is said to grow or shrink only if all its range does."""
    land, flows, (total, least, most) = areas.land, areas.flows[-1], areas.total[-1]
    if not total:
        return f"{capitalised(when)}, no land is projected to change."
    text = (
        f"{capitalised(when)}, {in_words(total)} of land is projected to change"
        f"{_range(least, most)}, or {share(total, flows.sum())} of the mapped area."
    )
    before = areas.hectares[0]
    net = np.array([areas.hectares[-1], areas.lower[-1], areas.upper[-1]]) - before
    net[np.abs(net) < 1e-9 * flows.sum()] = 0
    unsure = []
    for verb, (gain, *bounds) in (("grows", net), ("shrinks", -net)):
        low, high = np.sort(bounds, axis=0)
        largest, place = int(gain.argmax()), int((gain * (low > 0)).argmax())
        if low[place] > 0 and gain[place] >= _NOTABLE * gain[largest]:
            part = f", or {share(gain[place], before[place])}" if before[place] else ""
            text += (
                f" {capitalised(land.name(place))} {verb}{' most,' if place == largest else ''} by "
                f"{in_words(gain[place])}{_range(low[place], high[place])}{part}."
            )
        if gain[largest] > 0 >= low[largest]:
            span = " to ".join(map(signed, net[1:, largest]))
            unsure.append(f"{land.name(largest)} ({signed(net[0, largest])} ha, 90% range {span})")
    if unsure:
        text += f" The direction is open for {listed(unsure)}."
    return text


def describe_misses(plan: ChangePlan, areas: ProjectedAreas) -> str:
    """Name the targets that were missed, the worst first. It is empty if there are none."""
    missed = [one for one in areas.outcomes if not one.is_met]
    missed.sort(key=lambda one: -abs(one.reached - one.target.hectares))
    if not missed:
        return ""
    each = (
        f"{_subject(plan, one)} comes to {in_words(one.reached)} in {one.target.year:g} instead "
        f"of {in_words(one.target.hectares)}"
        for one in missed
    )
    count = len(areas.outcomes)
    which = f"{len(missed)} of its {count} targets" if count > 1 else "its target"
    return (
        f"The scenario misses {which}: "
        f"{listed(each, at_most=_NAMED)}. Protected land, zoning or forbidden transitions leave "
        "too little land that may change."
    )


def add_headline(report: Report, plan: ChangePlan, areas: ProjectedAreas) -> None:
    if misses := describe_misses(plan, areas):
        report.finding(misses)
    report.finding(describe_outlook(areas, plan.when))
    if not (demand := plan.scenario.demand):
        chain = changed(_trend(plan, markov=True)[-1])
        beside = f"A plain Markov chain would change {in_words(chain)}."
        report.finding(
            "These amounts carry on the past as a Markov chain."
            if plan.model.is_markov
            else f"These amounts carry on the past, and tell lasting change from flicker. {beside}"
        )
    elif not misses:
        met = ", and meet all its targets" * bool(areas.outcomes)
        report.finding(
            f"These amounts follow the scenario {demand.name}{met}. What it states is an "
            "assumption, and has no range."
        )


def add_targets(report: Report, plan: ChangePlan, areas: ProjectedAreas) -> None:
    if not areas.outcomes:
        return
    report.heading("Targets")
    rows = [
        [
            capitalised(_subject(plan, one)),
            f"{one.target.year:g}",
            one.target.hectares,
            one.reached,
            "met"
            if one.is_met
            else f"missed by {in_words(abs(one.reached - one.target.hectares))}",
        ]
        for one in sorted(areas.outcomes, key=lambda one: one.is_met)
    ]
    report.table(["Class", "Year", "Target (ha)", "Reached (ha)", "Result"], rows, MAX_TARGETS)


def add_areas(report: Report, plan: ChangePlan, areas: ProjectedAreas) -> None:
    """Give each class's area with its range, beside those of the trend and of a Markov chain."""
    land, label, hectares = areas.land, plan.horizon.label, areas.hectares
    rivals = {}
    if plan.scenario.demand:
        rivals["Trend"] = _trend(plan, markov=False).sum(axis=1)
    if not plan.model.is_markov:
        rivals["Markov chain"] = _trend(plan, markov=True).sum(axis=1)
    columns = {label(plan.times[0]): hectares[0], label(plan.times[-1]): hectares[-1]}
    text = "In hectares."
    if is_ranged := (areas.lower < areas.upper).any():
        columns |= {"Lower 90%": areas.lower[-1], "Upper 90%": areas.upper[-1]}
        text += " On real maps, seven to nine areas in ten came to lie within such a range."
    if rivals:
        columns |= {name: path[-1] for name, path in rivals.items()}
        others = listed(
            "the trend alone" if name == "Trend" else "a Markov chain" for name in rivals
        )
        text += f" For comparison, the table ends with what {others} would give."
    report.heading("Area of each class")
    report.text(text)
    names = np.array([capitalised(land.name(place)) for place in range(len(land.codes))], object)
    present = hectares.any(axis=0)
    figures = _rounded(np.array(list(columns.values())))
    report.table(["Class", *columns], zip(names[present], *figures[:, present]))
    moving = np.ptp(hectares, axis=0)
    if moving.any():
        shown = np.sort(np.argsort(-moving)[: min(MAX_PICTURED, np.count_nonzero(moving))])
        band = ", with their 90% ranges" * bool(is_ranged)
        caption = f"The classes whose area changes most{band}. Each has its own scale."
        size = 8.5, 0.4 + 2.3 * -(-len(shown) // 3)
        report.figure(partial(_draw_areas, plan, areas, rivals, shown), caption, size)
    if len(plan.times) > 2:
        picks = np.unique(np.linspace(0, len(plan.times) - 1, MAX_MOMENTS).round().astype(int))
        with report.section("The areas on the way"):
            header = ["Class", *(label(plan.times[pick]) for pick in picks)]
            report.table(header, zip(names[present], *_rounded(hectares[picks])[:, present]))


def _trend(plan: ChangePlan, *, markov: bool) -> np.ndarray:
    """Return the hectares (times, from, to) without any scenario: of the trend, or of its chain."""
    start, (begin, *times) = plan.scenario.start, plan.times
    trend = replace(plan.model.trend, is_markov=markov or plan.model.is_markov)
    areas, rules = regional(start, start.land, HECTARES), Transitions("", {})
    shares = [rules.shares(start, trend, begin, time, QUIET.muted()) for time in times]
    flows = np.einsum("rk,trkj->tkj", areas, shares) + np.diag(
        start.land.hectares() - areas.sum(axis=0)
    )
    return np.insert(flows, 0, np.diag(start.land.hectares()), axis=0)


def _draw_areas(
    plan: ChangePlan,
    areas: ProjectedAreas,
    rivals: dict[str, np.ndarray],
    shown: np.ndarray,
    figure: Figure,
) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    land, times, panels = areas.land, plan.times, add_panels(figure, len(shown), 3)
    colours = land.legend.of(land.codes).colours
    for axes, place in zip(panels, shown):
        colour, bounds = colours[land.codes[place]], (areas.lower[:, place], areas.upper[:, place])
        axes.fill_between(times, *bounds, facecolor=colour, edgecolor="#555555", alpha=0.3, lw=0.5)
        axes.plot(times, areas.hectares[:, place], "o-", color="#222222", ms=3, label="Projected")
        for (name, path), dashes in zip(rivals.items(), ("--", ":")):
            axes.plot(times, path[:, place], dashes, color="#666666", lw=1.2, label=name)
        title = textwrap.fill(f"{capitalised(land.name(place))} (ha)", _TITLE_LETTERS, max_lines=2)
        axes.set_title(plain_label(title), fontsize=10)
        axes.set_xlabel(plan.horizon.clock.value, fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:g}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda area, _: f"{area:,.10g}"))
        axes.tick_params(labelsize=8)
    if rivals:
        panels[0].legend(fontsize=8, framealpha=0.9)


def _subject(plan: ChangePlan, outcome: Outcome) -> str:
    start, (region, _, place, _) = plan.scenario.start, outcome.target
    return start.land.name(place) if region is None else start.name((region, place))


def _rounded(hectares: np.ndarray) -> np.ndarray:
    """Give all columns of a table whole hectares, unless the map is small."""
    return hectares.round() if hectares.max() >= _WHOLE_FROM else hectares


def _range(low: float, high: float) -> str:
    return f" (90% range {format_number(low)} to {in_words(high)})" if low < high else ""
