"""Colours that suit the shares' names, and the map of the largest share."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ..io.legend import Legend, palette_colour
from ..reporting.colours import ColourScale

GRADES = {"under 50%": 0.0, "50 to 70%": 0.5, "over 70%": 0.7}  # With their least shares.

_STRENGTHS = (0.35, 0.65, 1.0)  # Of each grade's colour, against white.
_CUSTOMARY = {
    "open|unforest|non.?(forest|arboreal)|grass|herb|meadow|pasture|steppe": "#d9a521",
    "conifer|needle|evergreen|pine|spruce": "#0b5345",
    "broad|decid|summer.?green|oak|beech": "#6aa820",
    "forest|wood|tree|arboreal": "#117733",
    "crop|arable|cereal|agri|farm": "#c8641e",
    "heath|shrub|scrub": "#8e5a9b",
    "water|lake|wet|marsh": "#2b7bba",
    "built|urban|settle": "#b2182b",
    "sand": "#d9a521",
    "silt": "#5f8a5a",
    "clay": "#8c2d19",
    "gravel|rock|bare|rest|other": "#666666",
}
# For names that say nothing. None is blue, which would be taken for water.
_NEUTRAL = ("#c8641e", "#117733", "#882255", "#d9a521", "#44aa99", "#666666", "#cc6677", "#999933")


def share_colours(names: Sequence[str]) -> list[str]:
    """Return a different colour for each share: the customary one, where its name has one."""
    colours: dict[str, str] = {}
    for (pattern, colour), name in itertools.product(_CUSTOMARY.items(), names):
        if re.search(f"(?<![a-z])({pattern})", name.lower()) and colour not in colours.values():
            colours.setdefault(name, colour)
    spare = itertools.chain(_NEUTRAL, map(palette_colour, itertools.count(4)))
    for name in names:
        if name not in colours:
            colours[name] = next(colour for colour in spare if colour not in colours.values())
    return [colours[name] for name in names]


def share_scales(names: Sequence[str], maps: np.ndarray) -> list[ColourScale]:
    """Return each share's scale from 0 to a round top, given `maps` (times, shares, ...)."""
    by_share = maps.swapaxes(0, 1).reshape(len(names), -1)
    tops = np.ceil(10 * np.fmax.reduce(by_share, 1, initial=0.01))
    return [
        ColourScale((_paled(colour, 0.04), colour), (0.0, float(top) / 10), f"% {name}", 100)
        for name, colour, top in zip(names, share_colours(names), tops)
    ]


def largest_share(names: Sequence[str], maps: np.ndarray) -> tuple[np.ndarray, Legend]:
    """Return codes (times, ...) for `maps` (times, shares, ...), and the legend of those in use.

    A code is ten times the number of the largest share, plus its grade; both count from 1.
    """
    most = maps.max(axis=1)
    grade = np.searchsorted(list(GRADES.values()), most, "right")
    codes = np.where(np.isnan(most), np.nan, 10 * (maps.argmax(axis=1) + 1) + grade)
    legend = Legend()
    for number, (name, colour) in enumerate(zip(names, share_colours(names)), 1):
        for code, (text, strength) in enumerate(zip(GRADES, _STRENGTHS), 10 * number + 1):
            legend.names[code], legend.colours[code] = f"{name}, {text}", _paled(colour, strength)
    used = np.unique(codes[~np.isnan(codes)])
    return codes, legend.of(used if len(used) else legend.names)


def _paled(colour: str, strength: float) -> str:
    return "#" + bytes(round(255 - strength * (255 - c)) for c in bytes.fromhex(colour[1:])).hex()
