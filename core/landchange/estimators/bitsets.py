"""Window sums over one block of cells, with a bit for each cell.

For each axis and coordinate, a bit set marks the cells within reach. The cells in a query's window
are the intersection of d such sets, which a processor finds hundreds at a time.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...runtime.jit import jit_active, kernel

WORDS = 32
BLOCK = 64 * WORDS  # Cells to a block.
LEAF = 64  # Queries that share a bounding box.

_ONES = np.unpackbits(np.arange(1 << 16, dtype=np.uint16).view(np.uint8)).reshape(-1, 16)
_ONES = _ONES.sum(axis=1, dtype=np.uint8)


def count_bits(sets: np.ndarray) -> np.ndarray:
    """Return how many bits are set in each row."""
    return _ONES[sets.view(np.uint16)].sum(axis=1)


@dataclass(frozen=True)
class BitBlock:
    """Up to BLOCK cells, (d, n), and their weights. Only queries in `low`..`high` can reach them.

    The bit set of coordinate x along an axis is `sets[starts[axis] + x]`.
    """

    cells: np.ndarray
    weights: np.ndarray
    low: np.ndarray
    high: np.ndarray
    starts: tuple[int, ...]  # A tuple's length is known when compiling, so its loops unroll.
    sets: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, weights: np.ndarray, reach: int) -> BitBlock:
        cells = np.ascontiguousarray(cells)
        low, high = cells.min(axis=1) - reach, cells.max(axis=1) + reach
        ends = np.cumsum(high - low + 2)
        starts = tuple((ends - high - 2).tolist())
        room = np.zeros(ends[-1] * WORDS + 8, np.int64)
        skip = -room.ctypes.data % 64 // 8  # Each set starts on a cache line.
        sets = room[skip : skip - 8].reshape(-1, WORDS)
        (_mark if jit_active() else _mark_in_numpy)(sets, starts, cells, reach)
        return cls(cells, weights, low, high, starts, sets)

    def sums(
        self, queries: np.ndarray, leaves: np.ndarray, profile: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the flat numbers of the queries in `leaves` that are near, and their sums.

        `queries` is (all leaves, d, LEAF). `profile` is the kernel by squared distance, and is
        empty for the box.
        """
        alike = len(profile) == 0 and self.weights.min() == self.weights.max()
        if not jit_active():
            return self._sums_in_numpy(queries, leaves, profile, alike)
        near = _near(queries, leaves, tuple(self.low), tuple(self.high))
        if alike:
            return near, self.weights[0] * _count(queries, near, self.sets, self.starts)
        cells = self.cells, self.weights, profile
        return near, _weigh(queries, near, self.sets, self.starts, *cells)

    def _sums_in_numpy(
        self, queries: np.ndarray, leaves: np.ndarray, profile: np.ndarray, alike: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        asked = queries[leaves]
        inside = ((asked >= self.low[:, None]) & (asked <= self.high[:, None])).all(axis=1)
        leaf, slot = np.nonzero(inside)
        near, asked = leaves[leaf] * LEAF + slot, asked[leaf, :, slot].T
        hits = functools.reduce(
            np.bitwise_and, (self.sets[x + s] for x, s in zip(asked, self.starts))
        )
        if alike:
            return near, self.weights[0] * count_bits(hits)
        octets = hits.astype("<i8", copy=False).view(np.uint8).ravel()
        used = np.flatnonzero(octets)
        bits = np.flatnonzero(np.unpackbits(octets[used], bitorder="little"))
        query, cell = np.divmod(used[bits >> 3] * 8 + (bits & 7), BLOCK)
        terms = self.weights[cell]
        if len(profile):
            terms = (
                terms * profile[sum((x[query] - y[cell]) ** 2 for x, y in zip(asked, self.cells))]
            )
        return near, np.bincount(query, terms, len(near))


@kernel
def _mark(sets: np.ndarray, starts: tuple[int, ...], cells: np.ndarray, reach: int) -> None:
    """Flip each cell's bit where its reach begins and ends, then carry the flips along."""
    for axis in range(len(starts)):
        for cell in range(cells.shape[1]):
            row = starts[axis] + cells[axis, cell]
            sets[row - reach, cell >> 6] ^= 1 << (cell & 63)
            sets[row + reach + 1, cell >> 6] ^= 1 << (cell & 63)
    for row in range(1, len(sets)):
        for word in range(WORDS):
            sets[row, word] ^= sets[row - 1, word]


def _mark_in_numpy(
    sets: np.ndarray, starts: tuple[int, ...], cells: np.ndarray, reach: int
) -> None:
    cell = np.arange(cells.shape[1], dtype=np.int64)
    for shift in (-reach, reach + 1):
        rows = cells + np.array(starts)[:, None] + shift
        np.bitwise_xor.at(sets, (rows, cell >> 6), 1 << (cell & 63))
    np.bitwise_xor.accumulate(sets, out=sets)


# `_inside` and `_common` are kernels of their own, as their loops do not vectorise when nested.


@kernel
def _inside(leaf: np.ndarray, low: tuple[int, ...], high: tuple[int, ...], out: np.ndarray) -> None:
    for slot in range(len(out)):
        margins = 0
        for axis in range(len(low)):
            margins |= (leaf[axis, slot] - low[axis]) | (high[axis] - leaf[axis, slot])
        out[slot] = margins >= 0


@kernel
def _near(
    queries: np.ndarray, leaves: np.ndarray, low: tuple[int, ...], high: tuple[int, ...]
) -> np.ndarray:
    near = np.empty(len(leaves) * LEAF, np.int64)
    inside = np.empty(LEAF, np.uint64)
    count = np.uint64(0)
    for leaf in leaves:
        _inside(queries[leaf], low, high, inside)
        for slot in range(LEAF):  # Without a branch, which would be mispredicted.
            near[count] = leaf * LEAF + slot
            count += inside[slot]
    return near[:count]


@kernel
def _ones(word: Any) -> Any:
    """Count a word's bits. The compiler knows this form, and makes one instruction of it."""
    x = np.uint64(word)
    x -= (x >> np.uint64(1)) & np.uint64(0x5555555555555555)
    x = (x & np.uint64(0x3333333333333333)) + ((x >> np.uint64(2)) & np.uint64(0x3333333333333333))
    x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((x * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def _common(sets: np.ndarray, rows: np.ndarray, starts: tuple[int, ...]) -> int:
    """Count the bits that one row for each axis has in common."""
    count = 0
    for word in range(sets.shape[1]):
        hits = -1
        for axis in range(len(starts)):
            hits &= sets[rows[axis], word]
        count += _ones(hits)
    return count


@kernel
def _count(
    queries: np.ndarray, near: np.ndarray, sets: np.ndarray, starts: tuple[int, ...]
) -> np.ndarray:
    counts = np.empty(len(near))
    rows = np.empty(len(starts), np.uint64)
    for index in range(len(near)):
        leaf, slot = np.uint64(near[index] >> 6), np.uint64(near[index] & 63)
        for axis in range(len(starts)):
            rows[axis] = starts[axis] + queries[leaf, axis, slot]
        counts[index] = _common(sets, rows, starts)
    return counts


@kernel
def _weigh(
    queries: np.ndarray,
    near: np.ndarray,
    sets: np.ndarray,
    starts: tuple[int, ...],
    cells: np.ndarray,
    weights: np.ndarray,
    profile: np.ndarray,
) -> np.ndarray:
    sums = np.empty(len(near))
    for index in range(len(near)):
        leaf, slot = np.uint64(near[index] >> 6), np.uint64(near[index] & 63)
        total = 0.0
        for word in range((len(weights) + 63) >> 6):
            hits = -1
            for axis in range(len(starts)):
                hits &= sets[np.uint64(starts[axis] + queries[leaf, axis, slot]), word]
            while hits:
                cell = np.uint64(64 * word + _ones(~hits & (hits - 1)))
                hits &= hits - 1
                if len(profile) == 0:
                    total += weights[cell]
                    continue
                square = 0
                for axis in range(len(starts)):
                    square += (cells[axis, cell] - queries[leaf, axis, slot]) ** 2
                total += weights[cell] * profile[np.uint64(square)]
        sums[index] = total
    return sums
