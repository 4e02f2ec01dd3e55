"""The smallest regions that hold given shares of a surface's mass."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...progress import QUIET, Progress
from .surface import Surface

PERCENTS = (50, 75, 95)

# Positive floats sort as their bit patterns do, so dropping the last bits makes fine, even bins
# for any range of densities.
_DROPPED_BITS = 12
_BINS = 1 << (31 - _DROPPED_BITS)


class Region(NamedTuple):
    """The cells of at least a density `level`, with the `share` of the map's mass that they
    hold, and their planar `area`."""

    level: float
    share: float
    area: float


def densest(surface: Surface, shares: Sequence[float], progress: Progress = QUIET) -> list[Region]:
    """Return the smallest region that holds at least each of the `shares`, all below 1."""
    mass, area = np.zeros((2, _BINS))
    for rows in surface.output_grid.grid.blocks():
        progress.check()
        some = surface.density[rows] > 0
        density, masses = surface.density[rows][some], surface.masses[rows][some].astype(float)
        bins = density.view(np.int32) >> _DROPPED_BITS
        mass += np.bincount(bins, masses, _BINS)
        area += np.bincount(bins, masses / density, _BINS)
    if not mass.any():
        return []
    held, covered = np.cumsum(mass[::-1]) / mass.sum(), np.cumsum(area[::-1])
    last = np.searchsorted(held, shares)
    levels = ((_BINS - 1 - last) << _DROPPED_BITS).astype(np.int32).view(np.float32)
    return list(map(Region, levels.tolist(), held[last].tolist(), covered[last].tolist()))
