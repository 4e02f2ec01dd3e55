"""The land that can change, divided by its region, its class and the transitions open to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...progress import Progress
from ..data.landscape import Landscape, Layer
from ..data.maps import NONE, cell_hectares
from ..data.storedlayer import StoredLayer

# Layers that are 0 where transitions are banned, by the places of their old and their new class.
# A slice stands for all classes.
Bans = Sequence[tuple["int | slice", "int | slice", Layer]]


@dataclass(frozen=True)
class Strata:
    """Each stratum's `region`, class at the start (`origin`), `zone` and size, in that order.

    A zone is all the land under the same bans, and `zones` is their map if there are several.
    `allowed` (epoch, zone, from, to) says which transitions they leave open. `counts` (region,
    class) also holds the pixels that are protected, and lie in no stratum.
    """

    region: np.ndarray
    origin: np.ndarray
    zone: np.ndarray
    pixels: np.ndarray
    hectares: np.ndarray
    counts: np.ndarray
    allowed: np.ndarray
    zones: Layer | None

    def by_class(self, amounts: np.ndarray) -> np.ndarray:
        """Add up amounts (strata, ...) to (region, class, ...)."""
        sums = np.zeros((*self.counts.shape, *amounts.shape[1:]), amounts.dtype)
        np.add.at(sums, (self.region, self.origin), amounts)
        return sums

    @property
    def stays(self) -> np.ndarray:
        """True (strata, classes) for each stratum's class at the start."""
        return self.origin[:, None] == np.arange(self.counts.shape[1])

    @property
    def open(self) -> np.ndarray:
        """True (epochs, strata, classes) for the classes that each stratum may take or keep."""
        return self.allowed[:, self.zone, self.origin]


def survey(
    start: Landscape, epochs: Sequence[Bans], forbidden: np.ndarray, progress: Progress
) -> Strata:
    """Divide a landscape by the bans of all `epochs`. `forbidden` (from, to) holds everywhere."""
    land, sizes = start.land, cell_hectares(start.land.grid)
    counts, layers = start.counts(), [layer for bans in epochs for *_, layer in bans]
    numbers: list[dict[int, int]] = [{} for _ in layers]
    totals: dict[int, np.ndarray] = {}

    def tally(rows: slice) -> np.ndarray:
        classes = land.cells[rows]
        regions = start.regions.cells[rows] if start.regions else np.zeros_like(classes)
        zones = _zones([layer[rows] == 0 for layer in layers], numbers, classes.shape)
        free = (classes != NONE) & (regions != NONE)
        if start.protected is not None:
            free &= ~(np.abs(start.protected[rows]) > 0)
        keys = ((zones * len(counts) + regions) * len(land.codes) + classes)[free]
        pixels = np.bincount(keys)
        hectares = np.bincount(keys, sizes[rows].repeat(free.sum(axis=1)))
        for key in np.flatnonzero(pixels).tolist():
            totals[key] = totals.get(key, 0) + np.array([pixels[key], hectares[key]])
        progress.update(rows.stop / land.grid.rows)
        return zones.astype(np.min_scalar_type(zones.max())) if layers else zones[:, :0].copy()

    zones = StoredLayer(map(tally, land.blocks()))
    banned = _banned(numbers)
    allowed = np.tile(~forbidden, (len(epochs), len(banned), 1, 1))
    transitions = [(epoch, *ban[:2]) for epoch, bans in enumerate(epochs) for ban in bans]
    for (epoch, old, new), where in zip(transitions, banned.T):
        allowed[epoch, where, old, new] = False
    allowed |= np.eye(len(land.codes), dtype=bool)

    zone, region, origin = np.unravel_index(np.array([*totals], int), (len(banned), *counts.shape))
    order = np.lexsort([*banned[zone].T, origin, region])
    pixels, hectares = np.reshape([*totals.values()], (-1, 2))[order].T
    if not np.ptp(sizes):  # A product does not depend on the blocks, as a sum would.
        hectares = pixels * sizes[0]
    keys = region[order], origin[order], zone[order]
    return Strata(*keys, pixels, hectares, counts, allowed, zones if len(banned) > 1 else None)


def _zones(
    banned: list[np.ndarray], numbers: list[dict[int, int]], shape: tuple[int, ...]
) -> np.ndarray:
    """Number the combinations of bans. Each halves the zones so far, and `numbers` the parts."""
    zones = np.zeros(shape, np.int64)
    for ban, known in zip(banned, numbers):
        parts = 2 * zones + ban
        table = np.bincount(parts.ravel())
        for part in np.flatnonzero(table).tolist():
            table[part] = known.setdefault(part, len(known))
        zones = table[parts]
    return zones


def _banned(numbers: Sequence[Mapping[int, int]]) -> np.ndarray:
    """Return which bans hold in each zone (zones, bans)."""
    banned = np.zeros((1, 0), bool)
    for known in numbers:
        zones, holds = np.divmod([*known], 2)
        banned = np.column_stack([banned[zones], holds > 0])
    return banned
