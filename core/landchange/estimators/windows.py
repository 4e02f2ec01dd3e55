"""Sums of weighted lattice cells over a cubic window around each of many other cells.

This is all the work of a binned kernel density. With weights that are `summable`, a box sum is
exact: it does not depend on the order of its terms or on the route taken.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Callable

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.jit import jit_active
from ...runtime.parallel import chunks, parallel_map
from .bitsets import BLOCK, LEAF, BitBlock
from .tiles import tiled

MAX_TABLE = 1 << 24  # Entries of a summed-area table.

Windows = Callable[[np.ndarray, Progress], np.ndarray]  # From (d, m) cells to their m sums.


def summable(weights: np.ndarray) -> np.ndarray:
    """Round positive weights so that floats hold every sum of them exactly."""
    unit = 2.0 ** (math.frexp(weights.sum())[1] - 50)
    return np.maximum(np.rint(weights / unit), 1) * unit


def window_sums(
    cells: np.ndarray, weights: np.ndarray, reach: int, decay: float, progress: Progress = QUIET
) -> Windows:
    """Index the non-negative (d, n) `cells` by the quickest route that gives their sums.

    A cell counts if it is within `reach` along every axis, with its weight multiplied by
    exp(-decay * squared distance).
    """
    entries = math.prod(int(top) + 2 for top in cells.max(axis=1))
    if decay == 0 and len(cells) <= 3 and entries <= min(MAX_TABLE, 512 * len(weights)):
        return TableWindows(cells, weights, reach)
    return BlockWindows(cells, weights, reach, decay, progress)


class TableWindows:
    """Box sums from the corners of a summed-area table, in few dimensions."""

    def __init__(self, cells: np.ndarray, weights: np.ndarray, reach: int) -> None:
        self.reach = reach
        self.top = cells.max(axis=1).astype(np.int64)
        shape = self.top + 2  # The table starts with zeros along each axis.
        self.strides = np.r_[np.cumprod(shape[:0:-1])[::-1], 1].astype(np.int32)
        index = sum((row + 1) * stride for row, stride in zip(cells, self.strides))
        self.table = np.bincount(index, weights, shape.prod())
        table = self.table.reshape(shape)
        np.cumsum(table, axis=-1, out=table)
        for axis in range(table.ndim - 1):
            # Adding whole slabs is several times quicker than cumsum across the memory order.
            slabs = np.moveaxis(table, axis, 0)
            for before, slab in zip(slabs, slabs[1:]):
                slab += before

    def __call__(self, queries: np.ndarray, progress: Progress) -> np.ndarray:
        sums = np.zeros(queries.shape[1])

        def fill(part: slice) -> None:
            ends = [
                [(row + step).clip(0, int(top) + 1) * stride for step in steps]
                for row, top, stride in zip(queries[:, part], self.top, self.strides)
            ]
            for corner in itertools.product((0, 1), repeat=len(ends)):
                values = self.table.take(sum(end[side] for end, side in zip(ends, corner)))
                sums[part] += -values if sum(corner) % 2 else values

        steps = self.reach + 1, -self.reach
        list(parallel_map(fill, chunks(len(sums), 1 << 16), progress))
        return sums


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
