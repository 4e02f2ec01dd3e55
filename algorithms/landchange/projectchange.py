"""The whole job of land change in one dialog."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.parameters import Parameter
from ..common.run import Run
from . import fields
from .base import LandChangeTool, style_future


class ProjectChange(LandChangeTool):
    title = "Project land change"
    about = """Learns from two land-use maps how much land changes and where, and carries that on
    from the later map. You get where land changes, how likely that is, the projected map, and a
    report on how far to trust them.

    Two maps are enough. Variables such as slope or roads add what they know. A scenario sets the
    hectares to reach, and protected land and zoning say where change may go."""
    example = """In the sample data, choose land_use_2010 and land_use_2020 with their years, and
    project to 2040. Then add roads as a variable, areas as the scenario, and zoning."""
    keywords = ("land use", "land cover", "lulc", "forecast", "urban growth", "molusce", "ekde")

    def declare(self) -> list[Parameter]:
        target = "By default the last year of a table of areas, or else one period ahead."
        return [
            *fields.two_maps(),
            declare.year("TARGET_YEAR", "Year to project to", target),
            *fields.variables(),
            *fields.scenario(),
            fields.allocation(default=0),
            *fields.reading(INITIAL="earlier", FINAL="later"),
            *fields.regions("Each has its own matrix and calibration."),
            *fields.derived_variables(),
            *fields.method(),
            declare.seed(),
            *fields.change_outputs(),
            declare.raster_output("OUTPUT", "Projected land use"),
            declare.raster_output("PROBABILITY", "Class probabilities"),
            fields.timeline_output(made=False),
            fields.areas_output(),
            declare.model_output("Calibrated model", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.landchange import project_change

        result = run.call(project_change)
        style_future(run, result, "PROBABILITY")
