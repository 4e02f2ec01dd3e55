"""A zoning plan: weights that multiply the odds of change, while the demand stays as it is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Optional

import numpy as np

from ...errors import InputError
from ...io.features import FeatureSource
from ...io.rasters import Raster
from ...io.tables import parse_numbers
from ...progress import Progress
from ..data.cellrandom import uniform
from ..data.classnames import class_code, class_items
from ..data.landscape import Group
from ..data.layers import LayerInput, open_layer
from ..data.maps import ClassMap
from ..data.shapes import Shapes
from ..data.storedlayer import StoredLayer
from ..demand.raking import raking_factors
from ..probability.adjustment import row_sums
from ..probability.forecast import Forecast, Piece

RAKING_PIXELS = 100_000  # Of a group, to find the factors that keep its demand.
MAX_WEIGHT = 1e6  # Beyond this, a weight changes nothing more.

_MIN_STAY = 1e-6  # So that the odds of a pixel that is sure to change are finite.

# By the code of the new class. The weights under None hold for every class.
Weights = dict[Optional[int], StoredLayer]


@dataclass(frozen=True)
class Zoning:
    """The weights as they stand at one time."""

    weights: Weights

    def steer(self, forecast: Forecast, progress: Progress) -> np.ndarray:
        """Reweigh a forecast. Return the pixels (region, from, to) open to each transition."""
        targets, room = target_codes(forecast), np.zeros(forecast.demand.shape, int)

        def sample(rows: slice, pieces: list[Piece]) -> list[tuple[Group, np.ndarray, np.ndarray]]:
            found = []
            for (group, cells, chances), weights in zip(pieces, self.of(targets, rows, pieces)):
                drawn = uniform(cells, 0) * forecast.usable[group] < RAKING_PIXELS
                found.append(
                    (group, np.count_nonzero(weights, 0), np.dstack([chances, weights])[drawn])
                )
            return found

        samples: dict[Group, list[np.ndarray]] = {}
        for found in forecast.map(sample, progress):
            for group, open_cells, drawn in found:
                room[group][forecast.moves[group].targets] += open_cells
                samples.setdefault(group, []).append(drawn)
        factors = {
            group: _factors(*np.concatenate(drawn).transpose(2, 0, 1))
            for group, drawn in samples.items()
        }
        forecast.reweigh = partial(self._reweighed, targets, factors)
        return room

    def of(
        self, targets: dict[Group, list[int]], rows: slice, pieces: list[Piece]
    ) -> list[np.ndarray]:
        """Return the weights (cells, targets) of each piece."""
        strips = {code: layer[rows] for code, layer in self.weights.items()}
        first = rows.start * next(iter(strips.values())).shape[1]
        found = []
        for group, cells, chances in pieces:
            weights = np.ones(chances.shape, np.float32, order="F")
            for code, strip in strips.items():
                columns = [i for i, target in enumerate(targets[group]) if code in (None, target)]
                weights[:, columns] *= strip.ravel()[cells - first, None]
            found.append(weights)
        return found

    def _reweighed(
        self,
        targets: dict[Group, list[int]],
        factors: dict[Group, np.ndarray],
        rows: slice,
        pieces: list[Piece],
    ) -> list[Piece]:
        found = []
        for (group, cells, chances), weights in zip(pieces, self.of(targets, rows, pieces)):
            odds = chances * weights * factors[group] / _stay(chances)[:, None]
            found.append((group, cells, odds / (1 + row_sums(odds))[:, None]))
        return found


def target_codes(forecast: Forecast) -> dict[Group, list[int]]:
    """Return the codes of the new classes that are asked of each group."""
    codes = forecast.start.land.codes
    return {g: [codes[target] for target in move.targets] for g, move in forecast.moves.items()}


def _stay(chances: np.ndarray) -> np.ndarray:
    return np.maximum(1 - row_sums(chances), _MIN_STAY)


def _factors(chances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the factor of each transition's weighted odds at which its mean stays the same."""
    shares = np.column_stack([_stay(chances), chances * weights])
    totals = np.minimum(chances.sum(axis=0), np.count_nonzero(weights, axis=0))
    return raking_factors(shares, np.ones(len(shares)), np.append(np.nan, totals))[1:]


class ZoningPlan:
    """A raster of weights, or polygons with a `weight`, and perhaps a `to_class` and a `year`.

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
            weights = {}
            for code, zones in self._zones.items():
                if len(chosen := zones[self._from[zones] <= year]):
                    weights[code] = self._burnt(chosen)
            self._known[epoch] = Zoning(weights) if weights else None
        return self._known[epoch]

    def _read_polygons(self, source: FeatureSource, progress: Progress) -> None:
        source.index("weight")
        shapes = Shapes.polygons(source, self._land, ["weight", "to_class", "year"], progress)
        weights = parse_numbers(shapes.columns["weight"], f"The field weight of {source.name}")
        self._shapes, self._from, self._weights = shapes, shapes.years(), weights
        if blank := int(np.isnan(weights).sum()):
            progress.note(f"{source.name}: {blank:,} polygons have no weight, and were left out.")
        _check_weights(weights, source.name)
        classes = shapes.columns.get("to_class", [None] * len(weights))
        zones: dict[int | None, list[int]] = {}
        for index in np.lexsort([-weights, self._from]):
            if shapes.on_map[index] and not np.isnan(weights[index]):
                typed = class_items("" if classes[index] is None else str(classes[index]))
                codes: list[int | None] = [_code(text, self._land, source.name) for text in typed]
                for code in codes or [None]:
                    zones.setdefault(code, []).append(index)
        self._zones = {code: np.array(indices) for code, indices in zones.items()}
        years = {float(self._from[index]) for indices in zones.values() for index in indices}
        self.years = sorted(years - {-np.inf})

    def _burnt(self, chosen: np.ndarray) -> StoredLayer:
        levels, numbers = np.unique(self._weights[chosen], return_inverse=True)
        cells = self._shapes.burn(chosen, numbers + 1)
        levels = np.minimum(np.append(1, levels), MAX_WEIGHT).astype(np.float32)
        return StoredLayer(levels[cells[rows]] for rows in self._land.blocks())


def _raster_weights(raster: Raster, land: ClassMap, progress: Progress) -> Weights:
    """One band holds for all classes. Of several, each is named after its new class."""
    raster = raster.aligned(land.grid, land.label, progress, classes=True)
    codes: list[int | None] = [None]
    if raster.band_count > 1:
        where = f"The band names of {raster.label}"
        codes = [_code(text, land, where) for text in raster.descriptions]

    def strip(rows: slice, band: int) -> np.ndarray:
        weights = raster.read(rows, band, np.float32)
        _check_weights(weights, raster.label)
        return np.minimum(np.nan_to_num(weights, nan=1), MAX_WEIGHT)

    return {
        code: StoredLayer(strip(rows, band) for rows in land.blocks())
        for band, code in enumerate(codes)
    }


def _check_weights(weights: np.ndarray, name: str) -> None:
    if (weights < 0).any():
        raise InputError(
            f"{name} holds the weight {np.nanmin(weights):g}, but weights are not negative: 0 "
            "forbids change, 1 is neutral, and more attracts. If it marks missing data, set it "
            "as NoData."
        )


def _code(text: str, land: ClassMap, name: str) -> int:
    code = class_code(text, land.legend)
    if code is None or code not in land.codes:
        raise InputError(
            f"{name}: '{text}' is no class that land can become. Choose from "
            f"{', '.join(map(land.legend.label, land.codes))}."
        )
    return code
