"""The observed change: its matrix, the gains and losses of each class, and its flows."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_number, plain_label
from ..data.landscape import Landscape
from ..data.maps import ClassMap, cross_hectares
from ..demand.intensity import IntensityAnalysis
from ..demand.matrices import Matrix
from .change import add_hectares, add_shares, capitalised, describe_change

MAX_FLOW_CLASSES = 12

_GAP = 0.03  # Between two bars of the flow diagram, as a share of all change.


def observed_hectares(past: Landscape, later: ClassMap) -> np.ndarray:
    """Return the area (region, from, to) of each transition."""
    areas = cross_hectares([one for one in (past.regions, past.land, later) if one])
    return areas if past.regions else areas[None]


def between(initial_year: float | None, final_year: float | None) -> str:
    if initial_year is None or final_year is None:
        return "between the two maps"
    return f"from {initial_year:g} to {final_year:g}"


def add_observed(report: Report, past: Landscape, later: ClassMap, when: str) -> None:
    """Give the change that a model is calibrated on. `when` comes from `between`."""
    areas = observed_hectares(past, later)
    report.heading("Observed change")
    summary = describe_change(areas.sum(axis=0), past.land, when)
    report.text(f"{summary} In hectares, from each earlier class to each later one:")
    add_hectares(report, past, areas)


def add_matrices(
    report: Report, past: Landscape, areas: np.ndarray, matrices: list[Matrix], dated: bool
) -> None:
    """Give each region's transitions as hectares (region, from, to), and as shares."""
    report.heading("Transition matrix")
    report.text("In hectares, from each earlier class to each later one:")
    add_hectares(report, past, areas)
    years = matrices[0].years
    time = f"{years:g} {'year' if dated else 'period'}{'s' if years != 1 else ''}"
    report.text(f"As transition probabilities, the shares of each earlier class in {time}:")
    add_shares(report, past, np.array([one.shares for one in matrices]), areas.any(axis=2))


def add_budget(report: Report, land: ClassMap, change: IntensityAnalysis) -> None:
    """Give each class's areas, gain, loss and swap, and draw the flows between classes."""
    report.heading("Gains and losses")
    report.text(
        "In hectares, of the land that both maps show. Swap is the gain and loss that cancel out: "
        "the class moved without growing or shrinking."
    )
    net = change.gains - change.losses
    columns = change.initial, change.final, change.gains, change.losses, change.swaps
    rows = [
        [name, *(column[place] for column in columns), net[place]]
        for place, name in enumerate(land.band_names)
        if change.initial[place] or change.final[place]
    ]
    report.table(["Class", "Earlier", "Later", "Gain", "Loss", "Swap", "Net change"], rows)
    if change.changes.any():
        caption = "The land that changed, from its earlier class to its later one, in hectares."
        report.figure(partial(_draw_flows, land, change.changes), caption, (8.5, 4.6))


def _draw_flows(land: ClassMap, changes: np.ndarray, figure: Any) -> None:
    flows, names, colours = _main_flows(land, changes)
    axes = figure.subplots()
    sides = []
    for x, totals in ((0.0, flows.sum(axis=1)), (1.0, flows.sum(axis=0))):
        # Every bar has room for its label, however thin it is.
        room = np.where(totals > 0, np.maximum(totals / flows.sum(), _GAP) + _GAP, 0) * flows.sum()
        tops = np.cumsum(room) - (room + totals) / 2 - room.sum() / 2
        sides.append(tops)
        for name, colour, top, total in zip(names, colours, tops, totals):
            if total:
                outward = 0.03 if x else -0.03
                axes.fill_between([x, x + outward], top, top + total, color=colour, lw=0)
                label = f"{plain_label(name)}  {format_number(total)}"
                align = {"ha": "left" if x else "right", "va": "center", "fontsize": 9}
                axes.text(x + 1.4 * outward, top + total / 2, label, **align)
    leaves = sides[0][:, None] + flows.cumsum(axis=1) - flows
    arrives = sides[1] + flows.cumsum(axis=0) - flows
    across = np.linspace(0, 1, 40)
    for pair in map(tuple, np.argwhere(flows)):
        edge = leaves[pair] + (arrives[pair] - leaves[pair]) * (3 * across**2 - 2 * across**3)
        axes.fill_between(across, edge, edge + flows[pair], fc=colours[pair[0]], alpha=0.55, lw=0)
    axes.set_title("Lost by", loc="left", fontsize=10)
    axes.set_title("Gained by", loc="right", fontsize=10)
    axes.set_xlim(-0.03, 1.03)
    axes.invert_yaxis()
    axes.set_axis_off()


def _main_flows(land: ClassMap, changes: np.ndarray) -> tuple[np.ndarray, list[str], list[str]]:
    """Return the flows between the classes that change most, with all others as one."""
    kept = np.sort(np.argsort(-(changes.sum(axis=0) + changes.sum(axis=1)))[:MAX_FLOW_CLASSES])
    members = np.eye(len(changes))[kept]
    members = np.vstack([members, 1 - members.sum(axis=0)])
    colours = land.legend.of(land.codes).colours
    return (
        members @ changes @ members.T,
        [*(capitalised(land.name(place)) for place in kept), "Other classes"],
        [*(colours[land.codes[place]] for place in kept), "#bbbbbb"],
    )
