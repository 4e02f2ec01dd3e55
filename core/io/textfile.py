"""Delimited text, and GSLIB's Geo-EAS format, as rows of cells."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby, islice
from typing import TextIO

from ..errors import InputError
from ..progress import Progress
from .cells import is_number
from .features import TextFile, show_reading

SAMPLE_ROWS = 1000  # So many show how a file is written.

_BOMS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
_BOMS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


class DelimitedText:
    """Yields a row for each line of a file, anew each time. Those that it skips are empty."""

    def __init__(self, text: TextFile, encoding: str, progress: Progress) -> None:
        self._path, self._progress, skip = text.path, progress, text.skip
        self._encoding = encoding.strip() or text.encoding or "utf-8"
        with self._open() as file:
            lines = [line.strip("\r\n ") for line in islice(file, skip, skip + SAMPLE_ROWS)]
        names = _geo_eas_names(lines)
        self._head: list[list[str]] = [[]] * skip
        if names:
            self._head += [[]] * (len(names) + 1) + [names]
        self.separator = " " if names else text.separator or _separator(lines)

    def __iter__(self) -> Iterator[list[str]]:
        yield from self._head
        separator, size, done = self.separator, self._path.stat().st_size, 0
        with self._open() as file:
            lines: Iterable[str] = islice(file, len(self._head), None)
            if separator == " ":
                lines = (line.replace("\t", " ").strip() for line in lines)
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            try:
                for row in reader:
                    more = reader.line_num - done - 1  # Lines that a cell in quotes runs over.
                    if more and any(_holds_row(cell, separator, len(row)) for cell in row):
                        raise csv.Error("a quote is opened and takes in further rows")
                    yield row
                    if more:
                        yield from [[]] * more
                    if (done := reader.line_num) % 4096 == 0:
                        show_reading(self._progress, file.buffer.tell(), size)
            except csv.Error as error:
                raise InputError(
                    f"Line {len(self._head) + done + 1:,} of {self._path.name} cannot be read: "
                    f"{error}. Remove any stray quote there, and check ENCODING."
                ) from error

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        try:
            with self._path.open("rb") as start:
                first = start.read(4)
            marked = (encoding for bom, encoding in _BOMS.items() if first.startswith(bom))
            encoding = next(marked, self._encoding)
            with self._path.open(encoding=encoding, errors="replace", newline="") as file:
                yield file
        except OSError as error:
            raise InputError(f"{self._path.name} cannot be read: {error.strerror}.") from error
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"ENCODING is {self._encoding}. Type one such as cp1252, gbk or utf-16-le."
            ) from error


def _holds_row(cell: str, separator: str, width: int) -> bool:
    return cell.count(separator) >= width - 1 and bool(
        re.search(r"(?s)\d.*[\r\n]|[\r\n].*\d", cell)
    )


def _geo_eas_names(lines: list[str]) -> list[str]:
    """Under a title, such a file has the number of its columns, and then a line for each."""
    stated = re.fullmatch(r"\s*(\d{1,3})(\s.*)?", lines[1] if lines[1:] else "")
    count = int(stated[1]) if stated else 0
    names, cells = lines[2 : 2 + count], "".join(lines[2 + count : 3 + count]).split()
    are_words = not any(is_number(word) for name in names for word in name.split()[:1])
    return names if are_words and len(cells) == count else []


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
