"""The patches in which change happened.

A patch is the cells of one transition that touch at a side or corner. It grows an old patch if it
touches land that already had the new class; otherwise it starts a new one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...progress import Progress
from ..data.landscape import Landscape
from ..data.maps import NONE, ClassMap
from ..data.nearness import framed

MAX_KEPT = 20_000


@dataclass(frozen=True)
class Patches:
    """The size in cells of each patch of a transition, and whether it grew an old one."""

    sizes: np.ndarray
    grows: np.ndarray

    @property
    def growth_share(self) -> float:
        """The share of the changed cells that lie in patches that grew an old one."""
        return float(self.sizes[self.grows].sum() / self.sizes.sum())

    def plan(self, cells: int, generator: np.random.Generator) -> Patches:
        """Return patches like these that hold exactly so many cells, largest first."""
        whole, rest = divmod(cells, int(self.sizes.sum()))
        shuffled = generator.permutation(len(self.sizes))
        ends = np.minimum(np.cumsum(self.sizes[shuffled]), rest)
        sizes = np.concatenate([np.tile(self.sizes, whole), np.diff(ends, prepend=0)])
        grows = np.concatenate([np.tile(self.grows, whole), self.grows[shuffled]])
        order = np.lexsort([generator.random(len(sizes)), -sizes])[: np.count_nonzero(sizes)]
        return Patches(sizes[order], grows[order])


def measure_patches(
    start: Landscape, final: ClassMap, progress: Progress
) -> dict[tuple[int, int, int], Patches]:
    """Return the patches by the places of their region, class and target."""
    found, links, count, last_row = [], [], 0, np.empty(0, np.int32)
    for rows in final.grid.blocks():
        keys, sizes, grows, (above, below) = _pieces(start, final, rows)
        found.append((keys, sizes, grows))
        links.append([last_row, above + count])
        last_row, count = below + count, count + len(keys)
        progress.update(rows.stop / final.grid.rows)
    pieces = map(np.concatenate, zip(*found))
    keys, sizes, grows = _joined(_components(np.hstack(links), count), *pieces)
    order = np.lexsort([sizes, grows, keys])
    patches = {}
    for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []:
        kept = min(len(alike), MAX_KEPT)
        alike = alike[((np.arange(kept) + 0.5) * len(alike) / kept).astype(int)]
        _, region, source, target = int(keys[alike[0]]).to_bytes(4, "big")
        patches[region, source, target] = Patches(sizes[alike].astype(np.int64), grows[alike])
    return patches


def _pieces(
    start: Landscape, final: ClassMap, rows: slice
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Return the key, size and growth of each piece of a patch in some rows.

    Last come the pieces of the changed cells in the row above these rows, and in their last row.
    """
    before, after = framed(start.land, rows, 1).ravel(), framed(final, rows, 1).ravel()
    zones = framed(start.regions, rows, 1).ravel() if start.regions else np.zeros_like(before)
    width = final.grid.columns + 2
    changed = (before != after) & (before != NONE) & (after != NONE) & (zones != NONE)
    cells = np.flatnonzero(changed[:-width])
    keys = zones[cells].astype(np.int32) << 16 | before[cells].astype(np.int32) << 8 | after[cells]
    number = np.full(len(before), -1, np.int32)
    number[cells] = np.arange(len(cells))
    inner = np.flatnonzero(cells >= width)
    links, grows = [], np.zeros(len(cells), bool)
    for step in (1, width - 1, width, width + 1):
        other = number[cells[inner] - step]
        alike = (other >= 0) & (keys[other] == keys[inner])
        links.append([inner[alike], other[alike]])
        for neighbours in (cells[inner] - step, cells[inner] + step):
            grows[inner] |= before[neighbours] == after[cells[inner]]
    piece = _components(np.hstack(links), len(cells))
    ends = piece[cells < width], piece[cells >= len(before) - 2 * width]
    return (*_joined(piece, keys, cells >= width, grows), ends)


def _components(links: np.ndarray, count: int) -> np.ndarray:
    """Number the groups that (2, links) pairs make of `count` items."""
    if not count:
        return np.empty(0, np.int32)
    graph = coo_matrix((np.ones(links.shape[1], bool), tuple(links)), (count, count))
    return connected_components(graph, directed=False)[1]


def _joined(
    patch: np.ndarray, keys: np.ndarray, sizes: np.ndarray, grows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the key, size and growth of each patch, from those of its parts."""
    totals = np.bincount(patch, sizes).astype(np.int32)
    patch_keys = np.zeros(len(totals), np.int32)
    patch_keys[patch] = keys
    return patch_keys, totals, np.bincount(patch, grows) > 0
