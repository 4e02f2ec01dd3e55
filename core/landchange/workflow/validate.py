"""Comparing simulated with observed change."""

from __future__ import annotations

from ...errors import InputError
from ...io.legend import Legend
from ...io.rasters import RasterInput, open_raster
from ...io.tables import TableInput
from ...jobs.job import FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...reporting.words import listed
from ...specs import landcomparison as specs
from ..data.classnames import ClassList
from ..data.maps import cross_count
from ..data.reading import ClassSettings, MapChoice, read_maps
from ..reports.validation import add_headline, add_rankings, add_resolutions, add_scores
from ..validation.nullmodels import NEAREST, RANDOM, placed_at_random, placed_by_nearness, winners
from ..validation.scores import AGREEMENT, Scores, agreement_map, merit_by_resolution, rankings


class ValidationResult(Result):
    """What `validate_change` found and wrote, and the `legend` of the agreement map.

    `nearest_merit` and `random_merit` are the figures of merit of the same amounts of change,
    placed nearest to their new class and at random.
    """

    legend: Legend


@runs(specs.VALIDATE_CHANGE)
def validate_change(
    job: Job,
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
    """Compare a simulated map with what really happened since the start map. It needs GDAL.

    Examples
    --------
    >>> maps = "land_use_2010.tif", "land_use_2020.tif"
    >>> validate_change(*maps, simulated="land_use_2020.tif").figure_of_merit
    1.0
    """
    part = progress.part
    chosen = [
        MapChoice(start, start_band, start_year),
        MapChoice(observed, observed_band, observed_year),
        MapChoice(simulated, None, observed_year),
    ]
    classes = ClassSettings(ignore_classes, class_names)
    maps = read_maps(chosen, classes, part(0, 0.2).stage("Reading the maps"))
    first, real, modelled = maps
    scores = Scores(cross_count(maps))
    if not scores.counts.any():
        raise InputError("The three maps have no mapped cell in common. Check their extents.")
    if left_out := first.counts().sum() - scores.counts.sum():
        progress.note(f"{left_out:,} cells were left out, because a map lacks them.")
    placing = part(0.2, 0.6).stage("Placing the same change by a simple rule")
    nearest = placed_by_nearness(first, real, modelled, scores, placing)
    by_nearness, merit = Scores(cross_count([first, real, nearest])), scores.figure_of_merit
    rules = {NEAREST: by_nearness.figure_of_merit, RANDOM: scores.at_random().figure_of_merit}
    if scores.no_change().figure_of_merit == 1:
        progress.warn(
            f"{real.label} is identical to {first.label}, so there is no change to predict."
        )
    elif better := winners(merit, rules):
        progress.warn(f"The simulation places change no better than {listed(better)}.")
    if job.wants("agreement", "report"):
        verdicts = agreement_map(*maps)
    if path := job.path("agreement"):
        verdicts.write(path, "Agreement", part(0.6, 0.65))
    if page := Report.of(job, title or "Validated land change"):
        random = placed_at_random(first, scores.simulated_shares(), part(0.65, 0.7))
        placed = {"the simulation": modelled, NEAREST: nearest, RANDOM: random}
        scoring = part(0.7, 0.9).stage("Writing the report")
        coarser = {
            name: merit_by_resolution(first, real, land, verdicts, scoring.step(index, 3))
            for index, (name, land) in enumerate(placed.items())
        }
        add_headline(page, merit, rules, coarser, first)
        add_scores(page, scores, by_nearness, verdicts)
        add_resolutions(page, first, coarser)
        if probability:
            ranked = rankings(first, real, open_raster(probability), scores, part(0.9, 1))
            add_rankings(page, first, ranked)
    merits = {"nearest_merit": rules[NEAREST], "random_merit": rules[RANDOM]}
    return job.finish(ValidationResult, figure_of_merit=merit, legend=AGREEMENT, **merits)
