"""The tool that maps classes and their probabilities."""

from __future__ import annotations

from ..common import compat, styles
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import parameters as shared


class McpMap(Tool):
    title = "Category map from points (MCP)"
    about = """Maps the most probable class, such as a rock or soil type, from classified points,
    with the probability of every class and a map of the uncertainty. Covariates, such as
    terrain and geology, are used where they help. The report says how much of the map can be
    expected to be right, also far from the points, and whether a simpler rule would do as well.

    The method is Markovian-type categorical prediction (Allard, D'Or and Froidevaux 2011). It
    learns which classes lie next to which, and in what direction."""
    example = """Choose outcrops.gpkg of the sample data and its field rock. For soil_pits.gpkg,
    choose soil, with elevation.tif as a covariate and geology.tif as a categorical one."""
    keywords = ("interpolation", "categorical", "indicator", "soil", "lithology", "facies", "BME")
    numbers = {"EXPECTED_ACCURACY": "Expected share of the map or targets that is right"}

    def declare(self) -> list[Parameter]:
        return [
            *shared.classified_points(),
            *shared.auxiliary_rasters(),
            shared.bivariate(),
            *declare.grid(),
            declare.targets(),
            declare.advanced(declare.choice("METHOD", "Method", shared.METHODS)),
            *shared.neighbourhood("By default 8 or 12 when tuned, and 5 otherwise."),
            shared.directions(),
            declare.raster_output("OUTPUT", "Most probable class"),
            declare.raster_output("PROBABILITY", "Class probabilities"),
            declare.raster_output("UNCERTAINTY", "Uncertainty (Gini index)"),
            declare.features_output(
                "SUPPORT", "Where the map rests on points", compat.POLYGON_LAYER, made=False
            ),
            declare.predictions_output(),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.categorical import map_categories

        result = run.call(map_categories)
        run.style("OUTPUT", styles.classes(result.legend))
        for name, scale in result.scales.items():
            run.style(name.upper(), styles.scale(scale))
        run.style("SUPPORT", styles.outline(line="dash"))
