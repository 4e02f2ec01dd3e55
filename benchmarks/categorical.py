"""Category maps: accuracy, speed beside gstat, and growth with the number of cells.

Usage: python benchmarks/categorical.py [accuracy] [speed] [scale] [--quick]
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from landlore.core.categorical import MCP
from landlore.core.categorical.curves.image import count_pairs, from_image
from landlore.core.categorical.simulation.path import SimulationGrid
from landlore.core.categorical.simulation.simulator import Simulator
from landlore.core.datasets.categorical import layered
from landlore.core.datasets.valley import GRID, values_at, write_features
from landlore.core.geo.grid import Grid
from measure import DATA, isolated, run_tool, timed

JURA = DATA / "jura"
PEER = Path(__file__).with_suffix(".R")
STEPS = np.array([[0.0, -1.0], [1.0, 0.0]]) * GRID.cell_width


def jura(name: str) -> tuple[np.ndarray, np.ndarray]:
    rows = np.loadtxt(JURA / f"{name}.csv", str, delimiter=",", skiprows=1)
    return rows[:, :2].astype(float), rows[:, 3]


def gstat(*arguments: object) -> np.ndarray:
    """Run categorical.R on Jura, and return the numbers that it prints."""
    command = ["Rscript", str(PEER), str(JURA), *map(str, arguments)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return np.loadtxt(printed.splitlines())


def scores(probability: np.ndarray, truth: np.ndarray) -> str:
    """The share that is right, and the log loss with probabilities floored at 0.005."""
    floored = np.maximum(probability, 0.005)
    loss = -np.log(floored[np.arange(len(truth)), truth] / floored.sum(axis=1)).mean()
    return f"{np.mean(probability.argmax(axis=1) == truth):6.1%} / {loss:.3f}"


def accuracy(quick: bool) -> None:
    points, rocks = jura("training")
    classes, codes = np.unique(rocks, return_inverse=True)
    for name in ("validation", "grid")[: 2 - quick]:
        targets, truth = jura(name)
        truth = np.searchsorted(classes, truth)
        print(f"Jura, {name}: right / log loss")
        nearest = codes[cKDTree(points).query(targets)[1]]
        print(f"  {'nearest point':26}{np.mean(nearest == truth):6.1%}")
        print(f"  {'gstat indicator kriging':26}{scores(gstat('predict', name), truth)}")
        for method in ("bme", "published", "tuned"):
            probability = MCP(method).fit(points, rocks).predict_proba(targets)
            print(f"  {method:26}{scores(probability, truth)}")
    layers(3 if quick else 50)


def layers(realisations: int) -> None:
    """The paper's synthetic case, on the sample data's beds."""
    random = np.random.default_rng(1)
    image = layered(random)
    cells, truth = GRID.centres(), image.ravel()
    chosen = random.choice(len(cells), 500, replace=False)
    models = {
        "omnidirectional": from_image(image, (0, 1, 2), STEPS, 1),
        "directional": from_image(image, (0, 1, 2), STEPS),
        "from the points": None,
    }
    print("Layers, 500 points: right / log loss")
    for method in ("published", "tuned"):
        for name, model in models.items():
            fitted = MCP(method, bivariate=model).fit(cells[chosen], truth[chosen])
            print(f"  {f'{method}, {name}':30}{scores(fitted.predict_proba(cells), truth)}")

    def curves(maps: list[np.ndarray]) -> np.ndarray:
        moves = [(0, 1), (1, 0), (-1, 1), (1, 1)] * np.array([0, 1, 3, 6, 12, 24])[:, None, None]
        counts = np.array([[count_pairs(m, 3, *move) for move in np.vstack(moves)] for m in maps])
        return counts.sum(axis=0) / counts.sum(axis=(0, 2, 3))[:, None, None]

    print(f"Layers, {realisations} unconditional realisations: largest error")
    grid = SimulationGrid(np.ones(GRID.shape, bool), STEPS, np.zeros((0, 2), int))
    for tuned in (False, True):
        simulator = Simulator(models["directional"], grid, np.zeros(0, int), tuned=tuned)
        error = curves([simulator.realisation(s) for s in range(realisations)]) - curves([image])
        print(
            f"  {'tuned' if tuned else 'published':10}shares {np.abs(error[0]).max():.3f}, curves "
            f"{np.abs(error).max():.3f}, asymmetry {np.abs(error - error.swapaxes(1, 2)).max():.3f}"
        )


def on_arrays(task: str, method: str, side: int) -> np.ndarray:
    """Fit, and then do what gstat is timed on: from points in memory to a map in memory."""
    (points, rocks), size = jura("training"), 6000 / side
    fitted = MCP(method).fit(points, rocks)
    if task == "map":
        return fitted.predict_proba(Grid.north_up(0, 6000, size, side, side).centres())
    data, kept = np.unique((points // size).astype(int), axis=0, return_index=True)
    grid = SimulationGrid(np.ones((side, side), bool), size * np.eye(2), data)
    codes = np.searchsorted(fitted.classes_, rocks[kept])
    return Simulator(fitted.bivariate_, grid, codes, tuned=method == "tuned").realisation(1)


def speed(quick: bool) -> None:
    side = 50 if quick else 500
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        points, rocks = jura("training")
        inputs = {
            "INPUT": write_features(folder / "jura.gpkg", points, {"rock": rocks}),
            "FIELD": "rock",
            "EXTENT": "0,6000,0,6000",
            "CELL_SIZE": 6000 / side,
            "OUTPUT": folder / "classes.tif",
        }
        for task, tool, more in [
            ("map", "mcpmap", {"PROBABILITY": folder / "probability.tif"}),
            ("simulate", "mcpsimulate", {"REALISATIONS": 1}),
        ]:
            peer = float(gstat(task, side))
            print(f"Jura, {task} on {side} x {side} cells: gstat {peer:.1f} s")
            for number, method in enumerate(["tuned", "published"]):
                for label, call in [
                    ("in memory", partial(on_arrays, task, method, side)),
                    ("whole tool", partial(run_tool, tool, METHOD=number, **inputs, **more)),
                ]:
                    own = np.median([timed(call)[1] for _ in range(6)][1:])
                    print(f"  {method}, {label}: {own:.2f} s, {peer / own:.0f} times as fast")


def large_run(tool: str, points: Path, cells: float) -> float:
    inputs = {"INPUT": points, "FIELD": "rock", "OUTPUT": points.with_name("classes.tif")}
    if tool == "mcpmap":
        inputs["PROBABILITY"] = points.with_name("probability.tif")
    else:
        inputs["REALISATIONS"] = 1
    run_tool(tool, **inputs, CELL_SIZE=1000)
    return timed(run_tool, tool, **inputs, CELL_SIZE=GRID.cell_width * (GRID.size / cells) ** 0.5)[
        1
    ]


def scale(quick: bool) -> None:
    count, sizes = (2000, [1e4]) if quick else (100_000, [1e6, 3e6, 1e7])
    random = np.random.default_rng(1)
    xy = GRID.locate(*(random.random((count, 2)) * GRID.shape).T)
    with tempfile.TemporaryDirectory() as folder:
        rocks = {"rock": values_at(layered(random), xy)}
        points = write_features(Path(folder) / "points.gpkg", xy, rocks)
        print(f"{count:,} points")
        for tool in ("mcpmap", "mcpsimulate"):
            for cells in sizes:
                seconds, peak = isolated(large_run, tool, points, cells)
                print(f"  {tool}, {cells:.0e} cells: {seconds:.1f} s, {peak:.2f} GiB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, speed, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    for part in options.parts or parts:
        parts[part](options.quick)
