"""Many realisations of a future, each made leg by leg."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...progress import MutedLog, Progress
from ...runtime.parallel import parallel_map
from ..data.landscape import Landscape, Layer
from ..data.maps import ClassMap
from ..demand.matrices import Matrix
from ..fitting.model import ChangeModel
from ..probability.forecast import Forecast
from .checks import Shortfall, shortfalls
from .pixels import allocate
from .waitingtimes import WaitingTimes
from .zonedorder import in_zoned_order
from .zoning import Zoning

# Up to this many bytes, a realisation is held whole, and several run side by side.
SIDE_BY_SIDE_BYTES = 1 << 26


@dataclass(frozen=True)
class Leg:
    """A stretch of time at whose start the landscape is measured anew. It lasts until `end`.

    `matrices` are each region's demand for a period, of which the leg places a `part`. A pixel
    changes at most once in a period, so that its legs add up to that demand exactly. The first of
    them `opens` it. Legs of the same `epoch` have the same `layers` and `zoning`. `age` is how
    many calibration periods after the later calibration map it starts.
    """

    end: float
    matrices: list[Matrix]
    layers: Sequence[Layer]
    zoning: Zoning | None = None
    part: float = 1.0
    opens: bool = True
    epoch: int = 0
    age: float = 0.0

    def demand(self, opening: np.ndarray, now: np.ndarray, factor: float) -> list[Matrix]:
        """Return the leg's own matrices, from the pixels (region, class) then and now."""
        if self.part == factor == 1:
            return self.matrices
        return [
            Matrix.of_flows(m.codes, m.times(factor).shares * then[:, None] * self.part, left, None)
            for m, then, left in zip(self.matrices, opening, now)
        ]


@dataclass(frozen=True)
class Snapshot:
    """The map after a leg, with the demand that did not fit into it. Numbers count from 0."""

    realisation: int
    leg: int
    land: ClassMap
    unmet: dict[str, Shortfall]


@dataclass(frozen=True)
class AllocationSettings:
    """How change is placed. Its amount is the demand times or divided by up to `amount_factor`."""

    random: bool = False
    seed: int = 1
    patches: bool = False
    amount_factor: float = 1.0


@dataclass(frozen=True)
class Simulation:
    """`first` is the forecast of the first leg, which all realisations share."""

    model: ChangeModel
    start: Landscape
    legs: list[Leg]
    first: Forecast
    settings: AllocationSettings = AllocationSettings()

    def run(self, realisations: int, progress: Progress) -> Iterator[Snapshot]:
        """Yield every leg of every realisation, in order. Only the first is warned of."""
        if realisations > 1 and self._fits_in_memory():
            work = partial(_whole, self._in_memory(), progress)
            for made, log in parallel_map(work, range(realisations), progress, portable=True):
                for say, texts in zip((progress.note, progress.warn), log):
                    for text in texts if made[0].realisation == 0 else ():
                        say(text)
                yield from made
            return
        yield from self.realise(0, progress.step(0, realisations))
        for index in range(1, realisations):
            for snapshot in self.realise(index, progress.muted()):
                progress.update((index + (snapshot.leg + 1) / len(self.legs)) / realisations)
                yield snapshot

    def realise(self, index: int, progress: Progress) -> Iterator[Snapshot]:
        land, forecast = self.start.land, self.first
        factor = self.settings.amount_factor ** _spread_evenly(index)
        opening, opening_counts = land, forecast.counts
        for number, leg in enumerate(self.legs):
            part = progress.step(number, len(self.legs))
            current = replace(self.start, land=land, layers=leg.layers)
            counts = current.counts() if number else opening_counts
            if leg.opens:
                opening, opening_counts = land, counts
            else:
                current = replace(current, protected=_Settled(opening, land, current.protected))
            demand = leg.demand(opening_counts, counts, factor)
            if number:
                model = self.model.aged(leg.age)
                forecast = Forecast(model, current, demand, part.part(0, 0.6), forecast.owed)
            elif factor != 1:
                forecast = forecast.with_demand(demand, part.still())
            times = WaitingTimes(self.settings.random, (self.settings.seed, index, number))
            if leg.zoning and not self.settings.random:
                forecast = in_zoned_order(forecast, leg.zoning, times, part.still())
            elif leg.zoning and forecast is not self.first:
                leg.zoning.steer(forecast, part.still())
            placing = part.part(0.6 if number else 0, 1)
            land = allocate(forecast, times, placing, self.model if self.settings.patches else None)
            placed = replace(current, final=land).counts() if leg.zoning else None
            yield Snapshot(index, number, land, shortfalls(forecast, placed))

    def _fits_in_memory(self) -> bool:
        epochs = {leg.epoch: leg for leg in self.legs}.values()
        zonings = sum(len(leg.zoning.weights) for leg in epochs if leg.zoning)
        floats = len(epochs) * len(self.start.variables) + zonings
        size = self.start.land.grid.size * (len(self.legs) + 4 * floats)
        return size <= SIDE_BY_SIDE_BYTES and self.first.in_memory

    def _in_memory(self) -> Simulation:
        """Return a copy that needs no files, and so can be shared by threads and machines."""
        epochs = {leg.epoch: leg.layers for leg in self.legs}
        arrays = {epoch: [layer[:] for layer in layers] for epoch, layers in epochs.items()}
        legs = [replace(leg, layers=arrays[leg.epoch]) for leg in self.legs]
        return replace(self, start=replace(self.start, layers=()).in_memory(), legs=legs)


@dataclass(frozen=True)
class _Settled:
    """The land that is `protected`, or has changed since the `opening` of the period."""

    opening: ClassMap
    now: ClassMap
    protected: Layer | None

    def __getitem__(self, rows: slice) -> np.ndarray:
        settled = self.opening.cells[rows] != self.now.cells[rows]
        return settled if self.protected is None else settled | (np.abs(self.protected[rows]) > 0)


def _whole(
    simulation: Simulation, progress: Progress, index: int
) -> tuple[list[Snapshot], tuple[list[str], list[str]]]:
    """Return a realisation with its notes and warnings, as a cluster's worker can tell nobody."""
    log = MutedLog(progress.listener)
    return list(simulation.realise(index, Progress(log))), (log.notes, log.warnings)


def _spread_evenly(index: int) -> float:
    """Return 0, -1, 1, -1/2, 1/2...: the middle, the ends, and then ever finer between them."""
    if index < 3:
        return (0, -1, 1)[index]
    bits = f"{index - 1:b}"[::-1]  # Van der Corput's sequence.
    return 2 * int(bits, 2) / 2 ** len(bits) - 1
