"""Each class's area through time, with its 90% range, and the targets that it was to reach."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...io.features import Features
from ..allocation.plan import ChangePlan
from ..data.maps import ClassMap, cell_hectares
from ..demand.areas import AreaDemand, Target
from ..demand.matrices import changed
from ..demand.ranges import Ranges
from ..demand.strata import Strata
from ..demand.units import HECTARES, regional
from .tables import by_class, by_year, long_table

TOLERANCE = 0.002  # A target that is missed by less than this share counts as met.

_ROUNDING = 3  # So does one that is missed by fewer pixels.


class Outcome(NamedTuple):
    """A `target`, and the hectares that were `reached`."""

    target: Target
    reached: float
    is_met: bool


@dataclass(frozen=True)
class ProjectedAreas:
    """The hectares (times, from, to) that have gone from each class of the start map to each class.

    `lower` and `upper` (times, classes) bound the classes' areas, and `total` (times, 3) holds
    all change with its bounds. `by_region` (region, from, to) is that of the last time.
    """

    land: ClassMap
    times: list[float]
    flows: np.ndarray
    by_region: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    total: np.ndarray
    outcomes: list[Outcome]

    @classmethod
    def of(cls, plan: ChangePlan, moved: np.ndarray) -> ProjectedAreas:
        """Complete the hectares (times, region, from, to) that have `moved` to another class."""
        start = plan.scenario.start
        land, stays = start.land, np.eye(len(start.land.codes))

        def whole(changes: np.ndarray, areas: np.ndarray) -> np.ndarray:
            changes = changes * (1 - stays)
            return changes + stays * (areas - changes.sum(axis=-1)).clip(0)[..., None]

        flows = whole(moved.sum(axis=1), land.hectares())
        by_region = whole(moved, regional(start, land, HECTARES))
        lower, upper, bounds = map(
            np.array, zip(*(_ranges(plan, *at) for at in zip(plan.times, flows)))
        )
        total = np.column_stack([changed(flows), bounds])
        outcomes, rounding = [], _ROUNDING * cell_hectares(land.grid).max()
        for target in plan.targets:
            moment = plan.times.index(target.year)
            table = flows[moment] if target.region is None else by_region[moment, target.region]
            reached = float(table[:, target.place].sum())
            is_met = abs(reached - target.hectares) <= max(TOLERANCE * target.hectares, rounding)
            outcomes.append(Outcome(target, reached, is_met))
        return cls(land, plan.times, flows, by_region[-1], lower, upper, total, outcomes)

    @property
    def hectares(self) -> np.ndarray:
        """The area (times, classes) of each class."""
        return self.flows.sum(axis=1)

    def table(
        self, past: tuple[float, ClassMap] | None = None, drawn: np.ndarray | None = None
    ) -> Features:
        """Return the table, with a map of the `past` and the extremes of all that was `drawn`.

        Those are hectares (realisations, times, classes).
        """
        times, hectares = self.times, self.hectares[None] if drawn is None else drawn
        bounds = np.array([self.lower, self.upper])
        totals = self.total.T[..., None].repeat(len(self.land.codes), axis=2)
        if past:
            times, earlier = [past[0], *times], past[1].hectares()
            hectares, bounds = (np.insert(one, 0, earlier, axis=1) for one in (hectares, bounds))
            totals = np.insert(totals, 0, np.nan, axis=1)
        names = "lower90", "upper90", "all_change", "all_change_lower90", "all_change_upper90"
        return area_table(self.land, times, hectares, **dict(zip(names, [*bounds, *totals])))


def area_table(
    land: ClassMap, times: Sequence[float], hectares: np.ndarray, **more: np.ndarray
) -> Features:
    """Return the first of `hectares` (realisations, times, classes), `more`, and the extremes."""
    columns = {"hectares": hectares[0], **more}
    if len(hectares) > 1:
        columns |= {"lowest": hectares.min(axis=0), "highest": hectares.max(axis=0)}
    figures = {name: column.T for name, column in columns.items()}
    return long_table([by_class(land), by_year(times)], figures)


def _ranges(plan: ChangePlan, time: float, flows: np.ndarray) -> Ranges:
    """Return the ranges at a time. What a scenario states is an assumption, and has none."""
    demand, areas, start = plan.scenario.demand, flows.sum(axis=0), plan.horizon.start
    total = changed(flows)
    stated = Ranges(areas, areas, (total, total))
    if time == start or (
        demand and not isinstance(demand, AreaDemand) and min(demand.by_year) < time
    ):
        return stated
    ranges = plan.model.trend.ranges(flows, time - start, plan.scenario.start.land.codes)
    ranges = _possible(ranges, plan.scenario.strata, flows)
    if not isinstance(demand, AreaDemand) or time > demand.years[-1]:
        return ranges
    # What one free class gains, the other free ones must lose.
    free = ~demand.stated(time)
    down, up = (areas - ranges.lower) * free, (ranges.upper - areas) * free
    down, up = np.minimum(down, up.sum() - up), np.minimum(up, down.sum() - down)
    return Ranges(areas - down, areas + up, ranges.total) if up.any() else stated


def _possible(ranges: Ranges, strata: Strata, flows: np.ndarray) -> Ranges:
    """Cut the ranges of `flows` to what protected land, zoning and forbidden transitions allow."""
    is_open = strata.open.any(axis=0) & ~strata.stays
    losses = (strata.hectares * is_open.any(axis=1)) @ strata.stays
    start, areas = flows.sum(axis=1), flows.sum(axis=0)
    lower = np.maximum(ranges.lower, start - losses).clip(max=areas)
    upper = np.minimum(ranges.upper, start + strata.hectares @ is_open).clip(min=areas)
    return Ranges(lower, upper, (ranges.total[0], min(ranges.total[1], losses.sum())))
