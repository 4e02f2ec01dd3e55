"""The tool that compares simulated with observed change."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields
from .base import LandChangeTool


class ValidateChange(LandChangeTool):
    title = "Validate land change"
    about = """Compares a simulated map with what really happened since the start map: hits, misses,
    false alarms and the figure of merit, beside those of three simple rules: no change, random
    placing, and placing change next to the class that it becomes.

    For a fair test, the observed map must be later than the maps the model was calibrated on."""
    example = """Project from land_use_2000 and land_use_2010 of the sample data to 2020. Then
    choose land_use_2010 as start, land_use_2020 as observed, and the projection as simulated."""
    keywords = ("land use", "land cover", "lulc", "accuracy", "kappa", "roc", "toc", "pontius")
    numbers = {
        "FIGURE_OF_MERIT": "Figure of merit",
        "NEAREST_MERIT": "Figure of merit of the nearest-class rule",
        "RANDOM_MERIT": "Figure of merit of random placing",
    }

    def declare(self) -> list[Parameter]:
        probability = "One band per class. It adds TOC, ROC and reliability plots to the report."
        year = "Needed only to pick the band of a time stack."
        return [
            declare.raster("START", "Start map", "The map from which the simulation began."),
            declare.raster("OBSERVED", "Observed map", "The real land use at the end."),
            declare.raster("SIMULATED", "Simulated map", "The projection for the same date."),
            declare.raster("PROBABILITY", "Class probabilities", probability, optional=True),
            declare.advanced(declare.year("START_YEAR", "Year of the start map", year)),
            declare.advanced(declare.year("OBSERVED_YEAR", "Year of the observed map", year)),
            *fields.reading(START="start", OBSERVED="observed"),
            declare.raster_output("AGREEMENT", "Agreement"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import validate_change

        result = run.call(validate_change)
        run.style("AGREEMENT", styles.classes(result.legend))
