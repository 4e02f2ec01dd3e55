"""Tables and numbers as people type them and spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Union

import numpy as np

from ..errors import InputError
from .featurefile import open_features
from .features import FeatureSource

MAX_TABLE_BYTES = 1 << 26
MAX_TABLE_ROWS = 1_000_000
TEXT_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xyz")

_MIN_DIVIDED_SHARE = 0.2  # Of the rows. In fewer, the mark is just part of a title or remark.
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"[0-9.eE+-]*")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ",."}
_FORMULA_SIGNS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Table:
    """Rows of trimmed text, all equally long, with any title and header rows among them."""

    name: str
    rows: list[list[str]]
    path: Path | None = None

    @classmethod
    def of(cls, name: str, rows: Sequence[Sequence[Any]], path: Path | None = None) -> Table:
        """Return the table of these cells, without its empty rows and columns; None is empty."""
        texts = [[_cell_text(cell) for cell in row] for row in rows]
        texts = [row for row in texts if any(row)]
        width = max(map(len, texts), default=0)
        texts = [row + [""] * (width - len(row)) for row in texts]
        used = [i for i in range(width) if any(row[i] for row in texts)]
        return cls(name, [[row[i] for i in used] for row in texts], path)

    def columns(self, *required: str) -> dict[str, list[str]] | None:
        """Return the columns by name, under the first row that names all of `required`.

        Names are compared and returned in the form 'from_class', however they were capitalised
        and spaced. Returns None if there is no such row.
        """
        for index, row in enumerate(self.rows):
            names = [re.sub(r"[\W_]+", "_", cell.casefold()).strip("_") for cell in row]
            if set(required) <= set(names):
                for name in names:
                    if name and names.count(name) > 1:
                        raise InputError(f"{self.name} has two columns named {name}. Remove one.")
                body = [r for r in self.rows[index + 1 :] if r != row and not r[0].startswith("#")]
                return {name: [line[i] for line in body] for i, name in enumerate(names)}
        return None


def read_table(path: str | Path, name: str = "") -> Table:
    """Read delimited text in any common encoding, with any common separator."""
    path = Path(path)
    name = name or path.name
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError(f"{name} is larger than the {MAX_TABLE_BYTES >> 20} MiB a table may hold.")
    text = _decode(path.read_bytes()).rstrip("\x1a\0")
    text = re.sub(r'\A"?sep=."?[\r\n]+', "", text)
    try:
        return Table.of(name, _split(text), path)
    except csv.Error as error:
        raise InputError(f"{name} is not a text table ({error}). Save it as CSV.") from error


TableInput = Union[str, Path, Table, FeatureSource]


def open_table(table: TableInput) -> Table:
    """Read a table from delimited text, a spreadsheet or a layer."""
    if isinstance(table, Table):
        return table
    if isinstance(table, (str, Path)) and str(table).lower().endswith(TEXT_TABLES):
        return read_table(table)
    source = open_features(table)
    if source.count() > MAX_TABLE_ROWS:
        raise InputError(
            f"{source.name} has more than the {MAX_TABLE_ROWS:,} rows that a table may hold."
        )
    names = [field.name for field in source.fields if field.name != "fid"]
    return Table.of(source.name, [names, *zip(*source.read(names).columns)])


def parse_numbers(cells: Sequence[Any], name: str) -> np.ndarray:
    """Return one column's numbers, with NaN for None, '' and 'NA'. '5%' is 0.05.

    Spaces and decimal commas are fine. '1,234' is read only where the rest of the column shows
    whether its commas are decimal. `name` says which column this is, in messages.
    """
    with suppress(TypeError, ValueError):  # Most columns are plain, and so are read at once.
        if _PLAIN.fullmatch("".join(cells)):
            return _finite(np.array([float(cell or "nan") for cell in cells]))
    texts = {cell: _bare(cell) for cell in set(cells) if isinstance(cell, str)}
    decimal = _decimal_mark([text.rstrip("%") for text in texts.values()], name)
    values = {cell: _parse(cell, text, decimal, name) for cell, text in texts.items()}
    try:
        numbers = np.array([values.get(cell, cell) for cell in cells], dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} does not hold numbers.") from error
    return _finite(numbers)


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a name such as '=A1' as a formula; `Table` undoes it."""
    if isinstance(cell, str) and cell.startswith(_FORMULA_SIGNS) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _split(text: str) -> list[list[str]]:
    """Return the rows, split at whichever mark divides most of them, or else at spaces."""

    def rows_by(mark: str) -> list[list[str]]:
        lines = io.StringIO(text, newline="")
        return list(filter(None, csv.reader(lines, delimiter=mark, skipinitialspace=True)))

    def divided(rows: list[list[str]]) -> int:
        return sum(len(row) > 1 for row in rows)

    # Commas come last, and so lose a tie, because they also occur inside numbers.
    rows = max(map(rows_by, "\t;|,"), key=divided)
    return rows if divided(rows) > _MIN_DIVIDED_SHARE * len(rows) else rows_by(" ")


def _finite(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, str) and cell.isascii() and "'" not in cell:
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = unicodedata.normalize("NFC", "" if cell is None else str(cell))
    text = text.replace("\ufeff", "").replace("\u200b", "").strip()
    return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA_SIGNS) else text


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if 0 in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _bare(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).casefold().replace("\u2212", "-").strip()
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(\D|$))|\s+(?=%)|^'", "", text)
    return "" if text in _MISSING else text


def _decimal_mark(texts: list[str], name: str) -> str:
    marks: dict[str, str] = {}
    doubtful = ""
    for text in sorted(texts):
        found = re.findall("[.,]", text)
        if len(found) == 1 and _GROUPED[found[0]].fullmatch(text):
            doubtful = text if "," in text else doubtful
        elif len(found) > 1 and len(set(found)) == 1:
            marks["," if found[0] == "." else "."] = text
        elif found:
            marks[found[-1]] = text
    if doubtful and len(marks) != 1:
        raise InputError(
            f"{name} holds '{doubtful}', which may mean {doubtful.replace(',', '')} or "
            f"{doubtful.replace(',', '.')}. Write it with a decimal point and no thousands mark."
        )
    return "," if set(marks) == {","} else "."


def _parse(cell: str, text: str, decimal: str, name: str) -> float:
    if not text:
        return np.nan
    digits = text.removesuffix("%")
    thousands = "," if decimal == "." else "."
    whole, mark, fraction = digits.partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        digits = whole.replace(thousands, "") + mark + fraction
    digits = digits.replace(",", ".")
    if not _NUMBER.fullmatch(digits):
        raise InputError(f"{name} holds '{cell.strip()}', which is not a number.")
    return float(digits) / (100 if text.endswith("%") else 1)
