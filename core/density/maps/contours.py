"""The smallest regions that hold given shares of a density, on cells as fine as they need."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Union

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...geo.gdalcalls import ogr
from ...geo.grid import Grid
from ...geo.vectors import from_wkb, polygonise, polygons_in
from ...io.outputgrid import OutputGrid
from ...progress import QUIET, Progress
from ..sums.kernels import Kernels
from .cells import cell_sides
from .edges import Edges
from .picture import Window
from .surface import Surface, draw_surface

PercentsInput = Union[str, float, Sequence[float]]

# Positive floats sort as their bit patterns do, so dropping the last bits makes fine, even bins
# for any range of densities.
_DROPPED_BITS = 12
_BINS = 1 << (31 - _DROPPED_BITS)

_MAX_PERCENTS, _PERCENT_RANGE = 20, (1, 99.5)  # The default map misses a tenth of a percent.
_CELLS_ACROSS = 4  # In a bandwidth. Averaging over such cells adds 1% to a kernel's area.
_MIN_CELLS = 1000  # In the innermost contour.
_MAX_CELLS = 1_000_000  # Of all finer windows together.
_MAX_WINDOWS = 12
_MAX_ZOOMS = 5
_WORTH_ZOOMING = 0.8  # The most that a finer cell's side may be, of the one before.


class Region(NamedTuple):
    """The cells of at least a density `level`, with the `share` of the map's mass that they
    hold, and their planar `area`."""

    level: float
    share: float
    area: float


def parse_percents(given: PercentsInput) -> list[float]:
    """Return the percents of the contours in ascending order, from numbers or such text."""
    try:
        percents = np.unique(
            np.array(re.findall(r"[^,;%\s]+", given) if isinstance(given, str) else given, float)
        )
    except ValueError:
        percents = np.empty(0)
    low, high = _PERCENT_RANGE
    if not (1 <= len(percents) <= _MAX_PERCENTS and low <= percents[0] and percents[-1] <= high):
        raise InputError(
            f"The percents of the contours (PERCENTS) are {given!r}. Give up to {_MAX_PERCENTS} "
            f"numbers from {low} to {high} with commas between them, such as 50,95."
        )
    return [int(percent) if not (percents % 1).any() else percent for percent in percents.tolist()]


def densest(
    surfaces: Sequence[Surface], masses: Sequence[float], progress: Progress = QUIET
) -> list[Region]:
    """Return the smallest region that holds at least each of the `masses`, as its `share`."""
    mass, area = np.zeros((2, _BINS))
    for surface in surfaces:
        for rows in surface.output_grid.grid.blocks():
            progress.check()
            some = surface.density[rows] > 0
            density, cells = surface.density[rows][some], surface.masses[rows][some].astype(float)
            bins = density.view(np.int32) >> _DROPPED_BITS
            mass += np.bincount(bins, cells, _BINS)
            area += np.bincount(bins, cells / density, _BINS)
    held, covered = np.cumsum(mass[::-1]), np.cumsum(area[::-1])
    last = np.searchsorted(held, np.minimum(masses, held[-1]))
    levels = ((_BINS - 1 - last) << _DROPPED_BITS).astype(np.int32).view(np.float32)
    return list(map(Region, levels.tolist(), held[last].tolist(), covered[last].tolist()))


def sharpened(
    surface: Surface,
    kernels: Kernels,
    edges: Edges | None,
    shares: Sequence[float],
    progress: Progress,
) -> list[Surface]:
    """Return the map of `kernels`, or finer windows on it if its cells would blur the contours
    that hold these ascending `shares`."""
    order = np.argsort(kernels.bandwidths)
    narrow = kernels.bandwidths[order[np.searchsorted(kernels.mass[order].cumsum(), shares[0] / 2)]]
    surfaces, masses = [surface], surface.total * np.array([shares[0], (1 + shares[-1]) / 2])
    for _ in range(_MAX_ZOOMS):
        inner, outer = densest(surfaces, masses, progress)
        coarse = [
            replace(one.output_grid, grid=one.output_grid.grid.window(*window))
            for one in surfaces
            for window in _windows(one.density >= outer.level)
        ]
        sides = np.array([_ground_sides(one) for one in coarse])
        spanned = sides.prod(axis=1) @ [one.grid.size for one in coarse]
        wanted = min(narrow / _CELLS_ACROSS, math.sqrt(inner.area / _MIN_CELLS))
        side = max(wanted, math.sqrt(spanned / _MAX_CELLS))
        if not side < _WORTH_ZOOMING * math.sqrt(sides.prod(axis=1).max()):
            break
        finer = (_divided(one, parts) for one, parts in zip(coarse, sides / side))
        surfaces = [draw_surface(kernels, one, edges, progress.still()) for one in finer]
    return surfaces


def outline(surfaces: Sequence[Surface], level: float, progress: Progress) -> ogr.Geometry:
    """Return the cells of at least a density `level` as one multipolygon."""
    whole = ogr.Geometry(ogr.wkbMultiPolygon)
    for surface in surfaces:
        (cells,) = polygonise(surface.density >= level, surface.output_grid.grid, 1, progress)
        for part in polygons_in(from_wkb(cells)):
            whole.AddGeometry(part)
    return whole


def _windows(wanted: np.ndarray) -> list[Window]:
    """Return a few boxes that touch no other, with a margin around the cells that are `wanted`."""
    margin = 2
    covered = ndimage.maximum_filter(wanted, 2 * margin + 1)
    while True:
        boxes = ndimage.find_objects(ndimage.label(covered, np.ones((3, 3)))[0])
        if len(boxes) > _MAX_WINDOWS:
            margin *= 2
            covered = ndimage.maximum_filter(wanted, 2 * margin + 1)
        elif all(covered[box].all() for box in boxes):
            return list(boxes)
        else:
            for box in boxes:
                covered[box] = True


def _ground_sides(output_grid: OutputGrid) -> list[float]:
    """Return the width and height on the ground of the cell in the middle."""
    row, column = np.array(output_grid.grid.shape)[:, None] / 2
    return [float(np.linalg.norm(side)) for side in cell_sides(output_grid, row, column)]


def _divided(output_grid: OutputGrid, parts: np.ndarray) -> OutputGrid:
    """Return the same extent, with each cell's width and height in about so many `parts` (2,)."""
    grid = output_grid.grid
    columns, rows = np.ceil(parts * [grid.columns, grid.rows]).astype(int).tolist()
    stretch = (1, grid.columns / columns, grid.rows / rows) * 2
    transform = tuple(number * by for number, by in zip(grid.transform, stretch))
    return replace(output_grid, grid=Grid(transform, rows, columns, grid.crs))
