"""What the jobs that look ahead share: the future's maps, areas, probabilities and accounts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...io.legend import Legend
from ...io.rasterwriter import RasterWriter
from ...jobs.job import Job, Result
from ...progress import Progress
from ...reporting.colours import ColourScale
from ..accounts.ledger import Ledger
from ..allocation.plan import ChangePlan
from ..allocation.quotas import Quotas
from ..allocation.simulation import AllocationSettings, Simulation, Snapshot
from ..data.maps import ClassMap
from ..demand.horizon import Clock, Horizon
from ..outputs.areas import ProjectedAreas
from ..outputs.changemaps import change_only, new_classes
from ..outputs.probabilities import Frequency, Probabilities, Strip
from ..probability.forecast import Forecast
from ..reports.matrix import observed_hectares
from ..reports.outlook import describe_misses, describe_outlook
from ..reports.projection import probability_scale


class FutureResult(Result):
    """The files that `project_change` and `simulate_change` both write, and how to show them.

    `legend` has all classes and `change_legend` those in `change`. `gaining_band` is the band
    (from 0) of the class that takes most land. `moments` are the bands of `timeline`, each as a
    name and a calendar year or None. `scale` suits the probabilities.
    """

    legend: Legend
    change_legend: Legend
    gaining_band: int
    moments: list[tuple[str, float | None]]
    scale: ColourScale


class Future(NamedTuple):
    """The first realisation's last map and `areas`, and what was `drawn` in all of them.

    That is hectares (realisations, times, classes).
    """

    land: ClassMap
    areas: ProjectedAreas
    drawn: np.ndarray
    frequency: Frequency


def prepare(plan: ChangePlan, settings: AllocationSettings, progress: Progress) -> Simulation:
    """Forecast the first leg, and return the `Simulation` with these settings."""
    progress.stage("Estimating where land changes")
    start, leg = plan.scenario.start, plan.legs[0]
    quotas = Quotas(plan.trajectory, plan.scenario.forbidden)
    model, current = plan.model.aged(leg.age), replace(start, layers=leg.layers)
    demand = quotas.demand(quotas.expected(1))
    first = Forecast(model, current, demand, progress, quotas.cohorts(start))
    return Simulation(plan.model, start, plan.legs, quotas, first, settings)


def realise(
    job: Job, simulation: Simulation, plan: ChangePlan, realisations: int, progress: Progress
) -> Future:
    """Simulate, and write all maps of classes: `output`, `change`, `timeline` and `folder`."""
    progress.stage("Placing the change")
    start, idle = simulation.start.land, progress.still()
    drawn = np.tile(start.hectares(), (realisations, len(plan.times), 1))
    frequency, after, moved = Frequency(), start, [np.zeros_like(plan.pixels)]
    with ExitStack() as stack:
        timeline = None
        if path := job.path("timeline"):
            names, legend = [name for name, _ in moments(plan)], start.legend.of(start.codes)
            timeline = stack.enter_context(RasterWriter(path, start.grid, names, legend))
            start.write_band(timeline, 0, idle)
        for made in simulation.run(realisations, progress.part(0, 0.9)):
            drawn[made.realisation, made.leg + 1] = made.land.hectares()
            if folder := job.path("folder"):
                _write_step(folder, made, plan.legs[made.leg].end, plan.horizon, realisations, idle)
            if made.leg == len(plan.legs) - 1 and (realisations > 1 or job.wants("frequency")):
                frequency.add(made.land, idle)
            if made.realisation == 0:
                after = made.land
                moved.append(observed_hectares(simulation.start, after))
                if timeline:
                    after.write_band(timeline, made.leg + 1, idle)
    areas = sum_up(plan, np.array(moved), progress)
    progress.stage("Writing the maps")
    if path := job.path("output"):
        after.write(path, f"Land use {plan.when}", progress.part(0.9, 0.95))
    if path := job.path("change"):
        change_only(start, after).write(path, f"New class {plan.when}", progress.part(0.95, 1))
    return Future(after, areas, drawn, frequency)


def sum_up(plan: ChangePlan, moved: np.ndarray, progress: Progress) -> ProjectedAreas:
    """Return the areas of the hectares that `moved`, and tell of them and of missed targets."""
    areas = ProjectedAreas.of(plan, moved)
    progress.note(describe_outlook(areas, plan.when))
    if misses := describe_misses(plan, areas):
        progress.warn(misses)
    return areas


def final_probabilities(
    simulation: Simulation, ledger: Ledger | None, progress: Progress
) -> Iterator[Strip]:
    """Yield the probabilities at the end. A `ledger` adds them up, and those on the way too."""
    probabilities, last = Probabilities(simulation), len(simulation.legs)
    wanted = range(1 if ledger else last, last + 1)
    for index, moment in enumerate(wanted):
        for rows, values in probabilities.strips(moment, progress.step(index, len(wanted))):
            if ledger:
                ledger.add(moment, rows, values)
            if moment == last:
                yield rows, values


def looks(plan: ChangePlan, chances: np.ndarray) -> dict[str, Any]:
    """Return the values of a `FutureResult` that are no files, for a picture of `chances`."""
    land, gains = plan.scenario.start.land, plan.pixels.sum(axis=(0, 1))
    return {
        "legend": land.legend.of(land.codes),
        "change_legend": new_classes(land, np.flatnonzero(gains).tolist()),
        "gaining_band": int(gains.argmax()),
        "moments": moments(plan),
        "scale": probability_scale(chances),
    }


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
