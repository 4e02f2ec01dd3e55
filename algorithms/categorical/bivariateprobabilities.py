"""The tool that estimates how classes follow each other."""

from __future__ import annotations

from ...core.errors import InputError
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from .inputs import METHODS, classified_points, directions_parameter, point_parameters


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
            *point_parameters("Give either these or a training image.", optional=True),
            declare.raster("TRAINING_IMAGE", "Training image", "A map of classes.", optional=True),
            declare.advanced(directions_parameter()),
            declare.advanced(declare.number("BANDWIDTH", "Bandwidth", width, low=0)),
            declare.advanced(declare.choice("METHOD", "Smoothing for points", METHODS[:2])),
            declare.features_output("OUTPUT", "Bivariate probabilities"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.categorical import MCP, curvereport, maps, mcp, observations, table

        if run.given("INPUT") == run.given("TRAINING_IMAGE"):
            raise InputError("Give either points with their class, or a training image; not both.")
        directions, progress = run.integer("DIRECTIONS") or 0, run.progress.part(0, 0.8)
        fields = list(zip(table.COLUMNS, (float, float, str, str, float)))
        if run.given("INPUT"):
            points = classified_points(run, observations.MIN_POINTS)
            method = mcp.METHODS[run.choice("METHOD")]
            fitted = MCP(method, directions=directions, bandwidth=run.number("BANDWIDTH"))
            fitted.fit(points.xy, points.classes, progress=progress)
            model, legend, projection = fitted.bivariate_, points.legend, points.projection
            smoothing, labels = fitted.estimate_.smoothing, list(legend.names.values())
        else:
            image = run.raster("TRAINING_IMAGE")
            model, legend, projection = maps.from_raster(image, directions, progress)
            smoothing, labels = "Counted on the training image", list(map(str, legend.names))
        names = list(legend.names.values())
        if names != labels:
            fields += [("from_name", str), ("to_name", str)]
        rows = (
            (azimuth, distance, labels[i], labels[j], value, names[i], names[j])[: len(fields)]
            for azimuth, distance, i, j, value in table.rows_of(model)
        )
        run.write_features("OUTPUT", fields, rows)

        if report := run.report():
            for finding in curvereport.summary(model, names, projection.unit):
                report.finding(finding)
            report.table(["Class", "Share"], zip(names, (f"{p:.1%}" for p in model.shares)))
            curvereport.add_curves(report, model, names, smoothing)
