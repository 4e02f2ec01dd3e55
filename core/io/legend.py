"""The names and colours of classes."""

from __future__ import annotations

import colorsys
from collections.abc import Iterable
from dataclasses import dataclass, field

# Paul Tol's muted scheme, which people with colour blindness can tell apart.
PALETTE = (
    "#117733",
    "#cc6677",
    "#ddcc77",
    "#88ccee",
    "#332288",
    "#999933",
    "#882255",
    "#44aa99",
    "#aa4499",
)


def palette_colour(index: int) -> str:
    """Return a colour as '#rrggbb' that differs from those of the neighbouring indices."""
    if index < len(PALETTE):
        return PALETTE[index]
    channels = colorsys.hsv_to_rgb(index * 0.618 % 1, 0.45 + index % 3 * 0.15, 0.9 - index % 2 / 4)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


def without_padding(colours: dict[int, str]) -> dict[int, str]:
    """A GeoTIFF pads its palette with black, which is then nobody's colour."""
    coloured = {code: colour for code, colour in colours.items() if colour != "#000000"}
    return coloured if len(colours) - len(coloured) > 1 else colours


@dataclass(frozen=True)
class Legend:
    """Names and '#rrggbb' colours by class code. Either may be missing for a code."""

    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, str] = field(default_factory=dict)

    def __or__(self, fallback: Legend) -> Legend:
        """Return this legend, with its gaps filled from another."""
        return Legend({**fallback.names, **self.names}, {**fallback.colours, **self.colours})

    def of(self, codes: Iterable[int]) -> Legend:
        """Return the legend of just these codes, each with a name and a colour."""
        codes = [int(code) for code in codes]
        return Legend(
            {code: self.names.get(code) or str(code) for code in codes},
            {code: self.colours.get(code) or palette_colour(i) for i, code in enumerate(codes)},
        )

    def label(self, code: int) -> str:
        """Return '2 Built', or '2' for a class without a name."""
        name = self.names.get(code, "")
        return name if name.split(" ")[0] == str(code) else f"{code} {name}".strip()
