"""Parts of the map to average over, as weighted cells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geo.crs import cell_metres
from ..geo.gdalcalls import ogr
from ..geo.grid import Grid
from ..geo.projection import full_turn
from ..geo.vectors import boxes, rasterise, wrapped
from ..io.rasters import Raster
from ..stats.support import Support
from .reconstruction import Reconstruction

_PARTS = 250  # Along a polygon's box, at the least. They measure the cells that its outline cuts.
# A large region is averaged over a sample of its cells, whose error must be small beside that of
# the mean. That in turn shrinks with the number of sites.
_CELLS_PER_SITE, _SAMPLED = 5, (2500, 20_000)
_DITHER = 0.7548776662, 0.5698402910  # These spread a sample evenly, and on no lattice.


class Region(NamedTuple):
    """Cells (n,) of the map, by `row` and `column`, that stand for so many `hectares` (n,)."""

    row: np.ndarray
    column: np.ndarray
    hectares: np.ndarray


class Mapped:
    """The `cells` (rows, columns) that get shares: in the study area, and with all covariates.

    `rasters` are the covariates on the map's grid.
    """

    def __init__(self, fitted: Reconstruction, rasters: Sequence[Raster], support: Support) -> None:
        self._fitted, self._rasters, self._support = fitted, rasters, support
        self._output_grid = fitted.model_grid.output_grid
        self._grid = self._output_grid.grid
        self._hectares = np.prod(cell_metres(self._grid), axis=0) / 1e4
        self.cells = self._output_grid.inside()
        for raster in rasters:
            for rows in self._grid.blocks():
                for band in range(raster.band_count):
                    self.cells[rows] &= np.isfinite(raster.read(rows, band))

    def whole(self) -> Region:
        return self._region(self.cells, 0, 0)

    def within(self, shape: ogr.Geometry) -> tuple[Region, float]:
        """Return the mapped part of polygons in the map's CRS, and its share of their area."""
        grid, area = self._grid, shape.GetArea()
        if turn := full_turn(grid.crs):
            shape = wrapped(shape, *grid.bounds[::2], turn)
        (west, south), (east, north) = boxes([shape])[0]
        corners = np.array([(x, y) for x in (west, east) for y in (south, north)])
        rows, columns = (
            slice(*np.clip([math.floor(along.min()), math.floor(along.max()) + 1], 0, length))
            for along, length in zip(grid.position(corners), grid.shape)
        )
        shares = _shares_inside(shape, grid.window(rows, columns)) * self.cells[rows, columns]
        region = self._region(shares, rows.start, columns.start)
        return region, float(shares.sum() * grid.cell_area / area)

    def supported(self, region: Region) -> Region:
        """Return the part of a region that lies near the points."""
        planar = self._output_grid.projection.project(self._centres(region), self._grid.crs)
        near = self._support.covers(planar)
        return Region(*(part[near] for part in region))

    def sample(self, region: Region) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the model's coordinates (n, 2), weights (n,) and covariates (n, c) of a region."""
        centres = self._centres(region)
        covariates = [centres[:, :0], *(raster.sample(centres) for raster in self._rasters)]
        xy = (np.column_stack([region.column, region.row]) + 0.5) * self._fitted.model_grid.cell
        return xy, region.hectares, np.hstack(covariates)

    def _centres(self, region: Region) -> np.ndarray:
        return self._grid.locate(region.row + 0.5, region.column + 0.5)

    def _region(self, shares: np.ndarray, top: int, left: int) -> Region:
        row, column = np.nonzero(shares)
        hectares = shares[row, column] * self._hectares[row + top]
        most = np.clip(_CELLS_PER_SITE * self._fitted.model.posterior_.shape[2], *_SAMPLED)
        taken = (_DITHER[0] * row + _DITHER[1] * column) % 1 * len(row) < most
        stand_for = hectares[taken] * hectares.sum() / (hectares[taken].sum() or 1.0)
        return Region(row[taken] + top, column[taken] + left, stand_for)


def _shares_inside(shape: ogr.Geometry, grid: Grid) -> np.ndarray:
    """Return the share (rows, columns) of each cell that lies in a polygon."""
    if not grid.size:
        return np.zeros(grid.shape)
    parts = math.ceil(_PARTS / math.sqrt(grid.size))
    transform = tuple(np.divide(grid.transform, (1, parts, parts) * 2))
    fine = Grid(transform, grid.rows * parts, grid.columns * parts, grid.crs)
    inside = rasterise([shape], fine)
    inside = inside if inside.any() else rasterise([shape], fine, touching=True)
    shares = inside.reshape(grid.rows, parts, grid.columns, parts).mean(axis=(1, 3))
    # A polygon smaller than those parts is counted with its own area.
    return shares * min(shape.GetArea() / grid.cell_area / (shares.sum() or 1.0), 1.0)
