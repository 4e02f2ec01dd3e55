"""What the jobs that look ahead share: the first forecast, and the making of the future's maps."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...io.legend import Legend
from ...io.rasterwriter import RasterWriter
from ...jobs.job import Job, Result
from ...progress import Progress
from ..allocation.checks import Shortfall, describe_limits, shortfalls, warn_of_shortfalls
from ..allocation.plan import ChangePlan
from ..allocation.simulation import AllocationSettings, Simulation, Snapshot
from ..data.maps import ClassMap
from ..demand.horizon import Clock, Horizon
from ..fitting.model import ChangeModel
from ..outputs.changemaps import change_only, new_classes
from ..outputs.probabilities import Frequency
from ..probability.forecast import Forecast
from ..reports.backtest import AMOUNT_CAVEAT


class FutureResult(Result):
    """The files that `project_change` and `simulate_change` both write, and how to show them.

    `legend` has all classes and `change_legend` those in `change`. `gaining_band` is the band
    (from 0) of the class that takes most land. `moments` are the bands of `timeline`, each as a
    name and a calendar year or None.
    """

    legend: Legend
    change_legend: Legend
    gaining_band: int
    moments: list[tuple[str, float | None]]


class Future(NamedTuple):
    """The first realisation's last map, and the hectares (realisations, times, classes)."""

    land: ClassMap
    hectares: np.ndarray
    frequency: Frequency


def prepare(
    model: ChangeModel, plan: ChangePlan, settings: AllocationSettings, progress: Progress
) -> tuple[Simulation, dict[str, Shortfall]]:
    """Forecast the first leg. Return the `Simulation` with these settings, and what cannot fit."""
    progress.stage("Estimating where land changes")
    if plan.scenario.demand is None:
        progress.note(AMOUNT_CAVEAT)
    start, leg = plan.scenario.start, plan.legs[0]
    demand = leg.demand(plan.counts, plan.counts, 1.0)
    current = replace(start, layers=leg.layers)
    first = Forecast(model.aged(leg.age), current, demand, progress.part(0, 0.9))
    room = leg.zoning.steer(first, progress.part(0.9, 1)) if leg.zoning else None
    describe_limits(first, plan.whole, progress)
    return Simulation(model, start, plan.legs, first, settings), shortfalls(first, room)


def realise(
    job: Job, simulation: Simulation, plan: ChangePlan, realisations: int, progress: Progress
) -> Future:
    """Simulate, and write all maps of classes: `output`, `change`, `timeline` and `folder`."""
    progress.stage("Placing the change")
    start, horizon, idle = simulation.start.land, plan.horizon, progress.still()
    hectares = np.tile(start.hectares(), (realisations, len(plan.times), 1))
    frequency, after = Frequency(), start
    unmet: dict[int, dict[str, Shortfall]] = {}
    with ExitStack() as stack:
        timeline = None
        if path := job.path("timeline"):
            names, legend = [name for name, _ in moments(plan)], start.legend.of(start.codes)
            timeline = stack.enter_context(RasterWriter(path, start.grid, names, legend))
            start.write_band(timeline, 0, idle)
        for made in simulation.run(realisations, progress.part(0, 0.9)):
            hectares[made.realisation, made.leg + 1] = made.land.hectares()
            if folder := job.path("folder"):
                _write_step(folder, made, plan.legs[made.leg].end, horizon, realisations, idle)
            if made.leg == len(plan.legs) - 1 and (realisations > 1 or job.wants("frequency")):
                frequency.add(made.land, idle)
            if made.realisation == 0:
                after, unmet[made.leg] = made.land, made.unmet
                if timeline:
                    after.write_band(timeline, made.leg + 1, idle)
    _warn_of_all(unmet, plan, progress)
    progress.stage("Writing the maps")
    when = horizon.when(horizon.end)
    if path := job.path("output"):
        after.write(path, f"Land use {when}", progress.part(0.9, 0.95))
    if path := job.path("change"):
        change_only(start, after).write(path, f"New class {when}", progress.part(0.95, 1))
    return Future(after, hectares, frequency)


def looks(plan: ChangePlan, future: Future) -> dict[str, Any]:
    """Return the values of a `FutureResult` that are no files."""
    land, gains = future.land, expected_gains(plan)
    return {
        "legend": land.legend.of(land.codes),
        "change_legend": new_classes(land, np.flatnonzero(gains).tolist()),
        "gaining_band": int(gains.argmax()),
        "moments": moments(plan),
    }


def expected_gains(plan: ChangePlan) -> np.ndarray:
    """Return the pixels that each class is to take from the others."""
    others = 1 - np.eye(len(plan.scenario.start.land.codes))
    return np.einsum("rk,rkj->j", plan.counts, [matrix.shares * others for matrix in plan.whole])


def moments(plan: ChangePlan) -> list[tuple[str, float | None]]:
    dated = plan.horizon.clock is Clock.CALENDAR
    return [(plan.horizon.label(time), time if dated else None) for time in plan.times]


def _write_step(
    folder: Path, made: Snapshot, time: float, horizon: Horizon, realisations: int, idle: Progress
) -> None:
    """Write a map that ends one of the user's steps, under a name that sorts in order."""
    if time in horizon.step_ends:
        step = str(horizon.step_ends.index(time) + 1).zfill(len(str(horizon.steps)))
        realisation = str(made.realisation + 1).zfill(len(str(realisations)))
        path = folder / f"realisation_{realisation}_step_{step}.tif"
        made.land.write(path, f"Land use {horizon.when(time)}", idle)


def _warn_of_all(
    unmet: dict[int, dict[str, Shortfall]], plan: ChangePlan, progress: Progress
) -> None:
    """Sum up the shortfalls of all legs in one warning."""
    totals: dict[str, Shortfall] = {}
    for of_leg in unmet.values():
        for name, (wanted, placed) in of_leg.items():
            earlier = totals.get(name, Shortfall(0, 0))
            totals[name] = Shortfall(earlier.wanted + wanted, earlier.placed + placed)
    short = [leg for leg, of_leg in unmet.items() if of_leg]
    when = ""
    if short and len(plan.legs) > 1:
        first, last = (plan.horizon.label(plan.times[i]).lower() for i in (short[0], short[-1] + 1))
        when = f" between {first} and {last}"
    warn_of_shortfalls(totals, when, progress)
