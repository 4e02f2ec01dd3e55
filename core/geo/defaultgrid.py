"""Choosing the cells of a map that is made from points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .grid import Grid

Bounds = tuple[float, float, float, float]

_SLACK = 1e-6  # Of a cell: an extent that long beyond a whole number of cells gets no more.
_OFF_NODE = 0.01  # Of a lattice's step: rounded coordinates may be so far from their node.
_FEWEST = 0.2  # Times a map's usual side. Fewer cells along it are too coarse.
_IN_HOLES, _STEEP = 0.8, 2.0  # This share of a section's points has the nearest so steeply below.
_PROBES = 100  # Points that stand for all. This module loads with the plugin, so it has no SciPy.


class PointLattice(NamedTuple):
    """One `node` (2,) of a regular lattice, and its `step` (2,) along x and y."""

    node: np.ndarray
    step: np.ndarray


def find_lattice(xy: np.ndarray) -> PointLattice | None:
    """Return the lattice on whose nodes all points (n, 2) lie, if there is one."""
    steps = [_step(xy[:, axis]) for axis in (0, 1)]
    if len(xy) < 4 or None in steps or not any(steps):
        return None
    return PointLattice(xy.min(axis=0), np.array([steps[0] or steps[1], steps[1] or steps[0]]))


def grid_over(
    places: Sequence[np.ndarray],
    corners: np.ndarray,
    crs: str,
    *,
    extent: Bounds | None,
    cell_size: float | None,
    side: int,
) -> Grid:
    """Return a grid over `extent`, or else over the sets of points `places` and the `corners`.

    By default, its longer side has about `side` cells of a round size. If a set of points lies
    on a lattice, they fall on cell centres. A section has flat cells, which show its thin beds.
    """
    if cell_size is not None and not 0 < cell_size < math.inf:
        raise InputError(f"The cell size is {cell_size:g}. It must be above 0, or left empty.")
    places = [xy for xy in places if len(xy)]
    ends = [end(xy, axis=0) for xy in places for end in (np.min, np.max)]
    spanned = np.reshape(extent, (2, 2)) if extent else np.vstack([*ends, corners])
    size = np.ptp(spanned, axis=0)
    cell = np.full(2, cell_size or _round_size((size.max() or side) / side))

    node = None
    for xy in places:
        lattice = find_lattice(xy)
        fitted = None if lattice is None else _cells_of(lattice, len(xy), size, side)
        if lattice is None or fitted is None:
            continue
        if cell_size is None and (not extent or _on_centres(lattice.node - spanned[0], fitted)):
            cell = fitted
        node = lattice.node
        break

    thin = places and 0 < size[1] < _FEWEST * side * cell[1]
    if cell_size is None and thin and (step := _step_down_holes(places[0])):
        parts = math.ceil(_FEWEST * side * step / size[1])
        cell[1] = min(cell[1], max(step / parts, _round_size(size[1] / side)))

    if extent:
        low, high = spanned
    else:
        padded = np.vstack([*(end + s * cell / 2 for end in ends for s in (-1, 1)), corners])
        low, high = padded.min(axis=0), padded.max(axis=0)
        if node is not None:
            low = node - cell / 2 - np.ceil((node - cell / 2 - low) / cell - _OFF_NODE) * cell
            high = low + np.ceil((high - low) / cell - _OFF_NODE) * cell
    with np.errstate(over="ignore"):
        counts = np.clip(np.ceil((high - low) / cell - _SLACK), 1, 1e18)
    left, top = low[0], high[1] if extent else low[1] + counts[1] * cell[1]
    transform = tuple(map(float, (left, cell[0], 0, top, 0, -cell[1])))
    return Grid(transform, int(counts[1]), int(counts[0]), crs)


def _cells_of(lattice: PointLattice, count: int, size: np.ndarray, side: int) -> np.ndarray | None:
    """Return nearly square cells that divide a lattice's step, unless they would be too many."""
    cell = lattice.step.min()
    along = size.max() / cell
    if along < _FEWEST * side:  # A cell per point would be too coarse for a map.
        cell /= 2 * int(side / along / 2) + 1
    elif along > 2 * side and (size / cell + 1).prod() > 50 * count:
        return None  # These are scattered points with rounded coordinates.
    return lattice.step / np.rint(lattice.step / cell)


def _step_down_holes(xy: np.ndarray) -> float | None:
    """Return the usual step between points (n, 2) that lie one below the other, as in a section."""
    places = np.unique(xy @ [1, 1j])
    if len(places) < 2:
        return None
    some = np.random.default_rng(0).choice(places, _PROBES)
    steps = np.array([places[np.abs(places - one).argpartition(1)[1]] - one for one in some])
    across, down = np.abs(steps.real), np.abs(steps.imag)
    return float(f"{np.median(down):.3g}") if np.mean(down > _STEEP * across) > _IN_HOLES else None


def _on_centres(offset: np.ndarray, cell: np.ndarray) -> bool:
    return bool((np.abs(offset / cell % 1 - 0.5) < _OFF_NODE).all())


def _step(values: np.ndarray) -> float | None:
    """Return the step of which all differences are multiples; 0 if all values are equal."""
    values = np.unique(values)
    span = values[-1] - values[0]
    gaps = np.diff(values)
    gaps = gaps[gaps > 1e-7 * span]
    if not len(gaps):
        return 0.0
    step = span / np.rint(gaps / gaps.min()).sum()
    steps = (values - values[0]) / step
    return float(f"{step:.12g}") if np.abs(steps - np.rint(steps)).max() < _OFF_NODE else None


def _round_size(size: float) -> float:
    power = math.floor(math.log10(size))
    sizes = (float(f"{digits}e{power}") for digits in (1, 2, 2.5, 5, 10))
    return min(sizes, key=lambda candidate: abs(math.log(candidate / size)))
