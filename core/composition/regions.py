"""The cells that get shares: their maps, and their parts as regions to average over."""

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
from ..progress import Progress
from ..runtime.parallel import chunks
from ..stats.support import Support
from .conditioning import Shares
from .reconstruction import Reconstruction

_PARTS = 250  # Along a polygon's box, at the least. They measure the cells that its outline cuts.
_BLOCK_VALUES = 1 << 21


class Region(NamedTuple):
    """Cells (n,) of the map, by `row` and `column`, that stand for so many `hectares` (n,)."""

    row: np.ndarray
    column: np.ndarray
    hectares: np.ndarray


class Mapped:
    """The `cells` (rows, columns) that get shares: in the study area, and with all covariates.

    `rasters` are the covariates on the map's grid, and `support` is the land near the points.
    """

    def __init__(self, fitted: Reconstruction, rasters: Sequence[Raster], support: Support) -> None:
        self._fitted, self._rasters, self.support = fitted, rasters, support
        self._output_grid = fitted.model_grid.output_grid
        self._grid = self._output_grid.grid
        self._hectares = np.prod(cell_metres(self._grid), axis=0) / 1e4
        self.cells = self._output_grid.inside()
        for raster in rasters:
            for rows in self._grid.blocks():
                for band in range(raster.band_count):
                    self.cells[rows] &= np.isfinite(raster.read(rows, band))

    def maps(
        self, steps: np.ndarray, progress: Progress, *, bounds: bool, stride: int = 1
    ) -> Shares:
        """Return the shares (steps, shares, rows, columns), which are NaN in other cells.

        A `stride` above 1 takes only every so many rows and columns.
        """
        model, times = self._fitted.model, self._fitted.axis.steps.times[steps]
        cells, bands = self.cells[::stride, ::stride], (len(times), len(self._fitted.seen.names))
        result = np.full((3, *bands, *cells.shape), np.nan, np.float32)
        taken = np.argwhere(cells)
        blocks = chunks(len(taken), max(_BLOCK_VALUES // math.prod(bands), 1))
        for index, block in enumerate(blocks):
            row, column = taken[block].T
            xy, covariates = self._inputs(stride * row, stride * column)
            bar = progress.step(index, len(blocks))
            result[..., row, column] = model.predict_series(
                xy, times, covariates, bar, bounds=bounds
            )
        if not blocks:
            progress.warn("The maps are empty, because the covariates have no values on them.")
        return Shares(*result)

    def averages(self, regions: Sequence[Region], steps: np.ndarray, progress: Progress) -> Shares:
        """Return the mean shares (regions, steps, shares) of the maps, with their bounds."""
        inputs = (self._inputs(region.row, region.column) for region in regions)
        given = ((xy, one.hectares, values) for one, (xy, values) in zip(regions, inputs))
        times = self._fitted.axis.steps.times[steps]
        return self._fitted.model.predict_averages(given, times, progress)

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
        shares = _zone(shape, grid.window(rows, columns), self.cells[rows, columns])
        region = self._region(shares, rows.start, columns.start)
        return region, float(shares.sum() * grid.cell_area / area)

    def supported(self, region: Region) -> Region:
        """Return the part of a region that lies near the points."""
        centres = self._grid.locate(region.row + 0.5, region.column + 0.5)
        near = self.support.covers(self._output_grid.projection.project(centres, self._grid.crs))
        return Region(*(part[near] for part in region))

    def _inputs(self, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the model's coordinates (n, 2) and the covariates (n, c) of some cells."""
        centres = self._grid.locate(row + 0.5, column + 0.5)
        covariates = [centres[:, :0], *(raster.sample(centres) for raster in self._rasters)]
        xy = (np.column_stack([column, row]) + 0.5) * self._fitted.model_grid.cell
        return xy, np.hstack(covariates)

    def _region(self, shares: np.ndarray, top: int, left: int) -> Region:
        row, column = np.nonzero(shares)
        return Region(row + top, column + left, shares[row, column] * self._hectares[row + top])


def _zone(shape: ogr.Geometry, grid: Grid, mapped: np.ndarray) -> np.ndarray:
    """Deal the `mapped` part of a polygon out to the cells (rows, columns), in cells.

    As in QGIS's zonal statistics, those count whose centres it holds, if there are two or more,
    and otherwise each by the part that it covers.
    """
    if not grid.size:
        return np.zeros(grid.shape)
    parts = math.ceil(_PARTS / math.sqrt(grid.size))
    transform = tuple(np.divide(grid.transform, (1, parts, parts) * 2))
    fine = Grid(transform, grid.rows * parts, grid.columns * parts, grid.crs)
    inside = rasterise([shape], fine)
    inside = inside if inside.any() else rasterise([shape], fine, touching=True)
    shares = inside.reshape(grid.rows, parts, grid.columns, parts).mean(axis=(1, 3))
    # A polygon smaller than those parts is counted with its own area.
    shares *= mapped * min(shape.GetArea() / grid.cell_area / (shares.sum() or 1.0), 1.0)
    centred = rasterise([shape], grid) * mapped
    return centred * shares.sum() / centred.sum() if centred.sum() > 1 else shares
