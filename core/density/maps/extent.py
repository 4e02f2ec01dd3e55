"""The default extent of a density's map, which holds all but a trace of its mass."""

from __future__ import annotations

import copy
import math

import numpy as np
from scipy.special import ndtr

from ...geo.grid import Grid
from ...geo.projection import Projection, full_turn
from ...io.outputgrid import DEFAULT_SIDE, OutputGrid
from ...io.points import Points
from ...jobs.gridrequest import Extent, GridRequest
from ...jobs.targets import Targets
from ...progress import Progress
from ..sums.kernels import Kernels
from .edges import box_points
from .surface import draw_surface

MAX_CELLS = 100_000_000

_TAIL_SHARE = 1.5e-4  # The share of the mass that may lie beyond each side.
_BISECTIONS = 40
_MAX_SIDE = 1500
_GLOBE_SIDE = 1440  # A quarter of a degree for the whole globe.
_SKETCH_ROWS = 60  # Of a rough map of the globe, which shows where the mass lies.
_MIN_GAP = 1 / 6  # Of a turn. If the mass leaves no longer stretch free, the map goes all round.


def widened(
    layout: GridRequest,
    points: Points,
    targets: Targets | None,
    kernels: Kernels,
    spread: float,
    progress: Progress,
) -> OutputGrid:
    """Return the grid that holds the `kernels`. A `spread` of points keeps its share of cells."""
    projection = points.projection
    if math.isfinite(projection.radius):
        layout = copy.copy(layout)
        marked = np.vstack([points.map_xy, targets.map_xy]) if targets else points.map_xy
        if full_turn(projection.crs):  # A flat map of the globe may end just beyond its points.
            layout.extent = _extent_on_globe(kernels, projection, marked, progress)
        return layout.resolve(points, targets, progress, side=_GLOBE_SIDE, limit=MAX_CELLS)
    beyond = _reach(kernels, projection)
    span = float(np.ptp(beyond, axis=0).max())
    side = min(int(DEFAULT_SIDE * span / spread), _MAX_SIDE) if spread else DEFAULT_SIDE
    return layout.resolve(points, targets, progress, side=side, limit=MAX_CELLS, beyond=beyond)


def _reach(kernels: Kernels, projection: Projection) -> np.ndarray:
    """Return planar places (n, 2) that span the kernels' mass."""
    # The kernels deep inside, which are nearly all, need not be summed.
    ends = kernels.centre - 6 * kernels.deviation, kernels.centre + 6 * kernels.deviation

    def side(axis: int, sign: int) -> float:
        centre, tip = sign * kernels.centre[axis], sign * ends[sign > 0][axis]
        start = centre.max()
        far = tip > start
        offset, width, mass = centre[far] - start, kernels.deviation[axis, far], kernels.mass[far]

        # Bisection, since importing scipy.optimize takes longer than a small map does.
        inner, outer = 0.0, tip.max() - start
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            beyond = mass @ ndtr((offset - middle) / width)
            inner, outer = (middle, outer) if beyond > _TAIL_SHARE else (inner, middle)
        return sign * (start + inner)

    low, high = (np.array([side(0, sign), side(1, sign)]) for sign in (-1, 1))
    places = box_points(low, high)
    if projection.geographic:
        # The mesh would miss a pole, and the last gap in a whole turn of longitudes.
        equator = np.linspace((-0.5, 0), (0.5, 0), 4001)
        marks = np.vstack([equator, (0, 0.25), (0, -0.25)]) * full_turn(projection.globe)
        marks = projection.project(marks, projection.globe)
        places = np.vstack([places, marks[((marks > low) & (marks < high)).all(axis=1)]])
    return places


def _extent_on_globe(
    kernels: Kernels, sphere: Projection, marked: np.ndarray, progress: Progress
) -> Extent:
    """Return the longitudes and latitudes that hold the kernels and the `marked` places (n, 2)."""
    turn, rows, columns = full_turn(sphere.crs), _SKETCH_ROWS, 2 * _SKETCH_ROWS
    cell = turn / columns
    sketch = Grid.north_up(-turn / 2, turn / 4, cell, rows, columns, sphere.crs)
    masses = draw_surface(kernels, OutputGrid(sketch, sphere), None, progress.still()).masses
    row, column = np.floor(sketch.position(marked)).astype(int)
    masses[row.clip(0, rows - 1), column % columns] = 1
    by_row = masses.sum(axis=1, dtype=float)
    top, bottom = (int(np.argmax(mass.cumsum() > _TAIL_SHARE)) for mass in (by_row, by_row[::-1]))
    # The stretch of columns that can be spared, starting from each in turn.
    summed = np.append(0, np.cumsum(np.tile(masses.sum(axis=0, dtype=float), 2)))
    ends = np.searchsorted(summed, summed[:columns] + 2 * _TAIL_SHARE) - 1
    gap = int((ends - np.arange(columns)).max())
    if gap < _MIN_GAP * columns:
        return Extent(-turn / 2, turn / 2, -turn / 4, turn / 4)
    west = -turn / 2 + cell * (ends[np.argmax(ends - np.arange(columns))] % columns)
    east = west + cell * (columns - gap)
    return Extent(west, east, cell * bottom - turn / 4, turn / 4 - cell * top)
