"""How the amount of change is carried on, and how sure it is."""

from __future__ import annotations

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_exactly
from ..data.maps import ClassMap, cross_hectares
from ..demand.matrices import Matrices, changed, flicker_of
from ..fitting.model import ChangeModel
from .change import capitalised, in_words


def add_trend(report: Report, model: ChangeModel) -> None:
    """Say how much of the observed change is flicker, and what the trend makes of that."""
    trend, counts = model.trend, model.counts.sum(axis=0)
    further, share = len(model.series), flicker_of(model.counts).sum() / max(changed(counts), 1)
    maps = f"all {further + 2} maps" if further else "the two maps"
    report.heading("Lasting change and flicker")
    flicker = (
        f"Of the change between the two maps, {share:.0%} is offset by change the other way. Such "
        "flicker comes from land that changes back and forth, or from errors in the maps."
    )
    if trend.is_markov:
        report.text(f"{flicker} The Markov chain carries it on like all other change.")
        method = "The trend is the Markov chain of the two maps."
    else:
        report.text(
            f"{flicker} The trend is measured on {maps}. It does not let flicker pile up, and the "
            "more the maps flicker, the sooner it lets their net change fade."
        )
        method = (
            f"The trend was measured on {maps}. Its net flows are those of a Markov chain that is "
            "damped by the share of offsetting change, and its offsetting flows grow more slowly "
            "than time."
        )
    ranges = "Its 90% ranges are as wide as the errors of projections on nine real series"
    if further:
        ranges += ", pooled with the errors of hindcasts of the class areas within this series"
    report.methods(f"{method} {ranges}.")


def add_next_period(
    report: Report, model: ChangeModel, land: ClassMap, regions: ClassMap | None
) -> None:
    """Give the areas that the trend leads to, one period after the later map `land`."""
    trend, years = model.trend, model.years or 1.0
    areas = cross_hectares([regions, land]) if regions else land.hectares()[None]

    def flows_of(matrices: Matrices) -> np.ndarray:
        return np.einsum("ri,rij->ij", areas, [matrix.shares for matrix in matrices.values()])

    flows, chain = flows_of(trend.matrices(years)), flows_of(trend.markov(years))
    lower, upper, (least, most) = trend.ranges(flows, years)
    span = f"{format_exactly(years)} years" if years != 1 else "year" if model.years else "period"
    report.finding(
        f"In the next {span}, the trend changes {in_words(changed(flows))} (90% range "
        f"{in_words(least)} to {in_words(most)})."
    )
    report.heading(f"Hectares after the next {span}")
    names = [capitalised(land.name(place)) for place in range(len(land.codes))]
    columns = flows.sum(axis=1), flows.sum(axis=0), lower, upper, chain.sum(axis=0)
    header = ["Class", "Later map", "Trend", "Lower 90%", "Upper 90%", "Markov chain"]
    report.table(header, zip(names, *columns))
