"""Learning a model of land change, and saving it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...io.job import FileOutput, Holds, Job, Result, pick
from ...io.rasters import RasterInput
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ..demand.matrices import period
from ..fitting.calibration import calibrate
from ..reports.matrix import add_observed
from ..reports.model import add_model
from .inputs import METHODS, Layers, read_past, with_variables

OUTPUTS = {"model": Holds.FILE, "report": Holds.FILE}


@dataclass(frozen=True)
class CalibrationResult(Result):
    """The files written by `calibrate_change`."""

    model: Path | None
    report: Path | None


def calibrate_change(
    initial: RasterInput,
    final: RasterInput,
    *,
    initial_year: float | None = None,
    final_year: float | None = None,
    variables: Layers = None,
    categorical_variables: Layers = None,
    distance_to: str = "",
    share_of: str = "",
    share_radius: int = 2,
    regions: RasterInput | None = None,
    method: str = "tuned",
    seed: int = 1,
    title: str | None = None,
    model: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> CalibrationResult:
    """Learn from two maps how much land changes, where, and in what patches."""
    with Job(locals(), OUTPUTS) as job:
        part, years = job.progress.part, period(initial_year, final_year)
        estimator = METHODS.index(pick(method, METHODS, "method"))
        past, later = read_past(initial, final, regions, part(0, 0.1))
        given = variables, categorical_variables, distance_to, share_of, share_radius
        past = with_variables(past, *given, part(0.1, 0.1))
        learnt, fitted = calibrate(past, later, years, estimator, seed, part(0.1, 0.6))
        if path := job.path("model"):
            learnt.save(path)
        if page := Report.of(job, "Calibrate land change"):
            add_observed(page, past, learnt.counts, years)
            add_model(page, learnt, past, fitted, seed, part(0.6, 1))
        return job.finish(CalibrationResult)
