"""The rows of a table, as people type them and programs save them."""

from __future__ import annotations

import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, Union

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .cells import (
    CUSTOMARY,
    FORMULA_SIGNS,
    NUMBER,
    Reading,
    cell_text,
    decimal_marks,
    encoding_hint,
    folded,
    is_missing,
    is_number,
    parse_numbers,
)
from .featurefile import open_features
from .features import FeatureSource, TextFile
from .textfile import SAMPLE_ROWS, DelimitedText

MAX_TABLE_ROWS = 1_000_000
TEXT_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".gslib")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
TOTALS = {"total", "totals", "sum", "summe", "gesamt"}

_MAX_TITLE_ROWS = 50
# Not sample #12, a spreadsheet's #N/A or a colour.
_COMMENT = re.compile(r"#(?!\d|[A-Z/0]+[!?]?$|[\da-fA-F]{6}$)")
# A unit may be m3, mg/100g or (0-30 cm), and the RDB files of the USGS have widths such as 16s.
_NO_UNIT = re.compile(r"(?<![a-zA-Z\d^/(-])(?!\d+[sdn]$|10\^)\d|^-\d")


class Table:
    """Rows of text, with any titles and headings among them. Only its first are read at once.

    `top` holds those, `sheets` names all sheets of its workbook, and `types` are those that a
    .csvt file gives its columns.
    """

    sheets: Sequence[str] = ()
    types: Sequence[str] = ()
    origin = ""

    def __init__(
        self,
        name: str,
        rows: DelimitedText | Sequence[Sequence[Any]],
        path: Path | None = None,
        reading: Reading = CUSTOMARY,
        progress: Progress = QUIET,
    ) -> None:
        self.name, self.path, self.progress = name, path, progress
        is_text = isinstance(rows, DelimitedText)
        self._rows: Iterable[Any] = rows if is_text else [[*map(cell_text, row)] for row in rows]
        texts = enumerate((list(map(cell_text, row)) for row in rows), 1)
        first = dict(islice(((line, row) for line, row in texts if any(row)), SAMPLE_ROWS))
        self._margin = min((list(map(bool, row)).index(True) for row in first.values()), default=0)
        self._lines, self.top = [0, *first], [row[self._margin :] for row in first.values()]
        decimals = reading.decimals or decimal_marks("\n".join(chain(*self.top)))
        stored = reading.stored or self.is_workbook
        self.reading = replace(reading, decimals=decimals, stored=stored)

    @property
    def is_workbook(self) -> bool:
        return self.path is not None and self.path.suffix.lower() in WORKBOOKS

    @property
    def hint(self) -> str:
        """What else may help, for a refusal which says that something was not found."""
        sheets = f" Its sheets are {', '.join(self.sheets)}: load the right one."
        return encoding_hint(*chain(*self.top[:_MAX_TITLE_ROWS])) + sheets * (len(self.sheets) > 1)

    def after(self, count: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and untrimmed cells of each row after `count` rows of `top`."""
        rows = (row[self._margin :] for row in self._rows) if self._margin else self._rows
        return islice(enumerate(rows, 1), self._lines[count], None)

    def layouts(self) -> Iterator[Layout]:
        """Yield each row that may be the header: under titles, under comments, or among those."""
        comments = [i for i, row in enumerate(self.top) if row[0].startswith(("#", "*/"))]
        rows = {*range(_MAX_TITLE_ROWS), *(i + 1 for i in comments)} - {*comments}
        return (Layout(self, i) for i in sorted(rows) + comments if i < len(self.top))

    def find(self, *required: str) -> Layout | None:
        """Return the first layout whose header names all of `required`, as `key` does."""
        return next((one for one in self.layouts() if {*required} <= {*one.keys}), None)

    def numbers(self, cells: Sequence[str], heading: str) -> np.ndarray:
        """Return the numbers in cells of a column, with NaN for those that are missing."""
        name = f"The column {heading} of {self.name}"
        numbers = parse_numbers(cells, name, self.progress, self.reading)
        return np.where(self.reading.lists(numbers), np.nan, numbers)

    def checked(self, cells: list[str], heading: str) -> list[str]:
        """Return cells that a job will use, or refuse them if they cannot be what was typed."""
        name, text = f"The column {heading} of {self.name}", "\n".join(cells)
        if hint := encoding_hint(text):
            raise InputError(f"{name} holds '{next(filter(encoding_hint, cells))}'.{hint}")
        if _counts_from_1904(self.path) and re.search(r"(?m)^\d{4}[-/]\d\d[-/]\d\d", text):
            raise InputError(
                f"{name} holds dates in the 1904 date system, which would be read four years "
                "early. Save the sheet as CSV."
            )
        return cells


class Layout:
    """A table with the row `start` of its top as its `header`. With -1, the header is blank."""

    def __init__(self, table: Table, start: int) -> None:
        self.table, self._start, top = table, start, table.top
        first, *rest = top[start] if start >= 0 else [""] * max(map(len, top), default=1)
        is_extra = first == "#" and len(rest) == len(top[-1])  # As NumPy writes it.
        self.header = rest if is_extra else [first.lstrip("# ") or first, *rest]
        self.keys = list(map(key, self.header))
        has_units = 0 <= start < len(top) - 2 and self._are_units(*top[start + 1 : start + 3])
        self.units = self._padded(top[start + 1] if has_units else [])
        self._head = start + 1 + has_units
        self._below = top[self._head :]

    @property
    def headings(self) -> list[str]:
        """The header with the units under it, as in 'area (ha)'."""
        pairs = zip(self.header, self.units)
        return [f"{heading} ({unit})" if unit.strip("-") else heading for heading, unit in pairs]

    @property
    def titles(self) -> list[str]:
        """The texts above the header, and the remarks under it."""
        remarks = (row for row in self._below if row != self.header and self._is_remark(row))
        return list(filter(None, chain(*self.table.top[: max(self._start, 0)], *remarks)))

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first of the `rows`."""
        return [self._padded(row) for row in self._below if not self._is_remark(row)]

    def records(self, *, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and untrimmed cells of each row, but for units and remarks.

        A row whose cells may have shifted is refused. It may end early, but if `strict`, not
        before the last column of numbers.
        """
        table, width, last = self.table, len(self.header), self.header[-1]
        remarks = int(any(self.units))
        named = max((i + 1 for i, heading in enumerate(self.header) if heading), default=0)
        lengths = Counter(len(row) for row in self._below if not self._is_remark(row))
        usual = max(lengths, key=lengths.__getitem__, default=width)
        numeric = (i + 1 for i, cells in enumerate(zip(*self.sample)) if any(map(is_number, cells)))
        least = min(max(numeric, default=0), named) if strict else 0
        if table.reading.separator == " " or max(lengths, default=named) < named:
            least = named
        for line, row in table.after(self._head):
            if len(row) != width or row[-1].strip() in ("", last) or row[0][:1] == "#":
                if not any(row := list(map(cell_text, row))) or self._is_remark(row):
                    remarks += any(row)
                    continue
                long = len(row) > width and (len(row) != usual or any(row[width:]))
                if long or len(row) < (least if row[-1] or not strict else named):
                    raise InputError(
                        f"Line {line:,} of {table.name} has {len(row)} cells under {named} "
                        "headings, so its columns may be shifted. Give each column one heading "
                        "(also R's row names), and put quotes round cells that hold the separator."
                    )
                row = self._padded(row)
            yield line, row
        if remarks:
            table.progress.note(
                f"{table.name}: {remarks:,} lines of remarks or units were left out."
            )

    def rows(self) -> list[list[str]]:
        """Return the cells of all `records`."""
        rows = [list(map(cell_text, row)) for _, row in islice(self.records(), MAX_TABLE_ROWS + 1)]
        if len(rows) > MAX_TABLE_ROWS:
            raise InputError(f"{self.table.name} has more than {MAX_TABLE_ROWS:,} rows.")
        return rows

    def columns(self) -> dict[str, list[str]]:
        """Return the columns by their `keys`."""
        if twice := [name for name, count in Counter(self.keys).items() if name and count > 1]:
            raise InputError(f"{self.table.name} has two columns named {twice[0]}. Remove one.")
        rows = self.rows()
        return {name: [row[index] for row in rows] for index, name in enumerate(self.keys)}

    def _padded(self, row: list[str]) -> list[str]:
        return (row + [""] * len(self.header))[: len(self.header)]

    def _are_units(self, row: list[str], below: list[str]) -> bool:
        """Units are words above numbers."""
        above = {cell for cell, under in zip(row, below) if cell and is_number(under)}
        has_words = not all(is_missing(cell, self.table.reading, label=False) for cell in above)
        return (has_words or above == {"-"}) and not any(map(_NO_UNIT.search, row))

    def _is_remark(self, row: list[str]) -> bool:
        first, *more = filter(None, row)
        is_prose = len(row) == 1 or re.match(r"(?i)(?!(multi)?point).*[ :]", first)
        is_lone = not more and len(self.header) > 1
        return bool((is_lone and is_prose) or row == self.header or _COMMENT.match(row[0]))


TableInput = Union[str, Path, Table, FeatureSource]


def read_table(
    file: str | Path | TextFile, reading: Reading = CUSTOMARY, progress: Progress = QUIET
) -> Table:
    """Open delimited text, or GSLIB's Geo-EAS format. It is read as it is needed."""
    file = file if isinstance(file, TextFile) else TextFile(Path(file))
    text = DelimitedText(file, reading.encoding, progress)
    reading = replace(reading, separator=text.separator, decimals=file.decimals)
    table = Table(file.path.name, text, file.path, reading, progress)
    if (csvt := file.path.with_suffix(".csvt")).is_file():
        table.types = [
            kind.strip('" ') for kind in re.split("[,;]", folded(csvt.read_text("latin-1")))
        ]
        stored = "real" in str(table.types) and "," not in table.reading.decimals
        table.reading = replace(table.reading, stored=stored)
    return table


def is_text_table(path: object) -> bool:
    """Return whether this names a file of delimited text. MapInfo's tables end in .tab too."""
    file = Path(path) if isinstance(path, (str, Path)) else Path()
    if file.suffix.lower() == ".tab" and file.is_file():
        with file.open("rb") as start:
            return start.read(6).lower() != b"!table"
    return file.suffix.lower() in TEXT_TABLES


def open_table(
    table: TableInput, reading: Reading = CUSTOMARY, progress: Progress = QUIET
) -> Table:
    """Open delimited text, a spreadsheet or a layer."""
    if isinstance(table, Table):
        return table
    if isinstance(table, (str, Path)) and is_text_table(table):
        return read_table(table, reading, progress)
    source = open_features(table)
    if source.text and source.text.whole:
        return read_table(source.text, reading, progress)
    names = [field.name for field in source.fields if field.name != "fid"]
    rows = [*zip(*source.read(names, progress).columns)]
    if not all(re.fullmatch(r"Field\d+", name) for name in names):  # As OGR calls nameless ones.
        rows.insert(0, tuple(names))
    stored = any(field.kind is float for field in source.fields)
    opened = Table(source.name, rows, source.path, replace(reading, stored=stored), progress)
    opened.origin, opened.sheets = source.origin, source.sheets
    return opened


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a name such as '=A1' as a formula; `cell_text` undoes it."""
    is_formula = isinstance(cell, str) and cell.startswith(FORMULA_SIGNS)
    return "'" + cell if is_formula and not re.fullmatch(NUMBER, cell) else cell


def key(heading: str) -> str:
    """Return a heading in the form 'from_class', however it was capitalised and spaced."""
    return re.sub(r"[\W_]+", "_", folded(heading)).strip("_")


def _counts_from_1904(path: Path | None) -> bool:
    if not (path and path.suffix.lower() in (".xlsx", ".xlsm")):
        return False
    with zipfile.ZipFile(path) as book:
        return bool(re.search(rb"date1904=.(1|true)", book.read("xl/workbook.xml")))
