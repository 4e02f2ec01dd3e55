"""The sizes past which a run would take many hours or too much memory, refused beforehand."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from .model.axes import Cells, Steps

MIN_SITES = 3
MAX_SHARES = 12
MAX_SITES = 3_000
MAX_TIMES = 250
MAX_UNKNOWNS = 200_000  # Sites x observed times x log-ratios.
MAX_PUBLISHED = 20_000_000  # Padded cells x padded steps x log-ratios squared.
MAX_CELLS = 4_000_000
MAX_MAP_VALUES = 40_000_000  # Cells x steps x shares.


def check_model(
    cells: Cells, steps: Steps, cell_of: np.ndarray, step_of: np.ndarray, shares: int, sampler: str
) -> None:
    """Refuse observations that are too few or too many to sample."""
    sites, times = len(np.unique(cell_of, axis=0)), len(np.unique(step_of))
    if shares > MAX_SHARES:
        raise InputError(f"There are {shares} shares, and the limit is {MAX_SHARES}. Merge some.")
    if sites < MIN_SITES:
        raise InputError(
            f"The points must lie in at least {MIN_SITES} different cells, and lie in {sites}. "
            "Add points, or use smaller cells."
        )
    if sites > MAX_SITES:
        factor = 2
        while len(np.unique(cell_of // factor, axis=0)) > 0.9 * MAX_SITES:
            factor += 1
        raise InputError(
            f"The points lie in {sites:,} different cells, and the limit is {MAX_SITES:,}. Make "
            f"the cells {factor} times as wide, or work on one region at a time."
        )
    if times > MAX_TIMES:
        raise InputError(
            f"The points lie in {times:,} different time steps, and the limit is {MAX_TIMES}. "
            "Use a longer time step."
        )
    if (unknowns := sites * times * (shares - 1)) > MAX_UNKNOWNS:
        raise InputError(
            f"{sites:,} cells with points, {times} time steps with points and {shares} shares make "
            f"{unknowns:,} unknowns, and the limit is {MAX_UNKNOWNS:,}. Use a longer time step, "
            "larger cells or fewer shares."
        )
    nodes = math.prod(cells.lattice.padded_shape + steps.lattice.padded_shape)
    if sampler == "published" and (size := nodes * (shares - 1) ** 2) > MAX_PUBLISHED:
        raise InputError(
            f"The published sampler holds the whole grid at every time step: {size:,} values, and "
            f"the limit is {MAX_PUBLISHED:,}. Use the tuned sampler, larger cells or a longer "
            "time step."
        )


def check_maps(cells: int, steps: int, shares: int) -> None:
    """Refuse maps that are too large to hold."""
    if cells * steps * shares > MAX_MAP_VALUES:
        raise InputError(
            f"Maps of {cells:,} cells, {steps:,} time steps and {shares} shares hold "
            f"{cells * steps * shares:,} values, and the limit is {MAX_MAP_VALUES:,}. Use larger "
            "cells, a smaller extent or a longer time step."
        )
