"""The tool that simulates futures from a saved model."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields


class SimulateChange(Tool):
    title = "Simulate land change"
    about = """Draws plausible future land-use maps from a calibrated model. Each meets the demand
    of the transition matrix to the pixel, or the log says why it cannot.

    With several steps, distances and neighbourhood shares are measured anew after each, so that
    growth attracts growth. With many realisations, the frequencies show what is sure."""
    example = """Choose a model from Calibrate land change, land_use_2020 as the start map, and the
    model's variables. Go 20 years ahead in 2 steps, in patches, with scenario.csv."""
    keywords = ("land use", "land cover", "lulc", "scenario", "cellular automata", "monte carlo")

    def declare(self) -> list[Parameter]:
        years = """From the start map to the last step. By default each step lasts the scenario's
        years, or else the calibration period."""
        patches = "Change comes in patches of the sizes seen in the calibration maps."
        return [
            *fields.model_and_start(" ".join(years.split())),
            declare.integer("STEPS", "Number of steps", default=1, low=1, high=1000),
            fields.allocation(default=1),
            declare.flag("PATCHES", "Change in patches", patches),
            declare.integer(
                "REALISATIONS", "Number of realisations", default=1, low=1, high=10_000
            ),
            declare.seed(),
            declare.raster_output("OUTPUT", "Simulated land use"),
            declare.raster_output("FREQUENCY", "Class frequencies", made=False),
            declare.folder_output("Folder of all maps", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import simulate_change

        result = run.call(simulate_change)
        run.style("OUTPUT", styles.classes(result.legend))
        run.style("FREQUENCY", styles.ramp(styles.HEAT, 0, 1.0, result.gain[0]))
