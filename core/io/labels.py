"""A field of classes, typed by people, as class codes and their names."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from .cells import CUSTOMARY, Reading, as_number, cell_text, encoding_hint, is_missing
from .legend import Legend
from .measurements import missing_codes


def class_key(cell: Any) -> str:
    """Return what all spellings of one class have in common."""
    return " ".join(cell_text(cell).split()).casefold()


def missing_classes(
    cells: Sequence[Any], name: str, progress: Progress = QUIET, reading: Reading = CUSTOMARY
) -> np.ndarray:
    """Return whether each cell (n,) is empty, or holds a code for 'no data' such as -9999."""
    # A word counts as 0, from which any code is far. So does -99, which may well be a class.
    found = {c: np.nan if is_missing(c, reading) else as_number(c) or 0.0 for c in set(cells)}
    numbers = np.array([found[cell] for cell in cells], float)
    numbers[numbers == -99] = 0
    return np.isnan(numbers) | (missing_codes(numbers, name, progress, reading) & (numbers != 0))


def read_classes(
    cells: Sequence[Any], name: str, progress: Progress = QUIET
) -> tuple[np.ndarray, Legend]:
    """Return the class code (n,) of each cell, none of which is missing, and the legend.

    Whole numbers are their own codes. Other classes are numbered from 1: numbers in ascending
    order, text in alphabetical order. `name` says which field this is, in messages.
    """
    counts = Counter(cells)
    if garbled := [cell for cell in counts if encoding_hint(str(cell))]:
        raise InputError(
            f"{name} holds '{garbled[0].encode(errors='replace').decode()}', which cannot be "
            "decoded. Set the encoding in the layer's properties, or in a shapefile's .cpg file."
        )
    spellings: dict[str, Counter[str]] = {}
    for cell, count in counts.items():
        text = cell if isinstance(cell, str) and cell != cell.strip() else cell_text(cell)
        spellings.setdefault(class_key(cell), Counter())[text] += count
    names = {}
    for key, found in spellings.items():
        ranked = sorted(found, key=lambda text: (text != text.strip(), -found[text], text))
        names[key] = " ".join(ranked[0].split())
        if len(ranked) > 1:
            listed = ", ".join(f"'{text}'" for text in ranked)
            progress.warn(f"{name}: {listed} differ only by case or spaces, and were merged.")

    numbers = {key: number for key in names if (number := as_number(key)) is not None}
    # 2.0 is 2, but 02 may be another class, and 2e3 is a name.
    bare = {key: key.replace(",", ".").removesuffix(".0").removesuffix(".00") for key in numbers}
    is_whole = [text.lstrip("+-").isdecimal() and len(text) < 10 for text in bare.values()]
    if sum(is_whole) == len(names) and len({*bare.values()}) == len({*numbers.values()}):
        codes, names = {key: int(text) for key, text in bare.items()}, bare
    else:
        numbers = numbers if len(numbers) == len(names) else {}
        ordered = sorted(names, key=lambda key: (numbers.get(key, 0), _without_accents(key), key))
        codes = {key: code for code, key in enumerate(ordered, 1)}
    code_of = {cell: codes[class_key(cell)] for cell in counts}
    legend = Legend({code: names[key] for key, code in codes.items()})
    return np.array([code_of[cell] for cell in cells]), legend.of(sorted(legend.names))


def _without_accents(key: str) -> str:
    letters = unicodedata.normalize("NFD", key)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
