"""Land change: scores on Plum Island, and time and memory on that map tiled to a country's size.

python benchmarks/landchange.py [scores] [size] [--cells 10 100]
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np

from landlore.core.geo.grid import Grid
from landlore.core.io.legend import Legend
from landlore.core.io.rasters import Raster
from landlore.core.io.rasterwriter import RasterWriter
from landlore.core.landchange.data.maps import cross_count
from landlore.core.landchange.data.reading import MapChoice, read_maps
from landlore.core.landchange.estimators import ESTIMATORS
from landlore.core.landchange.validation import scores as validation
from landlore.core.progress import QUIET
from measure import DATA, isolated, run_tool, timed

PLUM = DATA / "plum-island"


def project(source: Path, folder: Path, **more: object) -> float:
    """Return the seconds of the whole job: 1985-1991 carried on to 1999."""
    return timed(
        run_tool,
        "projectchange",
        INITIAL=source / "landuse_1985.tif",
        FINAL=source / "landuse_1991.tif",
        INITIAL_YEAR=1985,
        FINAL_YEAR=1991,
        TARGET_YEAR=1999,
        VARIABLES=[source / "elevation.tif", source / "slope.tif"],
        DISTANCE_TO="2",
        OUTPUT=folder / "1999.tif",
        PROBABILITY=folder / "probability.tif",
        MODEL=folder / "model.landlore",
        **more,
    )[1]


def simulate(source: Path, folder: Path) -> float:
    return timed(
        run_tool,
        "simulatechange",
        MODEL=folder / "model.landlore",
        START=source / "landuse_1991.tif",
        VARIABLES=[source / "elevation.tif", source / "slope.tif"],
        YEARS=8,
        PATCHES=True,
        OUTPUT=folder / "simulated.tif",
    )[1]


def scores(folder: Path) -> None:
    print("method | forest to built: AUC, skill | other to built: AUC, skill | merit | seconds")
    methods = {own.title: {"METHOD": i, "AUTOMATIC": False} for i, own in enumerate(ESTIMATORS)}
    for title, settings in {"Automatic": {}, **methods}.items():
        project(PLUM, folder, **settings)  # Compiles its kernels.
        seconds = project(PLUM, folder, **settings)
        paths = PLUM / "landuse_1991.tif", PLUM / "landuse_1999.tif", folder / "1999.tif"
        maps = read_maps([MapChoice(path) for path in paths])
        counts = validation.Scores(cross_count(maps))
        ranked = validation.rankings(*maps[:2], Raster(folder / "probability.tif"), counts, QUIET)
        figures = [f"{ranked[old, 1].auc:.4f}, {ranked[old, 1].skill:.4f}" for old in (0, 2)]
        print(title, *figures, f"{counts.figure_of_merit:.4f}", f"{seconds:.2f}", sep=" | ")


def tile(folder: Path, cells: int) -> None:
    side = math.isqrt(cells)
    for name in ("landuse_1985", "landuse_1991", "elevation", "slope"):
        raster = Raster(PLUM / f"{name}.tif")
        values, grid = raster.read(), Grid(raster.grid.transform, side, side, raster.grid.crs)
        legend = Legend().of([1, 2, 3]) if name.startswith("landuse") else None
        with RasterWriter(folder / f"{name}.tif", grid, [name], legend) as writer:
            for rows in grid.blocks():
                strip = values.take(np.arange(side)[rows], axis=0, mode="wrap")
                writer.write(rows, strip.take(np.arange(side), axis=1, mode="wrap"))


def warm_then(job: str, folder: Path) -> float:
    """Time a job on the tiled maps, after QGIS has started and the kernels are loaded."""
    with tempfile.TemporaryDirectory() as scratch:
        project(PLUM, Path(scratch))
        simulate(PLUM, Path(scratch))
    if job == "simulatechange":
        return simulate(folder, folder)
    return project(folder, folder, REPORT=folder / "report.html")


def size(folder: Path, millions: list[int]) -> None:
    print("tool | million cells | seconds | times the first | peak GiB")
    first: dict[str, float] = {}
    for count in millions:
        tile(folder, count * 10**6)
        for job in ("projectchange", "simulatechange"):
            seconds, peak = isolated(warm_then, job, folder)
            ratio = seconds / first.setdefault(job, seconds)
            print(f"{job} | {count} | {seconds:.1f} | {ratio:.1f} | {peak:.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scores", "size"])
    parser.add_argument("--cells", nargs="+", type=int, default=[10, 100], help="in millions")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        if "scores" in arguments.parts:
            scores(Path(work))
        if "size" in arguments.parts:
            size(Path(work), arguments.cells)
