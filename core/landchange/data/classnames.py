"""Classes as people name them: in a cell of a table, in a list, and in a table of names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Union

from ...errors import InputError
from ...io.legend import Legend
from ...io.tables import Table
from ...progress import Progress
from ...reporting.words import listed

ClassList = Union[str, int, Sequence[Union[str, int]]]

# Headings of a table of names, the likeliest first.
_CODE_HEADINGS = ("code", "classcode", "value", "pixelvalue", "gridcode", "classid", "class", "id")
_NAME_HEADINGS = ("name", "classname", "label", "class")
_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|2[0-2])\d\d(?!\d)")
_COLOUR = re.compile(r"#?([0-9a-f]{6})(ff)?", re.IGNORECASE)


def class_code(text: str, legend: Legend) -> int | None:
    """Read a class typed as '2', '2.0', '2 Built' or 'built'; None if it is none of these."""
    text = folded(text)
    if _is_number(text):
        number = float(text.replace(",", "."))
        return int(number) if number.is_integer() and abs(number) < 2**31 else None
    named = [code for code, name in legend.names.items() if folded(name) == text]
    if len(named) == 1:
        return named[0]
    labelled = re.fullmatch(r"(?:class ?)?([+-]?\d{1,9})(?:[ :]+[^\W\d].*)?", text)
    return int(labelled[1]) if labelled else None


def known_code(text: str, legend: Legend, where: str, what: str = "class") -> int:
    """Read a class or region, and refuse what is neither a code nor a name."""
    code = class_code(text, legend)
    if code is None:
        names = listed(map(legend.label, legend.names), at_most=12)
        known = f" There are {names}." if names else ""
        raise InputError(f"{where} holds '{text}' where a {what} belongs. Type its code.{known}")
    return code


def class_items(classes: ClassList) -> list[str]:
    """Split a list such as '2, 5' or 'Built; Open water'."""
    text = str(classes) if isinstance(classes, (str, int)) else ";".join(map(str, classes))
    items = re.split(r"[,;]" if re.search(r"[^\d\s,;+.-]", text) else r"[,;\s]", text)
    return [item.strip() for item in items if item.strip()]


def folded(text: str) -> str:
    """Return a name in the form in which names are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u2212", "-").split())


def year_in(text: str) -> int | None:
    """Return the year in a name such as 'cover_1985', if it holds just one."""
    years = set(_YEAR.findall(text))
    return int(years.pop()) if len(years) == 1 else None


def read_class_names(table: Table, progress: Progress) -> Legend:
    """Read codes, names and colours. Columns are known by their heading, or else by content."""
    rows = [row for row in table.rows if sum(map(bool, row)) > 1 and any(map(_is_number, row))]
    above = table.rows[: table.rows.index(rows[0])] if rows else []
    headings = [re.sub(r"[\W_]", "", cell.casefold()) for cell in above[-1]] if above else []
    columns = dict(enumerate(zip(*rows)))
    numbers = [i for i, cells in columns.items() if all(map(_is_number, cells))]
    painted = [i for i, cells in columns.items() if i not in numbers and _holds_colours(cells)]
    texts = [
        i
        for i, cells in columns.items()
        if i not in painted and any(cell and not _is_number(cell) for cell in cells)
    ]
    if not (numbers and texts):
        raise InputError(
            f"{table.name} is not a table of class names. It needs a column of codes and one of "
            "names, and may have one of colours such as #33a02c."
        )
    typed = columns[_choose(numbers, headings, _CODE_HEADINGS)]
    codes = [known_code(cell, Legend(), table.name) for cell in typed]
    names: dict[int, str] = {}
    for code, name in zip(codes, columns[_choose(texts, headings, _NAME_HEADINGS)]):
        if name and names.setdefault(code, name) != name:
            raise InputError(
                f"{table.name} calls class {code} both {names[code]} and {name}. Keep one."
            )
    cells = columns[painted[0]] if painted else _mixed(columns, headings)
    colours = {}
    for code, cell in zip(codes, cells):
        if colour := _COLOUR.fullmatch(cell):
            colours[code] = "#" + colour[1].lower()
        elif cell:
            progress.note(f"{table.name} holds '{cell}' for class {code}, which is no colour.")
    return Legend(names, colours)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?\d{1,9}([.]\d*|,0{1,2})?(e[+]?0?\d)?", folded(text), re.ASCII))


def _holds_colours(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_COLOUR.fullmatch(cell)) for cell in filled) > len(filled)


def _choose(candidates: list[int], headings: list[str], wanted: Sequence[str]) -> int:
    named = {heading: index for index, heading in enumerate(headings) if index in candidates}
    return next((named[heading] for heading in wanted if heading in named), candidates[0])


def _mixed(columns: dict[int, tuple[str, ...]], headings: list[str]) -> list[str]:
    """Return the colours of columns of red, green and blue, if there are such."""
    for names in (("red", "green", "blue"), ("r", "g", "b")):
        if set(names) <= set(headings):
            channels = zip(*(columns[headings.index(name)] for name in names))
            return [
                "".join(f"{int(cell):02x}" if cell.isdecimal() else cell for cell in colour)
                for colour in channels
            ]
    return []
