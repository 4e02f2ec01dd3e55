"""The tool that draws plausible alternative maps."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import parameters as shared


class McpSimulate(Tool):
    title = "Simulate category maps (MCP)"
    about = """Draws equally plausible maps of classes. Each agrees with the classified points and
    has realistic patches, whereas the most probable map is too smooth. Run an analysis on each
    to see how uncertain its result is.

    Covariates or a prior put each class where it is likely. Without points, the maps follow
    a table of bivariate probabilities, over an extent."""
    example = """Choose outcrops.gpkg of the sample data and its field rock. Each band of the
    result is one realisation: step through them in the layer's symbology."""
    keywords = ("sequential", "indicator", "realisation", "realization", "facies", "stochastic")

    def declare(self) -> list[Parameter]:
        method = "As published, patches grow too large and the classes' shares drift."
        return [
            *shared.classified_points("Every map honours them.", optional=True),
            *shared.auxiliary_rasters(),
            shared.bivariate(),
            declare.integer(
                "REALISATIONS", "Number of realisations", default=10, low=1, high=10_000
            ),
            *declare.grid(),
            declare.advanced(declare.choice("METHOD", "Method", shared.METHODS, method)),
            *shared.neighbourhood("By default 8, and at most 5 for full BME."),
            shared.directions(),
            declare.seed(),
            declare.raster_output("OUTPUT", "Realisations"),
            declare.raster_output("FREQUENCY", "Class frequencies"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.categorical import simulate_categories

        result = run.call(simulate_categories)
        run.style("OUTPUT", styles.classes(result.legend))
        run.style("FREQUENCY", styles.scale(result.scales["frequency"]))
