"""Maps of classes, held in memory at one byte a cell."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geo.crs import cell_metres
from ...geo.grid import Grid
from ...io.legend import Legend
from ...io.rasters import Raster
from ...io.rasterwriter import RasterWriter
from ...progress import QUIET, Progress
from ...runtime.parallel import parallel_map

MAX_CLASSES = 250
NONE = 255

_RECLASSIFY = "Pick a map of classes, or make one with 'Reclassify by table'."


@dataclass(frozen=True)
class ClassMap:
    """`cells` holds each cell's place in the ascending `codes`, or NONE."""

    cells: np.ndarray
    codes: tuple[int, ...]
    grid: Grid
    legend: Legend
    label: str

    def with_codes(self, codes: Iterable[int], legend: Legend | None = None) -> ClassMap:
        """Return the same map, knowing of further classes and of their names and colours."""
        union = tuple(sorted({*self.codes, *codes}))
        if len(union) > MAX_CLASSES:
            raise InputError(
                f"{self.label} and the other inputs have {len(union)} classes together, and the "
                f"limit is {MAX_CLASSES}. Check that they use the same codes."
            )
        cells = self.cells
        if union[: len(self.codes)] != self.codes:
            cells, places = np.empty_like(cells), _places(self.codes, union)
            for rows in self.grid.blocks():
                cells[rows] = places[self.cells[rows]]
        return replace(self, cells=cells, codes=union, legend=self.legend | (legend or Legend()))

    def name(self, *places: int) -> str:
        """Return '1 Forest' for a class, '1 Forest to 2 Built' for two, or 'class 1 to 2'."""
        codes = [self.codes[place] for place in places]
        name = " to ".join(map(self.legend.label, codes))
        return f"class {name}" if self.legend.label(codes[0]) == str(codes[0]) else name

    def counts(self) -> np.ndarray:
        """Return the number of cells of each class."""
        return cross_count([self])

    def areas(self) -> np.ndarray:
        """Return the km² of each class."""
        width, height = cell_metres(self.grid)
        areas = np.zeros(NONE + 1)
        for row, area in zip(self.cells, width * height / 1e6):
            areas += area * np.bincount(row, minlength=NONE + 1)
        return areas[: len(self.codes)]

    def blocks(self) -> list[slice]:
        """Return strips of rows that are small enough to hold a number per cell and class."""
        return self.grid.blocks(parts=(len(self.codes) + 5) // 6)

    def write(self, path: Path, description: str, progress: Progress = QUIET) -> None:
        with RasterWriter(path, self.grid, [description], self.legend.of(self.codes)) as writer:
            values = np.full(NONE + 1, writer.nodata, writer.dtype)
            values[: len(self.codes)] = self.codes
            for rows in self.grid.blocks():
                writer.write(rows, values[self.cells[rows]])
                progress.update(rows.stop / self.grid.rows)


def cross_count(maps: list[ClassMap]) -> np.ndarray:
    """Count the cells by their class in each map, leaving out those that any map lacks."""
    shape = [len(one.codes) + 1 for one in maps]

    def count(rows: slice) -> np.ndarray:
        key = np.zeros(1, np.int32)
        for one, size in zip(maps, shape):
            key = key * size + np.minimum(one.cells[rows].ravel(), size - 1)
        return np.bincount(key, minlength=int(np.prod(shape)))

    total = np.asarray(sum(parallel_map(count, maps[0].grid.blocks())))
    return total.reshape(shape)[(slice(-1),) * len(maps)]


def read_land_use(rasters: list[Raster], progress: Progress = QUIET) -> list[ClassMap]:
    """Read land-use maps onto the cells of the first, each with the classes of all."""
    maps: list[ClassMap] = []
    for index, raster in enumerate(rasters):
        maps.append(
            read_classes(raster, next(iter(maps), None), progress.step(index, len(rasters)))
        )
        if _is_surface(maps[-1]):
            raise InputError(
                f"{raster.label} is a continuous surface, not a land-use map: its "
                f"{len(maps[-1].codes)} values rise and fall smoothly. {_RECLASSIFY}"
            )
    codes, legend = {code for one in maps for code in one.codes}, Legend()
    for one in reversed(maps):
        legend |= one.legend
    return [replace(one.with_codes(codes), legend=legend) for one in maps]


def read_classes(raster: Raster, like: ClassMap | None, progress: Progress = QUIET) -> ClassMap:
    """Read a raster of whole-number codes, onto the cells of `like` if that is given."""
    if raster.band_count > 1:
        raise InputError(
            f"{raster.label} has {raster.band_count} bands, like a colour picture, but a map of "
            "classes has one. Pick the raster that holds the class codes."
        )
    raster.grid.check_size(raster.label)
    if like:
        raster = raster.aligned(like.grid, like.label, progress, classes=True)
    blocks = raster.grid.blocks()
    cells = np.empty(raster.grid.shape, np.uint8)
    found = []
    indexed = parallel_map(
        lambda values: _index(values, raster.label),
        map(raster.read, blocks),
        progress,
        count=len(blocks),
    )
    for rows, (own, places) in zip(blocks, indexed):
        cells[rows] = places
        found.append(own)
    codes = tuple(sorted({code for own in found for code in own}))
    _check_count(len(codes), raster.label)
    if not codes:
        raise InputError(f"{raster.label} holds only NoData. Check its NoData value and extent.")
    for rows, own in zip(blocks, found):
        cells[rows] = _places(own, codes)[cells[rows]]
    return ClassMap(cells, codes, raster.grid, raster.legend, raster.label)


def _index(values: np.ndarray, label: str) -> tuple[tuple[int, ...], np.ndarray]:
    flat = values.ravel()
    run_starts = np.append(True, flat[1:] != flat[:-1]) & ~np.isnan(flat)
    codes = np.unique(flat[run_starts])
    odd = codes[(codes != np.rint(codes)) | (np.abs(codes) >= 2**31)]
    if len(odd):
        raise InputError(
            f"{label} holds continuous values such as {odd[0]:.6g}, but class codes are whole "
            f"numbers. {_RECLASSIFY}"
        )
    _check_count(len(codes), label)
    return tuple(map(int, codes)), np.searchsorted(codes, values).astype(np.uint8)


def _check_count(count: int, label: str) -> None:
    if count > MAX_CLASSES:
        raise InputError(
            f"{label} has more than {MAX_CLASSES} different values, like a continuous raster, and "
            f"the limit is {MAX_CLASSES} classes. {_RECLASSIFY}"
        )


def _places(own: tuple[int, ...], codes: tuple[int, ...]) -> np.ndarray:
    places = np.full(NONE + 1, NONE, np.uint8)
    places[: len(own)] = np.searchsorted(codes, own)
    return places


def _is_surface(land: ClassMap) -> bool:
    """Tell heights in whole metres from classes: at an edge, their two sides are still alike."""
    cells = land.cells[:: max(1, land.grid.size // 1_000_000)]
    left, right = cells[:, :-1], cells[:, 1:]
    edge = (left != right) & (left != NONE) & (right != NONE)
    if len(land.codes) <= 20 or edge.sum() < 100:
        return False
    left, right = left[edge].astype(float), right[edge].astype(float)
    spread = np.concatenate([left, right]).var()
    return bool(np.mean((left - right) ** 2) < 0.2 * spread)
