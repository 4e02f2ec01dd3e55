"""Hectares by district, and emissions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...reporting.report import Report
from ...reporting.words import format_number, plain_label
from ..accounts.carbon import CO2_PER_CARBON
from ..accounts.ledger import Accounts
from ..data.maps import ClassMap
from ..demand.matrices import changed
from .change import capitalised, in_words, share

MAX_SHOWN = 12  # Districts. The rest are folded away.
MAX_LISTED = 200  # The table of all districts is an output of its own.
COUNTED = (
    "Emissions are the change of the stocks by class: a hectare that changes its class releases or "
    "takes up the difference between the two stocks at once, as 44/12 tonnes of CO₂ for a tonne of "
    "carbon. Growth and decay in time, and other gases, are not counted, and the stocks are taken "
    "as exact."
)

_MAX_CLASSES = 3  # Of those that change most, in the table by district.


def add_accounts(report: Report, accounts: Accounts) -> None:
    if accounts.tco2e is not None:
        report.finding(_describe_emissions(accounts, accounts.tco2e))
    if len(accounts.names) > 1:
        _add_districts(report, accounts)
    if accounts.stocks is not None:
        _add_carbon(report, accounts, accounts.stocks)


def tonnes(tco2e: float) -> str:
    return f"{_millions(tco2e)} t of CO₂"


def rounded(figures: np.ndarray, largest: float, sign: str = "") -> np.ndarray:
    """Return figures as text, all with the decimals that show three digits of the `largest`."""
    decimals = int(np.clip(2 - np.floor(np.log10(largest or 100)), 0, 6))
    values = np.round(figures, decimals) + 0.0
    texts = [f"{value:{sign if value else ''},.{decimals}f}" for value in values.flat]
    return np.array(texts).reshape(values.shape)


def add_stocks(report: Report, land: ClassMap, stocks: np.ndarray) -> None:
    report.text(COUNTED)
    with report.section("The stocks"):
        rows = zip(land.band_names, stocks / CO2_PER_CARBON)
        report.table(["Class", "Tonnes of carbon a hectare"], rows)


def label_bars(axes: Any, names: Sequence[str], label: str) -> None:
    """Name the rows of a chart of gains and losses, from the top down."""
    axes.axvline(0, color="#222222", linewidth=0.8)
    axes.set_yticks(range(len(names)))
    axes.set_yticklabels(list(map(plain_label, names)), fontsize=9)
    axes.invert_yaxis()
    axes.set_xlabel(label)
    axes.locator_params("x", nbins=6)
    axes.xaxis.set_major_formatter(lambda value, _: format_number(round(value, 9)))


def _describe_emissions(accounts: Accounts, tco2e: np.ndarray) -> str:
    net, low, high = tco2e[:, 0, -1]
    verbs = ("took up", "released") if accounts.observed else ("takes up", "releases")
    kind = "observed" if accounts.observed else "projected"
    text = f"The {kind} change {verbs[int(net >= 0)]} a net {tonnes(abs(net))}"
    if low < 0 < high:
        text += f" (90% range from {_millions(-low)} t taken up to {_millions(high)} t released)"
    elif round(low) < round(high):
        text += " (90% range {} to {} t)".format(*map(_millions, sorted([abs(low), abs(high)])))
    if accounts.start:
        past = -tco2e[0, 0, 0]
        verb = "released" if past >= 0 else "took up"
        text += f". The change between the two maps {verb} {tonnes(abs(past))}"
    return text + "."


def _add_districts(report: Report, accounts: Accounts) -> None:
    land, names, moved = accounts.land, accounts.names, changed(accounts.flows)
    net = accounts.hectares[:, :, -1] - accounts.hectares[0, :, accounts.start]
    areas = accounts.flows.sum(axis=(1, 2))
    order = 1 + np.argsort(-moved[1:], kind="stable")[:MAX_LISTED]
    top = order[0]
    if moved[top]:
        verb = "changed" if accounts.observed else "is projected to change"
        report.finding(
            f"Of the districts, most land {verb} in {names[top]}: {in_words(moved[top])}, or "
            f"{share(moved[top], areas[top])} of its area."
        )
    report.heading("By district")
    how = (
        " They are sums of the probabilities, not counts of pixels. In brackets is the 90% range, "
        "which allows for doubt about how much land changes and about where."
    ) * (not accounts.observed)
    report.text(
        f"The hectares that change, and the net gain or loss of the classes that change most.{how} "
        f"Together the districts have {share(areas[1:].sum(), areas[0])} of the mapped area."
    )
    places = np.argsort(-np.abs(net[0, 1:]).sum(axis=0), kind="stable")[:_MAX_CLASSES]
    report.figure(
        partial(_draw_districts, accounts, net[..., places[0]], order[:MAX_SHOWN], places[0]),
        f"Net change of {land.name(places[0])} in the districts that change most.",
        (8.5, 1.1 + 0.28 * len(order[:MAX_SHOWN])),
    )
    header = ["District", "Area (ha)", "Changes (ha)", *(capitalised(land.name(p)) for p in places)]
    rows = [0, *order]
    columns = [
        [names[one] or "Whole map" for one in rows],
        *rounded(np.array([areas[rows], moved[rows]]), moved[0]),
        *(_ranged(net[:, rows, place], moved[0]) for place in places),
    ]
    report.table(header, zip(*columns), MAX_SHOWN + 1)


def _add_carbon(report: Report, accounts: Accounts, stocks: np.ndarray) -> None:
    report.heading("Emissions")
    add_stocks(report, accounts.land, stocks)
    by_pair = accounts.flows[0] * np.subtract.outer(stocks, stocks)
    largest = np.argsort(-np.abs(by_pair), axis=None, kind="stable")[: MAX_SHOWN // 2]
    pairs = [divmod(int(i), len(stocks)) for i in largest if by_pair.flat[i]]
    rows = [[capitalised(accounts.land.name(*p)), accounts.flows[0][p], by_pair[p]] for p in pairs]
    report.table(["Transition", "Hectares", "Net emissions (t of CO₂)"], rows)
    if accounts.tco2e is not None and len(accounts.names) > 1:
        final = accounts.tco2e[:, :, -1]
        order = 1 + np.argsort(-np.abs(final[0, 1:]), kind="stable")[:MAX_LISTED]
        figures = _ranged(final[:, [0, *order]], np.abs(final).max())
        names = ["Whole map", *(accounts.names[one] for one in order)]
        report.table(["District", "Net emissions (t of CO₂)"], zip(names, figures), MAX_SHOWN + 1)


def _millions(value: float) -> str:
    return f"{format_number(value / 1e6)} million" if value >= 1e6 else format_number(value)


def _ranged(figures: np.ndarray, largest: float) -> list[str]:
    """Return each of the values (3, n) with its range, if it has one."""
    texts = rounded(figures, largest, "+").T
    return [value if low == high else f"{value} ({low} to {high})" for value, low, high in texts]


def _draw_districts(
    accounts: Accounts, net: np.ndarray, shown: np.ndarray, place: int, figure: Any
) -> None:
    axes, land, rows = figure.subplots(), accounts.land, np.arange(len(shown))
    value, low, high = net[:, shown]
    colour = land.legend.of(land.codes).colours[land.codes[place]]
    axes.barh(rows, value, 0.65, color=colour, edgecolor="#555555", linewidth=0.5)
    axes.hlines(rows, low, high, color="#222222", linewidth=1)
    label = "Hectares" if accounts.observed else "Hectares, with the 90% range"
    label_bars(axes, [accounts.names[one] for one in shown], label)
