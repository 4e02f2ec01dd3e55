"""The cells of a raster as the method sees them: steps in a plane, and the data among them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...errors import InputError
from ...io.outputgrid import OutputGrid
from ...io.rasters import Raster
from ...progress import Progress
from ..curves.bivariate import Bivariate
from ..estimator import MCP
from ..observations import log_prior_of
from ..simulation.path import SimulationGrid
from .auxiliary import BandReader

MAX_PRIOR_VALUES = 500_000_000
_FEW_LOST = 0.1  # Of the points. Any real survey has a few that are closer together than the cells.


def cell_steps(output_grid: OutputGrid, progress: Progress) -> np.ndarray:
    """Return the planar (east, north) offsets of the next row and the next column, as (2, 2)."""
    grid = output_grid.grid

    def at(row: float) -> np.ndarray:
        rows, columns = np.array([[0.5, -0.5, 0, 0], [0, 0, 0.5, -0.5]])
        xy = output_grid.projection.project(
            grid.locate(row + rows, grid.columns / 2 + columns), grid.crs
        )
        return xy[::2] - xy[1::2]

    first, last = (np.hypot(*at(row)[1]) for row in (0.5, grid.rows - 0.5))
    if not 0.8 < first / last < 1.25:
        progress.warn(
            "The cells differ in width by more than a fifth from north to south, and all were "
            "taken to be like those in the middle. For true distances, use a projected CRS."
        )
    # Rounding keeps equally near cells equally near, however large the coordinates are.
    steps = at(grid.rows / 2).astype(np.float32).astype(float)
    return np.where(np.abs(steps) < 1e-6 * np.abs(steps).max(), 0, steps)


def simulation_grid(
    output_grid: OutputGrid, xy: np.ndarray, codes: np.ndarray, progress: Progress
) -> tuple[SimulationGrid, np.ndarray]:
    """Put planar points (n, 2) on the cells; return that grid and the codes of its data.

    `codes` are (n,), or (n, slices) with -1 where there is none.
    """
    position = np.column_stack(output_grid.position(xy)) if len(xy) else np.empty((0, 2))
    # A point on the grid's far edge belongs to the last cell.
    position -= (position == output_grid.grid.shape) * 0.5
    placed = np.flatnonzero((np.abs(position) < 1e9).all(axis=1))
    central = placed[np.argsort(np.hypot(*(position[placed] % 1 - 0.5).T), kind="stable")]
    cells, codes = np.floor(position[central]).astype(np.int64), codes[central]
    _, kept, group = np.unique(cells @ [1 << 31, 1], return_index=True, return_inverse=True)
    differs = (codes != codes[kept][group]) & (codes >= 0)
    if lost := len(np.unique(np.nonzero(differs)[0])):
        (progress.warn if lost > _FEW_LOST * len(codes) else progress.note)(
            f"{lost:,} of the points cannot be honoured, because a point of another class lies "
            "nearer to the centre of the same cell. Smaller cells may separate them."
        )
    grid = SimulationGrid(output_grid.inside(), cell_steps(output_grid, progress), cells[kept])
    return grid, codes[kept]


def log_prior_grid(
    output_grid: OutputGrid,
    rasters: Sequence[Raster],
    reader: BandReader,
    fitted: MCP | None,
    model: Bivariate,
    progress: Progress,
) -> np.ndarray:
    """Return the log prior (classes, rows, columns) that the `rasters` give, in two bytes each.

    Only a `fitted` MCP knows covariates. Outside the mask, the `model`'s shares hold.
    """
    grid, shares = output_grid.grid, model.shares
    if len(shares) * grid.size > MAX_PRIOR_VALUES:
        raise InputError(
            f"With a prior or covariates, a simulation of {len(shares)} classes has a limit of "
            f"{MAX_PRIOR_VALUES // len(shares):,} cells, and this has {grid.size:,}. "
            "Use larger cells."
        )
    result = np.empty((len(shares), *grid.shape), np.float16)
    for rows, (block,) in output_grid.map(
        partial(_log_prior, reader, fitted, shares), progress, rasters=rasters
    ):
        result[:, rows] = np.where(np.isnan(block), np.log(shares)[:, None, None], block)
    return result


def _log_prior(
    reader: BandReader, fitted: MCP | None, shares: np.ndarray, xy: np.ndarray, *values: np.ndarray
) -> np.ndarray:
    prior, covariates, _ = reader(len(xy), values)
    if fitted:
        return fitted.log_prior(len(xy), prior, covariates).T
    return log_prior_of(prior, shares, len(xy)).T
