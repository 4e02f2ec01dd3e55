"""How large a model is by default, and the sizes past which it is refused before any work."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..stats.merging import distinct_places
from .model.axes import Cells, Steps

MIN_SITES = 3
MAX_SHARES = 12
MAX_TIMES = 250
MAX_UNKNOWNS = 1_200_000  # Sites x observed times x log-ratios.
MAX_SAMPLED_SITES = 3_000  # For chains, which hold dense matrices of them.
MAX_SAMPLED_UNKNOWNS = 200_000
MAX_PUBLISHED = 20_000_000  # Padded cells x padded steps x log-ratios squared.
MAX_CELLS = 4_000_000
MAX_MAP_VALUES = 40_000_000  # Cells x steps x shares.
MIN_SIDE, MAX_SIDE = 100, 350  # Of a default map, in cells, before their size is rounded.

_QUICK_MAP_VALUES = 3_000_000


def check_model(
    cells: Cells, steps: Steps, sites: int, times: int, shares: int, sampler: str
) -> None:
    """Refuse observations, in so many cells and steps, that are too few or too many to fit."""
    if shares > MAX_SHARES:
        raise InputError(f"There are {shares} shares, and the limit is {MAX_SHARES}. Merge some.")
    if sites < MIN_SITES:
        raise InputError(
            f"The points must lie in at least {MIN_SITES} different cells, and lie in {sites}. "
            "Add points, or use smaller cells."
        )
    if sampler != "tuned" and sites > MAX_SAMPLED_SITES:
        raise InputError(
            f"The points lie in {sites:,} different cells, and the limit of this sampler is "
            f"{MAX_SAMPLED_SITES:,}. Use the tuned sampler, or larger cells."
        )
    if times > MAX_TIMES:
        raise InputError(
            f"The points lie in {times:,} different time steps, and the limit is {MAX_TIMES}. "
            "Use a longer time step."
        )
    limit = MAX_UNKNOWNS if sampler == "tuned" else MAX_SAMPLED_UNKNOWNS
    if (unknowns := sites * times * (shares - 1)) > limit:
        raise InputError(
            f"{sites:,} cells with points, {times} time steps with points and {shares} shares make "
            f"{unknowns:,} unknowns, and the limit of this sampler is {limit:,}. Use a longer "
            "time step, larger cells or fewer shares."
        )
    nodes = math.prod(cells.lattice.padded_shape + steps.lattice.padded_shape)
    if sampler == "published" and (size := nodes * (shares - 1) ** 2) > MAX_PUBLISHED:
        raise InputError(
            f"The published sampler holds the whole grid at every time step: {size:,} values, and "
            f"the limit is {MAX_PUBLISHED:,}. Use the tuned sampler, larger cells or a longer "
            "time step."
        )


def default_side(xy: np.ndarray, steps: int, times: int, shares: int, sampler: str) -> int:
    """Return about how many cells the longer side of a map of the points `xy` (n, 2) should have.

    Cells of half the distance between neighbours cost no accuracy. They are made larger where so
    many would be slow to map at so many `steps`, or too many to fit at the observed `times`.
    """
    sites = xy[distinct_places(xy).first]
    if len(sites) < 2 or sampler != "tuned":
        return MIN_SIDE
    spacing = np.median(cKDTree(sites).query(sites, [2])[0])
    sides = [
        2 * np.ptp(sites, axis=0).max() / spacing,
        math.sqrt(_QUICK_MAP_VALUES / steps / shares),
    ]
    if len(sites) > (room := MAX_UNKNOWNS / times / (shares - 1)):
        sides.append(math.sqrt(room / 2))  # Rounding their size may double the cells.
    return int(np.clip(min(sides), MIN_SIDE, MAX_SIDE))


def check_maps(cells: int, steps: int, shares: int) -> None:
    """Refuse maps that are too large to hold."""
    if cells * steps * shares > MAX_MAP_VALUES:
        raise InputError(
            f"Maps of {cells:,} cells, {steps:,} time steps and {shares} shares hold "
            f"{cells * steps * shares:,} values, and the limit is {MAX_MAP_VALUES:,}. Use larger "
            "cells, a smaller extent or a longer time step."
        )
