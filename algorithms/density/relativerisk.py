"""The tool that sets cases against the population at risk."""

from __future__ import annotations

from ..common import compat
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import symbols


class RelativeRisk(Tool):
    title = "Relative risk"
    about = """Maps where cases, such as of an illness or of failed nests, are commoner than the
    population at risk would have them. A heatmap of the cases alone mostly shows where people live.

    The result is the logarithm of the density of cases over that of controls, with outlines of
    where it differs significantly from an even risk. The bandwidth is chosen for that ratio."""
    example = """Choose cases.gpkg and controls.gpkg of the sample data. The cases are commonest in
    the town, but the risk is highest in one village."""
    keywords = ("epidemiology", "disease", "cluster", "hotspot", "case control", "kernel", "ratio")
    numbers = {"BANDWIDTH_USED": "Bandwidth k"}

    def declare(self) -> list[Parameter]:
        controls = "The population at risk, or a random sample of it, from the cases' area."
        count = "How many individuals a point stands for. By default, one."
        mask = "Where cases and controls were sought. Points outside are left out."
        bandwidth = (
            "k in the kernel exp(-(r/k)²), in the units of the cases' CRS, or in metres for "
            "longitude and latitude. By default it is chosen from the points."
        )
        return [
            declare.points("Cases"),
            declare.field("WEIGHT", "Number of cases", count, optional=True),
            declare.features("CONTROLS", "Controls", compat.POINT_LAYER, controls),
            declare.field(
                "CONTROL_WEIGHT", "Number of controls", count, optional=True, of="CONTROLS"
            ),
            *declare.grid(mask),
            declare.targets(),
            declare.advanced(declare.number("BANDWIDTH", "Bandwidth", bandwidth, low=0)),
            declare.raster_output("OUTPUT", "Relative risk"),
            declare.features_output("SIGNIFICANT", "Significant areas", compat.POLYGON_LAYER),
            declare.predictions_output(),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.density import relative_risk

        if scale := run.call(relative_risk).scale:
            run.style("OUTPUT", symbols.risk(scale))
            run.style("SIGNIFICANT", symbols.significant)
