"""Each district's areas and emissions through time, from maps or from summed probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...io.featurefile import FeatureInput
from ...io.tables import TableInput
from ...jobs.job import Job
from ...progress import Progress
from ..data.maps import ClassMap
from ..outputs.areas import ProjectedAreas
from ..outputs.tables import by_class, by_name, by_year, long_table
from .carbon import read_stocks
from .districts import read_districts
from .ranges import ranged_areas, ranged_emissions

_RANGE = "lower90", "upper90"


class AccountSettings(NamedTuple):
    """Polygons with the field that names them, and a table of carbon stocks."""

    districts: FeatureInput | None = None
    district_field: str = ""
    carbon: TableInput | None = None


@dataclass(frozen=True)
class Accounts:
    """Results for the whole map, and after it for the other districts in `names`.

    `hectares` (3, districts, times, classes) and `tco2e` (3, districts, times) hold a value and
    the two ends of its 90% range. Emissions count from the time at `start`. `flows` (districts,
    from, to) lead from then to the end, and `stocks` are in tonnes of CO₂ a hectare.
    """

    land: ClassMap
    names: list[str]
    times: Sequence[float]
    start: int
    hectares: np.ndarray
    flows: np.ndarray
    stocks: np.ndarray | None
    tco2e: np.ndarray | None
    observed: bool

    def write(self, job: Job) -> None:
        """Write the tables `district_areas` and `emissions`."""
        years = by_year(self.times)
        axes = by_name("district", self.names[1:]), by_class(self.land), years
        areas = dict(zip(("hectares", *_RANGE), self.hectares[:, 1:].swapaxes(2, 3)))
        job.write_features("district_areas", long_table(axes, areas))
        if self.tco2e is not None:
            tonnes = dict(zip(("tco2e", *_RANGE), self.tco2e))
            emissions = long_table([by_name("district", self.names), years], tonnes, 3)
            job.write_features("emissions", emissions)


class Ledger:
    """Adds up, by district, what becomes of the classes of a `start` map."""

    def __init__(self, settings: AccountSettings, start: ClassMap, progress: Progress) -> None:
        self.stocks = read_stocks(settings.carbon, start, progress) if settings.carbon else None
        self.districts = read_districts(
            settings.districts, settings.district_field, start, progress
        )
        self.borders = self.districts.borders
        self._start, self._progress = start, progress.still()
        self._flows: dict[int, np.ndarray] = {}

    def add(self, time: int, rows: slice, probabilities: np.ndarray) -> None:
        """Count some rows of the probabilities (classes, rows, columns) at a time's index."""
        sums = self.districts.sums(self._start, rows, probabilities)
        self._flows[time] = self._flows.get(time, 0) + sums

    def close(
        self, job: Job, amounts: ProjectedAreas, past: tuple[float, ClassMap] | None = None
    ) -> Accounts:
        """Write the tables of a projection, with the year and map of the `past` before it."""
        maps = [past[1]] if past else []
        known = [self.districts.flows(self._start, m, self._progress) for m in (*maps, self._start)]
        times = [past[0], *amounts.times] if past else amounts.times
        expected = amounts.hectares
        doubts = np.stack([expected - amounts.lower, amounts.upper - expected], axis=1).clip(0)
        ahead = [(self._flows[time], doubts[time]) for time in range(1, len(doubts))]
        return self._accounts(job, times, len(maps), [*((one, None) for one in known), *ahead])

    def close_observed(self, job: Job, later: ClassMap, times: Sequence[float]) -> Accounts:
        """Write the tables of the change from the start to a `later` map."""
        flows = self.districts.flows(self._start, later, self._progress)
        unchanged = flows.sum(axis=2, keepdims=True) * np.eye(len(later.codes))
        return self._accounts(job, times, 0, [(unchanged, None), (flows, None)])

    def _accounts(
        self,
        job: Job,
        times: Sequence[float],
        start: int,
        moments: list[tuple[np.ndarray, np.ndarray | None]],
    ) -> Accounts:
        """Each moment has the flows from the start to it, and their doubt if they are projected."""
        land, names, (flows, doubt) = self._start, self.districts.names, moments[-1]
        hectares = np.stack([ranged_areas(*moment) for moment in moments], axis=2)
        stocks = tco2e = None
        if self.stocks:
            stocks = self.stocks.of(land)
            tco2e = np.stack([ranged_emissions(*moment, stocks) for moment in moments], axis=2)
        observed = doubt is None
        accounts = Accounts(land, names, times, start, hectares, flows, stocks, tco2e, observed)
        accounts.write(job)
        return accounts


def open_ledger(settings: AccountSettings, start: ClassMap, progress: Progress) -> Ledger | None:
    """Read the districts and the stocks, if there are any."""
    return Ledger(settings, start, progress) if settings.districts or settings.carbon else None
