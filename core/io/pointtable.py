"""A table with columns of coordinates, as a layer of points."""

from __future__ import annotations

import copy
import re
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, compress, count
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geo.crs import crs_of, reference
from ..geo.gdalcalls import gdal_errors, ogr
from ..progress import QUIET, Progress
from .cells import CUSTOMARY, Reading, cell_text, folded, parse_numbers
from .coordinates import Coordinates, has_coordinates
from .featurefile import FeatureFile, FeatureInput, matching_ids, open_features
from .features import NO_SHAPE, POINT, UNKNOWN_SHAPE, Features, FeatureSource, Field, Rows, TextFile
from .featurewriter import add_layer
from .tables import Layout, Table, is_text_table, key, open_table, read_table

_WITH_PRJ = (".shp", ".asc", ".bil", ".flt", ".sdat")  # A .prj file of their name is theirs.
_LABELS = re.compile(
    r"(^|_)(\w?id|no|nr|name|code|label|class|type|plot|site|station|sample|section|parcel)$"
)
_SUMMARY = re.compile(
    r"(grand_)?totals?|sum(me)?|gesamt|mean|average|avg|mittelwert|median|(min|max)(imum)?|sd"
    r"|st?d_?(ev)?|standard_deviation|count"
)
_AXIS_TYPES = ("coordx", "point(x)", "coordy", "point(y)", "wkt")


def open_points(
    points: FeatureInput, reading: Reading | None = None, progress: Progress = QUIET
) -> FeatureSource:
    """Open a layer of points, or a table whose columns say where they are."""
    if is_text_table(points):
        return PointTable(open_table(points, reading or CUSTOMARY, progress))
    if isinstance(source := open_features(points), PointTable):
        return source
    if source.sheets[1:] and source.location == str(source.path):
        source = _sheet_of_points(source, progress)
    reading = reading or source.reading
    has_points = source.simple_type in (POINT, UNKNOWN_SHAPE, NO_SHAPE)
    if has_points and source.text and (source.text.by_line or source.text.whole):
        table = read_table(source.text, reading, progress)
        if not source.text.axes or _layout(table, source.text.axes):
            return PointTable(table, source)
    if source.shape_type == NO_SHAPE:
        return PointTable(open_table(source, reading, progress))
    source = copy.copy(source)
    source.reading = reading
    return source


class PointTable(FeatureSource):
    """Points from the longitude and latitude, x and y, or WKT in a table. All cells are text.

    Ids count from 1, and a condition is the text of an SQL WHERE. But if QGIS shows the table as a
    `layer` whose ids are line numbers, its axes, CRS, ids, selection, expressions and joined
    fields hold.
    """

    def __init__(self, table: Table, layer: FeatureSource | None = None) -> None:
        self._table, self.path = table, table.path
        is_file = self.path and table.name == self.path.name
        self.name = layer.name if layer else Path(table.name).stem if is_file else table.name
        self.origin = table.origin or str(self.path or "")
        text = (layer and layer.text) or TextFile(Path())
        self._layer, self._whole = layer if text.by_line else None, text.whole
        self._types = dict(zip([*table.top, []][0], table.types))
        typed = [name for kind in _AXIS_TYPES for name, own in self._types.items() if own == kind]
        stated = text.axes or typed[:2]
        if not (layout := _layout(table, stated)):
            first = " | ".join([*table.top, []][0])[:200]
            raise InputError(
                f"{table.name} is not a point layer, and has no columns named longitude and "
                "latitude, or x and y. Rename them, or use 'Create points layer from table'."
                + (table.hint or (f" It starts with: {first}" if first else " It is empty."))
            )
        self._layout, self._names = layout, _distinct(layout.header)
        crs = (layer and text.axes and layer.crs) or _stated_crs(table)
        self._places = Coordinates(layout, crs, [*map(self._names.index, stated)])
        self.crs, self.reading = self._places.crs, self._places.reading
        self.shape_type = POINT if len(self._places.axes) == 2 else UNKNOWN_SHAPE
        self.fields = [Field(name, str) for name in self._names]
        self.fields += layer.fields[-text.joined :] if layer and text.joined else []

    def read(
        self, fields: Sequence[str] = (), progress: Progress = QUIET, condition: str = ""
    ) -> Rows:
        names, wanted = self._names, [*map(self.index, fields)]
        own, joined = {i for i in wanted if i < len(names)}, [i for i in wanted if i >= len(names)]
        tested = [i for i, name in enumerate(names) if folded(name) in folded(condition)]
        shown = None
        if self._layer and (condition or not self._whole):
            shown = self._layer.read([self.fields[i].name for i in joined], progress, condition)
        ids, cells = self._cells({*own, *tested, *self._places.columns}, shown, progress)
        shapes = self._places.shapes(cells, progress)
        found: dict[int, list[Any]] = {
            i: [cell or None for cell in self._table.checked(cells[i], names[i])] for i in own
        }
        if shown:
            rows = np.searchsorted(shown.ids, ids)
            found |= {i: [its[row] for row in rows] for i, its in zip([*joined, -1], shown.columns)}
        elif condition:
            found[-1] = self._holds(condition, {names[i]: cells[i] for i in tested}, len(ids))
        return Rows(ids, shapes, [found[i] for i in wanted + [-1] * bool(condition)])

    def typed(self, columns: list[list[Any]]) -> tuple[list[Field], list[list[Any]]]:
        fields, typed = list(self.fields), list(columns)
        for index, name in enumerate(self._names):
            stated = self._types.get(name)
            if "string" not in stated if stated else _loses_nothing(name, columns[index]):
                kind, typed[index] = self._numbers(columns[index])
                fields[index] = Field(name, kind)
        return fields, typed

    def _cells(
        self, columns: set[int], shown: Rows | None, progress: Progress
    ) -> tuple[np.ndarray, dict[int, list[str]]]:
        """Return the ids of the rows, or of those that are `shown`, and the cells of `columns`."""
        cells: dict[int, list[str]] = {index: [] for index in columns}
        filling, lines = [(i, column.append) for i, column in cells.items()], []
        last: deque[list[str]] = deque(maxlen=20)
        for line, row in self._layout.records(strict=True):
            lines.append(line)
            last.append(row)
            for index, append in filling:
                append(row[index])
        ids = np.array(lines, np.int64)
        kept = np.arange(len(ids)) < len(ids) - _count_summaries(last)
        if odd := ", ".join(map(str, ids[~kept])):
            progress.note(f"{self._table.name}: totals were left out, in line {odd}.")
        if shown:
            kept &= np.isin(ids, shown.ids)
        for index, column in cells.items():
            progress.check()
            is_plain = not re.search(r"[^\d.,+-]", "".join(column))
            used = compress(column, kept.tolist())
            cells[index] = list(used if is_plain else map(cell_text, used))
        return ids[kept] if self._layer else np.arange(1, kept.sum() + 1), cells

    def _numbers(self, cells: list[Any]) -> tuple[type, list[Any]]:
        with suppress(InputError):
            numbers = parse_numbers(cells, "", QUIET, self.reading)
            known = numbers[~np.isnan(numbers)]
            kind = float if (known % 1).any() or (np.abs(known) > 1e15).any() else int
            if len(known):
                return kind, [kind(value) if value == value else None for value in numbers.tolist()]
        return str, cells

    def _holds(self, condition: str, columns: dict[str, list[Any]], rows: int) -> list[bool]:
        """A column is text where the condition compares it with text, and else numbers."""
        fields, typed = [Field("_", int)], [list[Any](range(rows))]
        for name, cells in columns.items():
            is_label = re.search(
                re.escape(name) + r"\"?[\s=<>!(]*(?i:not|in|like|[\s(])*'", condition
            )
            kind, cells = (str, cells) if is_label else self._numbers(cells)
            fields.append(Field(name, kind))
            typed.append([None if cell == "" else cell for cell in cells])
        with gdal_errors(f"{self.name} cannot be read"):
            memory = ogr.GetDriverByName("Memory").CreateDataSource("")
            layer = add_layer(memory, "table", Features(fields, zip(*typed)))
        chosen = matching_ids(layer, condition, self.name)
        return [row in chosen for row in range(rows)]


