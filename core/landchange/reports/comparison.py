"""Scenarios side by side, for those who have to choose between them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...io.legend import palette_colour
from ...reporting.colours import ColourScale
from ...reporting.maps import Map, add_maps
from ...reporting.report import Report
from ...reporting.words import listed, plain_label
from ..accounts.comparison import Comparison
from ..demand.matrices import changed
from .accounts import MAX_LISTED, MAX_SHOWN, add_stocks, label_bars, rounded, tonnes
from .change import capitalised, in_words, share

_LESS_TO_MORE = "#1b7837", "#7fbf7b", "#efefef", "#e08214", "#8c3a04"
_MAX_NAMED = 3  # Classes in a headline.
_NEGLIGIBLE = 1e-3  # Of the baseline's change.


def difference_scale(picture: np.ndarray) -> ColourScale:
    """Return a scale for the differences, whose ends a few of them reach."""
    sizes = np.abs(picture[np.abs(picture) > 0.01])
    reach = np.ceil(10 * np.quantile(sizes, 0.99)) / 10 if len(sizes) else 1.0
    label = "Difference in probability"
    return ColourScale(_LESS_TO_MORE, (-reach, reach), label, 100, unit="%")


def add_comparison(report: Report, compared: Comparison, picture: np.ndarray, maps: bool) -> None:
    """Fill the page. `picture` holds the differences, and `maps` is whether any were counted."""
    land, names, districts = compared.start, compared.names, compared.districts
    moved = changed(compared.flows)
    for index in range(1, len(names)):
        carbon = "" if compared.stocks is None else _carbon(compared, index, compared.stocks)
        for text in filter(None, (_classes(compared, index), carbon, _leakage(compared, index))):
            report.finding(text)
    scale = difference_scale(picture)
    panels = [
        Map(land.grid, image, scale, capitalised(title), borders=districts.borders)
        for title, image in zip(compared.titles, picture)
    ]
    caption = (
        f"Where the scenarios differ. Green land changes under {names[0]} and is spared, and brown "
        "land changes instead, or to another class. The darker, the likelier that is."
    )
    add_maps(report, panels, caption)

    report.heading("By class")
    report.text(
        "These are the figures that each scenario implies, if land goes on changing in the kinds "
        "of places where it has. The report of each projection gives their 90% ranges."
    )
    hectares, before = compared.hectares[:, 0], compared.before[0]
    order = np.argsort(-np.ptp(hectares, axis=0), kind="stable")
    order = order[(before + hectares.sum(axis=0))[order] > 0]
    report.figure(
        partial(_draw_classes, compared, order[: MAX_SHOWN // 2]),
        "Net change of the classes in which the scenarios differ most.",
        (8.5, 1.1 + 0.2 * len(names) * len(order[: MAX_SHOWN // 2])),
    )
    labels = [capitalised(land.name(place)) for place in order]
    _add_sides(
        report, "Hectares", labels, {"At the start": before[order]}, names, hectares[:, order]
    )
    rows = [0, *(1 + np.argsort(-np.ptp(moved[:, 1:], axis=0), kind="stable")[:MAX_LISTED])]
    places = [districts.names[row] or "Whole map" for row in rows]
    if len(rows) > 1:
        report.heading("By district")
        area = {"Area": compared.before.sum(axis=1)[rows]}
        _add_sides(report, "Hectares that change", places, area, names, moved[:, rows])
        for place, label in list(zip(order, labels))[:_MAX_NAMED]:
            start = {"At the start": compared.before[rows, place]}
            by_district = compared.hectares[:, rows, place]
            _add_sides(report, f"{label} (ha)", places, start, names, by_district)
    if compared.stocks is not None:
        report.heading("Emissions")
        net = compared.emissions(compared.stocks).sum(axis=2)
        _add_sides(report, "Net emissions (t of CO₂)", places, {}, names, net[:, rows])
        add_stocks(report, land, compared.stocks)
    report.methods(
        "The scenarios were compared cell by cell with the first. Displaced change (leakage) is "
        "that which a scenario has where the baseline has not."
    )
    if maps:
        report.text(
            "A projected map is one outcome of many, so its pixels say little about a small "
            "district. Compare class probabilities for that."
        )


def _classes(compared: Comparison, index: int) -> str:
    names, more = compared.names, compared.hectares[index, 0] - compared.hectares[0, 0]
    least = _NEGLIGIBLE * changed(compared.flows[:, 0]).max()
    parts = [
        f"{in_words(abs(more[place]))} {'more' if more[place] > 0 else 'less'} "
        f"{compared.start.name(place)}"
        for place in np.argsort(-np.abs(more), kind="stable")[:_MAX_NAMED]
        if abs(more[place]) > least
    ]
    when = f"By {compared.year:g}" if compared.year else "In the end"
    if not parts:
        return f"{when}, {names[index]} has the same area of each class as {names[0]}."
    return f"{when}, {names[index]} has {listed(parts)} than {names[0]}."


def _carbon(compared: Comparison, index: int, stocks: np.ndarray) -> str:
    baseline, net = compared.emissions(stocks)[[0, index], 0].sum(axis=1)
    own, other = (
        f"{'releases' if tco2e >= 0 else 'takes up'} a net {tonnes(abs(tco2e))}"
        for tco2e in (net, baseline)
    )
    if abs(net - baseline) <= _NEGLIGIBLE * abs(baseline):
        return f"It {own}, the same as {compared.names[0]}."
    return (
        f"It leaves {tonnes(abs(net - baseline))} {'more' if net > baseline else 'less'} in the "
        f"air: it {own}, and {compared.names[0]} {other}."
    )


def _leakage(compared: Comparison, index: int) -> str:
    """Say how much change a scenario prevents, and where change goes instead."""
    spared, reached = compared.spared[index], compared.reached[index]
    if max(spared[0], reached[0]) <= _NEGLIGIBLE * changed(compared.flows[0, 0]):
        return ""

    def above_all(surplus: np.ndarray) -> str:
        if surplus[1:].max(initial=0) <= 0:
            return ""
        return f", above all in the district {compared.districts.names[1 + surplus[1:].argmax()]}"

    text = (
        f"It spares {in_words(spared[0])} that would have changed{above_all(spared - reached)}. "
        f"Elsewhere, {in_words(reached[0])} change instead{above_all(reached - spared)}."
    )
    prevented, added = compared.prevented[index], compared.added[index]
    displaced = np.minimum(prevented[0], added[0])
    place = displaced.argmax()
    if displaced[place] > 0:
        text += (
            f" Of the {in_words(prevented[0, place])} of new {compared.start.name(place)} that it "
            f"prevents, {share(displaced[place], prevented[0, place])} moves to other land "
            f"(leakage){above_all((added - prevented)[:, place])}."
        )
    return text


def _add_sides(
    report: Report,
    corner: str,
    labels: list[str],
    first: dict[str, np.ndarray],
    names: list[str],
    figures: np.ndarray,
) -> None:
    """Add `figures` (scenarios, labels) after the `first` columns, and then their differences."""
    names, largest = list(map(capitalised, names)), np.abs(figures).max()
    against = ["Difference"] if len(names) == 2 else [f"{name}: difference" for name in names[1:]]
    amounts = rounded(np.array([*first.values(), *figures]), largest)
    rows = zip(labels, *amounts, *rounded(figures[1:] - figures[0], largest, "+"))
    report.table([corner, *first, *names, *against], rows, MAX_SHOWN + 1)


def _draw_classes(compared: Comparison, places: np.ndarray, figure: Any) -> None:
    axes, rows, height = figure.subplots(), np.arange(len(places)), 0.8 / len(compared.names)
    for index, name in enumerate(map(capitalised, compared.names)):
        net = (compared.hectares[index, 0] - compared.before[0])[places]
        colour = palette_colour(index + 3) if index else "#999999"
        axes.barh(
            rows - 0.4 + (index + 0.5) * height, net, height, color=colour, label=plain_label(name)
        )
    names = [capitalised(compared.start.name(place)) for place in places]
    label_bars(axes, names, "Hectares gained or lost")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
