"""The tool that maps each class's probability from a saved model."""

from __future__ import annotations

from ...core.reporting.colours import HEAT
from ..common import parameters as declare
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields
from .base import LandChangeTool, probability


class TransitionProbability(LandChangeTool):
    title = "Transition probability"
    about = """Maps the probability that each pixel changes within some years of a start map, and
    that of each class then, with one band per class. Over the whole map the probabilities add up
    to the model's transition matrix, or to your scenario."""
    example = """Choose a model from Calibrate land change, and land_use_2020 as the start map."""
    keywords = ("land use", "land cover", "lulc", "transition potential", "suitability", "risk")

    def declare(self) -> list[Parameter]:
        years = "By default up to the last year of a table of areas, or else one period."
        return [
            *fields.model_and_start(years),
            *fields.scenario(),
            *fields.start_details(),
            fields.change_probability_output(),
            declare.raster_output("OUTPUT", "Class probabilities"),
            fields.areas_output(made=False),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import transition_probability

        result = run.call(transition_probability)
        run.style("CHANGE_PROBABILITY", probability())
        run.style("OUTPUT", probability(HEAT, result.gaining_band))
