"""The tool that draws plausible alternative maps."""

from __future__ import annotations

from contextlib import nullcontext
from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import InputError
from ...core.io.legend import Legend
from ...core.io.outputgrid import OutputGrid
from ...core.io.rasterwriter import RasterWriter
from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.outputgrid import grid_parameters, read_output_grid
from ..common.parameters import Parameter
from ..common.run import Run
from .inputs import (
    METHODS,
    bivariate_parameter,
    classified_points,
    directions_parameter,
    given_model,
    point_parameters,
)

if TYPE_CHECKING:
    from ...core.categorical.ensemble import Tally
    from ...core.categorical.simulation import Simulator


class McpSimulate(Tool):
    title = "Simulate category maps (MCP)"
    about = """Draws equally plausible maps of classes. Each agrees with the classified points and
    has realistic patches, whereas the most probable map is too smooth. Run an analysis on each
    to see how uncertain its result is.

    Without points, the maps follow a table of bivariate probabilities alone, over an extent."""
    example = """Choose outcrops.gpkg of the sample data and its field rock. Each band of the
    result is one realisation: step through them in the layer's symbology."""
    keywords = ("sequential", "indicator", "realisation", "realization", "facies", "stochastic")

    def declare(self) -> list[Parameter]:
        method = "As published, patches grow too large and the classes' shares drift."
        return [
            *point_parameters("Every map honours them.", optional=True),
            bivariate_parameter(),
            declare.integer(
                "REALISATIONS", "Number of realisations", default=10, low=1, high=10_000
            ),
            *grid_parameters(),
            declare.advanced(declare.choice("METHOD", "Method", METHODS[:2], method)),
            declare.advanced(declare.integer("NEIGHBOURS", "Neighbours", "By default 8.", high=64)),
            declare.advanced(directions_parameter()),
            declare.seed(),
            declare.raster_output("OUTPUT", "Realisations"),
            declare.raster_output("FREQUENCY", "Class frequencies"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.categorical import MCP, curvereport, ensemble, mapreport, maps, observations
        from ...core.categorical.simulation import NEIGHBOURS, Simulator

        if not (run.given("INPUT") or run.given("BIVARIATE")):
            raise InputError("Give classified points, a table of bivariate probabilities, or both.")
        minimum = 1 if run.given("BIVARIATE") else observations.MIN_POINTS
        points = classified_points(run, minimum) if run.given("INPUT") else None
        model, legend, codes = given_model(run, points)
        output_grid = read_output_grid(run, points, limit=ensemble.MAX_CELLS)
        xy, tuned = points.xy if points else np.empty((0, 2)), run.choice("METHOD") == 0
        smoothing = "As given"
        if model is None:
            fitted = MCP(
                "tuned" if tuned else "published", directions=run.integer("DIRECTIONS") or 0
            )
            fitted.fit(xy, codes, progress=run.progress.part(0, 0.05))
            model, smoothing = fitted.bivariate_, fitted.estimate_.smoothing
        lattice, data = maps.lattice_of(
            output_grid, xy, np.searchsorted(model.classes, codes), run.progress
        )
        simulator = Simulator(model, lattice, data, run.integer("NEIGHBOURS") or NEIGHBOURS, tuned)

        report, names = run.report(), list(legend.names.values())
        tally = ensemble.Tally(simulator, run.given("FREQUENCY"), report is not None)
        previews = _simulate(run, simulator, output_grid, legend, tally)
        if path := run.output("FREQUENCY", styles.ramp(low=0, high=1)):
            with RasterWriter(path, output_grid.grid, names) as writer:
                for rows in output_grid.grid.blocks():
                    run.progress.check()
                    frequency = tally.counts[:, rows] / np.float32(len(tally.shares))
                    writer.write(rows, np.where(lattice.valid[rows], frequency, np.nan))
        if tally.forbidden:
            run.progress.warn(
                f"Over all realisations, {tally.forbidden:,} pairs of adjacent cells break a "
                "forbidden transition, because the points or the cells around left no other class."
            )
        if report:
            mapreport.add_realisations(
                report, output_grid, legend, model, previews, np.array(tally.shares)
            )
            curvereport.add_curves(report, model, names, smoothing, tally.curves)


def _simulate(
    run: Run, simulator: Simulator, output_grid: OutputGrid, legend: Legend, tally: Tally
) -> list[np.ndarray]:
    """Write and count the realisations one by one, and return previews of the first."""
    from ...core.categorical.ensemble import realisations

    count, previews = run.integer("REALISATIONS"), []
    path = run.output("OUTPUT", styles.classes(legend))
    bands = [f"Realisation {number + 1}" for number in range(count)]
    codes = np.full(256, np.nan)
    codes[: len(legend.names)] = list(legend.names)
    maps = realisations(simulator, count, run.integer("SEED"), run.progress.part(0.05, 0.95))
    with RasterWriter(path, output_grid.grid, bands, legend) if path else nullcontext() as writer:
        for band, drawn in enumerate(maps):
            tally.add(drawn, run.progress)
            if band < 3:
                previews.append(codes[output_grid.preview(drawn)])
            if writer:
                for rows in output_grid.grid.blocks():
                    writer.write(rows, codes[drawn[rows]], band)
    return previews
