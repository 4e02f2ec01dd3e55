"""The tool that counts what became of each class."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields
from .base import LandChangeTool


class TransitionMatrix(LandChangeTool):
    title = "Transition matrix"
    about = """Counts how much of each class became each other class between two land-use maps,
    and maps where. The report gives gains, losses and swap, a flow diagram, and an intensity
    analysis. The shares can be rescaled to another number of years.

    Edit either table, in QGIS or a spreadsheet, to make a scenario for the other tools."""
    example = """In the sample data, choose land_use_2000 and land_use_2010 with their years, and
    rescale to 1 year to get yearly rates."""
    keywords = ("land use", "land cover", "lulc", "markov", "cross tabulation", "change detection")

    def declare(self) -> list[Parameter]:
        step = "The probabilities are then for this many years. The pixels stay as counted."
        return [
            *fields.two_maps(),
            declare.number("STEP_YEARS", "Rescale to this many years", step, low=0),
            *fields.reading(INITIAL="earlier", FINAL="later"),
            *fields.regions("Each gets its own matrix."),
            declare.raster_output("CHANGE_MAP", "Map of transitions"),
            declare.features_output("OUTPUT", "Transition matrix"),
            fields.areas_output(),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import transition_matrix

        result = run.call(transition_matrix)
        run.style("CHANGE_MAP", styles.classes(result.legend))
