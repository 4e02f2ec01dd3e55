"""Change between two maps, be it observed or projected: in words, as a map and as a matrix."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...io.legend import Legend
from ...reporting.maps import Border, Map, add_maps
from ...reporting.report import Report
from ...reporting.words import format_number
from ..data.landscape import Landscape
from ..data.maps import NONE, ClassMap, thinning
from ..outputs.changemaps import ALREADY, UNCHANGED, change_only, new_classes

_MAX_COLUMNS = 6  # Of a matrix. With more classes, the transitions are listed instead.
_MAX_TRANSITIONS = 12  # Of such a list. The rest are folded away.
_MIN_VISIBLE = 0.01  # Of a picture. Rarer change is drawn larger than it is.


def in_words(hectares: float) -> str:
    return f"{format_number(hectares)} ha"


def share(part: float, whole: float) -> str:
    """Return '12%' or '3.4%'."""
    return (
        f"{format_number(float(f'{100 * part / whole:.{2 + (part >= whole)}g}'))}%"
        if whole
        else "–"
    )


def signed(value: float) -> str:
    value = round(value, 1 if abs(value) < 10 else 0)
    return "+" * bool(value > 0) + format_number(value)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def describe_change(areas: np.ndarray, land: ClassMap, when: str) -> str:
    """Sum up observed hectares (from, to) in up to three sentences, which start with `when`."""
    changes = areas - np.diag(areas.diagonal())
    if not changes.any():
        return f"{capitalised(when)}, no land changed."
    text = (
        f"{capitalised(when)}, {in_words(changes.sum())} of land changed, or "
        f"{share(changes.sum(), areas.sum())} of the mapped area."
    )
    net, before = changes.sum(axis=0) - changes.sum(axis=1), areas.sum(axis=1)
    winner, loser = int(net.argmax()), int(net.argmin())
    if net[winner] > 1e-9 * changes.sum():
        growth = f" ({share(net[winner], before[winner])})" if before[winner] else ""
        giver = int((changes[:, winner] - changes[winner]).argmax())
        text += (
            f" {capitalised(land.name(winner))} grew most, by {in_words(net[winner])}{growth}, "
            f"above all at the cost of {land.name(giver)}. {capitalised(land.name(loser))} "
            f"shrank most, by {in_words(-net[loser])} ({share(-net[loser], before[loser])})."
        )
    return text


def add_change_map(
    report: Report, before: ClassMap, after: ClassMap, caption: str, borders: Sequence[Border] = ()
) -> None:
    """Map the new class where land changes, on greys that show the class that grows most."""
    kept, changes = thinning(before.grid), change_only(before, after)
    old, new = before.cells[kept], changes.cells[kept]
    if (step := kept[0].step) > 1 and (new != NONE).sum() < _MIN_VISIBLE * (old != NONE).sum():
        new = _enlarged(changes.cells, step)
        caption += " Changes are drawn larger than they are, so that small ones show."
    legend = new_classes(after, np.unique(new[new != NONE]).tolist())
    names = {after.codes.index(code): name for code, name in legend.names.items()}
    colours = {after.codes.index(code): colour for code, colour in legend.colours.items()}
    growing = int((after.counts() - before.counts()).argmax())
    already, unchanged = len(after.codes), len(after.codes) + 1
    names |= {already: f"Already {after.name(growing)}", unchanged: "Other land"}
    colours |= {already: ALREADY, unchanged: UNCHANGED}
    mapped = (old != NONE) & (after.cells[kept] != NONE)
    image = np.select([new != NONE, ~mapped, old == growing], [new, np.nan, already], unchanged)
    add_maps(report, [Map(after.grid, image, Legend(names, colours), borders=borders)], caption)


def _enlarged(cells: np.ndarray, step: int) -> np.ndarray:
    """Thin out a map that is mostly NONE, losing none of the rest."""
    for axis in (0, 1):
        cells = np.minimum.reduceat(cells, np.arange(0, cells.shape[axis], step), axis)
    return cells


def add_hectares(report: Report, start: Landscape, areas: np.ndarray) -> None:
    """Add the whole map's matrix of hectares (region, from, to), with the regions' folded away."""
    _add_matrix(report, start.land, areas.sum(axis=0), "Hectares")
    if start.regions:
        _add_by_region(report, start, areas, "Hectares")


def add_shares(report: Report, start: Landscape, shares: np.ndarray, present: np.ndarray) -> None:
    """Add a matrix of shares for each region, with a row for each class that is `present`."""
    percents = 100 * shares * present[..., None]
    if start.regions:
        _add_by_region(report, start, percents, "Percent")
    else:
        _add_matrix(report, start.land, percents[0], "Percent")


def _add_by_region(report: Report, start: Landscape, matrices: np.ndarray, unit: str) -> None:
    with report.section(f"{unit}, for each of the {len(matrices)} regions"):
        for region, matrix in enumerate(matrices):
            report.text(f"Region {start.region_name(region)}:")
            _add_matrix(report, start.land, matrix, unit)


def _add_matrix(report: Report, land: ClassMap, matrix: np.ndarray, unit: str) -> None:
    """Add a table (from, to) by class. Where that would be too wide, list its transitions."""
    rows, columns = (np.flatnonzero(matrix.any(axis=axis)) for axis in (1, 0))
    names = land.band_names
    if len(columns) <= _MAX_COLUMNS:
        body = [[names[i], *(matrix[i, j] or "–" for j in columns)] for i in rows]
        report.table([f"{unit}, from (row) to (column)", *(names[j] for j in columns)], body)
        return
    pairs = [(i, j) for i, j in np.argwhere(matrix) if i != j]
    pairs.sort(key=lambda pair: -matrix[pair])
    body = [[names[i], names[j], matrix[i, j]] for i, j in pairs]
    report.table(["From", "To", unit], body, _MAX_TRANSITIONS)
