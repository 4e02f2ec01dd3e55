"""Kernels as a map: the mass in each cell of a frame.

Kernels are integrated over the cells, in the coordinates of rows and columns, so that one
narrower than a cell keeps its mass. Where the cells are not rectangles in the plane, as with
degrees, wide kernels would be bent in those coordinates, and are sampled in the plane instead.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage, optimize
from scipy.spatial import cKDTree
from scipy.special import ndtr

from ..geo.grid import Grid
from ..geo.projection import full_turn
from ..io.outputgrid import OutputGrid
from ..progress import QUIET, Progress
from ..runtime.parallel import chunks, parallel_map
from .area import StudyArea, is_planar, mesh, within_rim
from .cellsums import cell_masses, shares_inside
from .kernels import Kernels
from .pointsums import density_at

CELL_LIMIT = 100_000_000

_BLOCK_CELLS = 1 << 18
_SPILL = 1.5e-4  # The share of the mass that may lie beyond each side of the default extent.
_WIDE = 1.0  # Cells in a standard deviation, from which on sampling keeps a kernel's mass.
_STRANDED = 1e-6  # A kernel with a smaller share in the mask's cells has missed them.


@dataclass(frozen=True)
class Surface:
    """The probability of each cell of `output_grid` as `masses` (rows, columns), and per planar
    area as `density`. Both are NaN outside the mask."""

    output_grid: OutputGrid
    masses: np.ndarray
    density: np.ndarray

    @property
    def total(self) -> float:
        """The share of the whole mass that is on the map."""
        blocks = self.output_grid.grid.blocks()
        return float(sum(np.nansum(self.masses[rows], dtype=float) for rows in blocks))


def reach(kernels: Kernels, output_grid: OutputGrid) -> np.ndarray:
    """Return planar places (n, 2) that span all but a trace of the kernels' mass."""
    # The kernels deep inside, which are nearly all, need not be summed.
    ends = kernels.centre - 6 * kernels.deviation, kernels.centre + 6 * kernels.deviation

    def side(axis: int, sign: int) -> float:
        centre, tip = sign * kernels.centre[axis], sign * ends[sign > 0][axis]
        start = centre.max()
        far = tip > start
        offset, width, mass = centre[far] - start, kernels.deviation[axis, far], kernels.mass[far]

        def excess(distance: float) -> float:
            return float(mass @ ndtr((offset - distance) / width)) - _SPILL

        if excess(0) <= 0:
            return sign * start
        span = tip.max() - start
        return sign * (start + optimize.brentq(excess, 0, span, xtol=1e-12 * span))

    low, high = (np.array([side(0, sign), side(1, sign)]) for sign in (-1, 1))
    places = mesh(low, high)
    if output_grid.projection.geographic:
        # The mesh would miss a pole, and the last gap in a whole turn of longitudes.
        equator = np.linspace((-0.5, 0), (0.5, 0), 4001)
        marks = np.vstack([equator, (0, 0.25), (0, -0.25)]) * full_turn(output_grid.projection.crs)
        marks = output_grid.projection.project(marks)
        places = np.vstack([places, marks[((marks > low) & (marks < high)).all(axis=1)]])
    return places


