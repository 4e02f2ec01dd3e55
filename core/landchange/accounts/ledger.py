"""Each district's areas and emissions through time, from maps or from summed probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...io.featurefile import FeatureInput
from ...io.features import Features
from ...io.tables import TableInput
from ...jobs.job import Job
from ...progress import Progress
from ..data.maps import ClassMap
from .carbon import read_stocks
from .districts import read_districts
from .ranges import margins

_RANGE = ("lower90", float), ("upper90", float)
_CARBON_LUMPS = 0.2  # Emissions add up many transitions, whose lumps partly cancel.


class AccountSettings(NamedTuple):
    """Polygons with the field that names them, and a table of carbon stocks."""

    districts: FeatureInput | None = None
    district_field: str = ""
    carbon: TableInput | None = None


class Amounts(Protocol):
    """The hectares (times, from, to) of the whole map, and each class's range (times, classes)."""

    @property
    def times(self) -> Sequence[float]: ...
    @property
    def flows(self) -> np.ndarray: ...
    @property
    def lower(self) -> np.ndarray: ...
    @property
    def upper(self) -> np.ndarray: ...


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
    stocks: np.ndarray | None = None
    tco2e: np.ndarray | None = None
    observed: bool = False

    def write(self, job: Job) -> None:
        """Write the tables `district_areas` and `emissions`."""
        year = int if all(float(time).is_integer() for time in self.times) else float
        classes = self.land.legend.of(self.land.codes).names.items()
        by_district = self.hectares.transpose(1, 3, 2, 0).round(6)
        areas = (
            [district, code, name, year(time), *figures]
            for district, by_class in zip(self.names[1:], map(np.ndarray.tolist, by_district[1:]))
            for (code, name), by_time in zip(classes, by_class)
            for time, figures in zip(self.times, by_time)
        )
        fields = [("district", str), ("class", int), ("name", str), ("year", year)]
        job.write_features(
            "district_areas", Features([*fields, ("hectares", float), *_RANGE], areas)
        )
        if self.tco2e is not None:
            tonnes = self.tco2e.transpose(1, 2, 0).round(3) + 0.0
            emissions = [
                [district or None, year(time), *figures]
                for district, by_time in zip(self.names, tonnes.tolist())
                for time, figures in zip(self.times, by_time)
            ]
            fields = [("district", str), ("year", year), ("tco2e", float), *_RANGE]
            job.write_features("emissions", Features(fields, emissions))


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

    def add(self, time: int, rows: slice, probabilities: np.ndarray, codes: Sequence[int]) -> None:
        """Count some rows of the probabilities (classes, rows, columns) at a time's index."""
        if tuple(codes) != self._start.codes:
            self._start = self._start.with_codes(codes)
        sums = self.districts.sums(self._start, rows, probabilities)
        self._flows[time] = self._flows.get(time, 0) + sums

    def close(
        self, job: Job, amounts: Amounts, past: tuple[float, ClassMap] | None = None
    ) -> Accounts:
        """Write the tables of a projection, with the year and map of the `past` before it."""
        land, times = self._start, list(amounts.times)
        stocks = self.stocks.of(land) if self.stocks else np.zeros(len(land.codes))
        at_start = self.districts.flows(land, land, self._progress)
        flows = [at_start, *(self._flows[time] for time in range(1, len(times)))]
        expected = amounts.flows.sum(axis=1)
        doubts = np.stack([expected - amounts.lower, amounts.upper - expected], axis=1).clip(0)
        hectares = [_areas(*each) for each in zip(flows, doubts)]
        tco2e = [_emissions(*each, stocks) for each in zip(flows, doubts)]
        if past:
            earlier = past[1].with_codes(land.codes)
            emitted = _emitted(self.districts.flows(earlier, land, self._progress), stocks)
            times.insert(0, past[0])
            hectares.insert(0, np.array([self.districts.areas(earlier, self._progress)] * 3))
            tco2e.insert(0, np.array([-emitted] * 3))
        carbon = (stocks, np.stack(tco2e, axis=2)) if self.stocks else ()
        names, start = self.districts.names, int(bool(past))
        accounts = Accounts(land, names, times, start, np.stack(hectares, 2), flows[-1], *carbon)
        accounts.write(job)
        return accounts

    def close_observed(self, job: Job, later: ClassMap, times: Sequence[float]) -> Accounts:
        """Write the tables of the change from the start to a `later` map."""
        flows = self.districts.flows(self._start, later, self._progress)
        hectares = np.array([np.stack([flows.sum(axis=2), flows.sum(axis=1)], axis=1)] * 3)
        stocks = tco2e = None
        if self.stocks:
            stocks = self.stocks.of(later)
            tco2e = np.array([np.outer(_emitted(flows, stocks), [0, 1])] * 3)
        names = self.districts.names
        accounts = Accounts(later, names, times, 0, hectares, flows, stocks, tco2e, observed=True)
        accounts.write(job)
        return accounts


def open_ledger(settings: AccountSettings, start: ClassMap, progress: Progress) -> Ledger | None:
    """Read the districts and the stocks, if there are any."""
    return Ledger(settings, start, progress) if settings.districts or settings.carbon else None


def _emitted(flows: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    return (flows.sum(axis=2) - flows.sum(axis=1)) @ stocks


def _areas(flows: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Return each class's hectares with their range (3, districts, classes)."""
    changes, areas = flows * (1 - np.eye(flows.shape[1])), flows.sum(axis=1)
    down, up = margins(
        np.array([changes.sum(axis=2), changes.sum(axis=1)]), flows.sum(axis=2), doubt
    )
    return np.array([areas, areas - down, areas + up]).clip(0, areas.sum(axis=1)[:, None])


def _emissions(flows: np.ndarray, doubt: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    """Return the net emissions with their range (3, districts)."""
    changes = flows * (1 - np.eye(len(stocks)))
    by_pair = changes * np.subtract.outer(stocks, stocks)
    released, absorbed = (part.clip(0).sum(axis=(1, 2)) for part in (by_pair, -by_pair))
    # Each transition is as unsure, for its size, as the two classes that it links.
    gross = changes[0].sum(axis=0) + changes[0].sum(axis=1)
    less, more = doubt / np.where(gross > 0, gross, 1)
    emitting = by_pair[0].clip(0) - by_pair[0].T.clip(max=0)  # From the richer class to the poorer.
    amount = [
        (emitting * np.add.outer(rich, poor)).sum() / 2
        for rich, poor in ((more, less), (less, more))
    ]
    # The place is as unsure as for one class, at the mean tonnes of a hectare that changes.
    rate = (released[0] + absorbed[0]) / max(changes[0][by_pair[0] != 0].sum(), 1e-12)
    held = _CARBON_LUMPS * rate * flows.sum(axis=(1, 2))[:, None]
    down, up = margins(np.array([absorbed, released])[..., None], held, np.c_[amount])[..., 0]
    net = released - absorbed
    return np.array([net, net - down, net + up])
