"""From what the user asks of the future to the legs in which it is simulated."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ...errors import InputError
from ...io.legend import Legend
from ...io.tables import TableInput, open_table
from ...progress import Progress
from ..data.landscape import Landscape
from ..data.layers import LayerInput, layers_at, years_of
from ..data.territories import read_protected
from ..demand.areas import AreaDemand
from ..demand.areatable import read_area_table
from ..demand.horizon import LONG, Clock, Horizon, in_parts
from ..demand.matrices import Matrix
from ..demand.matrixtable import lists_transitions, read_transitions
from ..demand.transitions import ALWAYS, Transitions
from ..fitting.model import ChangeModel
from . import checks
from .simulation import Leg
from .zoning import ZoningPlan

FAR = 2  # In calibration periods. A horizon beyond this is warned of.


@dataclass(frozen=True)
class ScenarioSettings:
    """What the user asks of the future, as it was given."""

    matrix: TableInput | None = None
    protected: LayerInput | None = None
    zoning: LayerInput | None = None


@dataclass(frozen=True)
class Scenario:
    """A landscape in its `year`, and all that is asked of it. Without `demand`, change goes on."""

    start: Landscape
    year: float | None
    demand: Transitions | AreaDemand | None
    zoning: ZoningPlan | None

    @property
    def turning_years(self) -> list[float]:
        """The years in which a variable or the zoning changes."""
        return sorted({*years_of(self.start.layers), *(self.zoning.years if self.zoning else [])})


@dataclass(frozen=True)
class ChangePlan:
    """A scenario, worked out for a model. `counts` are the start's pixels (region, class)."""

    scenario: Scenario
    horizon: Horizon
    legs: list[Leg]
    counts: np.ndarray

    @property
    def times(self) -> list[float]:
        """The start, and the end of each leg."""
        return [self.horizon.start, *(leg.end for leg in self.legs)]

    @property
    def periods(self) -> list[tuple[float, float, list[Matrix]]]:
        """The begin and end of each period that has its own demand, and each region's matrix."""
        opening = [(time, leg) for time, leg in zip(self.times, self.legs) if leg.opens]
        ends = [*(time for time, _ in opening[1:]), self.horizon.end]
        return [(begin, end, leg.matrices) for (begin, leg), end in zip(opening, ends)]

    @property
    def whole(self) -> list[Matrix]:
        """Each region's matrix from the start to the end."""
        periods = zip(*(matrices for _, _, matrices in self.periods))
        return [
            replace(matrices[0], shares=reduce(np.matmul, (matrix.shares for matrix in matrices)))
            for matrices in periods
        ]


def read_scenario(
    start: Landscape, year: float | None, asked: ScenarioSettings, progress: Progress
) -> Scenario:
    """Read and check all that needs no model, so that a fault is found before calibrating."""
    if asked.protected:
        start = replace(start, protected=read_protected(asked.protected, start.land, progress))
    start = replace(start, layers=layers_at(start.layers, year))
    demand: Transitions | AreaDemand | None = None
    if asked.matrix:
        table, regions = (
            open_table(asked.matrix),
            start.regions.legend if start.regions else Legend(),
        )
        areas = None
        if not lists_transitions(table):
            areas = read_area_table(table, start.land, regions, progress)
        typed = areas or read_transitions(table, start.land.legend, regions)
        start = replace(start, land=start.land.with_codes(typed.codes))
        if year is None and (not isinstance(typed, Transitions) or typed.years):
            raise InputError(
                f"{table.name} goes by calendar years, but the map to start from has no year. "
                "Give the years of the maps."
            )
        if isinstance(typed, Transitions):
            demand = typed
        elif year is not None:
            demand = AreaDemand(typed, start, year, progress)
    plan = ZoningPlan(asked.zoning, start.land, progress) if asked.zoning else None

    if year is None and plan and plan.years:
        progress.warn("The map to start from has no year, so every zone counts from the start.")
    return Scenario(start, year, demand, plan)


