"""The cells of any table or layer: which are missing, and how their numbers are written.

What the user or the file states is obeyed. Where the whole file leaves one reasonable reading, that
is taken. Where two give different results, the file is refused.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress

NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"

# The words for a missing value. Those outside the first group may well name a class.
_MISSING = re.compile(
    r"(?P<always>|#?n/a|[<(]?(na|nan|null|(?<=\()blank)[>)]?|\\n|#nv|#[\w/]+[!?]"
    r"|no.recovery|core.loss|lost.core|eoh|end.of.hole)"
    r"|[-–—.?*]+|n[./]?[adrms]\.?|nat|none|missing|unknown|no.?data"
    r"|not.(available|(measur|sampl)ed)"
)
FORMULA_SIGNS = ("=", "+", "-", "@")
_PADDING = re.compile(r"(?m)(?<=\d)[ '’](?=\d{3}(?!\d))|^[\t ']+|[\t\r ]+(?=%|$)")
_LEAD = r"(?m:^)[+-]?[1-9]\d{0,2}"  # What stands before a thousands mark.
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Reading:
    """How a source is read: the user's settings, and then the `separator` of a text table and the
    `decimals`, the marks that its numbers show to be decimal. Where numbers are `stored` as such,
    as in a workbook, they come with decimal points whatever the text beside them has."""

    encoding: str = ""
    missing_values: str | float | Sequence[str | float] = ""
    negative_values: str = "measured"
    separator: str = ""
    decimals: str = ""
    stored: bool = False

    @cached_property
    def listed(self) -> set[str] | None:
        """What the user says means no data, or None for the customary words and codes."""
        text = folded(";".join(map(str, np.atleast_1d(np.array(self.missing_values, object)))))
        items = re.split(";" if ";" in text else r",|(?<=\d) ", text)
        return None if not text else set() if text == "none" else set(map(str.strip, items))

    def lists(self, numbers: np.ndarray) -> np.ndarray:
        """Return which numbers the user has listed, be they stored in single precision."""
        codes = [code for code in map(as_number, self.listed or ()) if code is not None]
        with np.errstate(over="ignore"):
            return np.isin(numbers, [*codes, *np.array(codes, np.float32)])


CUSTOMARY = Reading()


def cell_text(cell: Any) -> str:
    """Return a cell as it was typed, without what cannot be seen. None is empty."""
    if isinstance(cell, str) and cell.isascii() and "'" not in cell:
        return cell.strip(" \t\r\n\x1a")
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text)).strip()
    return "" if cell is None else text[text[:1] == "'" and text[1:].startswith(FORMULA_SIGNS) :]


def folded(cell: Any) -> str:
    """Return a name in the form in which names are compared."""
    return " ".join(_plain(cell_text(cell)).split())


def is_missing(cell: Any, reading: Reading = CUSTOMARY, *, label: bool = True) -> bool:
    """Return whether a cell says 'no data'. Fewer words do so in a `label` than among numbers."""
    text = folded(cell)
    word = _MISSING.fullmatch(text)
    customary = word and (not label or (word["always"] and reading.listed is None))
    return bool(customary or not text or text in (reading.listed or ()))


def encoding_hint(*texts: str) -> str:
    """Return a sentence for a refusal, if any of the texts could not be decoded."""
    if not re.search("[\0\ufffd\udc80-\udcff]", "".join(texts)):
        return ""
    return " Some of its text cannot be decoded: set ENCODING to the file's, such as cp1252 or gbk."


def as_number(cell: Any) -> float | None:
    """Return the number that one cell holds, if it is one in any file."""
    text = folded(cell)
    is_plain = is_number(text) and not re.fullmatch(_LEAD + r",\d{3}", text)
    return float(text.replace(",", ".")) if is_plain else None


def is_number(cell: str) -> bool:
    """Return whether a cell is written like a number, whatever its mark may mean."""
    return bool(re.fullmatch(NUMBER, folded(cell)))


def decimal_marks(cells: str) -> str:
    """Return the marks that these cells, one to a line, show to be decimal. '1.029' shows none."""
    return "".join(
        mark
        for mark, other in _OTHER.items()
        if re.search(
            rf"(?mi)^(?!{_LEAD}[{mark}]\d{{3}}$)[+-]?[\d{other}]*[{mark}]\d+(e[+-]?\d+)? ?%?$"
            rf"|{_LEAD}([{other}]\d{{3}}){{2,}}$",
            cells,
        )
    )


def parse_numbers(
    cells: Sequence[Any], name: str, progress: Progress = QUIET, reading: Reading = CUSTOMARY
) -> np.ndarray:
    """Return one column's numbers, with NaN for what is missing. '5%' is 0.05.

    `name` says which column this is, in messages.
    """
    typed = [cell for cell in cells if isinstance(cell, str)]
    if (column := "\n".join(typed)).count("\n") >= len(typed):
        column = "\n".join(cell.replace("\n", " ") for cell in typed)
    if re.search(r"[^\d.,\n+-]", column) or not column.isascii():
        column = _PADDING.sub("", _plain(column)).replace("_", " ")
    progress.check()
    thousands = _OTHER[_decimal_mark(column, name, progress, reading)]
    if thousands in column:
        grouped = rf"(?m){_LEAD}([{thousands}]\d{{3}})+(?=[{_OTHER[thousands]}]|$)"
        column = re.sub(grouped, lambda number: number[0].replace(thousands, ""), column)
    if percent := re.search(r"(?m)^.*\d%$", column if "%" in column else ""):
        if plain := re.search(r"(?m)^(?!1([.,]0*)?$)[1-9][\d.,]*$", column):
            raise InputError(f"{name} holds {percent[0]} and {plain[0]}. Give all a %, or none.")
        progress.note(f"{name} is read as fractions of 1, so that 5% is 0.05.")
    progress.check()
    texts = column.replace(",", ".").split("\n")

    def number(cell: str, text: str) -> float:
        try:
            return float(text[:-1]) / 100 if text[-1:] == "%" else float(text)
        except ValueError:
            if not text or is_missing(cell, reading, label=False):
                return np.nan
        raise InputError(
            f"{name} holds '{cell.strip()}', which is not a number. Correct it, or list it under "
            f"MISSING_VALUES.{encoding_hint(cell)}"
        )

    try:  # Most columns hold nothing but numbers.
        found = np.fromiter(map(float, texts), float, len(cells))
    except ValueError:
        rest = iter(texts)
        numbers = [number(cell, next(rest)) if isinstance(cell, str) else cell for cell in cells]
        try:
            found = np.array(numbers, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} does not hold numbers.") from error
    return np.where(np.isfinite(found), found, np.nan)


def _plain(text: str) -> str:
    if text.isascii():
        return text.lower()
    text = re.sub(r"(?<=\d)(?=[¹²³⁰-⁻])", "^", text)  # Or 10³ would become 103.
    return unicodedata.normalize("NFKC", text).casefold().replace("\u2212", "-")


def _decimal_mark(column: str, name: str, progress: Progress, reading: Reading) -> str:
    """The column itself may show it; if not, the rest of the file must."""
    marks, separator = reading.decimals, reading.separator
    plain = reading.stored or (separator == "," and "," not in marks)
    if "," not in column and (plain or "." not in column):
        return "."
    shown = decimal_marks(column)
    if reading.stored:
        doubtful = "." if shown == "," else ","
    elif len(shown) == 1:
        doubtful = ""
    else:
        doubtful = ",."
    doubts = (re.search(rf"(?m){_LEAD}([{mark}])\d{{3}}$", column) for mark in doubtful)
    if not (doubt := next(filter(None, doubts), None)):
        return shown[:1] or "."
    text, mark = doubt.group(0, 1)
    decimal = marks if len(marks) == 1 and not reading.stored else ""
    # Beside 767, or always ending in 00, 1.029 is hardly a number with three decimals.
    rounded = re.search(r"(?m)^[+-]?[1-9]\d*$", column) or not re.search(r"\.\d(?!00)", column)
    if separator == ";" and decimal == "." and (mark == "," or rounded):
        decimal = ""  # Semicolons are what is written where the comma is decimal.
    elif separator == "\t" and decimal == mark == "." and re.search(r"(?m)^[+-]?\d+$", column):
        decimal = ""  # Tabs are written in every locale.
    elif not marks and mark == "." and separator in ("", " ") and not rounded:
        decimal = "."
    if shown or not decimal or (separator == decimal == "," != mark):
        whole = text.replace(mark, "")
        raise InputError(
            f"{name} holds '{text}', which may mean {whole} or {text.replace(',', '.')}. Write it "
            f"without a thousands mark, or with another decimal, as in {text}0."
        )
    if decimal != mark:
        progress.note(f"{name}: '{text}' is read as {text.replace(mark, '')}, as the file shows.")
    return decimal
