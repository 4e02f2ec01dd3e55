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
    cells = {tuple(as_number(r[i]) or r[i] for r in sample if r[i:]): i for i in columns[::-1]}
    cells.pop(tuple(range(1, max(len(sample), 2) + 1)), None)
    return sorted(cells.values()) or columns[:1]


def degree_parts(
    header: Sequence[str], sample: list[list[str]], columns: list[int], axis: int
) -> list[int]:
    """Return the column of degrees on an axis, and any of its minutes, seconds and hemisphere."""
    names, parts, named = _names(header), [columns[axis]], f"({_DEGREES[axis]})"

    def holds(column: int, pattern: str) -> bool:
        cells = [folded(row[column]) for row in sample if column < len(row)]
        return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)

    def called(word: str) -> list[int]:
        pattern = rf"(\w+_)?{named}_?({word})|({word})_?{named}"
        return [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]

    for word in ("m|min(ute)?s?", "s|sec(ond)?s?") if holds(parts[0], r"-?\d+") else ():
        follows = re.fullmatch(rf"({word})(_?\d)?", [*names, ""][parts[-1] + 1])
        parts += (called(word) or [parts[-1] + 1] * bool(follows))[:1]
    letters = ["[ew]|east|west", "[ns]|north|south"]
    word = r"h|hem\w*|dir\w*|ref|[ns]_?[ns]|[ew]_?[ew]"
    bare = [i for i, name in enumerate(names) if re.fullmatch(r"hem\w*|[nsew]_?[nsew]", name)]
    # Any other column of N and S may be an aspect, unless one follows each axis.
    paired = all(holds(column + 1, sides) for column, sides in zip(columns, letters))
    sides = called(word) + bare + [parts[0] + 1] * paired
    return parts + [column for column in sides if holds(column, letters[axis])][:1]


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
    words = {re.sub("^deg|orth|outh|ast|est", "", word) for word in _names([heading])[0].split("_")}
    bare = values[~lettered]
    if behind not in words or ahead in words or not (bare > 0).any():
        return values
    if (bare[bare >= -360] < 0).any():
        raise InputError(
            f"{name} counts towards {behind.upper()} by its heading, but has signs too. Give each "
            f"cell its {ahead.upper()} or {behind.upper()}, or take that out of the heading."
        )
    progress.note(f"{name} counts towards {behind.upper()}, as its heading says.")
    return np.where(lettered | (np.abs(values) > 360), values, -values)


def _sexagesimal(cell: str, axis: int) -> tuple[float, bool] | None:
    """Return the degrees in a cell, and whether it names their hemisphere."""
    # After 17m, an s in the same case is for seconds.
    text = re.sub(r"(m ?[\d.]+) ?s|(M ?[\d.]+) ?S", r'\1\2"', cell.translate(_LOOKALIKES))
    with suppress(ValueError):
        if match := _DMS.fullmatch(re.sub("orth|outh|ast|est", "", folded(text))):
            before, *numbers, after = match.groups("0")
            whole, minutes, seconds = map(float, numbers)
            sides = {before, after} - {""}
            if max(minutes, seconds) <= 60 and sides <= {"-", *_SIDES[axis]}:
                sign = -1 if sides & {"-", _SIDES[axis][1]} else 1
                return sign * (whole + minutes / 60 + seconds / 3600), bool(sides - {"-"})
    return None


def _names(header: Sequence[str]) -> list[str]:
    return [key(re.sub("º|(?<=[a-z])(?=[A-Z])", "_", cell)) for cell in header]