def draw_surface(
    kernels: Kernels,
    output_grid: OutputGrid,
    area: StudyArea | None = None,
    progress: Progress = QUIET,
) -> Surface:
    """Return the map of planar `kernels`, whose whole mass lies in the frame's `area`, if any."""
    grid = output_grid.grid
    inside = np.empty(grid.shape, bool)
    for rows in grid.blocks():
        progress.check()
        inside[rows] = output_grid.inside(rows)
    whole = area is not None and _holds_mask(output_grid)
    placed = _in_cells(kernels, output_grid, progress)
    integrated = np.isfinite(placed.centre + placed.deviation).all(axis=0)
    if not is_planar(output_grid):
        integrated &= placed.deviation.min(axis=0) < _WIDE
    narrow, wide = placed[np.flatnonzero(integrated)], kernels[np.flatnonzero(~integrated)]
    # Averaging over a cell adds a twelfth of its square to the variance.
    blur = np.sqrt(1 + np.nan_to_num(placed.deviation[:, ~integrated] ** -2.0) / 12)
    wide = replace(wide, deviation=wide.deviation * blur)
    if area is None:
        wide = within_rim(wide, output_grid.projection.rim)
    elif whole:
        held = narrow.mass * area.shares(kernels, progress)[integrated]
        narrow = _confined(replace(narrow, mass=held), inside, progress)

    masses, density = np.empty(grid.shape, np.float32), np.empty(grid.shape, np.float32)
    blocks = grid.blocks(_BLOCK_CELLS if is_planar(output_grid) else _BLOCK_CELLS // 8)
    task = partial(_block, narrow, wide, replace(output_grid, mask=None), progress.still())
    for (mass, areas), rows in zip(parallel_map(task, blocks, progress, portable=True), blocks):
        masses[rows] = np.where(inside[rows] & (areas > 0), mass, np.nan)
        density[rows] = masses[rows] / areas
    surface = Surface(output_grid, masses, density)
    if whole:  # Wide kernels are confined to the outline, which the cells only approach.
        total = surface.total
        masses /= total
        density /= total
    return surface


def cell_areas(output_grid: OutputGrid, points: np.ndarray) -> np.ndarray:
    """Return the planar area of a cell at each of the planar `points` (n, 2)."""
    across, down = _cell_sides(output_grid, *output_grid.position(points))
    return _spanned(across, down)


def _holds_mask(output_grid: OutputGrid) -> bool:
    """Return whether no cell of a wider grid would have its centre in the mask."""
    grid = output_grid.grid
    if output_grid.mask is None:
        return False
    position = np.column_stack(grid.position(output_grid.mask.corners(grid.corners[:, 0].mean())))
    return bool(((position >= -0.5) & (position <= np.add(grid.shape, 0.5))).all())


def _in_cells(kernels: Kernels, output_grid: OutputGrid, progress: Progress) -> Kernels:
    """Return the kernels with columns for x and rows for y."""
    centre, deviation = np.empty((2, 2, len(kernels)))
    for part in chunks(len(kernels), 50_000):
        progress.check()
        row, column = output_grid.position(kernels.centre[:, part].T)
        centre[:, part] = column, row
        lengths = [np.hypot(*side.T) for side in _cell_sides(output_grid, row, column)]
        with np.errstate(divide="ignore"):
            deviation[:, part] = kernels.deviation[:, part] / lengths
    return Kernels(centre, deviation, kernels.mass)


def _cell_sides(output_grid: OutputGrid, row: np.ndarray, column: np.ndarray) -> list[np.ndarray]:
    """Return the planar steps (n, 2) to the next column, and to the next row."""
    grid = output_grid.grid
    if is_planar(output_grid):
        steps = np.reshape(grid.transform, (2, 3))[:, 1:].T
        return [np.broadcast_to(step, (len(row), 2)) for step in steps]

    def at(down: float, across: float) -> np.ndarray:
        return output_grid.projection.project(grid.locate(row + down, column + across), grid.crs)

    return [(at(*step) - at(*-step)) / 2e-3 for step in 1e-3 * np.array([[0, 1], [1, 0]])]


def _confined(kernels: Kernels, inside: np.ndarray, progress: Progress) -> Kernels:
    """Return kernels whose mass is all in the cells that are `inside`."""
    y_edges, x_edges = (np.arange(length + 1.0) for length in inside.shape)
    shares = shares_inside(kernels, x_edges, y_edges, inside, progress)
    # A point in the mask can lie in a cell that is not. A narrow kernel goes to the next that is.
    stranded = np.flatnonzero(shares < _STRANDED)
    if len(stranded):
        shore = np.argwhere(inside & ~ndimage.binary_erosion(inside))[:, ::-1] + 0.5
        centre = kernels.centre.copy()
        centre[:, stranded] = shore[cKDTree(shore).query(centre[:, stranded].T)[1]].T
        kernels = replace(kernels, centre=centre)
        shares[stranded] = shares_inside(kernels[stranded], x_edges, y_edges, inside, progress)
    return kernels.divided(shares)


def _block(
    narrow: Kernels, wide: Kernels, output_grid: OutputGrid, progress: Progress, rows: slice
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mass and the planar area of the cells in `rows`; no area off the globe."""
    grid = output_grid.grid
    x_edges, y_edges = np.arange(grid.columns + 1.0), np.arange(rows.start, rows.stop + 1.0)
    masses = cell_masses(narrow, x_edges, y_edges, progress)
    if is_planar(output_grid):
        return masses, np.array(grid.cell_area)
    row, column = np.meshgrid(y_edges[:-1] + 0.5, x_edges[:-1] + 0.5, indexing="ij")
    areas = _spanned(*_cell_sides(output_grid, row.ravel(), column.ravel()))
    known = (areas > 0) & _on_globe(grid, grid.centres(rows))
    sampled = np.zeros(len(areas))
    sampled[known] = areas[known] * density_at(wide, output_grid.centres(rows)[known], progress)
    return masses + sampled.reshape(row.shape), np.where(known, areas, np.nan).reshape(row.shape)


def _on_globe(grid: Grid, xy: np.ndarray) -> np.ndarray:
    """Return which places are neither beyond a pole nor a whole turn on, and so counted twice."""
    turn = full_turn(grid.crs) or np.inf
    return (np.abs(xy[:, 1]) <= turn / 4) & (xy[:, 0] < grid.bounds[0] + turn)


def _spanned(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])
