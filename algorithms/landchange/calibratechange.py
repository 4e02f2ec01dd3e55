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
        from ...core.landchange.calibration import calibrate
        from ...core.landchange.reports.matrix import add_observed
        from ...core.landchange.reports.model import add_model
        from . import inputs

        part, seed, years = run.progress.part, run.integer("SEED"), inputs.read_years(run)
        past, final = inputs.read_past(run, part(0, 0.1))
        past = inputs.with_variables(run, past, part(0.1, 0.1))
        model, fitted = calibrate(past, final, years, run.choice("METHOD"), seed, part(0.1, 0.6))
        if path := run.output("MODEL"):
            model.save(path)
        if report := run.report():
            add_observed(report, past, model.counts, years)
            add_model(report, model, past, fitted, seed, part(0.6, 1))
