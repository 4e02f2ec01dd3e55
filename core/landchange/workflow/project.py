"""The whole job of land change: learn from two maps, and carry on from the later one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.job import FileOutput, Holds, Job, Result, pick
from ...io.legend import Legend
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ..demand.matrices import period
from ..demand.steps import warn_of_shortfalls
from ..fitting.calibration import calibrate
from ..probability.rasters import write_probability
from ..reports.matrix import add_observed
from ..reports.model import add_model
from ..reports.projection import add_areas, add_projection
from .inputs import ALLOCATIONS, METHODS, Layers, look_ahead, read_matrix, read_past, with_variables
from .probability import main_gain

OUTPUTS = {
    "output": Holds.CLASSES,
    "probability": Holds.BANDS,
    "model": Holds.FILE,
    "report": Holds.FILE,
}


@dataclass(frozen=True)
class ProjectionResult(Result):
    """The files written by `project_change`, and the `legend` of their classes."""

    output: Path | None
    probability: Path | None
    model: Path | None
    report: Path | None
    legend: Legend
    gain: tuple[int, float]


def project_change(
    initial: RasterInput,
    final: RasterInput,
    *,
    initial_year: float | None = None,
    final_year: float | None = None,
    target_year: float | None = None,
    variables: Layers = None,
    categorical_variables: Layers = None,
    distance_to: str = "",
    share_of: str = "",
    share_radius: int = 2,
    matrix: TableInput | None = None,
    allocation: str = "likeliest",
    protected: RasterInput | None = None,
    regions: RasterInput | None = None,
    method: str = "tuned",
    seed: int = 1,
    title: str | None = None,
    output: FileOutput | None = None,
    probability: FileOutput | None = None,
    model: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> ProjectionResult:
    """Learn from two maps how much land changes and where, and carry that on."""
    with Job(locals(), OUTPUTS) as job:
        part = job.progress.part
        years, ahead = period(initial_year, final_year), _years_ahead(final_year, target_year)
        estimator = METHODS.index(pick(method, METHODS, "method"))
        random = pick(allocation, ALLOCATIONS, "allocation") == "random"
        past, later = read_past(initial, final, regions, part(0, 0.05))
        given = variables, categorical_variables, distance_to, share_of, share_radius
        past = with_variables(past, *given, part(0.05, 0.05))
        scenario = read_matrix(matrix, past)
        learnt, fitted = calibrate(past, later, years, estimator, seed, part(0.05, 0.35))
        if path := job.path("model"):
            learnt.save(path)

        start = replace(past, land=later)
        simulation = look_ahead(learnt, start, scenario, protected, ahead, 1, part(0.35, 0.55))
        forecast = simulation.first
        if path := job.path("probability"):
            write_probability(path, forecast, part(0.55, 0.65))
        (step,) = replace(simulation, random=random, seed=seed).realise(0, part(0.65, 0.72))
        warn_of_shortfalls(step.unmet, "", job.progress)
        after, span = step.land, simulation.matrices[0].years
        times = [0, 1] if span is None or final_year is None else [final_year, final_year + span]
        dated = times != [0, 1]
        when = f"by {times[1]:g}" if dated else "after one step"
        if path := job.path("output"):
            after.write(path, f"Land use {when}", part(0.72, 0.75))
        if page := Report.of(job, "Project land change"):
            add_projection(page, forecast, after, when)
            areas = np.array([[forecast.start.land.areas(), after.areas()]])
            add_areas(page, after, areas, times, "Year" if dated else "Step")
            add_observed(page, past, learnt.counts, years)
            add_model(page, learnt, past, fitted, seed, part(0.75, 1))
        legend = after.legend.of(after.codes)
        return job.finish(ProjectionResult, legend=legend, gain=main_gain(forecast))


def _years_ahead(final: float | None, target: float | None) -> float | None:
    if target is None:
        return None
    if final is None:
        raise InputError("To project to a year, give the years of both maps too.")
    if target <= final:
        raise InputError(
            f"The year to project to ({target:g}) must come after the later map ({final:g})."
        )
    return target - final
