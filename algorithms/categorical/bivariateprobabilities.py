"""The tool that estimates how classes follow each other."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import parameters as shared


class BivariateProbabilities(Tool):
    title = "Bivariate probabilities"
    about = """Estimates how likely each pair of classes is at two places, by their distance and
    direction, from classified points or from a training image: a map of a similar area.

    Category map from points and Simulate category maps estimate this by themselves. Use this tool
    to borrow the pattern of a training image, or to edit the table: a probability of 0 forbids a
    transition."""
    example = """Choose rock_analogue.tif of the sample data as the training image. The report shows
    that towards the north-east, sandstone is followed by shale, and shale by limestone."""
    keywords = ("transiogram", "transition", "MCP", "training image", "facies", "categorical")

    def declare(self) -> list[Parameter]:
        width = (
            "In map units, or metres for longitude and latitude. If given, points are smoothed "
            "with the paper's Gaussian kernel of this width. By default, cross-validation decides."
        )
        return [
            *shared.classified_points("Give either these or a training image.", optional=True),
            declare.raster("TRAINING_IMAGE", "Training image", "A map of classes.", optional=True),
            shared.directions(),
            declare.advanced(declare.number("BANDWIDTH", "Bandwidth", width, low=0)),
            declare.advanced(declare.choice("METHOD", "Smoothing for points", shared.ESTIMATES)),
            declare.features_output("OUTPUT", "Bivariate probabilities"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.categorical import bivariate_probabilities

        run.call(bivariate_probabilities)
