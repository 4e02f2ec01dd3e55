"""The tool that simulates futures from a saved model."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing

from ..common import parameters as declare
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields
from .base import LandChangeTool, style_future


class SimulateChange(LandChangeTool):
    title = "Simulate land change"
    about = """Draws plausible future land-use maps from a calibrated model. Each meets the demand
    to the pixel, or the log says why it cannot. The steps play in the Temporal Controller.

    After each step the map is measured anew, so that growth attracts growth. With many
    realisations, the probability of change shows what is sure."""
    example = """Choose a model from Calibrate land change and land_use_2020 as the start map. Take
    areas as the scenario, add zoning, and draw 10 realisations in patches."""
    keywords = ("land use", "land cover", "lulc", "scenario", "cellular automata", "monte carlo")

    def declare(self) -> list[Parameter]:
        years = (
            "From the start map to the last step. By default up to the last year of a table of "
            "areas; or each step lasts the scenario's years, or else the calibration period."
        )
        patches = "Change comes in patches of the sizes seen in the calibration maps."
        amount = (
            "With 2, the realisations have from half to twice the demand. On real maps the next "
            "period often differs from the last by that much. Left empty, all have the same amount."
        )
        count, vary = "Number of realisations", "Vary the amount by up to this factor"
        return [
            *fields.model_and_start(years),
            declare.integer("STEPS", "Number of steps", default=1, low=1, high=1000),
            *fields.scenario(),
            declare.flag("PATCHES", "Change in patches", patches),
            declare.integer("REALISATIONS", count, default=1, low=1, high=10_000),
            declare.number("AMOUNT_FACTOR", vary, amount, low=1, high=100),
            fields.allocation(default=1),
            *fields.start_details(),
            declare.seed(),
            *fields.change_outputs(),
            declare.raster_output("OUTPUT", "Simulated land use"),
            fields.timeline_output(made=True),
            declare.raster_output("FREQUENCY", "Class frequencies"),
            fields.areas_output(),
            declare.folder_output("Folder of all maps", made=False),
            declare.report_output(),
        ]

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        """Make the frequencies of several realisations unasked, and do not show those of one."""
        several = self.parameterAsInt(parameters, "REALISATIONS", context) > 1
        unasked = {"FREQUENCY": QgsProcessing.TEMPORARY_OUTPUT} if several else {}
        results = super().processAlgorithm(unasked | parameters, context, feedback)
        if not several:
            loading = context.layersToLoadOnCompletion()
            loading.pop(results.get("FREQUENCY"), None)
            context.setLayersToLoadOnCompletion(loading)
        return results

    def execute(self, run: Run) -> None:
        from ...core.landchange import simulate_change

        result = run.call(simulate_change)
        style_future(run, result, "FREQUENCY")
