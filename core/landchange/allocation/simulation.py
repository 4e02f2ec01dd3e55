"""Many realisations of several steps, and what they add up to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...io.rasterwriter import RasterWriter
from ...progress import MutedLog, Progress
from ...runtime.diskcache import DiskCache
from ...runtime.parallel import parallel_map
from ..data.landscape import Landscape
from ..data.maps import NONE, ClassMap
from ..demand.matrices import Matrix
from ..demand.steps import shortfalls
from ..fitting.model import ChangeModel
from ..probability.forecast import Forecast
from .pixels import allocate
from .waitingtimes import WaitingTimes

# Up to this many bytes, a realisation is held whole, and several run side by side.
SIDE_BY_SIDE_BYTES = 1 << 26


@dataclass(frozen=True)
class Step:
    """A simulated map, with the demand that did not fit into it. Both numbers count from 0."""

    realisation: int
    number: int
    land: ClassMap
    unmet: dict[str, tuple[int, int]]

    def file_name(self, realisations: int, steps: int) -> str:
        """Return a name that sorts in order among so many others."""
        realisation = str(self.realisation + 1).zfill(len(str(realisations)))
        return f"realisation_{realisation}_step_{str(self.number + 1).zfill(len(str(steps)))}.tif"


@dataclass(frozen=True)
class Simulation:
    """`first` is the forecast of the first step, which all realisations share."""

    model: ChangeModel
    start: Landscape
    matrices: list[Matrix]
    first: Forecast
    steps: int
    random: bool
    patches: bool
    seed: int

    def run(self, realisations: int, progress: Progress) -> Iterator[Step]:
        """Yield every step of every realisation, in order."""
        size = self.start.land.grid.size * (self.steps + 4 * len(self.start.variables))
        if realisations > 1 and size <= SIDE_BY_SIDE_BYTES and self.first.in_memory:
            work = partial(_whole, replace(self, start=self.start.in_memory()), progress)
            for steps, warnings in parallel_map(work, range(realisations), progress, portable=True):
                for text in warnings:
                    progress.warn(text)
                yield from steps
        else:
            for index in range(realisations):
                yield from self.realise(index, progress.step(index, realisations))

    def realise(self, index: int, progress: Progress) -> Iterator[Step]:
        land, forecast = self.start.land, self.first
        for number in range(self.steps):
            part = progress.step(number, self.steps)
            if number:
                current = replace(self.start, land=land)
                forecast = Forecast(
                    self.model, current, self.matrices, part.part(0, 0.6), forecast.owed
                )
            times = WaitingTimes(self.random, (self.seed, index, number))
            land = allocate(
                forecast, times, part.part(0.6, 1), self.model if self.patches else None
            )
            yield Step(index, number, land, shortfalls(forecast))


def _whole(simulation: Simulation, progress: Progress, index: int) -> tuple[list[Step], list[str]]:
    """Return a realisation with its warnings, which a cluster's worker has nobody to tell."""
    log = MutedLog(progress.listener)
    return list(simulation.realise(index, Progress(log))), log.warnings


class Frequency:
    """How often each pixel ends in each class."""

    def __init__(self, start: ClassMap) -> None:
        self._start = start
        self._counts = DiskCache()
        self._maps = 0

    def add(self, land: ClassMap, progress: Progress) -> None:
        places = np.arange(len(land.codes))[:, None, None]
        for rows in land.blocks():
            earlier = self._counts[rows.start] if self._maps else 0
            self._counts[rows.start] = (land.cells[rows] == places).astype(np.uint16) + earlier
            progress.check()
        self._maps += 1

    def write(self, path: Path, progress: Progress) -> None:
        land = self._start
        with RasterWriter(path, land.grid, list(map(land.legend.label, land.codes))) as writer:
            for rows in land.blocks():
                shares = self._counts[rows.start] / np.float32(self._maps)
                writer.write(rows, np.where(land.cells[rows] == NONE, np.nan, shares))
                progress.update(rows.stop / land.grid.rows)
