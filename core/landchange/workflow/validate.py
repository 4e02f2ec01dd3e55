"""Comparing simulated with observed change."""

from __future__ import annotations

import re

import numpy as np

from ...errors import InputError
from ...io.legend import Legend
from ...io.rasters import RasterInput, open_raster
from ...io.tables import TableInput
from ...jobs.job import FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.report import Report
from ...reporting.words import listed
from ...specs import landcomparison as specs
from ..data.classnames import ClassList, class_items, known_code
from ..data.maps import ClassMap, cross_count, cross_hectares
from ..data.probabilities import ProbabilityBands
from ..data.reading import ClassSettings, MapChoice, read_maps
from ..demand.matrices import changed
from ..reports.validation import (
    add_amounts,
    add_headline,
    add_rankings,
    add_resolutions,
    add_scores,
    add_squares,
)
from ..validation.nullmodels import NEAREST, RANDOM, placed_at_random, placed_by_nearness, winners
from ..validation.scores import AGREEMENT, Scores, agreement_map, merit_by_resolution, rankings
from ..validation.squares import square_test

_FOREST = re.compile(r"(?i)(?<!non.)(?<!not.)(?<!no.)\bforests?\b")


class ValidationResult(Result):
    """What `validate_change` found and wrote, and the `legend` of the agreement map.

    `nearest_merit` and `random_merit` are the figures of merit of the same amounts of change,
    placed nearest to their new class and at random. The median errors are None without
    probabilities.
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
    forest: ClassList = "",
    square_hectares: float | None = None,
    start_year: float | None = None,
    observed_year: float | None = None,
    start_band: int | None = None,
    observed_band: int | None = None,
    ignore_classes: ClassList = "",
    class_names: TableInput | None = None,
    class_groups: str = "",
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
    classes = ClassSettings(ignore_classes, class_names, class_groups)
    maps = read_maps(chosen, classes, part(0, 0.2).stage("Reading the maps"))
    first, real, modelled = maps
    scores = Scores(cross_count(maps))
    if not scores.counts.any():
        raise InputError("The three maps have no mapped cell in common. Check their extents.")
    if left_out := first.counts().sum() - scores.counts.sum():
        progress.note(f"{left_out:,} cells were left out, because a map lacks them.")
    placing = part(0.2, 0.5).stage("Placing the same change by a simple rule")
    nearest = placed_by_nearness(first, real, modelled, scores, placing)
    by_nearness, merit = Scores(cross_count([first, real, nearest])), scores.figure_of_merit
    rules = {NEAREST: by_nearness.figure_of_merit, RANDOM: scores.at_random().figure_of_merit}
    if scores.no_change().figure_of_merit == 1:
        progress.warn(
            f"{real.label} is identical to {first.label}, so there is no change to predict."
        )
    elif better := winners(merit, rules):
        progress.warn(f"The simulation places change no better than {listed(better)}.")
    hectares = cross_hectares(maps)
    flows = hectares.sum(axis=2), hectares.sum(axis=1)
    amounts = changed(np.array(flows)).tolist()
    numbers = dict(zip(("observed_hectares", "simulated_hectares"), amounts))
    chances = squares = None
    if probability:
        testing = part(0.5, 0.6).stage("Comparing the hectares in squares")
        chances = ProbabilityBands.on(first, open_raster(probability), testing.still())
        places = _forest(forest, first, flows[0])
        if squares := square_test(first, real, chances, places, square_hectares, testing):
            numbers["median_error"] = squares.median_error
            numbers["benchmark_median_error"] = squares.benchmark_median_error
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
        add_amounts(page, first, *flows)
        add_headline(page, merit, rules, coarser, first)
        sized = Scores(hectares), Scores(cross_hectares([first, real, nearest]))
        add_scores(page, (scores, by_nearness), sized, verdicts)
        add_resolutions(page, first, coarser)
        if squares:
            add_squares(page, first, squares)
        if chances:
            ranked = rankings(first, real, chances, scores, part(0.9, 1))
            add_rankings(page, first, flows[0], ranked)
    numbers |= {"nearest_merit": rules[NEAREST], "random_merit": rules[RANDOM]}
    return job.finish(ValidationResult, figure_of_merit=merit, legend=AGREEMENT, **numbers)


def _forest(classes: ClassList, land: ClassMap, observed: np.ndarray) -> list[int]:
    """Return the places of the classes listed, or called forest, or of the one that lost most."""
    items = class_items(classes, land.legend.names.values())
    codes = [known_code(item, land.legend, "The list of forest classes") for item in items]
    if lacking := [land.legend.label(code) for code in codes if code not in land.codes]:
        raise InputError(f"The maps have no class {listed(lacking)} to take as forest.")
    if codes:
        return [land.codes.index(code) for code in codes]
    named = [place for place in range(len(observed)) if _FOREST.search(land.name(place))]
    if np.delete(observed[named], named, axis=1).any():
        return named
    return [int((observed.sum(axis=1) - observed.diagonal()).argmax())]
