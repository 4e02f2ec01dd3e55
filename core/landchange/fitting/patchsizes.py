"""The patches in which change happened.

A patch is the cells of one transition that touch at a side or corner. It grows an old patch if it
touches land that already had the new class; otherwise it starts a new one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...progress import Progress
from ...runtime.jit import kernel
from ..data.landscape import Landscape
from ..data.maps import NONE, ClassMap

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
    before, zones = start.land.cells, (start.regions or start.land).cells
    seen = np.zeros(before.shape, bool)
    found = []
    for rows in final.grid.blocks():
        mapped = (before[rows] != NONE) & (final.cells[rows] != NONE) & (zones[rows] != NONE)
        changed = np.flatnonzero(mapped & (before[rows] != final.cells[rows]))
        changed += rows.start * final.grid.columns
        sizes, grows = np.zeros(len(changed), np.int32), np.zeros(len(changed), bool)
        _flood(before, final.cells, zones, seen, changed, sizes, grows)
        first = changed[sizes > 0]
        region = zones.flat[first] * (start.regions is not None)
        key = np.ravel_multi_index([region, before.flat[first], final.cells.flat[first]], [256] * 3)
        found.append((key.astype(np.int32), sizes[sizes > 0], grows[sizes > 0]))
        progress.update(rows.stop / final.grid.rows)
    keys, sizes, grows = map(np.concatenate, zip(*found))
    order = np.lexsort([sizes, grows, keys])
    patches = {}
    for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []:
        kept = min(len(own), MAX_KEPT)
        own = own[((np.arange(kept) + 0.5) * len(own) / kept).astype(int)]
        _, region, source, target = int(keys[own[0]]).to_bytes(4, "big")
        patches[region, source, target] = Patches(sizes[own].astype(np.int64), grows[own])
    return patches


@kernel
def _flood(
    before: np.ndarray,
    after: np.ndarray,
    zones: np.ndarray,
    seen: np.ndarray,
    changed: np.ndarray,
    sizes: np.ndarray,
    grows: np.ndarray,
) -> None:
    """Fill in `sizes` and `grows` at the first of the `changed` cells in each unseen patch."""
    rows, columns = before.shape
    for index in range(len(changed)):
        first = (changed[index] // columns, changed[index] % columns)
        if seen[first]:
            continue
        seen[first] = True
        waiting = [first]
        while waiting:
            row, column = waiting.pop()
            sizes[index] += 1
            for r in range(max(row - 1, 0), min(row + 2, rows)):
                for c in range(max(column - 1, 0), min(column + 2, columns)):
                    grows[index] |= before[r, c] == after[first]
                    alike = before[r, c] == before[first] and after[r, c] == after[first]
                    if alike and zones[r, c] == zones[first] and not seen[r, c]:
                        seen[r, c] = True
                        waiting.append((r, c))
