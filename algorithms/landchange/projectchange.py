"""The whole job of land change in one dialog."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields


class ProjectChange(Tool):
    title = "Project land change"
    about = """Learns from two land-use maps how much land changes and where, and carries that on
    from the later map. You get the projected map, the probability of each class, and a report on
    how far to trust them.

    Give at least one variable that may explain where land changes. The distance to built land
    is often the best, and needs no raster: just type that class's code."""
    example = """In the sample data, choose land_use_2010 and land_use_2020 with their years, and
    2040 as the year to project to. Add slope and road_distance, and the distance to class 2."""
    keywords = ("land use", "land cover", "lulc", "forecast", "urban growth", "molusce", "ekde")

    def declare(self) -> list[Parameter]:
        target = "By default one step ahead: the years of the scenario, or else between the maps."
        return [
            *fields.two_maps(),
            *fields.two_years(),
            declare.number("TARGET_YEAR", "Year to project to", target),
            *fields.all_variables(),
            fields.scenario(),
            fields.allocation(default=0),
            declare.advanced(fields.protected()),
            declare.advanced(fields.regions("Each has its own matrix and calibration.")),
            fields.method(),
            declare.seed(),
            declare.raster_output("OUTPUT", "Projected land use"),
            declare.raster_output("PROBABILITY", "Class probabilities"),
            declare.model_output("Calibrated model", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import project_change

        result = run.call(project_change)
        run.style("OUTPUT", styles.classes(result.legend))
        run.style("PROBABILITY", styles.ramp(styles.HEAT, 0, result.gain[1], result.gain[0]))
