"""Counting what became of each class."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...io.features import Features
from ...io.job import FeatureOutput, FileOutput, Holds, Job, Result
from ...io.legend import Legend
from ...io.rasters import RasterInput
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ..data.changemap import write_change_map
from ..demand.matrices import Matrix, period
from ..demand.matrixtable import FIELDS, REGION_FIELD, table_rows
from ..fitting.calibration import observed_counts
from ..reports.matrix import add_observed, add_rescaled
from .inputs import read_past

OUTPUTS = {"output": Holds.TABLE, "change_map": Holds.CLASSES, "report": Holds.FILE}


@dataclass(frozen=True)
class MatrixResult(Result):
    """The files written by `transition_matrix`, and the `legend` of the map of transitions."""

    output: Path | str | None
    change_map: Path | None
    report: Path | None
    legend: Legend


def transition_matrix(
    initial: RasterInput,
    final: RasterInput,
    *,
    initial_year: float | None = None,
    final_year: float | None = None,
    step_years: float | None = None,
    regions: RasterInput | None = None,
    title: str | None = None,
    output: FeatureOutput | None = None,
    change_map: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> MatrixResult:
    """Count how much of each class became each other class, and map where."""
    with Job(locals(), OUTPUTS) as job:
        progress, years = job.progress, period(initial_year, final_year)
        if step_years is not None and years is None:
            progress.warn(
                f"The maps have no years, so {step_years:g} years count as {step_years:g} periods."
            )
        past, later = read_past(initial, final, regions, progress.part(0, 0.6))
        counts = observed_counts(past, later, progress)
        matrices = [
            Matrix.of_counts(later.codes, own, years or 1.0).over(step_years, progress)
            for own in counts
        ]
        rows = [
            row for each in zip(matrices, counts, past.region_codes) for row in table_rows(*each)
        ]
        job.write_features("output", Features(FIELDS + [REGION_FIELD] * bool(past.regions), rows))
        legend = Legend()
        if path := job.path("change_map"):
            legend = write_change_map(path, past.land, later, progress.part(0.6, 1))
        if page := Report.of(job, "Transition matrix"):
            add_observed(page, past, counts, years)
            if step_years not in (None, years):
                add_rescaled(page, past, counts, matrices)
        return job.finish(MatrixResult, legend=legend)
