"""The units in which people type areas, and a landscape's areas in them."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...reporting.words import format_number
from ..data.classnames import folded
from ..data.landscape import Landscape
from ..data.maps import ClassMap, cross_count, cross_hectares


class Unit(NamedTuple):
    """A unit of area. `hectares` is its size, if it has one that does not depend on the map."""

    name: str
    hectares: float | None
    spellings: str

    def format(self, amount: float) -> str:
        return f"{format_number(amount)}{' ' * (self is not PERCENT)}{self.name}"


HECTARES = Unit("ha", 1.0, r"ha|hectares?")
PIXELS = Unit("pixels", None, r"pixels?|cells?|px")
PERCENT = Unit("%", None, r"percent(age)?|per cent|pct")
UNITS = (
    HECTARES,
    Unit("km²", 100.0, r"km\^?2|sq\.?[ _]?km|square[ _]kilomet(re|er)s?"),
    Unit("acres", 0.40468564224, r"acres?"),
    Unit("m²", 1e-4, r"m\^?2|sq\.?[ _]?m|square[ _]met(re|er)s?"),
    PIXELS,
    PERCENT,
)


def split_unit(text: str) -> tuple[str, Unit | None]:
    """Return a text such as 'Built (ha)' without its unit, and the unit if it names one."""
    text = folded(text)
    for unit in UNITS:
        word = rf"(?<![^\W\d_])({unit.spellings})(?![^\W\d_])" + "|%" * (unit is PERCENT)
        rest, count = re.subn(rf"[(\[]?(in )?({word})[)\]]?", "", text)
        if count:
            return rest.strip(" _,/"), unit
    return text, None


def unit_in(*texts: str) -> Unit | None:
    """Return the first unit that any of the texts names."""
    return next(filter(None, (split_unit(text)[1] for text in texts)), None)


def measure(maps: list[ClassMap], unit: Unit) -> np.ndarray:
    """Add up the cells by their class in each map: as pixels for PIXELS, else by true area."""
    if unit is PIXELS:
        return cross_count(maps).astype(float)
    return cross_hectares(maps) / (unit.hectares or 1.0)


def regional(start: Landscape, land: ClassMap, unit: Unit) -> np.ndarray:
    """Return the area (regions, classes) of a map within the regions of a landscape."""
    return measure([start.regions, land], unit) if start.regions else measure([land], unit)[None]
