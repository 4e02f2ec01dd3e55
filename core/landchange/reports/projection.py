"""What a projection or simulation came to."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...reporting.maps import Map, add_maps, add_panels
from ...reporting.report import Report
from ...reporting.words import format_number, listed, plain_label
from ..allocation.plan import ChangePlan
from ..allocation.simulation import AllocationSettings
from ..data.layers import years_of
from ..data.maps import ClassMap
from ..demand.areas import AreaDemand
from ..demand.horizon import Clock
from .backtest import AMOUNT_CAVEAT
from .change import (
    CHANGE_SCALE,
    add_change_map,
    add_hectares,
    add_shares,
    describe_change,
    in_words,
)
from .matrix import observed_hectares
from .references import MAZY_2022

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PICTURED = 6  # Classes in the figure of areas.
MAX_MOMENTS = 8  # Columns in the table of areas.
MAX_MATRICES = 6


def add_projection(
    report: Report,
    plan: ChangePlan,
    after: ClassMap,
    hectares: np.ndarray,
    chances: np.ndarray,
    amount_factor: float = 1.0,
) -> None:
    """Report the change up to the map `after`, and how far its amount and places are sure.

    `hectares` are by realisation, time and class. `chances` is a picture of the probability.
    """
    start, demand = plan.scenario.start, plan.scenario.demand
    areas = observed_hectares(replace(start, regions=None), after)[0]
    report.finding(describe_change(areas, after, plan.horizon.when(plan.horizon.end), past=False))
    report.finding(
        f"These amounts follow the scenario {demand.name}. The model only says where they go."
        if demand
        else AMOUNT_CAVEAT
    )
    _add_places(report, plan, after, chances, len(hectares))
    _add_areas(report, plan, hectares, amount_factor)
    _add_demand(report, plan, after)


def _add_places(
    report: Report, plan: ChangePlan, after: ClassMap, chances: np.ndarray, realisations: int
) -> None:
    start, when = plan.scenario.start, plan.horizon.when(plan.horizon.end)
    which = " in the first realisation" * (realisations > 1)
    add_change_map(report, start.land, after, f"Where land changes {when}{which}, and to what.")
    report.heading("How sure the places are")
    what = "The probability that a pixel changes"
    if realisations > 1:
        what = f"The share of the {realisations:,} realisations in which a pixel changes"
    add_maps(
        report,
        [Map(after.grid, chances, replace(CHANGE_SCALE, label="Probability of change (%)"))],
        f"{what} {when}. The map of change is one of many that fit these probabilities: rely on "
        "the districts that it shows, not on single pixels.",
    )
    report.heading("Land use")
    last = after.picture(f"Land use {when}")
    first = start.land.picture("Land use at the start")
    key = first.key | last.key  # type: ignore[operator]
    add_maps(
        report, [replace(first, key=key), replace(last, key=key)], "Land use, before and after."
    )


def _add_areas(
    report: Report, plan: ChangePlan, hectares: np.ndarray, amount_factor: float
) -> None:
    """Give each class's area, from hectares (realisations, times, classes)."""
    land, horizon, times = plan.scenario.start.land, plan.horizon, plan.times
    low, high = hectares.min(axis=0), hectares.max(axis=0)
    report.heading("Area of each class")
    text = "In hectares."
    if len(hectares) > 1 and amount_factor > 1:
        text = (
            f"In hectares, with the range over {len(hectares):,} realisations. Their amounts of "
            f"change range from the demand divided by {amount_factor:g} to {amount_factor:g} "
            "times it. The first, which the maps of classes show, has the demand itself."
        )
        place = int((hectares[0, -1] - hectares[0, 0]).argmax())
        report.finding(
            f"With the amount of change varied, {land.name(place)} ends between "
            f"{in_words(low[-1, place])} and {in_words(high[-1, place])}."
        )
    elif len(hectares) > 1:
        text = (
            f"In hectares. All {len(hectares):,} realisations follow the same demand, so they "
            "differ in where land changes, not in how much. To show doubt about that too, vary "
            "the amount."
        )
    report.text(text)
    moments = _moments(plan)
    rows = [
        [name, *(_span(low[moment, place], high[moment, place]) for moment in moments)]
        for place, name in enumerate(land.band_names)
        if high[:, place].any()
    ]
    report.table(["Class", *(horizon.label(times[moment]) for moment in moments)], rows)
    if len(times) > 2 and np.ptp(hectares, axis=1).any():
        ranges = np.ptp(hectares, axis=(0, 1))
        shown = np.sort(np.argsort(-ranges)[: min(MAX_PICTURED, np.count_nonzero(ranges))])
        caption = "The classes whose area changes most. Each has its own scale."
        size = 8.5, 2.3 * -(-len(shown) // 3)
        report.figure(partial(_draw_areas, plan, hectares, shown), caption, size)


def _add_demand(report: Report, plan: ChangePlan, after: ClassMap) -> None:
    """Give the transitions that were placed, and a scenario's matrices that asked for them."""
    start, horizon, demand = plan.scenario.start, plan.horizon, plan.scenario.demand
    report.heading("Transitions")
    when = horizon.when(horizon.end)
    report.text(f"The hectares that go from each class at the start to each class {when}:")
    add_hectares(report, start, observed_hectares(start, after))
    if demand is None:
        return
    source = f"The amount of change comes from {demand.name}"
    if isinstance(demand, AreaDemand):
        source = (
            f"The observed transitions are adjusted until they reach the areas of {demand.name}"
        )
    report.text(f"{source}. This asks for the following shares of each class.")
    shown: list[tuple[float, float, np.ndarray, bool]] = []
    for begin, end, matrices in plan.periods:
        shares = np.array([matrix.shares for matrix in matrices])
        if shown and np.allclose(shown[-1][2], shares, atol=5e-5):
            shown[-1] = shown[-1][0], end, shares, True
        else:
            shown.append((begin, end, shares, False))
    if len(shown) > MAX_MATRICES:
        shown = [(horizon.start, horizon.end, np.array([m.shares for m in plan.whole]), False)]
    for begin, end, shares, repeats in shown:
        span = f"{horizon.label(begin)} to {horizon.label(end).lower()}"
        report.text(f"{span}{', in each step' * repeats}:")
        add_shares(report, start, shares, plan.counts > 0)


def add_allocation_methods(report: Report, plan: ChangePlan, settings: AllocationSettings) -> None:
    scenario, dated = plan.scenario, plan.horizon.clock is Clock.CALENDAR
    text = "Transition probabilities were adjusted to the demand as in Mazy and Longaretti (2022)."
    if isinstance(scenario.demand, AreaDemand):
        text += (
            " The demand was the transition matrix that reaches the given areas and is nearest to "
            "the observed one in Kullback-Leibler divergence. Between their years, areas were "
            "interpolated linearly."
        )
    if scenario.start.protected is not None:
        text += " Protected land was kept as it is."
    if scenario.zoning:
        text += " The odds of change were multiplied by the zoning weights, at the same demand."
        text += " Each pixel's rank was divided by its weight." * (not settings.random)
    how = "drawn at random by their probabilities" if settings.random else "taken most likely first"
    text += f" Pixels were {how}"
    text += ", in patches of the observed sizes," * settings.patches + " until the demand was met."
    if len(plan.legs) > 1:
        text += f" This took {len(plan.legs)} steps, with the map measured anew before each."
    later = [year for year in years_of(scenario.start.layers) if year in plan.times[1:-1]]
    if dated and later:
        years = listed((f"{year:g}" for year in sorted(set(later))), at_most=5)
        text += f" Planned features counted from {years}."
    report.methods(text, MAZY_2022)


def _moments(plan: ChangePlan) -> list[int]:
    """Choose the times for a table: the first, the last, and those that a scenario names."""
    times, demand = plan.times, plan.scenario.demand
    chosen = list(range(len(times)))
    if len(chosen) > MAX_MOMENTS and demand and demand.years:
        chosen = [i for i in chosen if i in (0, len(times) - 1) or times[i] in demand.years]
    picks = np.unique(np.linspace(0, len(chosen) - 1, MAX_MOMENTS).round().astype(int))
    return [chosen[pick] for pick in picks]


def _draw_areas(plan: ChangePlan, hectares: np.ndarray, shown: np.ndarray, figure: Figure) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    land, times = plan.scenario.start.land, plan.times
    colours = land.legend.of(land.codes).colours
    for axes, place in zip(add_panels(figure, len(shown), 3), shown):
        areas, colour = hectares[..., place], colours[land.codes[place]]
        axes.fill_between(
            times, areas.min(axis=0), areas.max(axis=0), color=colour, alpha=0.3, lw=0
        )
        axes.plot(times, areas[0], "o-", color=colour, ms=4, mec="#555555", mew=0.5)
        axes.set_title(plain_label(f"{land.band_names[place]} (ha)"), fontsize=10)
        axes.set_xlabel(plan.horizon.clock.value, fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:g}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda area, _: f"{area:,.10g}"))
        axes.tick_params(labelsize=8)


def _span(low: float, high: float) -> str:
    return " – ".join(dict.fromkeys(map(format_number, (low, high))))
