"""Which columns of a table say where its rows are, and degrees as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..geo.crs import crs_of, is_geographic, reference
from ..geo.gdalcalls import gdal_errors, ogr
from ..progress import Progress
from .cells import Reading, as_number, decimal_marks, folded, is_missing, parse_numbers
from .features import point_shapes
from .tables import Layout, key

_DEGREES = (
    "longitud(e|ine)?|x?long?|lng|längengrad|долгота|经度",
    "latitud(e|ine)?|y?lat|breitengrad|широта|纬度",
)
_PLANAR = (
    "x|east(ing)?s?|utm_?e|rechtswert|ost|este",
    "y|north(ing)?s?|utm_?n|hochwert|nord|norte",
)
_WKT = ("wkt|(the_|wkt_)?geom(etry)?",)
_SIDES = ("e", "w"), ("n", "s")
_SIDE_WORDS = re.compile(
    r"(?<![a-z])(?:(?P<w>west|oeste|ouest|ovest)|(?P<s>south|s[uü][dlr])"
    r"|(?P<e>east|l?este?|ost)|(?P<n>nor(?:th|te|d)))\b"
)
_PARTS = r"m|min(s|ut[eio][ns]?)?", r"s|se[ckg](s|[ou]nd[eio]?[ns]?)?"
_ZONE = re.compile(r"(utm_?|grid_)?(zon[ea]|[fh]uso|fuseau)\w*|utm|epsg\w*|crs|srid")
# Words that may stand beside the name of an axis, as in decimalLongitude, POINT_X and "x (m)".
_BESIDE = (
    r"(coord\w*?|loc(ation)?|point|pos|utm\d*|gps|dec(imal)?|deg(rees)?|wgs(84)?|km|ft|dd|_"
    r"|[demn](?![a-z]))*"
)
_DMS = re.compile(
    r"([nsew-]?) ?([\d.]+) ?(?:[°:d ] ?|[o-] ?(?=\d)|(?=[nsew]?$))"
    r"(?:([\d.]+) ?(?:[':m ] ?|-(?=\d)|(?=[nsew]?$)))?"
    r"(?:([\d.]+) ?(?:\"|'')? ?)?([nsew]?)"
)
_LOOKALIKES = str.maketrans("º˚′’‘´`″”“", "°°" + "'" * 5 + '"' * 3)


class Coordinates:
    """The `axes` of a table: the columns of x and those of y, or that of WKT alone.

    `stated` are the user's own, and `crs` is what is known so far. `reading` is the table's, with
    any decimal mark that the degrees show.
    """

    def __init__(self, layout: Layout, crs: str, stated: list[int]) -> None:
        self._layout, self._names, self._sample = layout, _names(layout.header), layout.sample[:100]
        self._table, self.reading = layout.table.name, layout.table.reading
        degrees, shapes, planar = _ways(layout.header)
        # A .prj file speaks of x and y. Without one, degrees are the only ones with a known place.
        in_plane = crs and not is_geographic(crs)
        ways = (planar, shapes, degrees) if in_plane else (degrees, shapes, planar)
        found = [[column] for column in stated] or next(filter(None, ways))
        are_degrees = found == degrees and not (is_geographic(crs) or (stated and crs))
        self.crs = crs_of(reference("EPSG:4326")) if are_degrees else crs
        found = [self._distinct(columns) for columns in found]
        self.axes = [columns[:1] for columns in found]
        if len(found) == 2 and is_geographic(self.crs):
            self.axes = [self._parts(found[axis][0], axis) for axis in (0, 1)]
            # Degrees have no thousands, so even 70.615 shows the file's decimal mark.
            shown = decimal_marks("\n".join(r[i] + "0" for r in self._sample for i, *_ in found))
            self.reading = replace(self.reading, decimals=self.reading.decimals or shown)
        if any(set(columns) - set(parts) for columns, parts in zip(found, self.axes)):
            listed = ", ".join(layout.header[index] for columns in found for index in columns)
            raise InputError(
                f"{self._table} has several columns that may hold the coordinates: {listed}. "
                "Rename those that do not, or use 'Create points layer from table'."
            )
        self._zones = [i for i, name in enumerate(self._names) if _ZONE.fullmatch(name)]
        self.columns = {*self._zones}.union(*self.axes)

    def shapes(self, cells: dict[int, list[str]], progress: Progress) -> list[Any]:
        """Return the WKB of each row, from the cells of all `columns`."""
        header, firsts = self._layout.header, [parts[0] for parts in self.axes]
        system = reference(self.crs).GetName() if self.crs else "no known CRS"
        used = " and ".join(header[index] for parts in self.axes for index in parts)
        progress.note(f"{self._table}: the positions were read from {used}, in {system}.")
        names = [f"The column {header[index]} of {self._table}" for index in firsts]
        if len(firsts) == 1:
            with gdal_errors(f"{names[0]} does not hold WKT"):
                read = (
                    not is_missing(t) and ogr.CreateGeometryFromWkt(t) for t in cells[firsts[0]]
                )
                return [bytes(one.ExportToIsoWkb(ogr.wkbNDR)) if one else None for one in read]
        if is_geographic(self.crs):
            xy = [self._degrees(cells, axis, names[axis], progress) for axis in (0, 1)]
            return point_shapes(np.column_stack(xy))
        xy = [parse_numbers(cells[i], n, progress, self.reading) for i, n in zip(firsts, names)]
        for index in self._zones if not self.crs or self._names[firsts[0]] != "x" else ():
            _refuse_zones(cells[index], np.column_stack(xy), header[index], self._table)
        return point_shapes(np.column_stack(xy))

    def _distinct(self, columns: list[int]) -> list[int]:
        """Return those that differ and do not count rows, as QGIS's second X and R's do not."""
        cells = {tuple(as_number(r[i]) or r[i] for r in self._sample): i for i in columns[::-1]}
        cells.pop(tuple(range(1, max(len(self._sample), 2) + 1)), None)
        return sorted(cells.values()) or columns[:1]

    def _parts(self, column: int, axis: int) -> list[int]:
        """Return a column of degrees, and any of its minutes, seconds and hemisphere."""
        names, parts = self._names, [column]
        named = [i for i, name in enumerate(names) if re.search(f"(^|_)({_DEGREES[axis]})", name)]
        texts = [[_lettered(cell) for cell in cells if cell] for cells in zip(*self._sample)]

        def holding(pattern: str) -> list[int]:
            fits = ([bool(re.fullmatch(pattern, text)) for text in own] for own in texts)
            return [i for i, own in enumerate(fits) if sum(own) > 0.9 * len(own)]

        for word in _PARTS if column in holding(r"-?\d+") else ():
            own = rf"(^|_|{_DEGREES[axis]})({word})(_|$)"
            found = [i for i in named if i not in parts and re.search(own, names[i])]
            follows = re.fullmatch(rf"(dec\w*_)?({word})(_?\d)?", [*names, ""][parts[-1] + 1])
            parts += (found or [parts[-1] + 1] * bool(follows))[:1]
        # A column of N and S may be an aspect, unless its heading or one of E and W says otherwise.
        sides = holding("[ns]?[eow]"), holding("[ns][eow]?")
        named += [i for i, name in enumerate(names) if re.match("hem|[nsew]_?[nsew]$", name)]
        paired = list(map(len, sides)) == [1, 1] and sides[0] != sides[1]
        return parts + [i for i in sides[axis] if i in named or paired][:1]

    def _degrees(
        self, columns: dict[int, list[str]], axis: int, name: str, progress: Progress
    ) -> np.ndarray:
        """Read 41.28, 41,280, 41°16'48"N and 41d16m48s alike, also in several columns."""
        (ahead, behind), parts = _SIDES[axis], self.axes[axis]
        rows = zip(*(columns[index] for index in parts))
        cells: list[Any] = [row[0] and " ".join(row).replace(",", ".") for row in rows]
        lettered = np.zeros(len(cells), bool)
        for index, cell in enumerate(cells):
            if index % 4096 == 0:
                progress.check()
            if cell.lstrip("-").strip("0123456789.") and (found := _sexagesimal(cell, axis)):
                cells[index], lettered[index] = found
        reading = Reading(
            missing_values=self.reading.missing_values, separator=","
        )  # No thousands.
        values = parse_numbers(cells, name, progress, reading)
        (heading,) = _names([self._layout.headings[parts[0]]])
        words = {_lettered(word.removeprefix("deg")) for word in heading.split("_")}
        bare = values[~lettered]
        if not words & {behind, "o"} or words & {ahead, "negative"} or not (bare > 0).any():
            return values
        if behind not in words or (bare[bare >= -360] < 0).any():
            doubt = "has signs too" if behind in words else "O may be east or west"
            raise InputError(
                f"{name} names a hemisphere in its heading, but {doubt}. Give each cell its "
                f"{ahead.upper()} or {behind.upper()}, or take that out of the heading."
            )
        progress.note(f"{name} counts towards {behind.upper()}, as its heading says.")
        return np.where(lettered | (np.abs(values) > 360), values, -values)


