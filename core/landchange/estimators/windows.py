"""Sums of weighted lattice cells over a cubic window around each of many other cells.

This is all the work of a binned kernel density. With weights that are `summable`, a box sum is
exact: it does not depend on the order of its terms or on the route taken.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Callable

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.jit import jit_active
from ...runtime.parallel import chunks, parallel_map
from .bitsets import BLOCK, LEAF, BitBlock
from .tiles import tiled

MAX_TABLE = 1 << 24  # Entries of a table of all windows' sums.
_CACHED = 1 << 16  # Numbers that stay in the processor's cache.

Windows = Callable[[np.ndarray, Progress], np.ndarray]  # From (d, m) cells to their m sums.


def summable(weights: np.ndarray) -> np.ndarray:
    """Round positive weights so that floats hold every sum of them exactly."""
    unit = 2.0 ** (math.frexp(weights.sum())[1] - 50)
    units = weights / unit
    np.maximum(np.rint(units, out=units), 1, out=units)
    return np.multiply(units, unit, out=units)


def window_sums(
    cells: np.ndarray, weights: np.ndarray, reach: int, decay: float, progress: Progress = QUIET
) -> Windows:
    """Index the non-negative (d, n) `cells` by the quickest route that gives their sums.

    A cell counts if it is within `reach` along every axis, with its weight multiplied by
    exp(-decay * squared distance).
    """
    entries = math.prod(int(top) + 2 * reach + 3 for top in cells.max(axis=1))
    if decay == 0 and len(cells) <= 3 and entries <= min(MAX_TABLE, 512 * len(weights)):
        return TableWindows(cells, weights, reach)
    return BlockWindows(cells, weights, reach, decay, progress)


class TableWindows:
    """Box sums in few dimensions, from a table of those of all windows, with a rim of zeros."""

    def __init__(self, cells: np.ndarray, weights: np.ndarray, reach: int) -> None:
        self.reach, width = reach, 2 * reach + 1
        self.shape = (cells.max(axis=1) + width + 2).tolist()
        self.table = np.bincount(self._places(cells, 1), weights, math.prod(self.shape))
        table = self.table.reshape(self.shape)
        lines = table.reshape(-1, self.shape[-1])

        def slide(part: slice) -> None:
            sums = lines[part].cumsum(axis=1)
            lines[part, :width] = sums[:, :width]
            np.subtract(sums[:, width:], sums[:, :-width], out=lines[part, width:])

        list(parallel_map(slide, chunks(len(lines), 1 + _CACHED // self.shape[-1])))
        for axis in range(table.ndim - 1):
            # Adding whole slabs is several times quicker than cumsum across the memory order.
            slabs = np.moveaxis(table, axis, 0)
            for before, slab in zip(slabs, slabs[1:]):
                slab += before
            for before, slab in zip(slabs[-width - 1 :: -1], slabs[::-1]):
                slab -= before

    def __call__(self, queries: np.ndarray, progress: Progress) -> np.ndarray:
        sums = np.empty(queries.shape[1])

        def fill(part: slice) -> None:
            sums[part] = self.table.take(self._places(queries[:, part], self.reach + 1))

        list(parallel_map(fill, chunks(len(sums), _CACHED), progress))
        return sums

    def _places(self, cells: np.ndarray, shift: int) -> np.ndarray:
        places = np.zeros(cells.shape[1], np.int32)
        for row, size in zip(cells, self.shape):
            places *= size
            places += row.clip(-shift, size - 1 - shift)
            places += shift
        return places


class BlockWindows:
    """Sums in any dimension: each compact block of cells meets the leaves of queries near it."""

    def __init__(
        self, cells: np.ndarray, weights: np.ndarray, reach: int, decay: float, progress: Progress
    ) -> None:
        self.cells, self.weights, self.reach = cells, weights, reach
        self.profile = np.exp(-decay * np.arange(len(cells) * reach**2 + 1 if decay else 0))
        # Cells of one weight need only be counted, so the commonest get blocks of their own.
        values, counts = np.unique(weights[:: 1 + len(weights) // 4096], return_counts=True)
        usual = (weights == values[counts.argmax()]) & (decay == 0)
        self.blocks: list[np.ndarray] = []
        for rows in np.flatnonzero(usual), np.flatnonzero(~usual):
            alike = cells if len(rows) == len(weights) else cells.take(rows, axis=1)
            rows = rows[tiled(alike, BLOCK, progress)]
            self.blocks += [rows[part] for part in chunks(len(rows), BLOCK)]

    def __call__(self, queries: np.ndarray, progress: Progress) -> np.ndarray:
        order, leaves, low, high = self._leaves(queries, progress)
        # A task must end soon after a cancel, and NumPy's must fit in memory.
        batch = 16 if not jit_active() else 128 if len(self.profile) else 4096

        def tasks() -> Iterator[tuple[BitBlock, np.ndarray]]:
            for index, rows in enumerate(self.blocks):
                progress.update(index / len(self.blocks))
                block = BitBlock.of(self.cells.take(rows, axis=1), self.weights[rows], self.reach)
                meets = (low <= block.high[:, None]) & (high >= block.low[:, None])
                near = np.flatnonzero(meets.all(axis=0))
                yield from ((block, near[part]) for part in chunks(len(near), batch))

        def run(task: tuple[BitBlock, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            return task[0].sums(leaves, task[1], self.profile)

        ordered = np.zeros(len(order))
        for slots, sums in parallel_map(run, tasks(), progress.still()):
            ordered[slots] += sums
        result = np.empty(queries.shape[1])
        result[order] = ordered
        return result

    def _leaves(self, queries: np.ndarray, progress: Progress) -> tuple[np.ndarray, ...]:
        """Return an order of the queries, them as (leaves, d, LEAF), and each leaf's corners."""
        order = np.arange(queries.shape[1])
        if len(self.blocks) > 4:
            order = tiled(np.maximum(queries, 0), LEAF, progress)
        order = np.r_[order, np.repeat(order[-1:], -len(order) % LEAF)]
        starts = np.arange(0, len(order), LEAF)
        leaves = np.empty((len(starts), len(queries), LEAF), np.int32)
        low, high = np.empty((2, len(queries), len(starts)), np.int32)
        for axis, row in enumerate(queries):
            row = row.take(order)
            leaves[:, axis] = row.reshape(-1, LEAF)
            low[axis], high[axis] = (
                np.minimum.reduceat(row, starts),
                np.maximum.reduceat(row, starts),
            )
            progress.check()
        return order, leaves, low, high
