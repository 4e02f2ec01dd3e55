"""Plausible futures from a saved model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...io.job import FileOutput, Holds, Job, Result, pick
from ...io.legend import Legend
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ..allocation.simulation import Frequency
from ..demand.steps import warn_of_shortfalls
from ..reports.projection import add_areas, add_projection
from .inputs import ALLOCATIONS, Layers, look_ahead, read_matrix, read_start
from .probability import main_gain

OUTPUTS = {
    "output": Holds.CLASSES,
    "frequency": Holds.BANDS,
    "folder": Holds.FOLDER,
    "report": Holds.FILE,
}


@dataclass(frozen=True)
class SimulationResult(Result):
    """The files written by `simulate_change`, and the `legend` of their classes."""

    output: Path | None
    frequency: Path | None
    folder: Path | None
    report: Path | None
    legend: Legend
    gain: tuple[int, float]


def simulate_change(
    model: str | Path,
    start: RasterInput,
    *,
    variables: Layers = None,
    categorical_variables: Layers = None,
    regions: RasterInput | None = None,
    years: float | None = None,
    matrix: TableInput | None = None,
    protected: RasterInput | None = None,
    steps: int = 1,
    allocation: str = "random",
    patches: bool = False,
    realisations: int = 1,
    seed: int = 1,
    title: str | None = None,
    output: FileOutput | None = None,
    frequency: FileOutput | None = None,
    folder: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> SimulationResult:
    """Draw plausible future land-use maps from a saved model."""
    with Job(locals(), OUTPUTS) as job:
        part, idle = job.progress.part, job.progress.still()
        random = pick(allocation, ALLOCATIONS, "allocation") == "random"
        if realisations > 1 and not random:
            job.progress.warn(
                "With the most likely pixels first, realisations hardly differ, so their "
                "frequencies say nothing about uncertainty. Choose the random draw for that."
            )
        realisations = realisations if job.wants("frequency", "folder", "report") else 1
        first = 0.6 / (steps * realisations) ** 0.5
        saved, given = read_start(model, start, variables, categorical_variables, regions, idle)
        scenario = read_matrix(matrix, given)
        simulation = look_ahead(saved, given, scenario, protected, years, steps, part(0, first))
        simulation = replace(simulation, random=random, patches=patches, seed=seed)
        land = simulation.start.land
        when = f"after {years:g} years" if years else f"after step {steps}"
        tally, page = Frequency(land), Report.of(job, "Simulate land change")
        areas = np.tile(land.areas(), (realisations, steps + 1, 1))
        warned = set()
        for step in simulation.run(realisations, part(first, 0.95)):
            areas[step.realisation, step.number + 1] = step.land.areas()
            if path := job.path("folder"):
                name = step.file_name(realisations, steps)
                step.land.write(path / name, f"Land use after step {step.number + 1}", idle)
            if step.unmet and step.number not in warned:
                warned.add(step.number)
                during = f" in step {step.number + 1}" if steps > 1 else ""
                warn_of_shortfalls(step.unmet, during, job.progress)
            if step.number == steps - 1 and job.wants("frequency"):
                tally.add(step.land, idle)
            if step.number == steps - 1 and step.realisation == 0:
                if path := job.path("output"):
                    step.land.write(path, f"Land use {when}", idle)
                if page:
                    add_projection(page, simulation.first, step.land, when)
        if path := job.path("frequency"):
            tally.write(path, part(0.95, 1))
        if page:
            times = np.linspace(0, years or steps, steps + 1).tolist()
            add_areas(page, land, areas, times, "Years ahead" if years else "Step")
        legend = land.legend.of(land.codes)
        return job.finish(SimulationResult, legend=legend, gain=main_gain(simulation.first))