def _layout(table: Table, axes: Sequence[str] = ()) -> Layout | None:
    """Return the layout whose header has these `axes`, or else any. A blank one has field_1."""
    if axes:
        layouts = chain(table.layouts(), [Layout(table, -1)])
        return next((one for one in layouts if {*axes} <= {*_distinct(one.header)}), None)
    return next((one for one in table.layouts() if has_coordinates(one.header)), None)


def _count_summaries(rows: Iterable[list[str]]) -> int:
    """Return how many of these rows are totals at their end. A lone Max or SD may be a name."""
    leads, found = [key(next(filter(None, row), "")) for row in rows], []
    while leads and _SUMMARY.fullmatch(lead := leads.pop()) and lead not in leads:
        found.append(lead)
    return 0 if found in (["max"], ["min"], ["sd"]) else len(found)


def _sheet_of_points(file: FeatureSource, progress: Progress) -> FeatureSource:
    """Return the first sheet or layer of a file if it has points, or else the only one that has."""
    found = []
    for sheet in (FeatureFile(file.location, name) for name in file.sheets):
        is_table = sheet.shape_type == NO_SHAPE and _layout(open_table(sheet))
        if is_table or (sheet.simple_type in (POINT, UNKNOWN_SHAPE) and sheet.count()):
            if sheet.name == file.sheets[0] and not file.location.lower().endswith(".gpx"):
                return file
            found.append(sheet)
    if len(found) > 1:
        raise InputError(
            f"{file.name} has points in {' and '.join(sheet.name for sheet in found)}. Load one of "
            f"them in QGIS, or add |layername={found[0].name} to the path."
        )
    for sheet in found:
        progress.note(f"{file.name}: the points were read from {sheet.name}.")
    return found[0] if found else file


def _loses_nothing(heading: str, cells: list[Any]) -> bool:
    """As numbers, 007, 5% and 12E3 would lose something. So would 1.10 beside 1.1, or as an id."""
    text = "\n".join(filter(None, cells))
    if _LABELS.search(key(heading)) and re.search(r"[^\d\n]", text):
        return False
    uneven = len({*map(len, re.findall(r"[.,]\d+", text))}) > 1
    lost = r"(?mi)^(0\d|\+|\d{16}|\d+e\d+$|none$)|%" + r"|[.,]\d+0$" * uneven
    return not re.search(lost, text)


def _distinct(header: list[str]) -> list[str]:
    """Name blank and repeated headings as QGIS does."""
    names: list[str] = []
    for number, name in enumerate(header, 1):
        tried = chain([name or f"field_{number}"], (f"{name}_{i}" for i in count(1)))
        names.append(next(one for one in tried if one.casefold() not in map(str.casefold, names)))
    return names


def _stated_crs(table: Table) -> str:
    path = table.path or Path("-")
    if not path.with_suffix(".prj").is_file():
        return ""
    endings = (*_WITH_PRJ, *map(str.upper, _WITH_PRJ))
    if owner := next(filter(Path.exists, map(path.with_suffix, endings)), None):
        table.progress.note(f"{path.stem}.prj is not used, as it belongs to {owner.name}.")
        return ""
    return crs_of(reference(path.with_suffix(".prj").read_text("utf-8-sig", "replace").strip()))
