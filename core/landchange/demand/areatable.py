"""Tables of areas by class and year: a row for each area, for each year, or for each class."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...io.cells import encoding_hint, folded
from ...io.legend import Legend
from ...io.tables import TOTALS, Table, key
from ...progress import Progress
from ..data.classnames import class_code, known_code, year_in
from ..data.maps import ClassMap
from .headings import UNIT_HEADINGS, amounts_column, check_percentages, stated_unit
from .units import HECTARES, PERCENT, Unit, measure, split_unit, unit_in

# Headings, the likeliest first.
_CLASS = ("class", "code", "class_code", "class_id", "land_use", "land_cover", "category")
_NAME = ("name", "class_name", "label")
_YEAR = ("year", "years", "yr", "target_year")
_REGION = ("region", "regions")
_AREA = ("area", "areas", "demand", "target", "amount", "value")
_REMARK = ("note", "notes", "comment", "comments", "remark", "remarks", "source", "id", "fid")
_KNOWN = {*_CLASS, *_NAME, *_YEAR, *_REGION, *_REMARK, *UNIT_HEADINGS, *TOTALS, ""}

# Such a column does not hold the area to reach.
_NO_TARGET = re.compile(
    r"change|diff|delta|increase|decrease|gain|loss|growth|(per|a|each)_(year|an)|_yr|annual|yearly"
    r"|ha_(a|year)$|(^|_)(add|new|extra|net)(ed|itional)?(_|$)|expansion|reduction|^of_\d{4}"
    r"|[bu]nahme|zuwachs|änderung|cambio|varia[ctz]i|aug?ment"
)
_TITLE_OF_CHANGE = re.compile(
    r"(change|increase|gain)s? in (area|h[ae]|km)|(net|area) change|(growth|gain|change) per year"
)
_OTHER_UNIT = re.compile(r"[(\[]\D|(\b|_)((sq)?mi(les?)?|ac|qkm|share|fraction|proportion)\b")
_WHOLE = "Type the whole area, not its change."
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
    for layout in table.layouts():
        columns = zip(layout.keys, layout.header, layout.headings)
        header = [bare if known in _KNOWN else heading for known, bare, heading in columns]
        is_title = {*map(key, layout.units)} & {*_YEAR[:1], *_CLASS} - {*layout.keys}
        if not is_title and _cells(table.name, header, layout.sample, land):
            cells = [c for c in _cells(table.name, header, layout.rows(), land) or () if c.area]
            is_wide = any(cell.heading in (cell.year, cell.kind) for cell in cells)
            # In a list, each heading speaks of its own column alone.
            return _read(table, cells, layout.titles + header * is_wide, land, regions, progress)
    return None


def _cells(
    name: str, header: list[str], body: list[list[str]], land: ClassMap
) -> Iterator[_Cell] | None:
    keys, body = list(map(key, header)), [row for row in body if sum(map(bool, row)) > 1]
    year, kind, region = (_find(keys, names) for names in (_YEAR, _CLASS + _NAME, _REGION))
    unit = _find(keys, UNIT_HEADINGS)
    others = [i for i, cell in enumerate(header) if split_unit(cell)[0] not in TOTALS]
    others = [i for i in others if keys[i] not in _KNOWN or header[i] == "%"]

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
                    row[column] and (row[column] if unit is None else f"{row[column]} {row[unit]}"),
                    header[column],
                )

    if year is not None and kind is not None:
        filled = [i for i in others if any(re.search(r"^\W*\d", row[i]) for row in body)]
        targets = [header[i] for i in filled or others if not _NO_TARGET.search(keys[i])]
        if filled and not targets:
            raise InputError(f"{name} has a change in {header[filled[0]]}. {_WHOLE}")
        # A plain heading such as hectares beats population, but current_ha does not beat planned.
        if any(key(split_unit(heading)[0]) in ("", *_AREA) for heading in targets):
            targets = [h for h in targets if unit_in(h) or {*key(h).split("_")} & {*_AREA}]
        return cells([header.index(amounts_column(name, targets))] if targets else [], year, kind)
    if year is not None and others:
        return cells(others, year, None)
    others = [i for i in others if i > 0]
    if not (others and body and class_code(header[0], land.legend) is None):
        return None
    if all(is_year(header[i]) for i in others):
        return cells(others, None, kind or 0)
    if all(is_year(row[0]) for row in body) and not is_year(header[0]):
        return cells(others, 0, None)
    return None


def _find(keys: list[str], names: Sequence[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)


def _read(
    table: Table,
    cells: list[_Cell],
    around: list[str],
    land: ClassMap,
    regions: Legend,
    progress: Progress,
) -> AreaTable:
    name, kinds = table.name, dict.fromkeys(cell.kind for cell in cells)
    names = set(map(folded, land.legend.names.values()))  # A class may be called 'Solar cells'.
    headings = sorted({cell.heading for cell in cells if folded(cell.heading) not in names})
    around = [text for text in around if folded(text) not in names]
    changes = [text for text in around if _TITLE_OF_CHANGE.search(folded(text))]
    changes += [h for h in headings if re.match(r"[\d ]+(change|gain|loss|increase)\b", folded(h))]
    if changes := changes + [cell.area for cell in cells if cell.area.startswith("+")]:
        raise InputError(f"{name} has a change in '{changes[0]}'. {_WHOLE}")
    code_of = {kind: _code(kind, land.legend, name) for kind in kinds}
    codes = [code_of[cell.kind] for cell in cells]
    year_of = {
        text: _year(text, table)
        for text in table.checked([*dict.fromkeys(c.year for c in cells)], "year")
    }
    unit = _unit(name, cells, headings, around, progress)
    now = dict(zip(land.codes, measure([land], unit)))
    present = np.array([0.0 if unit is PERCENT else now.get(code, 0.0) for code in codes])
    amounts = _numbers([split_unit(cell.area)[0] for cell in cells], present, table, progress)
    if unit is PERCENT:
        check_percentages(table, [cell.area for cell in cells], amounts)
    areas: dict[tuple[int | None, float], dict[int, float]] = {}
    for cell, code, amount in zip(cells, codes, amounts.tolist()):
        if np.isnan(amount):
            progress.note(f"{name}: '{cell.area}' is no area, so that cell is left out.")
        if np.isnan(amount) or code in land.ignored:
            continue
        region = known_code(cell.region, regions, name, "region") if cell.region else None
        year = year_of[cell.year]
        what = f"class {land.legend.label(code)} in {year:g}"
        if amount < 0:
            raise InputError(f"{name} gives {what} a negative area. {_WHOLE}")
        if areas.setdefault((region, year), {}).setdefault(code, amount) != amount:
            raise InputError(f"{name} lists {what} twice. Keep one, or give each its region.")
    if not areas:
        raise InputError(f"{name} has no areas. It needs a class, a year and hectares for each.")
    return AreaTable(name, unit, areas)


def _code(text: str, legend: Legend, name: str) -> int:
    readings = (class_code(one, legend) for one in (text, split_unit(text)[0].replace("_", " ")))
    code = next((code for code in readings if code is not None), None)
    return known_code(text, legend, name) if code is None else code


def _year(text: str, table: Table) -> float:
    if not re.fullmatch(r"[\d.,\s]*", text) and (year := year_in(text)):
        return year
    (number,) = table.numbers([text], "year")
    if np.isnan(number):
        raise InputError(f"{table.name} has an area without a year. Type the year in every row.")
    return float(number)


def _unit(
    name: str, cells: list[_Cell], headings: list[str], around: list[str], progress: Progress
) -> Unit:
    unit = stated_unit(name, [*headings, *(cell.area for cell in cells)], around)
    unknown = [heading for heading in headings if _OTHER_UNIT.search(folded(heading))]
    if unit is None and (unknown or encoding_hint(*around, *headings)):
        raise InputError(
            f"{name} names no unit that is known, in '{min(unknown or headings, default='')}'. "
            f"Use ha, km2, acres, pixels or %.{encoding_hint(*around, *headings)}"
        )
    if unit is None and cells:
        progress.warn(
            f"{name} names no unit, so its areas are read as hectares. Name the unit in its title "
            "or headings: ha, km2, pixels or %."
        )
    return unit or HECTARES


def _numbers(texts: list[str], present: np.ndarray, table: Table, progress: Progress) -> np.ndarray:
    """Read areas. '44,000' is 44000 if only that is near the areas that are `present`."""
    marks = "," if table.reading.stored else "[.,]"
    marked = [index for index, text in enumerate(texts) if re.search(marks, text)]
    if marked and all(_MAYBE_THOUSANDS.fullmatch(texts[index]) for index in marked):
        whole = table.numbers([re.sub(marks, "", text) for text in texts], "of areas")
        now = present[marked]
        if ((whole[marked] < now * _PLAUSIBLE) & (now < whole[marked] * _PLAUSIBLE)).all():
            first = marked[0]
            progress.note(
                f"In {table.name}, '{texts[first]}' is read as {whole[first]:g}, as fits the map."
            )
            return whole
    return table.numbers(texts, "of areas")
