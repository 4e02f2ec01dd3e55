"""The tool that draws plausible surfaces through the points."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from .inputs import model_parameters, point_parameters


class KrigeSimulate(Tool):
    title = "Simulate surfaces (kriging)"
    about = """Draws equally plausible surfaces of a measured field. Each agrees with the points
    and is as rough as the real one, whereas a kriged map is too smooth. Run an analysis on each,
    such as a flood model or the area above a limit, to see how uncertain its result is.

    The model is that of the tool Kriging. The surfaces include the nugget, so in each cell they
    have that tool's prediction as their mean, and its standard error."""
    example = """Choose wells.gpkg of the sample data and its field depth. Each band of the result
    is one realisation: step through them in the layer's symbology."""
    keywords = ("conditional", "sequential", "gaussian", "realisation", "realization", "sgs")
    page = "simulation"

    def declare(self) -> list[Parameter]:
        saved = "From the tool Local variograms. It replaces the settings of the fit."
        return [
            *point_parameters(),
            declare.integer(
                "REALISATIONS", "Number of realisations", default=10, low=1, high=10_000
            ),
            *declare.grid(),
            declare.advanced(declare.model("Saved variograms", saved, optional=True)),
            *model_parameters(),
            declare.seed(),
            declare.raster_output("OUTPUT", "Realisations"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.kriging import simulate_values

        run.style("OUTPUT", styles.scale(run.call(simulate_values).scale))