def has_coordinates(header: Sequence[str]) -> bool:
    """Return whether a row names them. One such as 'Latitude, 48.2, Longitude, 16.3' is a title."""
    is_value = [re.match(r"-?\d+[.,°]", cell) for cell in (*header, "")]
    return any(not is_value[columns[0] + 1] for way in _ways(header) for columns in way)


def _ways(header: Sequence[str]) -> list[list[list[int]]]:
    """Return, for degrees, for WKT and for planar places, the columns that may hold each axis."""
    names = _names(header)

    def candidates(axis: str) -> list[int]:
        # A plain name beats one with a usual addition, and that beats site_lon.
        forms = ["({})", _BESIDE + "({})" + _BESIDE, r"(\w+_)?({})(_\w+)?"]
        patterns = [re.compile(form.format(axis)) for form in forms[: 1 if axis in _WKT else 3]]
        found = ([i for i, name in enumerate(names) if one.fullmatch(name)] for one in patterns)
        return next(filter(None, found), [])

    ways = [[*map(candidates, axes)] for axes in (_DEGREES, _WKT, _PLANAR)]
    # A title such as "Latitude and longitude" names both axes in one cell.
    ways = [way if all(way) and way[:1] != way[1:] else [] for way in ways]
    # E and N may well be other things, so they count only for want of anything else.
    if not any(ways) and {"e", "n"} <= set(names):
        ways[-1] = [[names.index("e")], [names.index("n")]]
    return ways


