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

# Unlike among numbers, "none" and "-" may well name a class.
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
_NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d{1,9}([.,]0{1,2})?", re.ASCII)


def class_key(cell: Any) -> str:
    """Return what all spellings of one class have in common."""
    return _key(_spelling(cell))


def is_missing(cell: Any) -> bool:
    return class_key(cell) in _MISSING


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
