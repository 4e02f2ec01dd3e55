"""Numbers, areas and lists as a person would write them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable

_HECTARE, _SQUARE_KILOMETRE = 1e4, 1e6
_MAX_HECTARES = 1e5  # Larger areas read better in square kilometres.


def format_number(value: float) -> str:
    """Return a number as people read it: whole if it is large, else three significant digits."""
    if isinstance(value, numbers.Integral) or 100 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return "–" if math.isnan(value) else f"{value:.3g}"


def format_as_precisely(value: float, error: float) -> str:
    """Return a number with as many decimals as show two digits of its `error`."""
    if not 1e-6 < error < 1e9:
        return format_number(value)
    return f"{value:,.{max(1 - math.floor(math.log10(error)), 0)}f}"


def format_area(square_metres: float) -> str:
    """Return an area in m², hectares or km², whichever suits its size."""
    if abs(square_metres) >= _MAX_HECTARES * _HECTARE:
        return f"{format_number(square_metres / _SQUARE_KILOMETRE)} km²"
    if 0 < abs(square_metres) < 0.1 * _HECTARE:
        return f"{format_number(square_metres)} m²"
    return f"{format_number(square_metres / _HECTARE)} ha"


def format_length(metres: float) -> str:
    """Return a length in m or km."""
    return f"{format_number(metres / 1000)} km" if metres >= 1000 else f"{format_number(metres)} m"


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
