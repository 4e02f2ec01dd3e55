"""The colours of densities, on the canvas and in the report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...reporting.colours import HEAT, ColourScale
from .cells import areas_of
from .layers import GroupMap

_EVEN = 1.05  # Cells whose areas differ by a smaller factor can share a legend per km².


def shared_scale(maps: Sequence[GroupMap]) -> ColourScale:
    """Return one scale for all groups, in readable units.

    Its round levels are spaced by the mass above them, or a few peaks would take all the colours.
    """
    label = maps[0].units.readable.label
    shades = [np.multiply(one.shades, one.units.readable.factor) for one in maps if one.shades]
    if not shades:
        return ColourScale(HEAT, (0.0, 1.0), label)
    levels = np.quantile(shades, np.linspace(0, 1, len(shades[0])))
    return ColourScale(HEAT, sorted({0.0, *(float(f"{level:.2g}") for level in levels)}), label)


def layer_scale(shared: ColourScale, one: GroupMap) -> ColourScale:
    """Return the scale for the values in a group's band, with its legend in readable units."""
    units, output_grid = one.units, one.units.output_grid
    factor = units.readable.factor / units.factor
    levels = [level / factor for level in shared.levels]
    if units.kind == "cell":
        last = output_grid.grid.rows - 1
        areas = np.hstack([areas_of(output_grid, slice(r, r + 1)) for r in (0, last // 2, last)])
        if not areas.max() < _EVEN * areas.min():
            return ColourScale(HEAT, levels, units.label)
    return ColourScale(HEAT, levels, shared.label, factor)
