"""Which columns of a table say where its rows are, and degrees as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..progress import Progress
from .cells import Reading, as_number, folded, parse_numbers
from .tables import key

_DEGREES = (
    "longitud(e|ine)?|x?long?|lng|längengrad|долгота|经度",
    "latitud(e|ine)?|y?lat|breitengrad|широта|纬度",
)
_PLANAR = (
    "x|east(ing)?s?|utm_?e|rechtswert|ost|este",
    "y|north(ing)?s?|utm_?n|hochwert|nord|norte",
)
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


class Axes(NamedTuple):
    """For x and y, or for WKT alone, the columns that may hold it."""

    degrees: bool
    candidates: list[list[int]]


def find_axes(header: Sequence[str]) -> list[Axes]:
    """Return each way in which these headings place the rows, degrees first."""
    names = _names(header)

    def candidates(axis: str) -> list[int]:
        # A plain name beats one with a usual addition, and that beats site_lon.
        for form in ("({})", _BESIDE + "({})" + _BESIDE, r"(\w+_)?({})(_\w+)?"):
            if found := [
                i for i, name in enumerate(names) if re.fullmatch(form.format(axis), name)
            ]:
                return found
        return []

    shapes = [
        i for i, name in enumerate(names) if re.fullmatch("wkt|(the_|wkt_)?geom(etry)?", name)
    ]
    ways = [Axes(True, [*map(candidates, _DEGREES)]), Axes(False, [shapes])]
    ways.append(Axes(False, [*map(candidates, _PLANAR)]))
    # A title such as "Latitude and longitude" names both axes in one cell.
    ways = [w for w in ways if all(w[1]) and len({*map(tuple, w[1])}) == len(w[1])]
    # E and N may well be other things, so they count only for want of anything else.
    if not ways and {"e", "n"} <= set(names):
        return [Axes(False, [[names.index("e")], [names.index("n")]])]
    return ways


def distinct_columns(columns: list[int], sample: list[list[str]]) -> list[int]:
    """Return those that differ and do not count rows, as QGIS's second X and R's do not."""
    cells = {tuple(as_number(r[i]) or r[i] for r in sample): i for i in columns[::-1]}
    cells.pop(tuple(range(1, max(len(sample), 2) + 1)), None)
    return sorted(cells.values()) or columns[:1]


def degree_parts(
    header: Sequence[str], sample: list[list[str]], column: int, axis: int
) -> list[int]:
    """Return a column of degrees on an axis, and any of its minutes, seconds and hemisphere."""
    names, parts = _names(header), [column]
    named = [i for i, name in enumerate(names) if re.search(f"(^|_)({_DEGREES[axis]})", name)]

    def holding(pattern: str) -> list[int]:
        texts = ([_lettered(cell) for cell in cells if cell] for cells in zip(*sample))
        fits = ([bool(re.fullmatch(pattern, text)) for text in own] for own in texts)
        return [i for i, own in enumerate(fits) if sum(own) > 0.9 * len(own)]

    for word in _PARTS if column in holding(r"-?\d+") else ():
        own = rf"(^|_|{_DEGREES[axis]})({word})(_|$)"
        found = [i for i in named if i not in parts and re.search(own, names[i])]
        follows = re.fullmatch(rf"(dec\w*_)?({word})(_?\d)?", [*names, ""][parts[-1] + 1])
        parts += (found or [parts[-1] + 1] * bool(follows))[:1]
    # A column of N and S may be an aspect, unless its heading or one of E and W says otherwise.
    sides = holding("[ns]?[eow]"), holding("[ns][eow]?")
    called = named + [i for i, name in enumerate(names) if re.match("hem|[nsew]_?[nsew]$", name)]
    paired = list(map(len, sides)) == [1, 1] and sides[0] != sides[1]
    return parts + [i for i in sides[axis] if i in called or paired][:1]


def read_degrees(
    parts: list[list[str]], heading: str, axis: int, name: str, progress: Progress, reading: Reading
) -> np.ndarray:
    """Read 41.28, 41,280, 41°16'48"N and 41d16m48s alike, also in several columns."""
    ahead, behind = _SIDES[axis]
    texts = [" ".join(row) if row[0] else "" for row in zip(*parts)] if parts[1:] else parts[0]
    cells: list[Any] = [text.replace(",", ".") for text in texts]  # None has thousands.
    lettered = np.zeros(len(cells), bool)
    for index, cell in enumerate(cells):
        if index % 4096 == 0:
            progress.check()
        if cell.lstrip("-").strip("0123456789.") and (found := _sexagesimal(cell, axis)):
            cells[index], lettered[index] = found
    reading = Reading(missing_values=reading.missing_values, separator=",")
    values = parse_numbers(cells, name, progress, reading)
    words = {_lettered(word.removeprefix("deg")) for word in _names([heading])[0].split("_")}
    bare = values[~lettered]
    if not words & {behind, "o"} or words & {ahead, "negative"} or not (bare > 0).any():
        return values
    if behind not in words or (bare[bare >= -360] < 0).any():
        doubt = "has signs too" if behind in words else "O may be east or west"
        raise InputError(
            f"{name} names a hemisphere in its heading, but {doubt}. Give each "
            f"cell its {ahead.upper()} or {behind.upper()}, or take that out of the heading."
        )
    progress.note(f"{name} counts towards {behind.upper()}, as its heading says.")
    return np.where(lettered | (np.abs(values) > 360), values, -values)


def zone_columns(header: Sequence[str]) -> list[int]:
    """Return the columns that may give each row a UTM zone or a CRS of its own."""
    return [i for i, name in enumerate(_names(header)) if _ZONE.fullmatch(name)]


def refuse_zones(cells: list[str], xy: np.ndarray, field: str, name: str) -> None:
    """Refuse places (n, 2) whose `cells` in one of the `zone_columns` differ."""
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
