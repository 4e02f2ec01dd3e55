"""The tool that compares simulated with observed change."""

from __future__ import annotations

from ...core.errors import InputError
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run


class ValidateChange(Tool):
    title = "Validate land change"
    about = """Compares a simulated map with what really happened since the start map: hits, misses,
    false alarms and the figure of merit, beside those of no change and of random placing.

    For a fair test, the observed map must be later than the maps the model was calibrated on."""
    example = """Project from land_use_2000 and land_use_2010 of the sample data to 2020. Then
    choose land_use_2010 as start, land_use_2020 as observed, and the projection as simulated."""
    keywords = ("land use", "land cover", "lulc", "accuracy", "kappa", "roc", "toc", "pontius")
    numbers = {"FIGURE_OF_MERIT": "Figure of merit"}
    compiles = False

    def declare(self) -> list[Parameter]:
        probability = "One band per class. It adds TOC, ROC and reliability plots to the report."
        return [
            declare.raster("START", "Start map", "The map from which the simulation began."),
            declare.raster("OBSERVED", "Observed map", "The real land use at the end."),
            declare.raster("SIMULATED", "Simulated map", "The projection for the same date."),
            declare.raster("PROBABILITY", "Class probabilities", probability, optional=True),
            declare.raster_output("AGREEMENT", "Agreement"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import validation
        from ...core.landchange.maps import cross_count, read_land_use
        from ...core.landchange.reports.validation import add_rankings, add_resolutions, add_scores
        from . import outputs

        part = run.progress.part
        rasters = [run.raster(name) for name in ("START", "OBSERVED", "SIMULATED")]
        start, observed, simulated = maps = read_land_use(rasters, part(0, 0.3))
        scores = validation.Scores(cross_count(maps))
        if not scores.counts.any():
            raise InputError("The three maps have no mapped cell in common. Check their extents.")
        if left_out := start.counts().sum() - scores.counts.sum():
            run.progress.note(f"{left_out:,} cells were left out, because a map lacks them.")
        if scores.no_change().figure_of_merit == 1:
            run.progress.warn(
                f"{observed.label} is identical to {start.label}, so there is no change to predict."
            )
        run.results["FIGURE_OF_MERIT"] = scores.figure_of_merit
        if not (run.given("AGREEMENT") or run.given("REPORT")):
            return

        agreement = validation.agreement_map(start, observed, simulated)
        outputs.write_map(run, "AGREEMENT", agreement, "Agreement", part(0.3, 0.4))
        if report := run.report():
            add_scores(report, scores, agreement)
            random = validation.placed_at_random(start, scores.simulated_shares(), part(0.4, 0.5))
            merits = [
                validation.merit_by_resolution(start, observed, one, agreement, progress)
                for one, progress in ((simulated, part(0.5, 0.65)), (random, part(0.65, 0.8)))
            ]
            add_resolutions(report, start, *merits)
            if probability := run.optional_raster("PROBABILITY"):
                ranked = validation.rankings(start, observed, probability, scores, part(0.8, 1))
                add_rankings(report, start, ranked)
