"""The tool that counts what became of each class."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields


class TransitionMatrix(Tool):
    title = "Transition matrix"
    about = """Counts how much of each class became each other class between two land-use maps,
    and maps where. The shares can be rescaled to another number of years.

    Edit the table, in QGIS or a spreadsheet, to make a scenario for the other tools."""
    example = """In the sample data, choose land_use_2000 and land_use_2010 with their years, and
    rescale to 1 year to get yearly rates."""
    keywords = ("land use", "land cover", "lulc", "markov", "cross tabulation", "change detection")
    compiles = False

    def declare(self) -> list[Parameter]:
        step = "The probabilities are then for this many years. The pixels stay as counted."
        return [
            *fields.two_maps(),
            *fields.two_years(),
            declare.number("STEP_YEARS", "Rescale to this many years", step, low=0),
            fields.regions("Each gets its own matrix."),
            declare.features_output("OUTPUT", "Transition matrix"),
            declare.raster_output("CHANGE_MAP", "Map of transitions"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import transition_matrix

        result = run.call(transition_matrix)
        run.style("CHANGE_MAP", styles.classes(result.legend))
