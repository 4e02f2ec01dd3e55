"""Transition matrices as tables: the form that is written, and the forms that people type."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.legend import Legend
from ...io.tables import Table, parse_numbers
from ..data.classnames import class_code
from ..data.maps import MAX_CLASSES
from .matrices import Matrices, Matrix

FIELDS = [
    ("from_class", int),
    ("to_class", int),
    ("pixels", int),
    ("probability", float),
    ("years", float),
]
REGION_FIELD = ("region", int)

# How far past 1 a row may sum because its shares were rounded.
_ROUNDING = 0.002
_TOTALS = {"total", "totals", "sum"}


@dataclass(frozen=True)
class _Entry:
    region: int | None
    source: int
    target: int
    share: float
    years: float


def table_rows(
    matrix: Matrix, counts: np.ndarray, region: int | None
) -> Iterator[list[float | None]]:
    """Yield the rows of `FIELDS`, with the region if any, for the classes that have cells."""
    for source in np.flatnonzero(counts.sum(axis=1)):
        for target, share in enumerate(matrix.shares[source]):
            row = [matrix.codes[source], matrix.codes[target], counts[source, target], share]
            yield [*row, matrix.years] + ([] if region is None else [region])


def read_scenario(table: Table, classes: Legend, regions: Legend) -> Matrices:
    """Read a list of transitions, or a square matrix. What is left out does not change."""
    columns = table.columns("from_class", "to_class", "probability")
    entries = _listed(table, columns, classes, regions) if columns else _square(table, classes)
    if not entries:
        raise InputError(f"{table.name} has no rows. List at least one transition.")
    codes = sorted({code for entry in entries for code in (entry.source, entry.target)})
    by_region: dict[int | None, list[_Entry]] = {}
    for entry in entries:
        by_region.setdefault(entry.region, []).append(entry)
    if max(len(codes), len(by_region)) > MAX_CLASSES:
        raise InputError(f"{table.name} names more than {MAX_CLASSES} classes or regions.")
    matrices = {}
    for region, own in by_region.items():
        where = table.name if region is None else f"{table.name}, region {regions.label(region)}"
        # Rows without a region hold in every region, unless it has its own for that transition.
        pairs = {(entry.source, entry.target) for entry in own}
        common = [
            entry
            for entry in by_region.get(None, [])
            if (entry.source, entry.target) not in pairs and entry.source != entry.target
        ]
        matrices[region] = _matrix(own + common, codes, where, classes)
    return matrices


def _listed(
    table: Table, columns: dict[str, list[str]], classes: Legend, regions: Legend
) -> list[_Entry]:
    name, sources, targets = table.name, columns["from_class"], columns["to_class"]
    typed, blank = columns["probability"], [""] * len(sources)
    if any(re.fullmatch(r"probability\W*%\W*", c.casefold()) for row in table.rows for c in row):
        typed = [
            cell if "%" in cell or not re.search(r"\d", cell) else f"{cell}%" for cell in typed
        ]
    spans = columns.get("years") or columns.get("year") or blank
    places = columns.get("region") or columns.get("regions") or blank
    # A footnote or a total under the table names no transition.
    is_class = [class_code(source, classes) is not None for source in sources]
    rows = [i for i in range(len(sources)) if targets[i] or (typed[i] and is_class[i])]
    shares = parse_numbers([typed[i] for i in rows], f"Column probability of {name}")
    years = parse_numbers([spans[i] for i in rows], f"Column years of {name}")
    entries = []
    for row, share, span in zip(rows, shares, years):
        source, target = _code(sources[row], classes, name), _code(targets[row], classes, name)
        if np.isnan(share) and source != target:
            raise InputError(
                f"{name} has no probability from class {classes.label(source)} to "
                f"{classes.label(target)}. Type one, or remove the row."
            )
        code = _code(places[row], regions, name, "region") if places[row] else None
        entries.append(_Entry(code, source, target, float(np.nan_to_num(share)), span))
    return entries


def _square(table: Table, classes: Legend) -> list[_Entry]:
    for index, header in enumerate(table.rows):
        used = [i for i, cell in enumerate(header) if i and cell and cell.casefold() not in _TOTALS]
        targets = [class_code(header[i], classes) for i in used]
        body = [r for r in table.rows[index + 1 :] if any(r[1:]) and r[0].casefold() not in _TOTALS]
        headed = class_code(header[0], classes) is None and len(targets) > 1
        if not (headed and body and 2 * targets.count(None) < len(targets)):
            continue
        shares = parse_numbers([row[i] for row in body for i in used], table.name)
        pairs = [(row[0], header[i]) for row in body for i in used]
        return [
            _Entry(None, _code(a, classes, table.name), _code(b, classes, table.name), p, np.nan)
            for (a, b), p in zip(pairs, np.nan_to_num(shares))
        ]
    raise InputError(
        f"{table.name} is not a transition matrix. It needs the columns from_class, to_class and "
        "probability, or the class codes along its top and down its left side."
    )


def _code(cell: str, legend: Legend, name: str, what: str = "class") -> int:
    code = class_code(cell, legend)
    if code is None:
        raise InputError(f"{name} holds '{cell}' where a {what} belongs. Type its code.")
    return code


def _matrix(entries: list[_Entry], codes: list[int], where: str, classes: Legend) -> Matrix:
    shares = np.full((len(codes), len(codes)), np.nan)
    for entry in entries:
        place = codes.index(entry.source), codes.index(entry.target)
        change = f"from class {classes.label(entry.source)} to {classes.label(entry.target)}"
        if entry.share < 0:
            raise InputError(f"{where}: the probability {change} is negative ({entry.share:g}).")
        if not np.isnan(shares[place]) and shares[place] != entry.share:
            raise InputError(
                f"{where} lists the change {change} twice. Keep one row, or give each its region."
            )
        shares[place] = entry.share
    shares = np.nan_to_num(shares)
    for code, total in zip(codes, shares.sum(axis=1)):
        if total > 1 + _ROUNDING:
            raise InputError(
                f"{where}: the probabilities from class {classes.label(code)} sum to {total:.4g}, "
                "which is more than 1. Lower them, or remove the row in which the class stays. "
                "Write percentages with their sign, as in 5%."
            )
    np.fill_diagonal(shares, 0)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    np.fill_diagonal(shares, np.maximum(1 - shares.sum(axis=1), 0))
    spans = sorted({entry.years for entry in entries if not np.isnan(entry.years)})
    if len(spans) > 1 or (spans and spans[0] <= 0):
        raise InputError(
            f"{where}: years holds {' and '.join(f'{span:g}' for span in spans[:3])}, but must be "
            "one positive number: the time in which these changes happen."
        )
    return Matrix(tuple(codes), shares, spans[0] if spans else None)
