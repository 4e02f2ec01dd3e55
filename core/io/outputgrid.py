"""The cells on which a tool that starts from points makes its maps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np

from ..errors import InputError
from ..geo.defaultgrid import Bounds, grid_over
from ..geo.grid import Grid
from ..geo.projection import Projection, full_turn, unwrap
from ..geo.studyarea import Mask
from ..progress import QUIET, Progress
from ..runtime.parallel import parallel_map
from .legend import Legend
from .rasters import Raster
from .rasterwriter import RasterWriter

DEFAULT_SIDE = 500
MAX_CELLS = 200_000_000

_BLOCK_CELLS = 1 << 14
_PREVIEW_SIDE = 500
_NOWHERE = np.empty((0, 2))


class RasterFile(NamedTuple):
    """A raster to write, as `RasterWriter` takes it. Without a `path` it is only previewed.

    One of many bands that no figure shows saves memory if it is not `previewed`.
    """

    path: Path | None
    descriptions: Sequence[str]
    legend: Legend | None = None
    previewed: bool = True


@dataclass(frozen=True)
class OutputGrid:
    """A `grid`, the `projection` in which its cells are computed, and the `mask` of those cells."""

    grid: Grid
    projection: Projection
    mask: Mask | None = None

    @classmethod
    def covering(
        cls,
        points: np.ndarray,
        projection: Projection,
        *,
        targets: np.ndarray = _NOWHERE,
        beyond: np.ndarray = _NOWHERE,
        mask: Mask | None = None,
        extent: Bounds | None = None,
        cell_size: float | None = None,
        side: int = DEFAULT_SIDE,
    ) -> OutputGrid:
        """Return the grid over `extent`, or else over points, targets, `beyond` and the mask.

        All are map coordinates in the plane's CRS. `side` is about how many cells the longer
        side has by default.
        """
        turn = full_turn(projection.crs)
        points = unwrap(points, turn, (extent[0] + extent[2]) / 2 if extent else None)
        known = next((xy for xy in (points, targets) if len(xy)), np.zeros((1, 2)))
        middle = (known[:, 0].min() + known[:, 0].max()) / 2
        corners = np.vstack(
            [unwrap(beyond, turn, middle), mask.corners(middle) if mask else _NOWHERE]
        )
        places = [points, unwrap(targets, turn, middle)]
        grid = grid_over(
            places, corners, projection.crs, extent=extent, cell_size=cell_size, side=side
        )
        return cls(grid, projection, mask)

    def check(self, limit: int = MAX_CELLS) -> None:
        """Refuse a grid of too many cells, or of none inside the mask."""
        self.grid.check_size("The output grid", limit)
        if self.mask and not any(self.inside(rows).any() for rows in self.grid.blocks()):
            raise InputError(
                f"{self.mask.name} holds the centre of no cell of the output grid. Check its CRS "
                "and the extent, or use smaller cells."
            )

    def inside(self, rows: slice = slice(None)) -> np.ndarray:
        """Return whether each cell (rows, columns) has its centre in the mask."""
        if self.mask:
            return self.mask.covers(self.grid, rows)
        return np.ones((len(range(self.grid.rows)[rows]), self.grid.columns), bool)

    def centres(self, rows: slice = slice(None)) -> np.ndarray:
        """Return the planar centres (cells, 2) of all cells in `rows`, row by row."""
        return self.projection.project(self.grid.centres(rows), self.grid.crs)

    def locate(self, planar: np.ndarray) -> np.ndarray:
        """Return planar coordinates (n, 2) as map coordinates on the grid's side of any seam."""
        left, _, right, _ = self.grid.bounds
        xy = self.projection.unproject(planar, self.grid.crs)
        return unwrap(xy, full_turn(self.grid.crs), (left + right) / 2)

    def position(self, planar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the fractional row and column of planar coordinates (n, 2)."""
        return self.grid.position(self.locate(planar))

    def map(
        self,
        function: Callable[..., Any],
        progress: Progress = QUIET,
        *,
        rasters: Sequence[Raster] = (),
        cells: int = _BLOCK_CELLS,
    ) -> Iterator[tuple[slice, list[np.ndarray]]]:
        """Yield blocks of rows, each with the function's results as (bands, rows, columns).

        `function` must be picklable. It is given the planar centres (n, 2) of about `cells`
        cells inside the mask, and then the values (n, bands) there of each of the `rasters`,
        which lie on this grid. It returns an array (n,) or (n, bands), or a tuple of them.
        Other cells are NaN. It is never called with no cells.
        """

        def blocks() -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
            for whole in self.grid.blocks():  # Masks and rasters are quicker in large pieces.
                inside = self.inside(whole)
                layers = [_bands(raster, whole) for raster in rasters]
                for rows in self._within(whole, cells):
                    part = slice(rows.start - whole.start, rows.stop - whole.start)
                    centres = self.centres(rows)
                    wanted = inside[part] & np.isfinite(centres[:, 0]).reshape(inside[part].shape)
                    centres = centres.compress(wanted.ravel(), axis=0)
                    yield wanted, [centres, *(layer[part][wanted] for layer in layers)]

        strips = [rows for whole in self.grid.blocks() for rows in self._within(whole, cells)]
        results = parallel_map(
            partial(_compute, function), blocks(), progress, count=len(strips), portable=True
        )
        # How many bands an empty block has is known only from a block that is not.
        empty: list[slice] = []
        bands: list[int] = []
        for arrays, rows in zip(results, strips):
            if arrays:
                bands = [len(array) for array in arrays]
            else:
                empty.append(rows)
            while empty and bands:
                blank = empty.pop(0)
                shape = blank.stop - blank.start, self.grid.columns
                yield blank, [np.full((count, *shape), np.nan) for count in bands]
            if arrays:
                yield rows, arrays

    def write(
        self,
        function: Callable[..., Any],
        outputs: Sequence[RasterFile],
        progress: Progress = QUIET,
        *,
        rasters: Sequence[Raster] = (),
        cells: int = _BLOCK_CELLS,
        watch: Callable[[slice, list[np.ndarray]], None] | None = None,
    ) -> list[np.ndarray]:
        """Write each result of `function` (see `map`) to its output, and return their previews.

        `watch` is shown each block of rows as it is written.
        """
        step = self._preview_step()
        shape = [len(range(0, length, step)) for length in self.grid.shape]
        bands = [len(out.descriptions) * out.previewed for out in outputs]
        previews = [np.full((count, *shape), np.nan, np.float32) for count in bands]
        with ExitStack() as stack:
            writers = [
                stack.enter_context(RasterWriter(path, self.grid, names, legend)) if path else None
                for path, names, legend, _ in outputs
            ]
            for rows, arrays in _joined(self.map(function, progress, rasters=rasters, cells=cells)):
                if watch:
                    watch(rows, arrays)
                shown = slice(-(-rows.start // step), -(-rows.stop // step))
                for writer, preview, array in zip(writers, previews, arrays):
                    preview[:, shown] = array[: len(preview), -rows.start % step :: step, ::step]
                    if writer:
                        writer.write(rows, array)
        return previews

    def preview(self, values: np.ndarray) -> np.ndarray:
        """Thin out a whole map (..., rows, columns) to what a figure can show."""
        step = self._preview_step()
        return values[..., ::step, ::step]

    def coarse(self, side: int = 200) -> OutputGrid:
        """Return this grid with at most `side` cells along each side, for a quick map."""
        factor = max(self.grid.shape) / side
        if factor <= 1:
            return self
        rows, columns = (math.ceil(length / factor - 1e-9) for length in self.grid.shape)
        stretch = (1, self.grid.columns / columns, self.grid.rows / rows) * 2
        transform = tuple(number * by for number, by in zip(self.grid.transform, stretch))
        return replace(self, grid=Grid(transform, rows, columns, self.grid.crs))

    def _within(self, whole: slice, cells: int) -> list[slice]:
        height = max(1, cells // self.grid.columns)
        return [
            slice(row, min(row + height, whole.stop))
            for row in range(whole.start, whole.stop, height)
        ]

    def _preview_step(self) -> int:
        return max(1, round(max(self.grid.shape) / _PREVIEW_SIDE))


def _bands(raster: Raster, rows: slice) -> np.ndarray:
    return np.stack([raster.read(rows, band) for band in range(raster.band_count)], axis=-1)


def _compute(
    function: Callable[..., Any], block: tuple[np.ndarray, list[np.ndarray]]
) -> list[np.ndarray]:
    wanted, arguments = block
    if not wanted.any():
        return []
    results = function(*arguments)
    arrays = []
    for result in results if isinstance(results, tuple) else (results,):
        values = np.reshape(result, (len(arguments[0]), -1)).T
        kind = np.float32 if values.dtype == np.float32 else np.float64
        array = np.full((len(values), *wanted.shape), np.nan, kind)
        for band, some in zip(array, values):  # Much quicker than indexing all bands at once.
            band[wanted] = some
        arrays.append(array)
    return arrays


def _joined(
    blocks: Iterator[tuple[slice, list[np.ndarray]]],
) -> Iterator[tuple[slice, list[np.ndarray]]]:
    """Join small blocks, because each write to part of a compressed strip rewrites all of it."""
    waiting: list[list[np.ndarray]] = []
    first = last = size = 0
    for rows, arrays in blocks:
        waiting.append(arrays)
        last, size = rows.stop, size + sum(array.size for array in arrays)
        if size >= 1 << 22:
            yield slice(first, last), [np.concatenate(parts, axis=1) for parts in zip(*waiting)]
            waiting, first, size = [], last, 0
    if waiting:
        yield slice(first, last), [np.concatenate(parts, axis=1) for parts in zip(*waiting)]
