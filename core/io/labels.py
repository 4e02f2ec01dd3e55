"""A field of classes, typed by people, as class codes and their names."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..progress import QUIET, Progress
from .legend import Legend
from .measurements import is_code, missing_codes

# Unlike among numbers, "none" and "-" may well name a class.
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?(e\+?\d+)?", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,9}([.,]0{1,2})?", re.ASCII)


def class_key(cell: Any) -> str:
    """Return what all spellings of one class have in common."""
    return _key(_spelling(cell))


def is_missing(cell: Any) -> bool:
    return class_key(cell) in _MISSING


def missing_classes(cells: Sequence[Any], name: str, progress: Progress = QUIET) -> np.ndarray:
    """Return whether each cell (n,) is empty, or holds a code for 'no data' such as -9999."""
    keys = {cell: _key(_spelling(cell)) for cell in set(cells)}
    numbers = {cell: _number(key) for cell, key in keys.items() if _NUMBER.fullmatch(key)}
    # Among classes, 99 and 999 usually mean "other".
    codes = {
        cell for cell, number in numbers.items() if is_code(number) and not -999 < number < 9999
    }
    if len(numbers) == len(codes) and any(keys[c] not in _MISSING for c in keys.keys() - codes):
        numbers |= dict.fromkeys(keys.keys() - codes, 0.0)  # Any such code is far from a word.
    missing = np.array([keys[cell] in _MISSING for cell in cells], bool)
    if not codes:
        return missing
    values = np.array([numbers.get(cell, np.nan) for cell in cells])
    return missing | missing_codes(values, name, progress)


def read_classes(
    cells: Sequence[Any], name: str, progress: Progress = QUIET
) -> tuple[np.ndarray, Legend]:
    """Return the class code (n,) of each cell, none of which is missing, and the legend.

    Whole numbers are their own codes. Other classes are numbered from 1: numbers in ascending
    order, text in alphabetical order. `name` says which field this is, in messages.
    """
    counts = Counter(cells)
    spellings: dict[str, Counter[str]] = {}
    for cell, count in counts.items():
        spellings.setdefault(_key(_spelling(cell)), Counter())[_spelling(cell)] += count
    names = {}
    for key, found in spellings.items():
        ranked = sorted(found, key=lambda text: (text != text.strip(), -found[text], text))
        names[key] = " ".join(ranked[0].split())
        if len(ranked) > 1:
            listed = ", ".join(f"'{text}'" for text in ranked)
            progress.warn(f"{name}: {listed} differ only by case or spaces, and were merged.")

    if all(_WHOLE.fullmatch(key) for key in names):
        codes = {key: int(_number(key)) for key in names}
        names = {key: str(code) for key, code in codes.items()}
    else:
        numeric = all(_NUMBER.fullmatch(key) for key in names)
        ordered = sorted(names, key=_number) if numeric else sorted(names, key=_alphabetical)
        codes = {key: code for code, key in enumerate(ordered, 1)}
    code_of = {cell: codes[_key(_spelling(cell))] for cell in counts}
    legend = Legend({code: names[key] for key, code in codes.items()})
    return np.array([code_of[cell] for cell in cells]), legend.of(sorted(legend.names))


def _spelling(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = unicodedata.normalize("NFC", "" if cell is None else str(cell))
    return text.replace("\ufeff", "").replace("\u200b", "")


def _key(spelling: str) -> str:
    return " ".join(spelling.split()).casefold()


def _number(key: str) -> float:
    return float(key.replace(",", "."))


def _alphabetical(key: str) -> tuple[str, str]:
    letters = unicodedata.normalize("NFD", key)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)), key
