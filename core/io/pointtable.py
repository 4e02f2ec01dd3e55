"""A table with columns of coordinates, as a layer of points."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geo.crs import crs_of, reference
from ..geo.gdalcalls import gdal_errors, ogr
from ..progress import QUIET, Progress
from .featurefile import FeatureFile, FeatureInput, matching_ids, open_features
from .features import (
    NO_SHAPE,
    POINT,
    UNKNOWN_SHAPE,
    Features,
    FeatureSource,
    Field,
    Rows,
    point_shapes,
)
from .featurewriter import add_layer
from .tables import TEXT_TABLES, Table, parse_numbers, read_table

_LONGITUDE, _LATITUDE = "longitude|longitud|long?|lng", "latitude|latitud|lat"
_EAST, _NORTH = "x|east(ing)?s?|rechtswert", "y|north(ing)?s?|hochwert"
# Words that may stand beside the name of an axis, as in decimalLongitude, POINT_X and "x (m)".
_QUALIFIER = r"(coord\w*?|point|pos|utm\d*|gps|dec(imal)?|dd|deg(rees)?|wgs(84)?|m|km|ft|e|n|_)*"
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_SHAPE = re.compile(r"wkt|(the_|wkt_)?geom(etry)?")
_DMS = re.compile(
    r"([nsew-]?) ?([\d.]+) ?(?:[°º:d ] ?|(?=[nsew]?$))(?:([\d.]+) ?(?:['′’:m ] ?|(?=[nsew]?$)))?"
    r"(?:([\d.]+) ?(?:[\"″”]|'')? ?)?([nsew]?)"
)
_COMMENT = re.compile(r"#(?!\d|[A-Z/0]+[!?]?$)")  # Neither sample #12 nor a spreadsheet's #N/A.
_MAX_TITLE_ROWS = 50


def open_points(points: FeatureInput) -> FeatureSource:
    """Open a layer of points, or a table whose columns say where they are."""
    path = points.path if isinstance(points, FeatureFile) else points
    if isinstance(path, (str, Path)) and str(path).lower().endswith(TEXT_TABLES):
        return PointTable(read_table(path))
    source = open_features(points)
    if source.shape_type != NO_SHAPE:
        return source
    names = [field.name for field in source.fields]
    return PointTable(
        Table.of(source.name, [names, *zip(*source.read(names).columns)], source.path)
    )


class PointTable(FeatureSource):
    """Points from the longitude and latitude, x and y, or WKT in a table. Ids count from 1.

    Longitude and latitude are taken as WGS 84. x and y have no CRS but that of a .prj file beside
    the table. A condition is the text of an SQL WHERE.
    """

    def __init__(self, table: Table) -> None:
        self.path = table.path
        self.name = table.path.stem if table.path and table.name == table.path.name else table.name
        self.location = self.origin = str(table.path or "")
        start = next((i for i, row in enumerate(table.rows[:_MAX_TITLE_ROWS]) if _axes(row)), None)
        if start is None:
            raise InputError(
                f"{table.name} is not a point layer, and has no columns named longitude and "
                "latitude, or x and y. Rename them, or use 'Create points layer from table'."
            )
        header = table.rows[start]
        rows = [row for row in table.rows[start + 1 :] if row != header]
        body = [row for row in rows if not _COMMENT.match(row[0])]
        self._comments = len(rows) - len(body)
        texts = [list(column) for column in zip(*body)] or [[] for _ in header]
        typed = [_typed(column) for column in texts]
        self.fields = [Field(name, kind) for name, (kind, _) in zip(_distinct(header), typed)]
        self._columns = [cells for _, cells in typed]
        self._locate(table.name, header, texts)

    def count(self) -> int:
        return len(self._shapes)

    def read(
        self, fields: Sequence[str] = (), progress: Progress = QUIET, condition: str = ""
    ) -> Rows:
        progress.note(self._note)
        if self._comments:
            progress.note(
                f"{self.name}: rows that start with # were left out ({self._comments:,})."
            )
        columns = [self._columns[self.index(field)] for field in fields]
        if condition:
            with gdal_errors(f"{self.name} cannot be read"):
                memory = ogr.GetDriverByName("Memory").CreateDataSource("")
                layer = add_layer(memory, "table", Features(self.fields, zip(*self._columns)))
            chosen = matching_ids(layer, condition, self.name)
            columns.append([row in chosen for row in range(self.count())])
        return Rows(np.arange(1, self.count() + 1), self._shapes, columns)

    def _locate(self, name: str, header: list[str], texts: list[list[str]]) -> None:
        stated = _stated_crs(self.path)
        choices = _axes(header)
        # A .prj file speaks of x and y. Without one, degrees are the only ones with a known place.
        degrees, found = (
            choices[-1] if stated and not reference(stated).IsGeographic() else choices[0]
        )
        if any(len(columns) > 1 for columns in found):
            listed = ", ".join(header[index] for columns in found for index in columns)
            raise InputError(
                f"{name} has several columns that may hold the coordinates: {listed}. Rename "
                "those that do not, or use 'Create points layer from table'."
            )
        indices = [columns[0] for columns in found]
        self.crs = stated or (crs_of(reference("EPSG:4326")) if degrees else "")
        system = reference(self.crs).GetName() if self.crs else "no known CRS"
        used = " and ".join(header[index] for index in indices)
        self._note = f"{name}: the positions were read from {used}, in {system}."
        if len(indices) == 1:
            self.shape_type = UNKNOWN_SHAPE
            with gdal_errors(f"The column {used} of {name} does not hold WKT"):
                shapes = [
                    ogr.CreateGeometryFromWkt(text) if text else None for text in texts[indices[0]]
                ]
                self._shapes = [
                    shape and bytes(shape.ExportToIsoWkb(ogr.wkbNDR)) for shape in shapes
                ]
            return
        read = _degrees if degrees else parse_numbers
        xy = [read(texts[index], f"The column {header[index]} of {name}") for index in indices]
        self.shape_type, self._shapes = POINT, list(point_shapes(np.column_stack(xy)))


def _axes(header: list[str]) -> list[tuple[bool, list[list[int]]]]:
    """Return each way to place the rows: whether in degrees, and the candidates for each axis."""
    names = [_WORD_BREAK.sub("_", cell).casefold().strip("_") for cell in header]

    def candidates(axis: str) -> list[int]:
        # A plain name beats one with a usual addition, and that beats site_lon.
        for form in ("({})", _QUALIFIER + "({})" + _QUALIFIER, r"(\w+_)?({})(_\w+)?"):
            pattern = form.format(axis)
            if found := [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]:
                return found
        return []

    ways = [
        (True, [candidates(_LONGITUDE), candidates(_LATITUDE)]),
        (False, [[i for i, name in enumerate(names) if _SHAPE.fullmatch(name)]]),
        (False, [candidates(_EAST), candidates(_NORTH)]),
    ]
    # A title such as "Latitude and longitude" names both axes in one cell.
    ways = [way for way in ways if all(way[1]) and len({*map(tuple, way[1])}) == len(way[1])]
    # E and N may well be other things, so they count only for want of anything else.
    if not ways and {"e", "n"} <= set(names):
        return [(False, [[names.index("e")], [names.index("n")]])]
    return ways


def _degrees(cells: list[str], name: str) -> np.ndarray:
    """Read 41.28, 41,280 and 41°16'48"N alike. No coordinate in degrees has a thousands mark."""
    texts: list[Any] = [cell.replace(",", ".") for cell in cells]
    with suppress(InputError):
        return parse_numbers(texts, name)
    for index, text in enumerate(texts):
        with suppress(ValueError):
            if match := _DMS.fullmatch(text.casefold()):
                before, *parts, after = match.groups("0")
                size = float(np.dot(list(map(float, parts)), [1, 1 / 60, 1 / 3600]))
                texts[index] = -size if {before, after} & {"-", "s", "w"} else size
    return parse_numbers(texts, name)


def _typed(cells: list[str]) -> tuple[type, list[Any]]:
    """Return a column as numbers where that loses nothing, as it would of 007 or 5%."""
    if not re.search(r"^(0\d|\d{16})|%", "\n".join(cells), re.MULTILINE):
        with suppress(InputError):
            numbers = parse_numbers(cells, "")
            known = numbers[~np.isnan(numbers)]
            kind = float if (known % 1).any() or (np.abs(known) > 1e15).any() else int
            if len(known):
                return kind, [kind(value) if value == value else None for value in numbers.tolist()]
    return str, [cell or None for cell in cells]


def _distinct(header: list[str]) -> list[str]:
    names: list[str] = []
    for number, name in enumerate(header, 1):
        taken = name.casefold() in map(str.casefold, names)
        names.append(f"{name or 'field'}_{number}" if taken or not name else name)
    return names


def _stated_crs(path: Path | None) -> str:
    beside = path.with_suffix(".prj") if path else None
    if beside is None or not beside.is_file():
        return ""
    return crs_of(reference(beside.read_text(encoding="utf-8-sig", errors="replace").strip()))
