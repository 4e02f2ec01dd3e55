"""Change between two maps, be it observed or projected: in words, as a map and as a matrix."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...io.legend import Legend
from ...reporting.colours import ColourScale
from ...reporting.maps import Map
from ...reporting.report import Report
from ...reporting.words import format_area, format_number
from ..data.landscape import Landscape
from ..data.maps import NONE, ClassMap, thinning

_LEVELS = (0, 0.01, 0.03, 0.1, 0.3, 1)  # Most probabilities of change are small, but not all.
CHANGE_SCALE = ColourScale(
    ("#f7f7f7", "#dadaeb", "#9e9ac8", "#6a51a3", "#3f007d"), _LEVELS, "%", 100
)

_UNCHANGED = "#e9e9e9"


def in_words(hectares: float) -> str:
    return format_area(hectares * 1e4)


def share(part: float, whole: float) -> str:
    """Return '12%' or '3.4%'."""
    return f"{100 * part / whole:.{3 if part >= whole else 2}g}%" if whole else "–"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def describe_change(areas: np.ndarray, land: ClassMap, when: str, *, past: bool) -> str:
    """Sum up hectares (from, to) in up to three sentences, which start with `when`."""
    changes = areas - np.diag(areas.diagonal())
    change, grows, shrinks = (
        ("changed", "grew", "shrank") if past else ("change", "grows", "shrinks")
    )
    if not changes.any():
        return f"{capitalised(when)}, no land {change if past else 'changes'}."
    text = (
        f"{capitalised(when)}, {in_words(changes.sum())} {change}, which is "
        f"{share(changes.sum(), areas.sum())} of the mapped land."
    )
    net, before = changes.sum(axis=0) - changes.sum(axis=1), areas.sum(axis=1)
    winner, loser = int(net.argmax()), int(net.argmin())
    if net[winner] > 1e-9 * changes.sum():
        growth = f" ({share(net[winner], before[winner])})" if before[winner] else ""
        giver = int((changes[:, winner] - changes[winner]).argmax())
        text += (
            f" {capitalised(land.title(winner))} {grows} most, by {in_words(net[winner])}{growth}, "
            f"above all at the cost of {land.title(giver)}. {capitalised(land.title(loser))} "
            f"{shrinks} most, by {in_words(-net[loser])} ({share(-net[loser], before[loser])})."
        )
    return text


def change_picture(before: ClassMap, after: ClassMap) -> Map:
    """Return the map of the new class where land changes, on grey."""
    old, new = (land.cells[thinning(land.grid)] for land in (before, after))
    legend, unchanged = after.legend.of(after.codes), len(after.codes)
    image = np.where(old == new, unchanged, new).astype(float)
    image[(old == NONE) | (new == NONE)] = np.nan
    shown = [int(place) for place in np.unique(image[image < unchanged])]
    names = {place: f"To {after.title(place)}" for place in shown}
    colours = {place: legend.colours[after.codes[place]] for place in shown}
    key = Legend(names | {unchanged: "No change"}, colours | {unchanged: _UNCHANGED})
    return Map(after.grid, image, key)


def add_hectares(report: Report, start: Landscape, areas: np.ndarray) -> None:
    """Add a matrix for each region, from hectares (region, from, to)."""
    for region, own in enumerate(areas):
        cells = [[format_number(area) if area else "–" for area in row] for row in own]
        _add_square(report, start, region, cells, own.any(axis=1), own.any(axis=0))


def add_shares(
    report: Report, start: Landscape, shares: Iterable[np.ndarray], present: np.ndarray
) -> None:
    """Add a matrix of shares for each region, with a row for each class that is `present`."""
    for region, (own, rows) in enumerate(zip(shares, present)):
        cells = [[f"{part:.2%}" if part >= 5e-5 else "–" for part in row] for row in own]
        _add_square(report, start, region, cells, rows, own[rows].any(axis=0))


def _add_square(
    report: Report,
    start: Landscape,
    region: int,
    cells: list[list[Any]],
    rows: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Add the chosen `rows` and `columns` of a table by class. Many columns go by their codes."""
    land, corner = start.land, "From (row) to (column)"
    if start.regions:
        corner = f"Region {start.regions.legend.label(start.regions.codes[region])}"
    shown = np.flatnonzero(columns).tolist()
    names = land.band_names
    header = [names[i] if len(shown) <= 6 else str(land.codes[i]) for i in shown]
    body = [[names[i], *(cells[i][j] for j in shown)] for i in np.flatnonzero(rows)]
    if body:
        report.table([corner, *header], body)
