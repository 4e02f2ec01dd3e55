"""From what the user asks of the future to the legs in which it is simulated."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...errors import InputError
from ...io.features import FeatureSource
from ...io.legend import Legend
from ...io.tables import TableInput, open_table
from ...progress import Progress
from ...reporting.maps import Border
from ..data.landscape import Landscape
from ..data.layers import LayerInput, layers_at, open_layer, years_of
from ..data.maps import ClassMap
from ..data.shapes import Shapes
from ..data.territories import read_protected
from ..demand.areas import AreaDemand, Target
from ..demand.areatable import AreaTable, read_area_table
from ..demand.forbidden import read_forbidden
from ..demand.horizon import LONG, Clock, Horizon, in_parts
from ..demand.matrixtable import lists_transitions, read_transitions
from ..demand.strata import Strata, survey
from ..demand.trajectory import Trajectory, follow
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
    forbidden: str = ""

    def borders(self, land: ClassMap, progress: Progress) -> list[Border]:
        """Return the outlines of the protected land and of the zones, where they are polygons."""
        layers = {
            ("Protected land", "#00441b", "solid"): self.protected,
            ("Zones", "#222222", "dashed"): self.zoning,
        }
        return [
            Shapes.polygons(source, land, [], progress.muted()).border(*look)
            for look, layer in layers.items()
            if layer and isinstance(source := open_layer(layer), FeatureSource)
        ]


@dataclass(frozen=True)
class Scenario:
    """A landscape in its `year`, and all that is asked of it. Without `demand`, change goes on.

    `forbidden` goes by old and new class. `strata` have an epoch for each of the `rezonings` too.
    """

    start: Landscape
    year: float | None
    demand: Transitions | AreaDemand | None
    zoning: ZoningPlan | None
    rezonings: list[float]
    forbidden: np.ndarray
    strata: Strata

    @property
    def turning_years(self) -> list[float]:
        """The years in which a variable or the zoning changes."""
        return sorted({*years_of(self.start.layers), *self.rezonings})


@dataclass(frozen=True)
class ChangePlan:
    """A scenario, worked out for a model, with a `trajectory` through the ends of its `legs`."""

    model: ChangeModel
    scenario: Scenario
    horizon: Horizon
    legs: list[Leg]
    trajectory: Trajectory

    @property
    def times(self) -> list[float]:
        """The start, and the end of each leg."""
        return [self.horizon.start, *(leg.end for leg in self.legs)]

    @property
    def when(self) -> str:
        return self.horizon.when(self.horizon.end)

    @property
    def pixels(self) -> np.ndarray:
        """The change (region, from, to) that the trajectory comes to."""
        return self.trajectory.changed(self.scenario.strata.pixels)[-1]

    @property
    def has_targets(self) -> bool:
        return isinstance(self.scenario.demand, AreaDemand)

    @property
    def targets(self) -> list[Target]:
        """The areas that are to be reached within the horizon."""
        demand = self.scenario.demand
        targets = demand.targets if isinstance(demand, AreaDemand) else []
        return [target for target in targets if target.year <= self.horizon.end]


def read_scenario(
    start: Landscape, year: float | None, asked: ScenarioSettings, progress: Progress
) -> Scenario:
    """Read and check all that needs no model, so that a fault is found before calibrating."""
    if asked.protected:
        start = replace(start, protected=read_protected(asked.protected, start.land, progress))
    start = replace(start, layers=layers_at(start.layers, year))
    typed = _read_demand(asked.matrix, start, progress) if asked.matrix else None
    if typed:
        start = replace(start, land=start.land.with_codes(typed.codes))
    forbidden = read_forbidden(asked.forbidden, start.land)
    plan = ZoningPlan(asked.zoning, start.land, progress) if asked.zoning else None
    if year is None and plan and plan.years:
        progress.warn("The map to start from has no year, so every zone counts from the start.")
    rezonings = [one for one in plan.years if one > year] if plan and year is not None else []
    epochs = [plan.at(one) if plan else None for one in (year, *rezonings)]
    strata = survey(start, [one.bans if one else [] for one in epochs], forbidden, progress)

    demand: Transitions | AreaDemand | None = typed if isinstance(typed, Transitions) else None
    if typed and year is None and (isinstance(typed, AreaTable) or typed.years):
        raise InputError(
            f"{typed.name} goes by calendar years, but the map to start from has no year. "
            "Give the years of the maps."
        )
    if isinstance(typed, AreaTable) and year is not None:
        demand = AreaDemand(typed, start, strata, year, progress)
    return Scenario(start, year, demand, plan, rezonings, forbidden, strata)


def _read_demand(
    given: TableInput, start: Landscape, progress: Progress
) -> AreaTable | Transitions:
    table, regions = open_table(given), start.regions.legend if start.regions else Legend()
    areas = None
    if not lists_transitions(table):
        areas = read_area_table(table, start.land, regions, progress)
    return areas or read_transitions(table, start.land.legend, regions)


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
    start, demand, strata = scenario.start, scenario.demand, scenario.strata
    checks.check_model(model, start, demand, progress)
    horizon = _horizon(model, scenario, years, steps, progress)
    dated, quiet = horizon.clock is Clock.CALENDAR, progress.muted()
    periods, turns = horizon.times(demand.years if demand else []), scenario.turning_years
    times = horizon.times([*periods, *turns]) if dated else periods
    if horizon.clock is not Clock.STEPS and (period := model.years or (None if demand else 1.0)):
        times = _for_long_horizons(times, period, stepwise and model.automatic, progress)

    rules = _rules(model, scenario, horizon, is_open_ended=years is None)
    shares = partial(rules.shares, start, model.trend)
    asked = shares(horizon.start, horizon.end, progress) * strata.counts[..., None]
    asked *= ~scenario.forbidden & ~np.eye(len(start.land.codes), dtype=bool)
    course = cache(lambda time: shares(horizon.start, time, quiet))
    targets = demand if isinstance(demand, AreaDemand) else None
    trajectory = follow(course, strata, targets, scenario.rezonings * dated, times, progress)

    # In the steps of a Markov chain, land may change again. Otherwise as little of it moves as can.
    is_chain = len(periods) > 2 and not (targets or rules.unit or strata.zones)
    legs = []
    for begin, end in zip(times, times[1:]):
        year = begin if dated else scenario.year
        chained = is_chain and any(since <= begin for since in rules.by_year)
        legs.append(
            Leg(
                end,
                layers_at(start.layers, year),
                scenario.zoning.at(year) if scenario.zoning else None,
                chain=shares(begin, end, quiet) if chained else None,
                epoch=0 if year is None else bisect_right(turns, year),
                age=_age(model, horizon, begin),
            )
        )
    plan = ChangePlan(model, scenario, horizon, legs, trajectory)
    checks.describe_limits(start, strata, plan.pixels if targets else asked, progress)
    if targets:
        checks.check_targets(model, start, targets, plan.pixels, horizon.end, progress)
    else:
        checks.warn_of_shortfalls(start, asked, plan.pixels, progress)
    return plan


def _rules(
    model: ChangeModel, scenario: Scenario, horizon: Horizon, *, is_open_ended: bool
) -> Transitions:
    """Return the scenario's transitions, after the observed ones if the trend is their chain."""
    demand = scenario.demand
    rules = Transitions(
        "The observed change", {ALWAYS: dict(model.matrices())} if model.is_markov else {}
    )
    if isinstance(demand, Transitions):
        rules = replace(demand, by_year=rules.by_year | demand.by_year)
        if is_open_ended and not demand.years:
            rules = rules.lasting(horizon.length)
    rules = rules.within(horizon.start, horizon.end)
    return rules.without(scenario.forbidden, scenario.start.land.codes)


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