def make_plan(
    model: ChangeModel,
    scenario: Scenario,
    years: float | None,
    steps: int,
    progress: Progress,
    *,
    stepwise: bool = True,
) -> ChangePlan:
    """Lay out the `steps` that together last `years`.

    Without `years`, they lead to the last year of a table of areas. Or else each lasts as long as
    the scenario's matrix, or the calibration period. If `stepwise`, long steps are cut up further.
    """
    if years is not None and years <= 0:
        raise InputError("Years ahead must be above 0. Leave it empty for one calibration period.")
    start, demand = scenario.start, scenario.demand
    observed = Transitions("The observed change", {ALWAYS: dict(model.matrices())})
    rules = observed
    checks.check_classes(model, start, progress)
    if isinstance(demand, Transitions):
        rules = replace(demand, by_year=observed.by_year | demand.by_year)
        checks.check_transitions(model, start, demand, progress)
    for regional in (demand if isinstance(demand, Transitions) else observed).by_year.values():
        checks.check_regions(model, start, regional, progress)
    checks.check_start(model, start, demand is not None, progress)

    horizon = _horizon(model, scenario, years, steps, progress)
    if years is None and isinstance(demand, Transitions) and not demand.years:
        rules = rules.lasting(horizon.length)
    periods = horizon.times(demand.years if demand else [])
    if isinstance(demand, AreaDemand):
        prior = rules.matrices(start, periods, progress.muted())
        matrices = demand.matrices(prior, periods, progress)
    else:
        matrices = rules.matrices(start, periods, progress)
    turns = scenario.turning_years
    times = horizon.times([*periods, *turns]) if horizon.clock is Clock.CALENDAR else periods
    if horizon.clock is not Clock.STEPS and (period := model.years or (None if demand else 1.0)):
        times = _for_long_horizons(times, period, stepwise and model.automatic, progress)

    legs = []
    for begin, end in zip(times, times[1:]):
        index = bisect_right(periods, begin) - 1
        year = begin if horizon.clock is Clock.CALENDAR else scenario.year
        legs.append(
            Leg(
                end,
                matrices[index],
                layers_at(start.layers, year),
                scenario.zoning.at(year) if scenario.zoning else None,
                part=(end - begin) / (periods[index + 1] - periods[index]),
                opens=begin == periods[index],
                epoch=0 if year is None else bisect_right(turns, year),
                age=_age(model, horizon, begin),
            )
        )
    return ChangePlan(scenario, horizon, legs, start.counts())


def _age(model: ChangeModel, horizon: Horizon, time: float) -> float:
    """Return how many calibration periods lie between the later calibration map and a time."""
    if horizon.clock is Clock.STEPS:
        return time
    year = model.origin.year if horizon.clock is Clock.CALENDAR else None
    return (time - (horizon.start if year is None else year)) / (model.years or 1.0)


def _horizon(
    model: ChangeModel, scenario: Scenario, years: float | None, steps: int, progress: Progress
) -> Horizon:
    demand, length = scenario.demand, model.years
    if years is not None:
        length = years / steps
        if model.years is None and not isinstance(demand, Transitions):
            progress.warn(
                f"The model was calibrated without years, so {years:g} years count as {years:g} "
                "calibration periods. Calibrate with the maps' years to project in years."
            )
    elif isinstance(demand, AreaDemand) and scenario.year is not None:
        length = (demand.years[-1] - scenario.year) / steps
    elif isinstance(demand, Transitions):
        length = demand.rules[0][1].years or ((length or 1.0) if demand.years else None)
    if length is None:
        return Horizon(Clock.STEPS, 0.0, 1.0, steps)
    if scenario.year is None:
        return Horizon(Clock.YEARS, 0.0, length, steps)
    return Horizon(Clock.CALENDAR, scenario.year, length, steps)


def _for_long_horizons(
    times: list[float], period: float, cut: bool, progress: Progress
) -> list[float]:
    """Warn of a far horizon, and let a pattern that was learnt over `period` follow the map."""
    more = in_parts(times, period) if cut else times
    how = ""
    if len(more) > len(times):
        how = f"It is taken in {len(more) - 1} steps, after each of which the map is measured anew."
    elif np.diff(times).max() > LONG * period:
        how = "In several steps of 'Simulate land change', growth can follow earlier growth."
    ratio = (times[-1] - times[0]) / period
    text = f"The horizon is {round(ratio, 1):g} times as long as the calibration period."
    if ratio > FAR:
        progress.warn(f"{text} The maps say little about so far a future. {how}".strip())
    elif len(more) > len(times):
        progress.note(f"{text} {how}")
    return more
