"""The tool that maps each class's probability from a saved model."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields


class TransitionProbability(Tool):
    title = "Transition probability"
    about = """Maps the probability that each pixel has each class some years after a start map,
    with one band per class. Over the whole map the probabilities add up to the model's
    transition matrix, or to your scenario."""
    example = """Choose a model from Calibrate land change, land_use_2020 as the start map, and the
    variables that the model was calibrated with."""
    keywords = ("land use", "land cover", "lulc", "transition potential", "suitability", "risk")

    def declare(self) -> list[Parameter]:
        return [
            *fields.model_and_start(
                "By default, the scenario's years or else the calibration period."
            ),
            declare.raster_output("OUTPUT", "Class probabilities"),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import transition_probability

        result = run.call(transition_probability)
        run.style("OUTPUT", styles.ramp(styles.HEAT, 0, result.gain[1], result.gain[0]))
