"""Many realisations of a future, each made leg by leg."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...progress import MutedLog, Progress
from ...runtime.parallel import parallel_map
from ..data.landscape import Landscape, Layer
from ..data.maps import ClassMap, cell_hectares
from ..fitting.model import ChangeModel
from ..probability.forecast import Demand, Forecast
from .pixels import hectares_moved, place
from .quotas import Quotas
from .steering import steer
from .waitingtimes import WaitingTimes
from .zonedorder import in_zoned_order
from .zoning import Zoning

# Up to this many bytes, a realisation is held whole, and several run side by side.
SIDE_BY_SIDE_BYTES = 1 << 26
_UNEVEN = 0.002  # Cells whose areas differ by less than this share count as equal.


@dataclass(frozen=True)
class Leg:
    """A stretch of time at whose start the landscape is measured anew. It lasts until `end`.

    With a `chain` (region, from, to), land moves as in that step of a Markov chain. Legs of the
    same `epoch` have the same `layers` and `zoning`. `age` is how many calibration periods after
    the later calibration map it starts.
    """

    end: float
    layers: Sequence[Layer]
    zoning: Zoning | None = None
    chain: np.ndarray | None = None
    epoch: int = 0
    age: float = 0.0


@dataclass(frozen=True)
class Snapshot:
    """The map after a leg. Numbers count from 0."""

    realisation: int
    leg: int
    land: ClassMap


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
    quotas: Quotas
    first: Forecast
    settings: AllocationSettings = AllocationSettings()

    @property
    def goes_by_area(self) -> bool:
        """Whether cells differ in size, so that a count of them would miss the hectares."""
        sizes = cell_hectares(self.start.land.grid)
        return bool(np.ptp(sizes) >= _UNEVEN * sizes.mean())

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
        land, quotas, settings = self.start.land, self.quotas, self.settings
        factor = settings.amount_factor ** _spread_evenly(index)
        now, cohorts = quotas.pixels(0), quotas.cohorts(self.start)
        for number, leg in enumerate(self.legs):
            part = progress.step(number, len(self.legs))
            demand = quotas.between(now, quotas.pixels(number + 1, factor), leg.chain)
            if number:
                current = replace(self.start, land=land, layers=leg.layers)
                model = self.model.aged(leg.age)
                forecast = Forecast(model, current, demand, part.part(0, 0.6), cohorts)
            elif factor == 1:
                forecast = self.first.with_quotas(demand)
            else:
                forecast = self.first.with_demand(demand, part.still())
            times = WaitingTimes(settings.random, (settings.seed, index, number))
            if leg.zoning and settings.random:
                forecast = steer(forecast, leg.zoning, part.still())
            elif leg.zoning:
                forecast = in_zoned_order(forecast, leg.zoning, times, part.still())
            land, moved = self._place(forecast, times, part.part(0.6 if number else 0, 1))
            now = quotas.after(now, moved)
            del forecast  # Its scores make room for the next.
            yield Snapshot(index, number, land)

    def _place(
        self, forecast: Forecast, times: WaitingTimes, progress: Progress
    ) -> tuple[ClassMap, Demand]:
        """Return the next map, and what has moved."""
        patches_of = self.model if self.settings.patches else None
        idle = progress.still()
        if not self.goes_by_area:
            return place(forecast, times, progress, patches_of)
        # A trial shows how large the cells are that each transition takes.
        land, moved = place(forecast, times, progress.part(0, 0.5), patches_of)
        worth = self.quotas.in_pixels(hectares_moved(forecast, land, idle))
        quotas = {c: _rounded(own**2 / np.maximum(worth[c], 1e-9)) for c, own in moved.items()}
        land, _ = place(forecast.with_quotas(quotas), times, progress.part(0.5, 1), patches_of)
        worth = self.quotas.in_pixels(hectares_moved(forecast, land, idle))
        return land, {cohort: _rounded(own) for cohort, own in worth.items()}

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


def _rounded(pixels: np.ndarray) -> np.ndarray:
    return np.rint(pixels).astype(np.int64)


def _whole(
    simulation: Simulation, progress: Progress, index: int
) -> tuple[list[Snapshot], tuple[list[str], list[str]]]:
    """Return a realisation with its notes and warnings, as a cluster's worker can tell nobody."""
    log = MutedLog(progress.listener)
    muted = replace(progress.still(), listener=log)
    return list(simulation.realise(index, muted)), (log.notes, log.warnings)


def _spread_evenly(index: int) -> float:
    """Return 0, -1, 1, -1/2, 1/2...: the middle, the ends, and then ever finer between them."""
    if index < 3:
        return (0, -1, 1)[index]
    bits = f"{index - 1:b}"[::-1]  # Van der Corput's sequence.
    return 2 * int(bits, 2) / 2 ** len(bits) - 1
