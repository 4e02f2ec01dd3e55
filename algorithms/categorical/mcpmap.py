"""The tool that maps classes and their probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.io.legend import Legend
from ...core.io.outputgrid import DEFAULT_SIDE, Output
from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.outputgrid import grid_parameters, read_output_grid
from ..common.parameters import Parameter
from ..common.run import Run
from ..common.targets import predictions_parameter, read_targets, targets_parameter
from .inputs import (
    METHODS,
    bivariate_parameter,
    classified_points,
    directions_parameter,
    given_model,
    point_parameters,
)

RASTERS = ("OUTPUT", "PROBABILITY", "UNCERTAINTY")
BME_SIDE = 100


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
            *point_parameters(),
            bivariate_parameter(),
            declare.raster("PRIOR", "Prior class probabilities", prior, optional=True),
            *grid_parameters(),
            targets_parameter(),
            declare.advanced(declare.choice("METHOD", "Method", METHODS)),
            declare.advanced(declare.integer("NEIGHBOURS", "Neighbours", count, high=64)),
            declare.advanced(directions_parameter()),
            declare.raster_output("OUTPUT", "Most probable class"),
            declare.raster_output("PROBABILITY", "Class probabilities"),
            declare.raster_output("UNCERTAINTY", "Uncertainty (Gini index)"),
            predictions_parameter(),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.categorical import MCP, curvereport, mapreport, maps, mcp, observations

        points = classified_points(run, 1 if run.given("BIVARIATE") else observations.MIN_POINTS)
        model, legend, codes = given_model(run, points)
        targets, method = read_targets(run, points.projection), mcp.METHODS[run.choice("METHOD")]
        report, mapping, output_grid = run.report(), any(map(run.given, RASTERS)), None
        if mapping or report:
            side = BME_SIDE if method == "bme" else DEFAULT_SIDE
            output_grid = read_output_grid(run, points, targets, side=side)
            output_grid = output_grid if mapping else output_grid.coarse(min(side, 200))

        raster = run.optional_raster("PRIOR")
        prior = maps.Prior(raster, legend, points.projection, run.progress) if raster else None
        rasters = (
            [raster.aligned(output_grid.grid, "the map", run.progress)]
            if raster and output_grid
            else []
        )
        fitted = MCP(method, run.integer("NEIGHBOURS"), model, run.integer("DIRECTIONS") or 0)
        at_points = prior.at(points.xy, points.name) if prior else None
        fitted.fit(points.xy, codes, at_points, run.progress.part(0, 0.1))
        bands, names = prior.bands if prior else [], list(legend.names.values())

        if output_grid:
            fitted.check_size(output_grid.grid.size)
            outputs = [
                Output(run.output("OUTPUT", styles.classes(legend)), [run.text("FIELD")], legend),
                Output(run.output("PROBABILITY", styles.ramp(low=0, high=1)), names),
                Output(run.output("UNCERTAINTY", styles.ramp(styles.HEAT, low=0)), ["Gini index"]),
            ]
            mapper = maps.Mapper(fitted, bands, run.progress.still())
            cells = 256 if method == "bme" else 1 << 14
            progress = run.progress.part(0.1, 0.85)
            previews = output_grid.write(mapper, outputs, progress, rasters=rasters, cells=cells)
        if targets is not None and run.given("PREDICTIONS"):
            at_targets = prior.at(targets.xy, "the targets") if prior else None
            probability = fitted.predict_proba(targets.xy, at_targets, run.progress.part(0.85, 0.9))
            targets.write(run, _predictions(probability, legend, points.legend))
        if report and output_grid:
            truth, held_out = fitted.leave_one_out(run.progress.part(0.9, 1))
            mapreport.add_accuracy(report, truth, held_out)
            mapreport.add_map(report, output_grid, legend, previews, points.xy)
            mapreport.add_validation(report, truth, held_out, names)
            for finding in curvereport.summary(fitted.bivariate_, names, points.projection.unit):
                report.finding(finding)
            curvereport.add_curves(report, fitted.bivariate_, names, fitted.estimate_.smoothing)


def _predictions(probability: np.ndarray, legend: Legend, own: Legend) -> dict[str, Any]:
    """Return the new fields, in which classes are numbers if the points' `own` classes are."""
    numbered = all(name == str(code) for code, name in own.names.items())
    numbered &= set(own.names) <= set(legend.names)
    labels: list[Any] = list(legend.names if numbered else legend.names.values())
    columns: dict[str, Any] = {"predicted": [labels[i] for i in probability.argmax(axis=1)]}
    return columns | {f"p_{label}": column for label, column in zip(labels, probability.T)}
