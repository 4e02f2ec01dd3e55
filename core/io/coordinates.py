"""Which columns of a table say where its rows are, and degrees as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..progress import Progress
from .cells import Reading, folded, parse_numbers
from .tables import key

_DEGREES = "longitude|longitud|long?|lng", "latitude|latitud|lat"
_PLANAR = "x|east(ing)?s?|rechtswert", "y|north(ing)?s?|hochwert"
_SIDES = ("e", "w"), ("n", "s")
# Words that may stand beside the name of an axis, as in decimalLongitude, POINT_X and "x (m)".
_BESIDE = (
    r"(coord\w*?|loc(ation)?|point|pos|utm\d*|gps|dec(imal)?|deg(rees)?|wgs(84)?|km|ft|dd|_"
    r"|[demn](?![a-z]))*"
)
_DMS = re.compile(
    r"([nsew-]?) ?([\d.]+) ?(?:[°o:d ] ?|(?=[nsew]?$))(?:([\d.]+) ?(?:['′’:m ] ?|(?=[nsew]?$)))?"
    r"(?:([\d.]+) ?(?:[\"”]|''|′′)? ?)?([nsew]?)"
)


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
    texts = (
        [" ".join(cells) if cells[0] else "" for cells in zip(*parts)] if parts[1:] else parts[0]
    )
    cells: list[str | float] = [text.replace(",", ".") for text in texts]  # None has thousands.
    reading = Reading(missing_values=reading.missing_values, separator=",")
    values = None
    with suppress(InputError):
        values = None if parts[1:] else parse_numbers(cells, name, progress, reading)
    if values is None:
        for index, cell in enumerate(cells):
            progress.check()
            # After 17m, an s in the same case is for seconds.
            text = folded(re.sub(r"(m ?[\d.]+) ?s|(M ?[\d.]+) ?S", r'\1\2"', str(cell)))
            with suppress(ValueError):
                if match := _DMS.fullmatch(re.sub("orth|outh|ast|est", "", text)):
                    before, *numbers, after = match.groups("0")
                    whole, minutes, seconds = map(float, numbers)
                    if max(minutes, seconds) <= 60 and {before, after} <= {"", "-", ahead, behind}:
                        sign = -1 if {before, after} & {"-", behind} else 1
                        cells[index] = sign * (whole + minutes / 60 + seconds / 3600)
        values = parse_numbers(cells, name, progress, reading)
    words = {re.sub("^deg|orth|outh|ast|est", "", word) for word in _names([heading])[0].split("_")}
    if behind in words and ahead not in words and (values > 0).any():
        progress.note(f"{name} counts towards {behind.upper()}, as its heading says.")
        return -values if not any(text[-1:].isalpha() for text in texts) else values
    return values


def _names(header: Sequence[str]) -> list[str]:
    return [key(re.sub("º|(?<=[a-z])(?=[A-Z])", "_", cell)) for cell in header]
