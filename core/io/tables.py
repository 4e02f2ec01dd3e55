"""The rows of a table, as people type them and programs save them."""

from __future__ import annotations

import codecs
import csv
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain, dropwhile, groupby, islice
from pathlib import Path
from typing import Any, TextIO, Union

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .cells import (
    CUSTOMARY,
    FORMULA_SIGNS,
    NUMBER,
    Reading,
    as_number,
    cell_text,
    decimal_marks,
    encoding_hint,
    folded,
    is_missing,
    parse_numbers,
)
from .featurefile import open_features
from .features import FeatureSource, show_reading

MAX_TABLE_ROWS = 1_000_000
MAX_TITLE_ROWS = 50
TEXT_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xyz")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
TOTALS = {"total", "totals", "sum"}

_SAMPLE_ROWS = 1000  # So many show how a file is written.
_BOMS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
_BOMS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
# Not sample #12, a spreadsheet's #N/A or a colour.
_COMMENT = re.compile(r"#(?!\d|[A-Z/0]+[!?]?$|[\da-fA-F]{6}$)")
# A unit may be m3, and where others have units, the RDB files of the USGS have widths such as 16s.
_NO_UNIT = re.compile(r"(?<![a-zA-Z\d^-])(?!\d+[sdn]$)\d|^-\d")

Record = tuple[int, list[str]]


