"""Numbers, areas and lists as a person would write them."""

from __future__ import annotations

import math
import numbers
import statistics
from collections.abc import Iterable, Sequence

import numpy as np

_HECTARE, _SQUARE_KILOMETRE = 1e4, 1e6
_SMALLEST, _LARGEST = 1e-10, 1e15  # Beyond these, nobody can count the zeros.
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MAX_HECTARES = 1e5  # Larger areas read better in square kilometres.


def format_number(value: float) -> str:
    """Return a number as people read it: whole if it is large, else three significant digits."""
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if not math.isfinite(value):
        return "–" if math.isnan(value) else f"{'-' if value < 0 else ''}∞"
    if value and not _SMALLEST <= abs(value) < _LARGEST:
        digits, power = f"{value:.2e}".split("e")
        return f"{digits} × 10{str(int(power)).translate(_RAISED)}"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value + 0.0, 3, False, fractional=False, trim="-")


def format_exactly(value: float) -> str:
    """Return a number as a user would have typed it."""
    return np.format_float_positional(value, 10, fractional=False, trim="-")


def format_decimals(value: float, decimals: int) -> str:
    """Return a number with so many `decimals`. What rounds to zero gets no sign."""
    return f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def format_column(cells: Sequence[object]) -> list[str]:
    """Return the cells of a table's column, with the same decimals in all its numbers."""
    values = [float(cell) for cell in cells if isinstance(cell, numbers.Real)]
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    decimals = 0
    if any(size % 1 for size in sizes):
        # Three digits of the typical number, and one more if the smallest would show none.
        decimals = max(2 - math.floor(math.log10(statistics.median_high(sizes))), 0)
        decimals += min(sizes) < 0.5 * 10**-decimals

    def text(cell: object) -> str:
        if not isinstance(cell, numbers.Real):
            return str(cell)
        value = float(cell)
        if not abs(value) < _LARGEST or 10**-decimals < _SMALLEST / 100:
            return format_number(value)
        return format_decimals(value, decimals)

    return list(map(text, cells))


def format_as_precisely(value: float, error: float) -> str:
    """Return a number with as many decimals as show two digits of its `error`."""
    if not 1e-6 < error < 1e9:
        return format_number(value)
    return format_decimals(value, max(1 - math.floor(math.log10(error)), 0))


def format_area(square_metres: float, largest: float | None = None) -> str:
    """Return an area in m², hectares or km², whichever suits it or the `largest` of its table."""
    size = abs(largest or square_metres)
    if size >= _MAX_HECTARES * _HECTARE:
        return f"{format_number(square_metres / _SQUARE_KILOMETRE)} km²"
    if 0 < size < 0.1 * _HECTARE:
        return f"{format_number(square_metres)} m²"
    return f"{format_number(square_metres / _HECTARE)} ha"


def format_length(length: float, unit: str = "m") -> str:
    """Return a length in its `unit`, but many metres in km."""
    if unit == "m" and length >= 1000:
        length, unit = length / 1000, "km"
    return f"{format_number(length)} {unit}"


def listed(items: Iterable[str], at_most: int | None = None) -> str:
    """Return 'a', 'a and b' or 'a, b and c'; beyond `at_most` items, 'a, b and 7 more'."""
    items = list(items)
    if at_most and len(items) > at_most + 1:
        items[at_most:] = [f"{len(items) - at_most:,} more"]
    *most, last = items or [""]
    return f"{', '.join(most)} and {last}" if most else last


def plain_label(text: str) -> str:
    """Keep matplotlib from reading a user's name for something as a formula."""
    return text.replace("$", r"\$")
