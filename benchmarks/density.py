"""The speed of point density beside spatstat and QGIS's heatmap.

    python benchmarks/density.py [spatstat] [heatmap] [scale] [--points N]

With no part named, all run. Times include reading the points and choosing the bandwidth. The
tool uses no numba, so they hold with it and without.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal

from measure import isolated, run_tool, timed

ROOT = Path(__file__).resolve().parents[1]
SIDE, CELL = 10_000, 10
# QGIS's time grows with the square of its radius. The first smooths about as much as ours does.
RADII = (200, 500)
GRID = {"EXTENT": f"0,{SIDE},0,{SIDE}", "CELL_SIZE": CELL}

# Only the estimate is timed, and it is handed the bandwidth that ours had to find.
SPATSTAT = """
suppressMessages(library(spatstat))
a <- commandArgs(TRUE); p <- read.csv(a[1]); side <- as.numeric(a[2])
X <- ppp(p$x, p$y, c(0, side), c(0, side), check = FALSE)
cat(system.time(densityAdaptiveKernel(
    X, h0 = as.numeric(a[4]), ngroups = 20, dimyx = as.integer(a[3])))[["elapsed"]])
"""


def towns(count: int, seed: int = 1) -> np.ndarray:
    """Return points of 30 towns of very unlike size, and a fifth that lie anywhere."""
    layout, random = np.random.default_rng(0), np.random.default_rng(seed)
    centres, spreads = layout.uniform(0.1, 0.9, (30, 2)), np.exp(layout.uniform(-5.7, -2.7, 30))
    town = random.integers(0, 30, count)
    points = centres[town] + spreads[town, None] * random.normal(size=(count, 2))
    rural = (random.random(count) < 0.2) | (np.abs(points - 0.5) > 0.5).any(axis=1)
    points[rural] = random.random((rural.sum(), 2))
    return points * SIDE


def point_file(folder: Path, count: int) -> Path:
    """Write the points as CSV and as a GeoPackage, and return the latter."""
    table, path = folder / f"{count}.csv", folder / f"{count}.gpkg"
    if not path.exists():
        np.savetxt(table, towns(count), "%.4f", ",", header="x,y", comments="")
        source = gdal.OpenEx(str(table), open_options=["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y"])
        options = "-a_srs EPSG:32631 -lco SPATIAL_INDEX=NO -gt unlimited"
        gdal.VectorTranslate(str(path), source, options=options)
    return path


def ours(folder: Path, count: int, **outputs: Path) -> tuple[float, float]:
    """Return the seconds of the tool in a QGIS that is running, and the k that it chose."""
    outputs["OUTPUT"] = folder / "ours.tif"
    run_tool("adaptivedensity", INPUT=point_file(folder, 100), **outputs)
    path = point_file(folder, count)
    results, seconds = timed(run_tool, "adaptivedensity", INPUT=path, **outputs, **GRID)
    return seconds, results["BANDWIDTH_USED"]


def spatstat(folder: Path, count: int) -> None:
    seconds, bandwidth = np.median([ours(folder, count) for _ in range(5)], axis=0)
    arguments = [folder / f"{count}.csv", SIDE, SIDE // CELL, bandwidth / np.sqrt(2)]
    (folder / "peer.R").write_text(SPATSTAT)
    peer = float(call("Rscript", folder / "peer.R", *arguments))
    print(f"spatstat {peer:.1f} s, ours {seconds:.2f} s: {peer / seconds:.1f} times as fast")
    seconds, _ = ours(folder, count, REPORT=folder / "ours.html")
    print(f"with our report {seconds:.2f} s: {peer / seconds:.1f} times as fast")


def heatmap(folder: Path, count: int) -> None:
    plugins = folder / "home" / "profiles" / "default" / "python" / "plugins"
    plugins.mkdir(parents=True)
    (plugins / "landlore").symlink_to(ROOT)
    program = shutil.which("qgis_process.bin") or "qgis_process"
    environment = {
        "QGIS_CUSTOM_CONFIG_PATH": str(folder / "home"),
        "QT_QPA_PLATFORM": "offscreen",
        "PATH": os.defpath,
        # Both tools start from compiled modules, as they do for a user.
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }
    for plugin in ("landlore", "processing"):
        call(program, "plugins", "enable", plugin, check=False, **environment)

    def seconds(tool: str, **parameters: object) -> float:
        parameters |= {"INPUT": point_file(folder, count), "OUTPUT": folder / "map.tif"}
        arguments = [f"--{name}={value}" for name, value in parameters.items()]
        return timed(call, program, "run", tool, *arguments, **environment)[1]

    def in_turn() -> list[float]:
        """The machine's speed drifts, so no tool has all its runs at one time."""
        tool = "qgis:heatmapkerneldensityestimation"
        peers = [seconds(tool, RADIUS=radius, PIXEL_SIZE=CELL) for radius in RADII]
        return [seconds("landlore:adaptivedensity", **GRID), *peers]

    own, *peers = np.min([in_turn() for _ in range(4)], axis=0)
    print(f"through qgis_process: ours {own:.2f} s")
    for radius, peer in zip(RADII, peers):
        print(f"heatmap of radius {radius} m {peer:.2f} s: ours is {peer / own:.2f} times as fast")


def scale(folder: Path, count: int) -> None:
    times = []
    for size in (count, 10 * count):
        point_file(folder, size)
        (seconds, _), peak = isolated(ours, folder, size)
        print(f"{size:,} points: {seconds:.2f} s, {peak:.2f} GiB with QGIS")
        times.append(seconds)
    print(f"ten times the points take {times[1] / times[0]:.1f} times as long")


def call(*command: object, check: bool = True, **environment: str) -> str:
    words, variables = list(map(str, command)), {**os.environ, **environment}
    done = subprocess.run(words, env=variables, capture_output=True, text=True)
    if check and done.returncode:
        raise SystemExit(done.stdout + done.stderr)
    return done.stdout


if __name__ == "__main__":
    parts = {part.__name__: part for part in (spatstat, heatmap, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--points", type=int, default=100_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts or parts:
            parts[name](Path(scratch), options.points)
