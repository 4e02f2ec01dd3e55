"""Classes as people name them: in a cell of a table, in a list, and in a table of names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Union

from ...errors import InputError
from ...io.cells import as_number, encoding_hint, folded, is_number
from ...io.legend import Legend
from ...io.tables import Layout, Table, key
from ...progress import Progress
from ...reporting.words import listed

ClassList = Union[str, int, Sequence[Union[str, int]]]

# Headings of a table of names, the likeliest first.
_CODE_HEADINGS = (
    r"(class|grid|lu|lc|lulc)?code|(pixel)?value",
    r"(class|lulc|lu|lc|landuse|landcover|category)(id)?|\w+code",
)
_NAME_HEADINGS = ("(class)?name", "label", "class", r"\w*name|desc\w*")
# Row numbers, as pandas, R and GIS programs write them, and what else is no code.
_NO_CODES = r"|unnamed\d*|index|row\w*|fid|oid|objectid|field\d+|r|g|b|a|red|green|blue|alpha|count"
_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|2[0-2])\d\d(?!\d)")
_COLOUR = re.compile(r"#?([0-9a-f]{6})(ff)?", re.IGNORECASE)


def class_code(text: str, legend: Legend) -> int | None:
    """Read a class typed as '2', '2.0', '2 Built' or 'built'; None if it is none of these."""
    text = folded(text)
    if (number := as_number(text)) is not None:
        return int(number) if number.is_integer() and abs(number) < 2**31 else None
    named = [code for code, name in legend.names.items() if folded(name) == text]
    if len(named) == 1:
        return named[0]
    labelled = re.fullmatch(r"(?:class ?|cl\. ?|x)?([+-]?\d{1,9})(?: ?:|[ :]+[^\W\d].*)?", text)
    return int(labelled[1]) if labelled else None


def known_code(text: str, legend: Legend, where: str, what: str = "class") -> int:
    """Read a class or region, and refuse what is neither a code nor a name."""
    code = class_code(text, legend)
    if code is None:
        names = listed(map(legend.label, legend.names), at_most=12)
        known = f" There are {names}." if names else ""
        known += encoding_hint(text)
        raise InputError(f"{where} holds '{text}' where a {what} belongs. Type its code.{known}")
    return code


def class_items(classes: ClassList, names: Iterable[str] = ()) -> list[str]:
    """Split a list such as '2, 5' or 'Built; Open water'. Any of `names` may hold commas."""
    text = str(classes) if isinstance(classes, (str, int)) else ";".join(map(str, classes))
    marks = r"," if re.search(r"[^\d\s,;+.-]", text) else r"[,\s]"
    whole = set(map(folded, names))
    parts = ([part] if folded(part) in whole else re.split(marks, part) for part in text.split(";"))
    return [item.strip() for items in parts for item in items if item.strip()]


def year_in(text: str) -> int | None:
    """Return the year in a name such as 'cover_1985', if it holds just one."""
    years = set(_YEAR.findall(text))
    return int(years.pop()) if len(years) == 1 else None


class ClassTable:
    """A table with a row for each class: its `header`, `headings` to compare, and `columns`."""

    def __init__(self, table: Table) -> None:
        first = next((i for i, row in enumerate(table.top) if _is_entry(row)), 0)
        start = first - 1 if first and sum(map(bool, table.top[first - 1])) > 1 else -1
        if start > 0 and table.top[start][0] in ("", "-") and all(table.top[start - 1][:2]):
            start -= len(table.top[start - 1]) > 1 and any(Layout(table, start - 1).units)
        layout = Layout(table, start)
        self.name, self.header, self.units = table.name, layout.header, layout.units
        self.headings = [name.replace("_", "") for name in layout.keys]
        self.columns = list(zip(*filter(_is_entry, layout.rows())))
        self.numbers = [i for i, cells in enumerate(self.columns) if all(map(is_number, cells))]

    def called(self, candidates: list[int], patterns: Sequence[str]) -> list[int]:
        """Return the columns whose headings match the first pattern that any does."""
        found = ([i for i in candidates if re.fullmatch(one, self.headings[i])] for one in patterns)
        return next(filter(None, found), [])

    def codes(self, described: int) -> int | None:
        """Return the column of the codes that are `described` in another, if there is one.

        A code stands for one class, and is no row number.
        """
        numbers = [i for i in self.numbers if i != described]
        before = [i for i in numbers if i < described]
        if not any(self.header):  # More than two are a code and its red, green and blue.
            coded = before if len(before) == 2 else numbers[:1]
        else:
            fitting = [i for i in numbers if not re.fullmatch(_NO_CODES, self.headings[i])]
            distinct = [i for i in fitting if len({*self.columns[i]}) == len(self.columns[i])]
            # An id may well count the rows, if another code comes with it.
            ids = self.called(fitting, ["id"])
            ids += [i for i in distinct if ids and i in before]
            coded = self.called(fitting, _CODE_HEADINGS) or ids or distinct or fitting[:1]
        if len({self.columns[i] for i in coded}) > 1:
            both = " or ".join(self.header[i] or f"column {i + 1}" for i in sorted({*coded}))
            raise InputError(f"{self.name} may have its codes in {both}. Name that column code.")
        return next(iter(coded), None)


def read_class_names(table: Table, progress: Progress, column: str = "") -> Legend:
    """Read codes, names and colours. Columns are known by their heading, or else by content.

    The names are those in `column`, if one is given.
    """
    found = ClassTable(table)
    header, headings, columns = found.header, found.headings, found.columns
    others = [i for i, cells in enumerate(columns) if any(c and not is_number(c) for c in cells)]
    painted = [i for i in others if _holds_colours(columns[i])]
    texts = [i for i in others if i not in painted] or found.called(found.numbers, ["name|label"])
    if not (found.numbers and texts and columns[1:]):
        raise InputError(
            f"{table.name} is not a table of class names. It needs a column of codes and one of "
            "names, and may have one of colours such as #33a02c." + table.hint
        )
    if column and (wanted := key(column).replace("_", "")) not in headings:
        raise InputError(
            f"{table.name} has no column {column}. It has {listed(filter(None, header))}."
            + table.hint
        )
    named = (found.called(texts, _NAME_HEADINGS) or texts)[0]
    if (coded := found.codes(named)) is None:
        coded = found.numbers[-1]
    typed = list(columns[headings.index(wanted) if column else named])
    if table.reading.separator == " " and not any(header):  # A name may have several words.
        words = (cells for i, cells in enumerate(columns) if i >= named and i not in painted)
        typed = [" ".join(row).strip() for row in zip(*words)] if coded < named else typed
    codes = [known_code(cell, Legend(), table.name) for cell in columns[coded]]
    names: dict[int, str] = {}
    for code, name in zip(codes, table.checked(typed, column or "of names")):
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


def _is_entry(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(map(is_number, row))


def _holds_colours(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_COLOUR.fullmatch(cell)) for cell in filled) > len(filled)


def _mixed(columns: list[tuple[str, ...]], headings: list[str]) -> list[str]:
    """Return the colours of columns of red, green and blue, if there are such."""
    for names in (("red", "green", "blue"), ("r", "g", "b")):
        if set(names) <= set(headings):
            channels = zip(*(columns[headings.index(name)] for name in names))
            return [
                "".join(f"{int(cell):02x}" if cell.isdecimal() else cell for cell in colour)
                for colour in channels
            ]
    return []
