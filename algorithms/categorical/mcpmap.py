"""The tool that maps classes and their probabilities."""

from __future__ import annotations

from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import parameters as shared


class McpMap(Tool):
    title = "Category map from points (MCP)"
    about = """Maps the most probable class, such as a rock or soil type, from classified points,
    with the probability of every class and a map of the uncertainty. The report says how often
    a point is predicted rightly from the others.

    The method is Markovian-type categorical prediction (Allard, D'Or and Froidevaux 2011). It
    learns which classes lie next to which, and in what direction."""
    example = """Choose outcrops.gpkg of the sample data and its field rock. For soil_pits.gpkg,
    choose the field soil and add soil_prior.tif as the prior."""
    keywords = ("interpolation", "categorical", "indicator", "soil", "lithology", "facies", "BME")

    def declare(self) -> list[Parameter]:
        prior = "What is known beforehand: a band for each class, named after it or in order."
        count = "By default 12 when tuned, and 5 otherwise."
        return [
            *shared.classified_points(),
            shared.bivariate(),
            declare.raster("PRIOR", "Prior class probabilities", prior, optional=True),
            *declare.grid(),
            declare.targets(),
            declare.advanced(declare.choice("METHOD", "Method", shared.METHODS)),
            declare.advanced(declare.integer("NEIGHBOURS", "Neighbours", count, high=64)),
            shared.directions(),
            declare.raster_output("OUTPUT", "Most probable class"),
            declare.raster_output("PROBABILITY", "Class probabilities"),
            declare.raster_output("UNCERTAINTY", "Uncertainty (Gini index)"),
            declare.predictions_output(),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.categorical import map_categories

        result = run.call(map_categories)
        run.style("OUTPUT", styles.classes(result.legend))
        run.style("UNCERTAINTY", styles.ramp(styles.HEAT, low=0))
        run.style("PROBABILITY", styles.ramp(low=0, high=1))
