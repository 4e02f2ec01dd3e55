"""A zoning plan: weights that multiply the odds of change, while the demand stays as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Optional

import numpy as np

from ...errors import InputError
from ...io.cells import parse_numbers
from ...io.features import FeatureSource
from ...io.rasters import Raster
from ...progress import Progress
from ..data.landscape import Layer
from ..data.layers import LayerInput, open_layer
from ..data.maps import ClassMap
from ..data.shapes import Shapes
from ..data.storedlayer import StoredLayer
from ..demand.forbidden import class_places
from ..demand.strata import Bans
from ..probability.forecast import Cohort, Move, Piece

MAX_WEIGHT = 1e6  # Beyond this, a weight changes nothing more.

_SIDES = "from_class", "to_class"

# The places of an old and a new class. None stands for every class.
Transition = tuple[Optional[int], Optional[int]]


@dataclass(frozen=True)
class Zoning:
    """The weights as they stand at one time."""

    weights: dict[Transition, Layer]

    @property
    def bans(self) -> Bans:
        every = slice(None)
        return [
            (every if old is None else old, every if new is None else new, layer)
            for (old, new), layer in self.weights.items()
        ]

    def of(self, moves: dict[Cohort, Move], rows: slice, pieces: list[Piece]) -> list[np.ndarray]:
        """Return the weights (cells, targets) of each piece."""
        found = [np.ones(chances.shape, np.float32, order="F") for *_, chances in pieces]
        for (old, new), layer in self.weights.items():
            strip = layer[rows]
            for (cohort, cells, _), weights in zip(pieces, found):
                columns = [i for i, to in enumerate(moves[cohort].targets) if new in (None, to)]
                if columns and old in (None, cohort.place, cohort.origin):
                    weights[:, columns] *= strip.ravel()[cells - rows.start * strip.shape[1], None]
        return found


@dataclass(frozen=True)
class _Levels:
    """The weights of polygons, stored as small numbers that stand for their `levels`."""

    numbers: Layer
    levels: np.ndarray

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.levels[self.numbers[rows]]


class ZoningPlan:
    """A raster of weights, or polygons with a `weight`, and perhaps classes and a `year`.

    Where polygons overlap, that of the latest year holds, and within a year the lowest weight.
    `years` are those in which the weights change.
    """

    def __init__(self, zoning: LayerInput, land: ClassMap, progress: Progress) -> None:
        self._land = land
        self._known: dict[int, Zoning | None] = {}
        self.years: list[float] = []
        source = open_layer(zoning)
        if isinstance(source, Raster):
            self._known[0] = Zoning(_raster_weights(source, land, progress))
        else:
            self._read_polygons(source, progress)

    def at(self, year: float | None) -> Zoning | None:
        """Return the weights that hold in `year`, if any do. Without a year, all count."""
        year = np.inf if year is None else year
        epoch = sum(since <= year for since in self.years)
        if epoch not in self._known:
            weights: dict[Transition, Layer] = {}
            for transition, zones in self._zones.items():
                if len(chosen := zones[self._from[zones] <= year]):
                    weights[transition] = self._burnt(chosen)
            self._known[epoch] = Zoning(weights) if weights else None
        return self._known[epoch]

    def _read_polygons(self, source: FeatureSource, progress: Progress) -> None:
        source.index("weight")
        shapes = Shapes.polygons(source, self._land, ["weight", *_SIDES, "year"], progress)
        weights = parse_numbers(shapes.columns["weight"], f"The field weight of {source.name}")
        self._shapes, self._from, self._weights = shapes, shapes.years(), weights
        if blank := int(np.isnan(weights).sum()):
            progress.note(f"{source.name}: {blank:,} polygons have no weight, and were left out.")
        _check_weights(weights, source.name)
        sides = [shapes.columns.get(field, [None] * len(weights)) for field in _SIDES]
        zones: dict[Transition, list[int]] = {}
        for index in np.lexsort([-weights, self._from]):
            if shapes.on_map[index] and not np.isnan(weights[index]):
                old, new = (_places(side[index], self._land, source.name) for side in sides)
                for transition in product(old, new):
                    zones.setdefault(transition, []).append(index)
        self._zones = {transition: np.array(indices) for transition, indices in zones.items()}
        years = {float(self._from[index]) for indices in zones.values() for index in indices}
        self.years = sorted(years - {-np.inf})

    def _burnt(self, chosen: np.ndarray) -> Layer:
        levels, numbers = np.unique(self._weights[chosen], return_inverse=True)
        cells = self._shapes.burn(chosen, numbers + 1)
        levels = np.minimum(np.append(1, levels), MAX_WEIGHT).astype(np.float32)
        return _Levels(StoredLayer(cells[rows].copy() for rows in self._land.blocks()), levels)


def _raster_weights(raster: Raster, land: ClassMap, progress: Progress) -> dict[Transition, Layer]:
    """One band holds for all classes. Of several, each is named after its new class."""
    raster = raster.aligned(land.grid, land.label, progress, classes=True)
    targets: list[Sequence[int | None]] = [[None]]
    if raster.band_count > 1:
        where = f"The band names of {raster.label}"
        targets = [_places(text or "?", land, where) for text in raster.descriptions]

    def strip(rows: slice, band: int) -> np.ndarray:
        weights = raster.read(rows, band, np.float32)
        _check_weights(weights, raster.label)
        return np.minimum(np.nan_to_num(weights, nan=1), MAX_WEIGHT)

    layers = [StoredLayer(strip(rows, b) for rows in land.blocks()) for b in range(len(targets))]
    return {(None, new): layer for places, layer in zip(targets, layers) for new in places}


def _check_weights(weights: np.ndarray, name: str) -> None:
    if (weights < 0).any():
        raise InputError(
            f"{name} holds the weight {np.nanmin(weights):g}, but weights are not negative: 0 "
            "forbids change, 1 is neutral, and more attracts. If it marks missing data, set it "
            "as NoData."
        )


def _places(cell: object, land: ClassMap, name: str) -> Sequence[int | None]:
    """Return the places of the classes that a cell names. None stands for all of them."""
    text = "" if cell is None else str(cell).strip()
    places = class_places(text or "*", land)
    if not places:
        raise InputError(
            f"{name}: '{text}' is no class of the map, nor a list of them. Choose from "
            f"{', '.join(map(land.legend.label, land.codes))}."
        )
    return places if len(places) < len(land.codes) else [None]
