"""Kernels as a map: the mass in each cell of an output grid.

Kernels are integrated over the cells, in the coordinates of rows and columns, so that one
narrower than a cell keeps its mass. Where the cells are not rectangles in the plane, as with
degrees, wide kernels would be bent in those coordinates, and are sampled at the centres instead.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...io.outputgrid import OutputGrid
from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from ..sums.atpoints import density_at
from ..sums.kernels import Kernels
from ..sums.overcells import cell_masses, shares_inside
from .cells import areas_of, cell_sides, is_planar
from .edges import Edges
from .globe import around_the_globe, split_near_poles, within_rim

_BLOCK_CELLS = 1 << 18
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


def draw_surface(
    kernels: Kernels,
    output_grid: OutputGrid,
    edges: Edges | None = None,
    progress: Progress = QUIET,
) -> Surface:
    """Return the map of `kernels`, whose whole mass lies within the `edges`, if there are any."""
    grid = output_grid.grid
    inside = np.empty(grid.shape, bool)
    for rows in grid.blocks():
        progress.check()
        inside[rows] = output_grid.inside(rows)
    whole = edges is not None and _holds_mask(output_grid)
    kernels = split_near_poles(kernels, output_grid, _WIDE)
    placed = _in_cells(kernels, output_grid, progress)
    integrated = np.isfinite(placed.centre + placed.deviation).all(axis=0)
    if not is_planar(output_grid):
        integrated &= placed.deviation.min(axis=0) < _WIDE
    narrow, wide = placed[np.flatnonzero(integrated)], kernels[np.flatnonzero(~integrated)]
    # Averaging over a cell adds a twelfth of its square to the variance.
    blur = np.nan_to_num(placed.deviation[:, ~integrated] ** -2.0).mean(axis=0) / 12
    wide = replace(wide, deviation=wide.deviation * np.sqrt(1 + blur))
    if edges is None:
        wide = within_rim(wide, output_grid.projection.rim)
    elif whole:
        held = edges.shares(kernels[np.flatnonzero(integrated)])
        narrow = _confined(narrow.scaled(held), output_grid, inside, progress)
    narrow, _ = around_the_globe(narrow, output_grid)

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
        lengths = [np.linalg.norm(side, axis=1) for side in cell_sides(output_grid, row, column)]
        with np.errstate(divide="ignore"):
            deviation[:, part] = kernels.deviation[0, part] / lengths
    return Kernels(centre, deviation, kernels.mass)


def _confined(
    kernels: Kernels, output_grid: OutputGrid, inside: np.ndarray, progress: Progress
) -> Kernels:
    """Return kernels whose mass is all in the cells that are `inside`."""
    y_edges, x_edges = (np.arange(length + 1.0) for length in inside.shape)

    def shares_of(some: Kernels) -> np.ndarray:
        copies, source = around_the_globe(replace(some, mass=np.ones(len(some))), output_grid)
        held = copies.mass * shares_inside(copies, x_edges, y_edges, inside, progress)
        return np.bincount(source, held, len(some)).astype(float)

    shares = shares_of(kernels)
    # A point in the mask can lie in a cell that is not. A narrow kernel goes to the next that is.
    stranded = np.flatnonzero(shares < _STRANDED)
    if len(stranded):
        shore = np.argwhere(inside & ~ndimage.binary_erosion(inside))[:, ::-1] + 0.5
        centre = kernels.centre.copy()
        centre[:, stranded] = shore[cKDTree(shore).query(centre[:, stranded].T)[1]].T
        kernels = replace(kernels, centre=centre)
        shares[stranded] = shares_of(kernels[stranded])
    return kernels.divided(shares)


def _block(
    narrow: Kernels, wide: Kernels, output_grid: OutputGrid, progress: Progress, rows: slice
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mass and the area of the cells in `rows`."""
    grid = output_grid.grid
    x_edges, y_edges = np.arange(grid.columns + 1.0), np.arange(rows.start, rows.stop + 1.0)
    masses, areas = cell_masses(narrow, x_edges, y_edges, progress), areas_of(output_grid, rows)
    if len(wide):
        known = areas > 0
        centres = output_grid.centres(rows)[known.ravel()]
        masses[known] += areas[known] * density_at(wide, centres, progress)
    return masses, areas
