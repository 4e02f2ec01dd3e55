"""What a projection or simulation came to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...reporting.colours import ColourScale
from ...reporting.maps import Border, Map, add_maps
from ...reporting.report import Report
from ...reporting.words import listed
from ..allocation.plan import ChangePlan
from ..allocation.simulation import AllocationSettings
from ..data.layers import years_of
from ..data.maps import ClassMap
from ..demand.horizon import Clock
from ..outputs.areas import ProjectedAreas
from .change import add_change_map, add_hectares, in_words
from .outlook import add_areas, add_headline, add_targets
from .references import MAZY_2022

_PURPLES = "#f0f0f0", "#d7e6f2", "#b3cde3", "#8c96c6", "#88419d", "#4d004b"


def probability_scale(chances: np.ndarray) -> ColourScale:
    """Return the scale for a picture of the probability of change."""
    return ColourScale.of_probabilities(chances, _PURPLES, "Probability of change")


def add_projection(
    report: Report,
    plan: ChangePlan,
    after: ClassMap,
    areas: ProjectedAreas,
    chances: np.ndarray,
    borders: Sequence[Border],
    realisations: int = 1,
) -> None:
    """Report the change up to the map `after`. `chances` is a picture of its probability."""
    start, when = plan.scenario.start, plan.when
    add_headline(report, plan, areas)
    which = " in the first realisation" if realisations > 1 else ""
    caption = f"Where land changes {when}{which}, and to what."
    add_change_map(report, start.land, after, caption, borders)
    add_targets(report, plan, areas)
    add_areas(report, plan, areas)
    report.heading("How sure the places are")
    what = "The probability that a pixel changes"
    if realisations > 1:
        what = f"The share of the {realisations:,} realisations in which a pixel changes"
    add_maps(
        report,
        [Map(after.grid, chances, probability_scale(chances), borders=borders)],
        f"{what} {when}. The map of change is one of many that fit these probabilities: rely on "
        "its broad pattern, not on single pixels.",
    )
    report.heading("Land use")
    first, last = start.land.picture("Land use at the start"), after.picture(f"Land use {when}")
    key = first.key | last.key  # type: ignore[operator]
    maps = [replace(one, key=key) for one in (first, last)]
    add_maps(report, maps, "Land use, before and after.")
    with report.section(f"The hectares that go from each class to each other {when}"):
        add_hectares(report, start, areas.by_region)


def add_variation(report: Report, land: ClassMap, drawn: np.ndarray, factor: float) -> None:
    """Say how realisations of hectares (realisations, times, classes) differ in their amounts."""
    if len(drawn) > 1 and factor > 1:
        place = int((drawn[0, -1] - drawn[0, 0]).argmax())
        ends = drawn[:, -1, place]
        report.finding(
            f"The {len(drawn):,} realisations have from {1 / factor:.0%} to {factor:,.0%} of the "
            f"demand, so that {land.name(place)} ends between {in_words(ends.min())} and "
            f"{in_words(ends.max())}. The first, which the maps show, has the demand itself."
        )


def add_allocation_methods(report: Report, plan: ChangePlan, settings: AllocationSettings) -> None:
    scenario, dated = plan.scenario, plan.horizon.clock is Clock.CALENDAR
    text = "Transition probabilities were adjusted to the demand as in Mazy and Longaretti (2022)."
    if plan.has_targets:
        text += (
            " The trend's transitions were raked to the given areas, on the land open to each: "
            "first by lowering those that work against a target, and only then by raising others. "
            "Between their years, areas were interpolated linearly."
        )
    if scenario.forbidden.any():
        text += " The forbidden transitions were left out."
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