class Table:
    """Rows of text, with any titles and headings among them. Only its first are read at once.

    `top` holds those, and `sheets` names all sheets of its workbook.
    """

    sheets: Sequence[str] = ()
    origin = ""

    def __init__(
        self,
        name: str,
        rows: Sequence[Sequence[Any]],
        path: Path | None = None,
        reading: Reading = CUSTOMARY,
        progress: Progress = QUIET,
    ) -> None:
        self.name, self.path, self.reading, self.progress = name, path, reading, progress
        self._rows = rows
        wanted = dropwhile(lambda record: record[0] <= reading.skipped_lines, self._records())
        records = ((line, list(map(cell_text, row))) for line, row in wanted)
        first = list(islice((record for record in records if any(record[1])), _SAMPLE_ROWS))
        self._margin = min((list(map(bool, row)).index(True) for _, row in first), default=0)
        self._lines = [line for line, _ in first]
        self.top = [row[self._margin :] for _, row in first]
        decimals = reading.decimals or decimal_marks("\n".join(chain(*self.top)))
        self.reading = replace(reading, decimals=decimals)

    @property
    def hint(self) -> str:
        """What else may help, for a refusal which says that something was not found."""
        sheets = f" Its sheets are {', '.join(self.sheets)}: load the right one."
        return encoding_hint(*chain(*self.top[:MAX_TITLE_ROWS])) + sheets * (len(self.sheets) > 1)

    def header(self, start: int) -> list[str]:
        """Return a row of `top` as headings, without the # that NumPy writes. Row -1 is blank."""
        first, *rest = self.top[start] if start >= 0 else [""] * max(map(len, self.top))
        is_extra = first == "#" and len(rest) == len(self.top[-1])
        return rest if is_extra else [first.lstrip("# ") or first, *rest]

    def units(self, start: int) -> list[str]:
        """Return the row of units under a header, or blanks. It has words above numbers."""
        row, below = [*self.top[start + 1 : start + 3], [], []][:2] if start >= 0 else ([], [])
        above = [cell for cell, under in zip(row, below) if as_number(under) is not None]
        words = [cell for cell in above if not is_missing(cell, self.reading, label=False)]
        is_units = (words or {*above} - {""} == {"-"}) and not any(map(_NO_UNIT.search, row))
        return (row * bool(is_units) + [""] * len(header := self.header(start)))[: len(header)]

    def body(self, start: int, *, strict: bool = False) -> Iterator[Record]:
        """Yield the line number and cells of each row under a header, but for units and remarks.

        A row whose cells may have shifted is refused. Unless `strict`, numbers may end early.
        """
        header, units = self.header(start), any(self.units(start))
        after = self._lines[start + units] if start >= 0 else 0
        width, named = len(header), max((i + 1 for i, h in enumerate(header) if h), default=0)
        sample = [row for row in self.top[start + 1 :] if not _is_remark(row, header)] or [header]
        usual = Counter(map(len, sample)).most_common(1)[0][0]
        least = named
        if self.reading.separator != " " and max(map(len, sample)) >= named:
            while least and not (
                strict and _has_number(r[least - 1] for r in sample if r[least - 1 :])
            ):
                least -= 1
        remarks = int(units)
        for line, row in self._records():
            if line <= after:
                continue
            row = row[self._margin :] if self._margin else row
            if len(row) != width or row[-1].strip() in ("", header[-1]) or row[0][:1] == "#":
                if not any(row := list(map(cell_text, row))) or _is_remark(row, header):
                    remarks += any(row)
                    continue
                long = len(row) > width and (len(row) != usual or any(row[width:]))
                if long or len(row) < (least if row[-1] or not strict else named):
                    raise InputError(
                        f"Line {line:,} of {self.name} has {len(row)} cells under {named} "
                        "headings, so its columns may be shifted. Give each column one heading "
                        "(also R's row names), and put quotes round cells that hold the separator."
                    )
                row = (row + [""] * width)[:width]
            yield line, row
        if remarks:
            self.progress.note(f"{self.name}: {remarks:,} lines of remarks or units were left out.")

    def rows(self, start: int) -> list[list[str]]:
        """Return all rows of `body`."""
        body = islice(self.body(start), MAX_TABLE_ROWS + 1)
        if len(rows := [list(map(cell_text, row)) for _, row in body]) > MAX_TABLE_ROWS:
            raise InputError(f"{self.name} has more than the {MAX_TABLE_ROWS:,} rows of a table.")
        return rows

    def find(self, *required: str) -> int | None:
        """Return the first row of several cells that names all of `required`, as `key` does."""
        named = (set(map(key, row)) - {""} for row in self.top[:MAX_TITLE_ROWS])
        return next(
            (i for i, keys in enumerate(named) if len(keys) > 1 and {*required} <= keys), None
        )

    def columns(self, *required: str) -> dict[str, list[str]] | None:
        """Return the columns under that row by their `key`, or None if there is no such row."""
        if (start := self.find(*required)) is None:
            return None
        names = list(map(key, self.header(start)))
        if twice := [name for name, count in Counter(names).items() if name and count > 1]:
            raise InputError(f"{self.name} has two columns named {twice[0]}. Remove one.")
        rows = self.rows(start)
        return {name: [row[index] for row in rows] for index, name in enumerate(names)}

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
        if self._counts_from_1904 and re.search(r"(?m)^\d{4}[-/]\d\d[-/]\d\d", text):
            raise InputError(
                f"{name} holds dates in the 1904 date system, which would be read four years "
                "early. Save the sheet as CSV."
            )
        return cells

    @cached_property
    def _counts_from_1904(self) -> bool:
        if not (self.path and self.path.suffix.lower() in (".xlsx", ".xlsm")):
            return False
        with zipfile.ZipFile(self.path) as book:
            return bool(re.search(rb"date1904=.(1|true)", book.read("xl/workbook.xml")))

    def _records(self) -> Iterator[Record]:
        return enumerate((list(map(cell_text, row)) for row in self._rows), 1)


