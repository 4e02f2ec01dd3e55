"""Tables of areas by class and year: a row for each area, for each year, or for each class."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...io.legend import Legend
from ...io.tables import Table, parse_numbers
from ...progress import Progress
from ..data.classnames import class_code, folded, known_code, year_in
from ..data.maps import ClassMap
from .units import HECTARES, PERCENT, UNITS, Unit, measure, split_unit, unit_in

TOTALS = {"total", "totals", "sum"}

# Headings, the likeliest first.
_CLASS = ("class", "code", "class_code", "class_id", "land_use", "land_cover", "category")
_NAME = ("name", "class_name", "label")
_YEAR = ("year", "years", "yr", "target_year")
_REGION = ("region", "regions")
_AREA = ("area", "areas", "demand", "target", "amount", "value")
_REMARK = ("note", "notes", "comment", "comments", "remark", "remarks", "source", "id", "fid")

_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAUSIBLE = 10  # How many times larger or smaller than now a class is, at most, meant to be.


@dataclass(frozen=True)
class AreaTable:
    """Areas in `unit`, by region code (None for the whole map) and year, and then by class code."""

    name: str
    unit: Unit
    areas: dict[tuple[int | None, float], dict[int, float]]

    @property
    def codes(self) -> set[int]:
        return {code for own in self.areas.values() for code in own}


class _Cell(NamedTuple):
    """An area as it was typed, with the texts that say what it is."""

    region: str
    year: str
    kind: str
    area: str
    heading: str


def read_area_table(
    table: Table, land: ClassMap, regions: Legend, progress: Progress
) -> AreaTable | None:
    """Read a table of areas in any of its three layouts, or return None if it is none."""
    for index, header in enumerate(table.rows):
        body = [
            row
            for row in table.rows[index + 1 :]
            if sum(map(bool, row)) > 1 and row != header and not row[0].startswith("#")
        ]
        cells = _cells(header, body, land)
        if cells is not None:
            around = [cell for row in table.rows if row not in body for cell in row]
            return _read(table.name, cells, around, land, regions, progress)
    return None


def _cells(header: list[str], body: list[list[str]], land: ClassMap) -> list[_Cell] | None:
    keys = [re.sub(r"[\W_]+", "_", folded(cell)).strip("_") for cell in header]
    year, kind, region = (_find(keys, names) for names in (_YEAR, _CLASS + _NAME, _REGION))
    known = {*_CLASS, *_NAME, *_YEAR, *_REGION, *_REMARK, *TOTALS, ""}
    others = [i for i, cell in enumerate(header) if split_unit(cell)[0] not in TOTALS]
    others = [i for i in others if keys[i] not in known or header[i] == "%"]

    def is_year(text: str) -> bool:
        return str(year_in(text)) == split_unit(text)[0] and year_in(text) not in land.codes

    def cells(
        columns: Sequence[int], year_column: int | None, class_column: int | None
    ) -> Iterator[_Cell]:
        for row in (row for row in body if not TOTALS & set(map(folded, row))):
            for column in columns:
                yield _Cell(
                    "" if region is None else row[region],
                    header[column] if year_column is None else row[year_column],
                    header[column] if class_column is None else row[class_column],
                    row[column],
                    header[column],
                )

    if year is not None and kind is not None:
        by_unit = [i for unit in UNITS for i in others if unit_in(header[i]) is unit]
        columns = by_unit or [i for i in others if keys[i] in _AREA] or others
        return list(cells(columns[:1], year, kind))
    if year is not None and others:
        return list(cells(others, year, None))
    others = [i for i in others if i > 0]
    if not (others and body and class_code(header[0], land.legend) is None):
        return None
    if all(is_year(header[i]) for i in others):
        return list(cells(others, None, kind or 0))
    if all(is_year(row[0]) for row in body) and not is_year(header[0]):
        return list(cells(others, 0, None))
    return None


def _find(keys: list[str], names: Sequence[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)


def _read(
    name: str,
    cells: list[_Cell],
    around: list[str],
    land: ClassMap,
    regions: Legend,
    progress: Progress,
) -> AreaTable:
    cells = [cell for cell in cells if cell.area]
    codes = [_code(cell.kind, land.legend, name) for cell in cells]
    unit = _unit(name, cells, around, land.legend, progress)
    now = dict(zip(land.codes, measure([land], unit)))
    present = np.array([0.0 if unit is PERCENT else now.get(code, 0.0) for code in codes])
    amounts = _numbers([split_unit(cell.area)[0] for cell in cells], present, name, progress)
    areas: dict[tuple[int | None, float], dict[int, float]] = {}
    for cell, code, amount in zip(cells, codes, amounts.tolist()):
        if np.isnan(amount):
            progress.note(f"{name}: '{cell.area}' is no area, so that cell is left out.")
        if np.isnan(amount) or code in land.ignored:
            continue
        region = known_code(cell.region, regions, name, "region") if cell.region else None
        year = _year(cell.year, name)
        what = f"class {land.legend.label(code)} in {year:g}"
        if amount < 0:
            raise InputError(
                f"{name} gives {what} a negative area. Type the whole area, not its change."
            )
        if areas.setdefault((region, year), {}).setdefault(code, amount) != amount:
            raise InputError(f"{name} lists {what} twice. Keep one, or give each its region.")
    if not areas:
        raise InputError(f"{name} has no areas. It needs a class, a year and hectares for each.")
    return AreaTable(name, unit, areas)


def _code(text: str, legend: Legend, name: str) -> int:
    readings = (class_code(one, legend) for one in (text, split_unit(text)[0].replace("_", " ")))
    code = next((code for code in readings if code is not None), None)
    return known_code(text, legend, name) if code is None else code


def _year(text: str, name: str) -> float:
    if not re.fullmatch(r"[\d.,\s]*", text) and (year := year_in(text)):
        return year
    (number,) = parse_numbers([text], f"Column year of {name}")
    if np.isnan(number):
        raise InputError(f"{name} has an area without a year. Type the year in every row.")
    return float(number)


def _unit(
    name: str, cells: list[_Cell], around: list[str], legend: Legend, progress: Progress
) -> Unit:
    """Return the unit that the areas or their headings name, or else the title."""
    names = set(map(folded, legend.names.values()))  # A class may be called 'Solar cells'.
    found = {unit_in(c.area, "" if folded(c.heading) in names else c.heading) for c in cells}
    units = sorted(filter(None, found), key=UNITS.index)
    if len(units) > 1:
        raise InputError(f"{name} mixes {units[0].name} and {units[1].name}. Use one unit.")
    unit = units[0] if units else unit_in(*(text for text in around if folded(text) not in names))
    if unit is None and cells:
        progress.warn(
            f"{name} names no unit, so its areas are read as hectares. Name the unit in its title "
            "or headings: ha, km2, pixels or %."
        )
    return unit or HECTARES


def _numbers(texts: list[str], present: np.ndarray, name: str, progress: Progress) -> np.ndarray:
    """Read areas. Whether '44,000' is 44 or 44000 is settled by the areas that are `present`."""
    marked = [index for index, text in enumerate(texts) if re.search("[.,]", text)]
    if marked and all(_MAYBE_THOUSANDS.fullmatch(texts[index]) for index in marked):
        for mark in ("", "."):
            reading = [re.sub("[.,]", mark, text) for text in texts]
            total, now = sum(float(reading[index]) for index in marked), present[marked].sum()
            if now / _PLAUSIBLE < total < now * _PLAUSIBLE:
                first = marked[0]
                progress.note(
                    f"In {name}, '{texts[first]}' is read as {reading[first]}, which fits the map."
                )
                return parse_numbers(reading, name)
    return parse_numbers(texts, name)
