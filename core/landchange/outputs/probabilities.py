"""How likely each pixel is to have each class at the end, and to have changed at all."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...io.rasterwriter import RasterWriter
from ...progress import Progress
from ...runtime.diskcache import DiskCache
from ..allocation.simulation import Leg, Simulation
from ..allocation.steering import steer
from ..data.maps import NONE, ClassMap, cell_hectares, thinning
from ..probability.adjustment import row_sums
from ..probability.forecast import Demand, Forecast, Piece, ratios

# Some rows, with their probabilities (classes, rows, columns).
Strip = tuple[slice, np.ndarray]


class Probabilities:
    """What the start map gives for any time. Over the map, they add up to the trajectory.

    Where roads or zones come later, each state of them places the change of its own years, on the
    land that is still unchanged.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._scored = {simulation.legs[0].epoch: simulation.first}

    def strips(self, moment: int, progress: Progress) -> Iterator[Strip]:
        """Yield the probabilities after so many legs."""
        legs, quotas = self._simulation.legs, self._simulation.quotas
        ends = list({leg.epoch: end for end, leg in enumerate(legs[:moment], 1)}.values())
        # Change that is undone later is left out from the first.
        lasting = np.minimum.accumulate([quotas.expected(end) for end in ends[::-1]])[::-1]
        earlier = DiskCache()
        for index, (end, gains) in enumerate(zip(ends, np.diff(lasting, axis=0, prepend=0))):
            leg, part, before = (
                legs[end - 1],
                progress.step(index, len(ends)),
                earlier if index else None,
            )
            forecast = self._simulation.first
            if moment > 1:
                forecast = self._forecast(leg, quotas.demand(gains), part.part(0, 0.3))
            unchanged = partial(_unchanged, before) if before else None
            forecast = steer(forecast, leg.zoning, part.part(0.3, 0.5), unchanged)
            if self._simulation.goes_by_area:
                forecast = forecast.with_demand(self._by_area(forecast, part.still()), part.still())
                forecast = steer(forecast, leg.zoning, part.still(), unchanged)
            for rows, values in forecast.map(partial(_bands, forecast, before), part.part(0.5, 1)):
                if end == moment:
                    yield rows, values
                else:
                    earlier[rows.start] = values

    def _by_area(self, forecast: Forecast, progress: Progress) -> Demand:
        """Return the demand with which a forecast adds up to its hectares, not to its pixels."""
        land = forecast.start.land
        sizes = cell_hectares(land.grid)
        sums = self._simulation.quotas.in_pixels(forecast.sums(progress, sizes / sizes.mean()))
        demand = {cohort: np.zeros(len(land.codes)) for cohort in sums}
        for cohort, move in forecast.moves.items():
            factors = ratios(move.expected, sums[cohort] * sizes.mean())
            demand[cohort][move.targets] = move.expected * factors
        return demand

    def _forecast(self, leg: Leg, demand: Demand, progress: Progress) -> Forecast:
        if leg.epoch in self._scored:
            return self._scored[leg.epoch].with_demand(demand, progress)
        simulation = self._simulation
        model, start = simulation.model.aged(simulation.legs[0].age), simulation.start
        cohorts = simulation.quotas.cohorts(start)
        forecast = Forecast(model, replace(start, layers=leg.layers), demand, progress, cohorts)
        return self._scored.setdefault(leg.epoch, forecast)


def _unchanged(before: DiskCache, rows: slice, pieces: list[Piece]) -> list[np.ndarray]:
    values = before[rows.start]
    first = rows.start * values.shape[2]
    return [values[cohort.place].ravel()[cells - first] for cohort, cells, _ in pieces]


def _bands(forecast: Forecast, before: DiskCache | None, rows: slice, pieces: list[Piece]) -> Strip:
    """A pixel that cannot change keeps its class for certain."""
    land = forecast.start.land
    places = np.arange(len(land.codes))[:, None, None]
    strip = (before[rows.start] if before else land.cells[rows] == places).astype(np.float32)
    values = strip.reshape(len(places), -1)
    for cohort, cells, chances in pieces:
        cells = cells - rows.start * land.grid.columns
        values[cohort.place, cells] = np.maximum(values[cohort.place, cells] - row_sums(chances), 0)
        for target, column in zip(forecast.moves[cohort].targets, chances.T):
            values[target, cells] += column
    return rows, strip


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
        if writers[0]:
            start.tag(writers[0], when)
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
