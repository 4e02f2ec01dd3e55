"""Learning a model of land change, and saving it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from ...io.job import FileOutput, Holds, Job, Result, pick
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ..data.classnames import ClassList
from ..data.layers import LayerInput, Layers
from ..data.origin import Origin
from ..data.reading import MapChoice
from ..demand.matrices import period
from ..fitting.calibration import calibrate
from ..reports.matrix import add_observed, between
from ..reports.model import add_model
from .inputs import METHODS, read_past, with_variables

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
    distance_to: ClassList = "",
    share_of: ClassList = "",
    share_radius: int = 2,
    initial_band: int | None = None,
    final_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    regions: LayerInput | None = None,
    region_field: str = "",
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
        maps = [
            MapChoice(initial, initial_band, initial_year),
            MapChoice(final, final_band, final_year),
        ]
        reading = ignore_classes, class_names, regions, region_field
        past, later = read_past(maps, *reading, part(0, 0.1))
        given = variables, categorical_variables, distance_to, share_of, share_radius
        past = with_variables(past, initial_year, *given, part(0.1, 0.1))
        learnt, fitted = calibrate(past, later, years, estimator, seed, part(0.1, 0.6))
        learnt = replace(learnt, origin=Origin.of(past, final_year))
        if path := job.path("model"):
            learnt.save(path)
        if page := Report.of(job, "Calibrate land change"):
            add_observed(page, past, later, between(initial_year, final_year))
            add_model(page, learnt, past, fitted, seed, part(0.6, 1))
        return job.finish(CalibrationResult)