def _refuse_zones(cells: list[str], xy: np.ndarray, field: str, name: str) -> None:
    listed = sorted({*cells} - {""})
    zones = [re.fullmatch(r"[a-z :]*(\d{1,5}) ?[c-x]?", folded(cell)) for cell in listed]
    if not (zones and all(zones) and len(xy := xy[np.isfinite(xy).all(axis=1)])):
        return
    # A zone that is not called UTM may be a survey's own, unless the eastings jump with it.
    width, height = np.ptp(xy, axis=0)
    is_utm = re.search("utm|epsg|crs|srid", key(field)) or (xy[:, 0].max() < 1e6 and width > 2e5)
    if is_utm and (len({int(zone[1]) for zone in zones if zone}) > 1 or height > 8e6):
        raise InputError(
            f"{name} has points in the UTM zones {', '.join(listed[:6])}, whose coordinates do "
            "not fit together. Give longitude and latitude, or load each zone with its CRS and "
            f"merge them. If they are in one CRS, remove the column {field}."
        )


def _lettered(text: str) -> str:
    """Return a text with the letter of each hemisphere that it spells out."""
    return _SIDE_WORDS.sub(lambda word: word.lastgroup or "", folded(text))


def _sexagesimal(cell: str, axis: int) -> tuple[float, bool] | None:
    """Return the degrees in a cell, and whether it names their hemisphere."""
    # After 17m, an s in the same case is for seconds.
    text = re.sub(r"(m ?[\d.]+) ?s|(M ?[\d.]+) ?S", r'\1\2"', cell.translate(_LOOKALIKES))
    with suppress(ValueError):
        if match := _DMS.fullmatch(_lettered(text)):
            before, *numbers, after = match.groups("0")
            whole, minutes, seconds = map(float, numbers)
            sides = {before, after} - {""}
            if max(minutes, seconds) <= 60 and sides <= {"-", *_SIDES[axis]}:
                sign = -1 if sides & {"-", _SIDES[axis][1]} else 1
                return sign * (whole + minutes / 60 + seconds / 3600), bool(sides - {"-"})
    return None


def _names(header: Sequence[str]) -> list[str]:
    marked = (
        cell.translate(_LOOKALIKES).replace("(')", " min").replace('(")', " sec") for cell in header
    )
    return [key(re.sub("(?<=[a-z])(?=[A-Z])", "_", cell)) for cell in marked]
