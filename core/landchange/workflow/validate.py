"""Comparing simulated with observed change."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...io.job import FileOutput, Holds, Job, Result
from ...io.legend import Legend
from ...io.rasters import RasterInput, open_raster
from ...io.tables import TableInput
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ..data.classnames import ClassList
from ..data.maps import cross_count
from ..data.reading import MapChoice, read_maps
from ..reports.validation import add_rankings, add_resolutions, add_scores
from ..validation.scores import (
    AGREEMENT,
    Scores,
    agreement_map,
    merit_by_resolution,
    placed_at_random,
    rankings,
)

OUTPUTS = {"agreement": Holds.CLASSES, "report": Holds.FILE}


@dataclass(frozen=True)
class ValidationResult(Result):
    """What `validate_change` found and wrote, and the `legend` of the agreement map."""

    figure_of_merit: float
    agreement: Path | None
    report: Path | None
    legend: Legend


def validate_change(
    start: RasterInput,
    observed: RasterInput,
    simulated: RasterInput,
    *,
    probability: RasterInput | None = None,
    start_year: float | None = None,
    observed_year: float | None = None,
    start_band: int | None = None,
    observed_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    title: str | None = None,
    agreement: FileOutput | None = None,
    report: FileOutput | None = None,
    progress: Progress = QUIET,
) -> ValidationResult:
    """Compare a simulated map with what really happened since the start map."""
    with Job(locals(), OUTPUTS) as job:
        part = job.progress.part
        chosen = [
            MapChoice(start, start_band, start_year),
            MapChoice(observed, observed_band, observed_year),
            MapChoice(simulated, None, observed_year),
        ]
        maps = read_maps(chosen, ignore_classes, class_names, part(0, 0.3))
        first, real, modelled = maps
        scores = Scores(cross_count(maps))
        if not scores.counts.any():
            raise InputError("The three maps have no mapped cell in common. Check their extents.")
        if left_out := first.counts().sum() - scores.counts.sum():
            job.progress.note(f"{left_out:,} cells were left out, because a map lacks them.")
        if scores.no_change().figure_of_merit == 1:
            job.progress.warn(
                f"{real.label} is identical to {first.label}, so there is no change to predict."
            )
        if job.wants("agreement", "report"):
            verdicts = agreement_map(*maps)
        if path := job.path("agreement"):
            verdicts.write(path, "Agreement", part(0.3, 0.4))
        if page := Report.of(job, "Validate land change"):
            add_scores(page, scores, verdicts)
            random = placed_at_random(first, scores.simulated_shares(), part(0.4, 0.5))
            merits = [
                merit_by_resolution(first, real, one, verdicts, own)
                for one, own in ((modelled, part(0.5, 0.65)), (random, part(0.65, 0.8)))
            ]
            add_resolutions(page, first, *merits)
            if probability:
                ranked = rankings(first, real, open_raster(probability), scores, part(0.8, 1))
                add_rankings(page, first, ranked)
        merit = scores.figure_of_merit
        return job.finish(ValidationResult, figure_of_merit=merit, legend=AGREEMENT)
