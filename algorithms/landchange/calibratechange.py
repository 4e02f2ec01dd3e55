"""The tool that learns a model of land change and saves it."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields
from .base import LandChangeTool


class CalibrateChange(LandChangeTool):
    title = "Calibrate land change"
    about = """Learns from two land-use maps how much land changes, where, and in what patches, and
    saves that as a model for Transition probability and Simulate land change.

    Two maps are enough. The report says how well each transition can be placed, and what any
    variables add."""
    example = """In the sample data, choose land_use_2010 and land_use_2020 with their years. Add
    slope and roads, and soil as a categorical variable."""
    keywords = ("land use", "land cover", "lulc", "train", "fit", "transition potential", "ekde")

    def declare(self) -> list[Parameter]:
        return [
            *fields.two_maps(),
            *fields.variables(),
            *fields.reading(INITIAL="earlier", FINAL="later"),
            *fields.regions("Each has its own matrix and calibration."),
            *fields.derived_variables(),
            *fields.method(),
            declare.seed(),
            declare.model_output("Calibrated model"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import calibrate_change

        run.call(calibrate_change)
