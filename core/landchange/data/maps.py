"""Maps of classes, held in memory at one byte a cell."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geo.crs import cell_metres
from ...geo.grid import Grid
from ...io.legend import Legend
from ...io.rasterwriter import RasterWriter
from ...progress import QUIET, Progress
from ...reporting.maps import Map
from ...runtime.parallel import parallel_map

MAX_CLASSES = 250
NONE = 255
TAG = "LANDLORE"  # The item of a raster's metadata that says what it was made from.

_PICTURE_SIDE = 900


@dataclass(frozen=True)
class ClassMap:
    """`cells` holds each cell's place in the ascending `codes`, or NONE.

    When the map was read, the `ignored` codes were turned into NONE, and `groups` led from a code
    to that of its group. If it is `by_name`, its codes were made up for names, and are not shown.
    """

    cells: np.ndarray
    codes: tuple[int, ...]
    grid: Grid
    legend: Legend
    label: str
    ignored: tuple[int, ...] = ()
    groups: Mapping[int, int] = field(default_factory=dict)
    by_name: bool = False

    def with_codes(self, codes: Iterable[int], legend: Legend | None = None) -> ClassMap:
        """Return the same map, knowing of further classes and of their names and colours."""
        union = tuple(sorted({*self.codes, *codes}))
        if len(union) > MAX_CLASSES:
            raise InputError(
                f"{self.label} and the other inputs have {len(union)} classes together, and the "
                f"limit is {MAX_CLASSES}. Check that they use the same codes."
            )
        same_places = union[: len(self.codes)] == self.codes
        cells = self.cells if same_places else self._moved(places_in(self.codes, union))
        return replace(self, cells=cells, codes=union, legend=self.legend | (legend or Legend()))

    def recoded(self, new: Mapping[int, int]) -> ClassMap:
        """Return the map with `new` codes. A class that is given none becomes NoData."""
        codes = tuple(sorted(set(new.values())))
        places = np.full(NONE + 1, NONE, np.uint8)
        places[np.searchsorted(self.codes, list(new))] = np.searchsorted(codes, list(new.values()))
        return replace(self, cells=self._moved(places), codes=codes)

    def _moved(self, places: np.ndarray) -> np.ndarray:
        cells = np.empty_like(self.cells)
        for rows in self.grid.blocks():
            cells[rows] = places[self.cells[rows]]
        return cells

    def filled(self, other: ClassMap) -> ClassMap:
        """Return the map on just the land that `other` shows, with its classes in any gaps.

        `other` must know all of this map's classes.
        """
        theirs, cells = other.cells, self.with_codes(other.codes).cells.copy()
        for rows in self.grid.blocks():
            either = np.maximum(cells[rows], theirs[rows]) == NONE
            np.copyto(cells[rows], theirs[rows], where=either)
        return replace(other, cells=cells)

    def within(self, other: ClassMap) -> ClassMap:
        """Return the map with NoData wherever `other` has that."""
        return replace(self, cells=np.where(other.cells == NONE, other.cells, self.cells))

    def key(self, place: int) -> int | str:
        """Return what stands for a class or region in a table, for others to be joined to."""
        code = self.codes[place]
        return self.legend.names.get(code, str(code)) if self.by_name else code

    def name(self, *places: int) -> str:
        """Return 'Forest' for a class or 'Forest to Built' for two; unnamed, 'class 1 to 2'.

        Classes that share a name are told apart by their codes.
        """
        names = [self.legend.names.get(code, str(code)) for code in self.codes]
        words = []
        for place in places:
            name, code = names[place], self.codes[place]
            if name == str(code):
                name = f"class {code}"
            elif names.count(name) > 1:
                name += f" ({code})"
            words.append(name)
        text = " to ".join(words)
        return text.replace(" to class ", " to ") if text.startswith("class ") else text

    @property
    def band_names(self) -> list[str]:
        """A name for each class's band or row: '1 Forest', or 'Class 1'."""
        labels = {code: self.legend.label(code) for code in self.codes}
        return [f"Class {code}" if label == str(code) else label for code, label in labels.items()]

    def counts(self) -> np.ndarray:
        """Return the number of cells of each class."""
        return cross_count([self])

    def hectares(self) -> np.ndarray:
        """Return the area of each class."""
        return cross_hectares([self])

    def picture(self, title: str = "") -> Map:
        """Return the map for a report, thinned out, with a key of the classes that it shows."""
        cells = self.cells[thinning(self.grid)]
        shown = [self.codes[place] for place in np.unique(cells) if place != NONE]
        full = self.legend.of(self.codes)
        key = Legend({c: full.names[c] for c in shown}, {c: full.colours[c] for c in shown})
        values = np.full(NONE + 1, np.nan)
        values[: len(self.codes)] = self.codes
        return Map(self.grid, values[cells], key, title)

    def blocks(self) -> list[slice]:
        """Return strips of rows that are small enough to hold a number per cell and class."""
        return self.grid.blocks(parts=(len(self.codes) + 5) // 6)

    def write(self, path: Path, description: str, progress: Progress = QUIET) -> None:
        with RasterWriter(path, self.grid, [description], self.legend.of(self.codes)) as writer:
            self.write_band(writer, 0, progress)

    def tag(self, writer: RasterWriter, when: str = "") -> None:
        """Have a raster remember `when` it is for, and how this map's classes were read."""
        groups = [[code, to, self.legend.names.get(to, "")] for code, to in self.groups.items()]
        writer.tag(TAG, json.dumps({"when": when, "ignored": self.ignored, "groups": groups}))

    def write_band(self, writer: RasterWriter, band: int, progress: Progress) -> None:
        self.tag(writer)
        values = np.full(NONE + 1, writer.nodata, writer.dtype)
        values[: len(self.codes)] = self.codes
        for rows in self.grid.blocks():
            writer.write(rows, values[self.cells[rows]], band)
            progress.update(rows.stop / self.grid.rows)


def thinning(grid: Grid) -> tuple[slice, slice]:
    """Return the rows and columns that a picture of a grid shows."""
    return (slice(None, None, -(-max(grid.shape) // _PICTURE_SIDE)),) * 2


def cross_count(maps: Sequence[ClassMap], row_weights: np.ndarray | None = None) -> np.ndarray:
    """Count the cells by their class in each map, leaving out those that any map lacks."""
    shape = [len(one.codes) + 1 for one in maps]
    grid = maps[0].grid

    def count(rows: slice) -> np.ndarray:
        key: np.ndarray = np.zeros(1, np.uint16 if np.prod(shape) <= 1 << 16 else np.int32)
        for one, size in zip(maps, shape):
            key = key * size + np.minimum(one.cells[rows].ravel(), size - 1)
        weights = None if row_weights is None else row_weights[rows].repeat(grid.columns)
        return np.bincount(key, weights, int(np.prod(shape)))

    total = np.asarray(sum(parallel_map(count, grid.blocks())))
    return total.reshape(shape)[(slice(-1),) * len(maps)]


def cross_hectares(maps: Sequence[ClassMap]) -> np.ndarray:
    """Add up the true area of the cells by their class in each map."""
    sizes = cell_hectares(maps[0].grid)
    return cross_count(maps, sizes) if np.ptp(sizes) else cross_count(maps) * sizes[0]


def cell_hectares(grid: Grid) -> np.ndarray:
    """Return the area of a cell in each row."""
    width, height = cell_metres(grid)
    return width * height / 1e4


def places_in(some: tuple[int, ...], codes: tuple[int, ...]) -> np.ndarray:
    """Return the table that leads from a place in `some` to that of the same code in `codes`."""
    places = np.full(NONE + 1, NONE, np.uint8)
    places[: len(some)] = np.searchsorted(codes, some)
    return places