class _TextTable(Table):
    def __init__(self, path: Path, reading: Reading, progress: Progress) -> None:
        self._path, self._encoding = path, reading.encoding.strip() or "utf-8"
        with self._open() as file:
            lines = [line.strip("\r\n ") for line in islice(file, _SAMPLE_ROWS)]
        self._geo_eas = _geo_eas_names(lines)
        separator = " " if self._geo_eas else _separator(lines)
        super().__init__(
            self._path.name, (), self._path, replace(reading, separator=separator), progress
        )

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        try:
            with self._path.open("rb") as start:
                first = start.read(4)
            encoding = next(
                (e for bom, e in _BOMS.items() if first.startswith(bom)), self._encoding
            )
            with self._path.open(encoding=encoding, errors="replace", newline="") as file:
                yield file
        except OSError as error:
            raise InputError(f"{self._path.name} cannot be read: {error.strerror}.") from error
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"ENCODING is {self._encoding}. Type one such as cp1252, gbk or utf-16-le."
            ) from error

    def _records(self) -> Iterator[Record]:
        separator, size = self.reading.separator, self._path.stat().st_size
        with self._open() as file:
            lines = (text.replace("\t", " ").strip() for text in file) if separator == " " else file
            reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
            try:
                for row in reader:
                    if reader.line_num > line and _holds_rows(row, separator):
                        raise csv.Error("a quote is opened and takes in further rows")
                    if line % 4096 == 0:
                        show_reading(self.progress, file.buffer.tell(), size)
                    if not self._geo_eas or line > len(self._geo_eas) + 2:
                        yield line, row
                    elif line == 1:
                        yield line, self._geo_eas
                    line = reader.line_num + 1
            except csv.Error as error:
                raise InputError(
                    f"Line {line:,} of {self.name} cannot be read: {error}. Remove any stray "
                    "quote there, and check ENCODING."
                ) from error


TableInput = Union[str, Path, Table, FeatureSource]


def read_table(path: str | Path, reading: Reading = CUSTOMARY, progress: Progress = QUIET) -> Table:
    """Open delimited text, or GSLIB's Geo-EAS format. It is read as it is needed."""
    return _TextTable(Path(path), reading, progress)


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
        return read_table(source.text.path, source.text.stating(reading), progress)
    names = [field.name for field in source.fields if field.name != "fid"]
    rows = [*zip(*source.read(names, progress).columns)]
    if not all(re.fullmatch(r"Field\d+", name) for name in names):  # As OGR calls nameless ones.
        rows.insert(0, tuple(names))
    is_workbook = source.path and source.path.suffix.lower() in WORKBOOKS
    stored = bool(is_workbook) or any(field.kind is float for field in source.fields)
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


def _has_number(cells: Iterable[str]) -> bool:
    return any(as_number(cell) is not None for cell in cells)


def _is_remark(row: list[str], header: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    is_prose = len(filled) == 1 < len(header) and (len(row) == 1 or re.search("[ :]", filled[0]))
    return bool(is_prose or row == header or _COMMENT.match(row[0]))


def _holds_rows(row: list[str], separator: str) -> bool:
    parts = max((re.split(f"[{separator}\r\n]", cell) for cell in row), key=len)
    return len(parts) >= len(row) and _has_number(parts)


def _geo_eas_names(lines: list[str]) -> list[str]:
    """Under a title, such a file has the number of its columns, and then a line for each."""
    stated = re.fullmatch(r"\s*(\d{1,3})(\s.*)?", lines[1] if lines[1:] else "")
    count = int(stated[1]) if stated else 0
    names, cells = lines[2 : 2 + count], "".join(lines[2 + count : 3 + count]).split()
    is_named = len(cells) == count and not _has_number(" ".join(name.split()[:1]) for name in names)
    return names if is_named else []


def _separator(lines: list[str]) -> str:
    """Return the mark that divides the longest run of lines, and best into equally many cells."""
    lines = [re.sub('"[^"]*"', '""', line) for line in lines if line.strip()]

    def longest(counts: Iterable[int]) -> int:
        return max((len(list(run)) for count, run in groupby(counts) if count), default=0)

    def score(mark: str) -> int:
        counts = [line.count(mark) for line in lines]
        return longest(counts) + longest(map(bool, counts))

    # Commas lose a tie, as they occur inside numbers; and need a heading that they divide.
    comma = "," * bool(re.search(r"[^\d\n],|,\D|(?m:^,)", "\n".join(lines)))
    lines = [line for line in lines if line[0] != "#"] or lines
    best = max("\t;|" + comma, key=score)
    return best if 5 * sum(best in line for line in lines) > len(lines) else " "
