"""How likely each pixel is to have each class at the end, and to have changed at all."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...io.rasterwriter import RasterWriter
from ...progress import Progress
from ...runtime.diskcache import DiskCache
from ..allocation.plan import ChangePlan
from ..allocation.simulation import Leg, Simulation
from ..data.maps import NONE, ClassMap, thinning
from ..demand.matrices import Matrix
from ..probability.adjustment import row_sums
from ..probability.forecast import Forecast, Piece

# Some rows, with their probabilities (classes, rows, columns).
Strip = tuple[slice, np.ndarray]


def forecast_strips(
    simulation: Simulation, plan: ChangePlan, progress: Progress
) -> Iterator[Strip]:
    """Yield the probabilities that the start map gives for the whole time.

    Where roads or zones come later, each state of them counts for its share of the change.
    """
    pixels: Counter[int] = Counter()
    legs: dict[int, Leg] = {}
    for leg in plan.legs:
        moving = simulation.first.counts * [1 - m.shares.diagonal() for m in leg.matrices]
        pixels[leg.epoch] += leg.part * (moving.sum() + 1e-9)
        legs.setdefault(leg.epoch, leg)
    sums = DiskCache()
    for index, leg in enumerate(legs.values()):
        part = progress.step(index, len(legs))
        forecast = _whole_forecast(simulation, leg, plan.whole, part.part(0, 0.5))
        for rows, values in forecast.map(partial(_bands, forecast), part.part(0.5, 1)):
            values *= pixels[leg.epoch] / sum(pixels.values())
            if index:
                values += sums[rows.start]
            if index < len(legs) - 1:
                sums[rows.start] = values
            else:
                yield rows, values


def _whole_forecast(
    simulation: Simulation, leg: Leg, whole: list[Matrix], progress: Progress
) -> Forecast:
    first = simulation.first
    if len(simulation.legs) == 1:
        return first
    asked = np.array([matrix.shares - np.eye(len(matrix.codes)) for matrix in whole]) > 0
    if leg is simulation.legs[0] and (first.demand[asked & (first.counts > 0)[..., None]]).all():
        forecast = first.with_demand(whole, progress)
    else:
        start = replace(simulation.start, layers=leg.layers)
        forecast = Forecast(simulation.model.aged(simulation.legs[0].age), start, whole, progress)
    if leg.zoning:
        leg.zoning.steer(forecast, progress.still())
    return forecast


def _bands(forecast: Forecast, rows: slice, pieces: list[Piece]) -> Strip:
    """A pixel that cannot change keeps its class for certain."""
    land = forecast.start.land
    values = (land.cells[rows].ravel() == np.arange(len(land.codes))[:, None]).astype(np.float32)
    for group, cells, chances in pieces:
        cells = cells - rows.start * land.grid.columns
        values[group[1], cells] = np.maximum(1 - row_sums(chances), 0)
        for target, column in zip(forecast.moves[group].targets, chances.T):
            values[target, cells] = column
    return rows, values.reshape(len(land.codes), -1, land.grid.columns)


class Frequency:
    """How often each pixel ends in each class."""

    def __init__(self) -> None:
        self._counts = DiskCache()
        self._blocks: list[slice] = []
        self._maps = 0

    def add(self, land: ClassMap, progress: Progress) -> None:
        places, self._blocks = np.arange(len(land.codes))[:, None, None], land.blocks()
        for rows in self._blocks:
            earlier = self._counts[rows.start] if self._maps else 0
            self._counts[rows.start] = (land.cells[rows] == places).astype(np.uint16) + earlier
            progress.check()
        self._maps += 1

    def strips(self, progress: Progress) -> Iterator[Strip]:
        for rows in self._blocks:
            yield rows, self._counts[rows.start] / np.float32(self._maps)
            progress.update(rows.stop / self._blocks[-1].stop)


def write_probabilities(
    strips: Iterable[Strip],
    start: ClassMap,
    by_class: Path | None,
    of_change: Path | None,
    when: str,
) -> np.ndarray:
    """Write a band for each class, and the probability of change. Return a picture of that."""
    down, across = thinning(start.grid)
    picture = []
    with ExitStack() as stack:
        writers = [
            stack.enter_context(RasterWriter(path, start.grid, names)) if path else None
            for path, names in (
                (by_class, start.band_names),
                (of_change, [f"Probability of change {when}"]),
            )
        ]
        for rows, values in strips:
            classes = start.cells[rows]
            stays = np.take_along_axis(values, np.minimum(classes, len(values) - 1)[None], 0)[0]
            change = np.where(classes == NONE, np.nan, np.maximum(1 - stays, 0))
            if writers[0]:
                np.copyto(values, np.nan, where=classes == NONE)
                writers[0].write(rows, values)
            if writers[1]:
                writers[1].write(rows, change)
            picture.append(change[-rows.start % down.step :: down.step, across].copy())
    return np.vstack(picture)
