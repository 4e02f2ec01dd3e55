"""Where land changed before the later map. Change tends to go on where it has been."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...geo.crs import same_crs
from ...geo.grid import Grid
from ...runtime.parallel import chunks
from ..data.maps import NONE, ClassMap
from ..estimators.base import State, require, stored
from .focal import WHOLE

_CHUNK = 1 << 20


@dataclass(frozen=True)
class History:
    """The ascending `cells` of `grid` that changed, and the place of their `former` class.

    `away` is the share of the WHOLE past for which each had another class than its present one.
    """

    grid: Grid
    cells: np.ndarray
    former: np.ndarray
    away: np.ndarray

    @classmethod
    def of(
        cls, grid: Grid, masks: Iterable[np.ndarray], former: np.ndarray, away: np.ndarray
    ) -> History:
        """Keep of two whole maps the cells that `masks` mark, block by block."""
        firsts = (rows.start * grid.columns for rows in grid.blocks())
        parts = [(np.flatnonzero(mask) + at).astype(np.int32) for mask, at in zip(masks, firsts)]
        values = (np.concatenate([one.flat[part] for part in parts]) for one in (former, away))
        return cls(grid, np.concatenate(parts), *values)

    @classmethod
    def between(cls, initial: ClassMap, final: ClassMap) -> History:
        pairs = ((initial.cells[rows], final.cells[rows]) for rows in final.grid.blocks())
        masks = ((then != now) & (then != NONE) & (now != NONE) for then, now in pairs)
        always = np.broadcast_to(np.uint8(WHOLE), final.grid.shape)
        return cls.of(final.grid, masks, initial.cells, always)

    def on(self, land: ClassMap, codes: tuple[int, ...]) -> History:
        """Return the changes that show on a map, by its cells and classes. `codes` are our own.

        None show on the earlier calibration map, so a run from there cannot see its answer.
        """
        moved = self._moved(land.grid)
        former = np.searchsorted(land.codes, codes).astype(np.uint8)[moved.former]
        now = land.cells.ravel()[moved.cells]
        return replace(moved, former=former)._part((now != former) & (now != NONE))

    def forgotten(self) -> History:
        return self._part(slice(0))

    def turnover(self, land: ClassMap) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each class, the share of it that is new, and that of it that was lost."""
        counts = land.counts()
        gained = np.bincount(land.cells.ravel()[self.cells], minlength=len(counts))
        lost = np.bincount(self.former, minlength=len(counts))
        return gained / np.maximum(counts, 1), lost / np.maximum(counts + lost, 1)

    def framed(self, rows: slice, margin: int) -> tuple[np.ndarray, np.ndarray]:
        """Return `former` and `away` in some rows and a margin around them: else NONE and 0."""
        columns, top, bottom = self.grid.columns, rows.start - margin, rows.stop + margin
        ends = np.array([top * columns, bottom * columns]).clip(0, self.grid.size)
        inside = self._part(slice(*np.searchsorted(self.cells, ends.astype(self.cells.dtype))))
        row, column = np.divmod(inside.cells, columns)
        shape = bottom - top, columns + 2 * margin
        former, away = np.full(shape, NONE, np.uint8), np.zeros(shape, np.uint8)
        at = row - top, column + margin
        former[at], away[at] = inside.former, inside.away
        return former, away

    def _part(self, chosen: np.ndarray | slice) -> History:
        return History(self.grid, self.cells[chosen], self.former[chosen], self.away[chosen])

    def _moved(self, grid: Grid) -> History:
        if self.grid.crs and grid.crs and not same_crs(self.grid.crs, grid.crs):
            return replace(self.forgotten(), grid=grid)
        if self.grid.coincides(grid):
            return replace(self, grid=grid)
        moved = np.full(len(self.cells), -1, np.int32)
        for part in chunks(len(moved), _CHUNK):
            row, column = np.divmod(self.cells[part], self.grid.columns)
            row, column = np.floor(grid.position(self.grid.locate(row + 0.5, column + 0.5)))
            inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
            moved[part][inside] = (row * grid.columns + column)[inside]
        cells, first = np.unique(moved, return_index=True)
        return replace(self, grid=grid, cells=moved)._part(first[cells >= 0])

    def state(self) -> State:
        grid = [list(self.grid.transform), self.grid.rows, self.grid.columns, self.grid.crs]
        gaps = np.diff(self.cells, prepend=np.int32(0))  # These compress far better.
        return {"grid": grid, "gaps": gaps, "former": self.former, "away": self.away}

    @classmethod
    def from_state(cls, state: State, classes: int) -> History:
        transform, rows, columns, crs = state["grid"]
        grid = Grid(tuple(stored(transform, float, 6).tolist()), int(rows), int(columns), str(crs))
        gaps = stored(state["gaps"], np.int32, None)
        former = stored(state["former"], np.uint8, len(gaps))
        away = stored(state.get("away", np.full_like(former, WHOLE)), np.uint8, len(gaps))
        require(gaps.min(initial=0) >= 0 and gaps.sum(dtype=np.int64) < grid.size, "the history")
        require(min(grid.shape) > 0 and former.max(initial=0) < classes, "the history")
        return cls(grid, np.cumsum(gaps, dtype=np.int32), former, away)
