"""Simulation and means over polygons. Name the parts to run, or none for all: moments, blocks,
coverage, speed, scale."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from landlore.core.datasets.valley import write_features
from landlore.core.geo.grid import Grid
from landlore.core.geo.projection import Projection
from landlore.core.io.outputgrid import OutputGrid
from landlore.core.io.rasterwriter import write_raster
from landlore.core.kriging import Kriging
from landlore.core.kriging.areas.means import area_means
from landlore.core.kriging.simulation.conditional import ConditionalSimulation, realisation_blocks
from measure import DATA, isolated, run_tool, timed

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "kriging"))

import areacases  # noqa: E402
import cases  # noqa: E402

STATIONS = DATA / "swiss-rainfall" / "stations.csv"
MEUSE = DATA / "meuse" / "samples.csv"

# Prints the seconds for the fit and ten realisations. Their cells cannot be dealt to two cores.
GSTAT = """
suppressMessages({library(gstat); library(sp)})
stations <- read.csv(commandArgs(TRUE)[1])
cells <- expand.grid(lapply(stations[c("x", "y")], function(a) seq(min(a), max(a), length = 500)))
coordinates(stations) <- ~x + y
gridded(cells) <- ~x + y
cat(system.time({
  model <- fit.variogram(variogram(rainfall ~ 1, stations), vgm("Exp"))
  krige(rainfall ~ 1, stations, cells, model, nmax = 32, nsim = 10, debug.level = 0)
})[["elapsed"]])
"""


def moments() -> None:
    print("200 realisations: error of their mean in sampling errors, and variance over kriging's")
    for path, field in (
        (MEUSE, "elev"),
        (MEUSE, "zinc"),
        (STATIONS, "rainfall"),
        (DATA / "croatia-rain" / "points.csv", "z"),
    ):
        points, table = cases.read_table(path)
        fitted = Kriging().fit(points, table[field])
        grid = OutputGrid.covering(points, Projection(""), side=70)
        values = np.empty((200, *grid.grid.shape))
        for block in realisation_blocks([ConditionalSimulation(fitted, grid)], 200, seed=1):
            values[block.realisations, block.rows] = block.values
        values, found = values.reshape(200, -1), fitted.predict(grid.centres())
        variance = np.mean(found.std_error**2)
        error = np.sqrt(np.mean((values.mean(axis=0) - found.mean) ** 2) * 200 / variance)
        ratio = values.var(axis=0, ddof=1).mean() / variance
        print(f"{path.parent.name} {field}: {error:.2f}, {ratio:.3f}")


def blocks() -> None:
    points, table = cases.read_table(MEUSE)
    polygons = [[[areacases.ring(*block)]] for block in areacases.MEUSE_BLOCKS]
    for shape, fixed in areacases.MEUSE_MODELS.items():
        fitted = Kriging(method="stationary", variogram=shape, **fixed).fit(points, table["elev"])
        found = area_means(fitted, polygons)
        ratios = np.array([found.mean, found.std_error**2]) / areacases.GSTAT_BLOCKS[shape]
        mean, variance = np.abs(ratios - 1).max(axis=1)
        print(f"{shape}: means within {mean:.4%} of gstat's, variances within {variance:.2%}")


def coverage() -> None:
    print("Coverage of 90% intervals, ours and of the points' own mean; our RMSE over that mean's")
    for name, truth, bend in (
        ("rough", cases.rough, np.positive),
        ("smooth", cases.smooth, np.positive),
        ("turning", cases.turning, np.positive),
        ("lognormal", cases.rough, np.exp),
        ("half zeros", cases.rough, lambda scores: np.maximum(scores, 0)),
    ):
        print("{}: {:.1%}, {:.1%}; {:.2f}".format(name, *areacases.coverage(truth, 20, 150, bend)))


def speed() -> None:
    _tool_seconds(20, report=True)  # Starts QGIS.
    alone, whole = (min(_tool_seconds(500, report) for _ in range(2)) for report in (False, True))
    theirs = float(subprocess.check_output(["Rscript", "-e", GSTAT, str(STATIONS)], text=True))
    print(f"Ten realisations on 500 x 500 cells, 32 neighbours: gstat, in memory, {theirs:.1f} s")
    print(f"The tool, from file to file, {alone:.2f} s: ratio {theirs / alone:.1f} (target 20)")
    print(f"With its report {whole:.2f} s: ratio {theirs / whole:.1f}")


def scale() -> None:
    for side in 500, 1000, 2000:
        seconds, peak = isolated(_warm_seconds, side)
        print(f"{side**2:,} cells, with the report: {seconds:.1f} s, {peak:.2f} GiB")


def _warm_seconds(side: int) -> float:
    _tool_seconds(20, report=True)
    return _tool_seconds(side, report=True)


def _tool_seconds(side: int, report: bool) -> float:
    """Time the tool for ten realisations of the Swiss rainfall on side x side cells."""
    points, table = cases.read_table(STATIONS)
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    grid = Grid((left, (right - left) / side, 0, top, 0, (bottom - top) / side), side, side)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return timed(
            run_tool,
            "krigesimulate",
            INPUT=write_features(folder / "points.gpkg", points, {"value": table["rainfall"]}),
            FIELD="value",
            TEMPLATE=write_raster(folder / "cells.tif", grid, np.zeros(grid.shape), [""]),
            NEIGHBOURS=32,
            OUTPUT=folder / "realisations.tif",
            REPORT=folder / "report.html" if report else None,
        )[1]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (moments, blocks, coverage, speed, scale)}
    for name in sys.argv[1:] or parts:
        parts[name]()
