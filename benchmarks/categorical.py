"""Category maps: accuracy, speed beside gstat, and growth with the number of cells.

Usage: python benchmarks/categorical.py [jura] [gaps] [beds] [speed] [scale] [--quick]

`jura` and `speed` need R with gstat, and `gaps` needs scikit-learn.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from landlore.core.categorical import MCP
from landlore.core.categorical.curves.image import count_pairs, from_image
from landlore.core.categorical.settings import Settings
from landlore.core.categorical.simulation.path import SimulationGrid
from landlore.core.categorical.simulation.simulator import Simulator
from landlore.core.datasets.categorical import layered
from landlore.core.datasets.valley import GRID, values_at, write_features
from landlore.core.geo.grid import Grid
from landlore.core.stats.scores import log_loss
from measure import DATA, isolated, run_tool, timed, use_numba

JURA = DATA / "jura"
PEER = Path(__file__).with_suffix(".R")
STEPS = np.array([[0.0, -1.0], [1.0, 0.0]]) * GRID.cell_width


def sites(name: str) -> tuple[np.ndarray, np.ndarray]:
    rows = np.loadtxt(JURA / f"{name}.csv", str, delimiter=",", skiprows=1)
    return rows[:, :2].astype(float), rows[:, 3]


def gstat(*arguments: object) -> np.ndarray:
    """Run categorical.R on Jura, and return the numbers that it prints."""
    command = ["Rscript", str(PEER), str(JURA), *map(str, arguments)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return np.loadtxt(printed.splitlines())


def scores(probability: np.ndarray, truth: np.ndarray) -> str:
    """The share that is right, and the log loss with probabilities floored at 0.005."""
    loss = log_loss(probability, truth).mean()
    return f"{np.mean(probability.argmax(axis=1) == truth):6.1%} / {loss:.3f}"


def jura(quick: bool) -> None:
    points, rocks = sites("training")
    classes, codes = np.unique(rocks, return_inverse=True)
    for name in ("validation", "grid")[: 2 - quick]:
        targets, truth = sites(name)
        truth = np.searchsorted(classes, truth)
        print(f"Jura, {name}: right / log loss")
        nearest = codes[cKDTree(points).query(targets)[1]]
        print(f"  {'nearest point':26}{np.mean(nearest == truth):6.1%}")
        print(f"  {'gstat indicator kriging':26}{scores(gstat('predict', name), truth)}")
        for method in ("bme", "published", "tuned"):
            probability = MCP(method).fit(points, rocks).predict_proba(targets)
            print(f"  {method:26}{scores(probability, truth)}")


def by_block(
    rows: np.ndarray, rules: dict[str, Callable[[np.ndarray], np.ndarray]], quick: bool
) -> None:
    """Score rules that predict the rows of one block, given as a mask, from all the others."""
    truth, blocks = np.unique(rows[:, 2], return_inverse=True)[1], rows[:, -1]
    masks = [blocks == block for block in np.unique(blocks)[: 1 if quick else None]]
    for name, rule in rules.items():
        probability = np.vstack([rule(out) for out in masks])
        print(f"  {name:26}{scores(probability, np.concatenate([truth[out] for out in masks]))}")


def gaps(quick: bool) -> None:
    """Real soils and boreholes, in blocks that are left out whole."""
    for name in "boreholes", "ebergoetzen":
        print(f"{name}, by block: right / log loss")
        rows = np.loadtxt(DATA / name / "points.csv", str, delimiter=",", skiprows=1)
        real_gaps(rows, quick)


def real_gaps(rows: np.ndarray, quick: bool) -> None:
    points, codes = rows[:, :2].astype(float), np.unique(rows[:, 2], return_inverse=True)[1]
    sure, stated = np.eye(codes.max() + 1)[codes], []

    def ours(out: np.ndarray, table: np.ndarray, sources: list[int]) -> np.ndarray:
        fitted = MCP().fit(points[~out], codes[~out], covariates=table[~out], sources=sources)
        stated.append(np.full(out.sum(), fitted.validate(points[out]).accuracy()))
        return fitted.predict_proba(points[out], covariates=table[out])

    def forest(out: np.ndarray) -> np.ndarray:
        from sklearn.ensemble import RandomForestClassifier

        both = np.hstack([points, table])
        trees = RandomForestClassifier(200, min_samples_leaf=3, random_state=0)
        return trees.fit(both[~out], codes[~out]).predict_proba(both[out])

    rivals = {
        "class shares": lambda out: np.tile(sure[~out].mean(axis=0), (out.sum(), 1)),
        "nearest point": lambda out: sure[~out][cKDTree(points[~out]).query(points[out])[1]],
        "published": lambda out: (
            MCP("published").fit(points[~out], codes[~out]).predict_proba(points[out])
        ),
    }
    offered = {"tuned": (points[:, :0], [])}
    if rows.shape[1] > 4:
        rocks = rows[:, 6:7] == np.unique(rows[:, 6])[1:]
        table, rivals["forest, covariates"] = np.hstack([rows[:, 3:6].astype(float), rocks]), forest
        offered["tuned, covariates"] = table, [0, 1, 2, *[3] * rocks.shape[1]]
        offered["tuned, noise"] = noise(points), [0, 1, 2, 3]
    by_block(rows, rivals, quick)
    for name, (columns, sources) in offered.items():
        by_block(rows, {name: partial(ours, table=columns, sources=sources)}, quick)
        print(f"{'stated':>26}  {np.concatenate(stated).mean():6.1%}")
        stated.clear()


def noise(points: np.ndarray) -> np.ndarray:
    """Four useless covariates, from white noise to waves as wide as the map."""
    random, unit = np.random.default_rng(0), points / np.ptp(points, axis=0).max()
    waves = (
        unit @ random.normal(size=(2, 40)) * k + random.uniform(0, 7, 40) for k in (1e4, 60, 20, 5)
    )
    return np.column_stack([np.cos(wave).sum(axis=1) for wave in waves])


def beds(quick: bool) -> None:
    """The paper's synthetic case, on the sample data's beds."""
    random, realisations = np.random.default_rng(1), 2 if quick else 50
    image = layered(random)
    cells, truth = GRID.centres(), image.ravel()
    chosen = random.choice(len(cells), 500, replace=False)
    models = {
        "omnidirectional": from_image(image, (0, 1, 2), STEPS, 1),
        "directional": from_image(image, (0, 1, 2), STEPS),
        "from the points": None,
    }
    print("Beds, 500 points: right / log loss")
    for method in ("published", "tuned"):
        for name, model in models.items():
            fitted = MCP(method, bivariate=model).fit(cells[chosen], truth[chosen])
            print(f"  {f'{method}, {name}':30}{scores(fitted.predict_proba(cells), truth)}")

    def curves(maps: list[np.ndarray]) -> np.ndarray:
        moves = [(0, 1), (1, 0), (-1, 1), (1, 1)] * np.array([0, 1, 3, 6, 12, 24])[:, None, None]
        counts = np.array([[count_pairs(m, 3, *move) for move in np.vstack(moves)] for m in maps])
        return counts.sum(axis=0) / counts.sum(axis=(0, 2, 3))[:, None, None]

    print(f"Beds, {realisations} unconditional realisations: largest error")
    grid = SimulationGrid(np.ones(GRID.shape, bool), STEPS, np.zeros((0, 2), int))
    for method in ("bme", "published", "tuned")[quick:]:
        simulator = Simulator(models["directional"], grid, np.zeros(0, int), Settings(method))
        error = curves([simulator.realisation(s) for s in range(realisations)]) - curves([image])
        print(
            f"  {method:10}shares {np.abs(error[0]).max():.3f}, curves "
            f"{np.abs(error).max():.3f}, asymmetry {np.abs(error - error.swapaxes(1, 2)).max():.3f}"
        )


def on_arrays(task: str, side: int) -> np.ndarray:
    """Fit, and then do what gstat is timed on: from points in memory to a map in memory."""
    (points, rocks), size = sites("training"), 6000 / side
    fitted = MCP().fit(points, rocks)
    if task == "map":
        return fitted.predict_proba(Grid.north_up(0, 6000, size, side, side).centres())
    data, kept = np.unique((points // size).astype(int), axis=0, return_index=True)
    grid = SimulationGrid(np.ones((side, side), bool), size * np.eye(2), data)
    codes = np.searchsorted(fitted.classes_, rocks[kept])
    return Simulator(fitted.bivariate_, grid, codes).realisation(1)


def speed(quick: bool) -> None:
    side = 50 if quick else 500
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        points, rocks = sites("training")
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
            whole = partial(run_tool, tool, **inputs, **more)
            for label, call in [
                ("in memory", partial(on_arrays, task, side)),
                ("whole tool", whole),
                ("with its report", partial(whole, REPORT=folder / "report.html")),
            ]:
                cells = []
                for jit in True, False:
                    use_numba(jit)
                    own = np.median([timed(call)[1] for _ in range(2 if quick else 6)][1:])
                    cells.append(f"{own:.2f} s, {peer / own:.1f} times as fast")
                use_numba(True)
                print(f"  {label:16}{cells[0]}; without numba {cells[1]}")


def large_run(tool: str, points: Path, cells: float) -> float:
    inputs = {"INPUT": points, "FIELD": "rock", "OUTPUT": points.with_name("classes.tif")}
    if tool == "mcpmap":
        inputs["PROBABILITY"] = points.with_name("probability.tif")
    else:
        inputs["REALISATIONS"] = 1
    run_tool(tool, **inputs, CELL_SIZE=1000)
    size = GRID.cell_width * (GRID.size / cells) ** 0.5
    return timed(run_tool, tool, **inputs, CELL_SIZE=size)[1]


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
    parts = {part.__name__: part for part in (jura, gaps, beds, speed, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    for part in options.parts or parts:
        parts[part](options.quick)
