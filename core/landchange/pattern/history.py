"""Where land changed between the calibration maps. Change tends to go on where it has been."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geo.crs import same_crs
from ...geo.grid import Grid
from ...runtime.parallel import chunks
from ..data.maps import NONE, ClassMap
from ..estimators.base import State, require, stored

_CHUNK = 1 << 20


@dataclass(frozen=True)
class History:
    """The ascending `cells` of `grid` that changed, and the place of their `former` class."""

    grid: Grid
    cells: np.ndarray
    former: np.ndarray

    @classmethod
    def between(cls, initial: ClassMap, final: ClassMap) -> History:
        parts = []
        for rows in final.grid.blocks():
            before, after = initial.cells[rows], final.cells[rows]
            changed = np.flatnonzero((before != after) & (before != NONE) & (after != NONE))
            parts.append((changed + rows.start * final.grid.columns).astype(np.int32))
        cells = np.concatenate(parts)
        return cls(final.grid, cells, initial.cells.ravel()[cells])

    def on(self, land: ClassMap, codes: tuple[int, ...]) -> History:
        """Return the changes that show on a map, by its cells and classes. `codes` are our own.

        None show on the earlier calibration map, so a run from there cannot see its answer.
        """
        cells, former = self._moved(land.grid)
        former = np.searchsorted(land.codes, codes).astype(np.uint8)[former]
        now = land.cells.ravel()[cells]
        shows = (now != former) & (now != NONE)
        return History(land.grid, cells[shows], former[shows])

    def forgotten(self) -> History:
        return History(self.grid, self.cells[:0], self.former[:0])

    def turnover(self, land: ClassMap) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each class, the share of it that is new, and that of it that was lost."""
        counts = land.counts()
        gained = np.bincount(land.cells.ravel()[self.cells], minlength=len(counts))
        lost = np.bincount(self.former, minlength=len(counts))
        return gained / np.maximum(counts, 1), lost / np.maximum(counts + lost, 1)

    def framed(self, rows: slice, margin: int) -> np.ndarray:
        """Return the former classes in some rows and a margin around them, and elsewhere NONE."""
        columns, top, bottom = self.grid.columns, rows.start - margin, rows.stop + margin
        ends = np.array([top * columns, bottom * columns]).clip(0, self.grid.size)
        inside = slice(*np.searchsorted(self.cells, ends.astype(self.cells.dtype)))
        former = np.full((bottom - top, columns), NONE, np.uint8)
        former.ravel()[self.cells[inside] - top * columns] = self.former[inside]
        return np.pad(former, ((0, 0), (margin, margin)), constant_values=NONE)

    def _moved(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        if self.grid.crs and grid.crs and not same_crs(self.grid.crs, grid.crs):
            return self.cells[:0], self.former[:0]
        if self.grid.coincides(grid):
            return self.cells, self.former
        moved = np.full(len(self.cells), -1, np.int32)
        for part in chunks(len(moved), _CHUNK):
            row, column = np.divmod(self.cells[part], self.grid.columns)
            row, column = np.floor(grid.position(self.grid.locate(row + 0.5, column + 0.5)))
            inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
            moved[part][inside] = (row * grid.columns + column)[inside]
        cells, first = np.unique(moved, return_index=True)
        return cells[cells >= 0], self.former[first[cells >= 0]]

    def state(self) -> State:
        grid = [list(self.grid.transform), self.grid.rows, self.grid.columns, self.grid.crs]
        gaps = np.diff(self.cells, prepend=np.int32(0))  # These compress far better.
        return {"grid": grid, "gaps": gaps, "former": self.former}

    @classmethod
    def from_state(cls, state: State, classes: int) -> History:
        transform, rows, columns, crs = state["grid"]
        grid = Grid(tuple(stored(transform, float, 6).tolist()), int(rows), int(columns), str(crs))
        gaps = stored(state["gaps"], np.int32, None)
        former = stored(state["former"], np.uint8, len(gaps))
        require(gaps.min(initial=0) >= 0 and gaps.sum(dtype=np.int64) < grid.size, "the history")
        require(min(grid.shape) > 0 and former.max(initial=0) < classes, "the history")
        return cls(grid, np.cumsum(gaps, dtype=np.int32), former)
