"""The tool that learns a model of land change and saves it."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields


class CalibrateChange(Tool):
    title = "Calibrate land change"
    about = """Learns from two land-use maps how much land changes, where, and in what patches, and
    saves that as a model for Transition probability and Simulate land change.

    The report says how well each transition can be placed, and which variables matter. Give at
    least one variable; the distance to a class needs no raster."""
    example = """In the sample data, choose land_use_2000 and land_use_2010 with their years. Add
    slope and road_distance, soil as a categorical variable, and the distance to class 2."""
    keywords = ("land use", "land cover", "lulc", "train", "fit", "transition potential", "ekde")

    def declare(self) -> list[Parameter]:
        return [
            *fields.two_maps(),
            *fields.two_years(),
            *fields.all_variables(),
            fields.regions("Each has its own matrix and calibration."),
            fields.method(),
            declare.seed(),
            declare.model_output("Calibrated model"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import calibrate_change

        run.call(calibrate_change)
