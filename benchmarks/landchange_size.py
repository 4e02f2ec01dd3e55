"""Time and memory of land change, on Plum Island tiled to a country's size.

python benchmarks/landchange_size.py [--cells 10 100] [--jobs trend patches scenario series]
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
from measure import DATA, isolated, run_tool, timed


def tile(folder: Path, cells: int) -> None:
    """Write the maps, and a zoning that bars building on the steepest land."""
    side = math.isqrt(cells)
    names = "landuse_1985", "landuse_1991", "landuse_1999", "elevation", "slope"
    rasters = {name: Raster(DATA / "plum-island" / f"{name}.tif") for name in names}
    layers = {name: raster.read() for name, raster in rasters.items()}
    layers["zoning"] = np.float32(layers["slope"] < np.nanquantile(layers["slope"], 0.8))
    grid = Grid(rasters["slope"].grid.transform, side, side, rasters["slope"].grid.crs)
    for name, values in layers.items():
        legend = Legend().of([1, 2, 3]) if name.startswith("landuse") else None
        with RasterWriter(folder / f"{name}.tif", grid, [name], legend) as writer:
            for rows in grid.blocks():
                strip = values.take(np.arange(side)[rows], axis=0, mode="wrap")
                writer.write(rows, strip.take(np.arange(side), axis=1, mode="wrap"))
    (folder / "targets.csv").write_text("class,year,percent\n2,1997,37\n2,2003,39\n")


def trend(folder: Path, **more: object) -> None:
    """Carry 1985-1991 on to 1999, with the report."""
    inputs = {
        "INITIAL": folder / "landuse_1985.tif",
        "FINAL": folder / "landuse_1991.tif",
        "INITIAL_YEAR": 1985,
        "FINAL_YEAR": 1991,
        "TARGET_YEAR": 1999,
        "VARIABLES": [folder / "elevation.tif", folder / "slope.tif"],
        "DISTANCE_TO": "2",
        "OUTPUT": folder / "projected.tif",
        "PROBABILITY": folder / "probability.tif",
        "MODEL": folder / "model.landlore",
        "REPORT": folder / "report.html",
    }
    run_tool("projectchange", **inputs | more)


def patches(folder: Path) -> None:
    """Simulate with the model that one of the other jobs has saved."""
    inputs = {"MODEL": folder / "model.landlore", "START": folder / "landuse_1991.tif"}
    run_tool("simulatechange", **inputs, YEARS=8, PATCHES=True, OUTPUT=folder / "simulated.tif")


def scenario(folder: Path) -> None:
    trend(folder, TARGET_YEAR=2003, MATRIX=folder / "targets.csv", ZONING=folder / "zoning.tif")


def series(folder: Path) -> None:
    older, initial, final = (folder / f"landuse_{year}.tif" for year in (1985, 1991, 1999))
    years = {"INITIAL_YEAR": 1991, "FINAL_YEAR": 1999, "TARGET_YEAR": 2007}
    trend(folder, INITIAL=initial, FINAL=final, SERIES=[older], **years)


JOBS = {job.__name__: job for job in (trend, patches, scenario, series)}


def warm_then(job: str, folder: Path) -> float:
    """Time a job, after QGIS has started and the kernels are loaded."""
    with tempfile.TemporaryDirectory() as scratch:
        tile(Path(scratch), 100_000)
        trend(Path(scratch))
        patches(Path(scratch))
    return timed(JOBS[job], folder)[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs="+", type=int, default=[10, 100], help="in millions")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    arguments = parser.parse_args()
    print("job | million cells | seconds | peak GiB")
    with tempfile.TemporaryDirectory() as work:
        for millions in arguments.cells:
            tile(Path(work), millions * 10**6)
            for name in arguments.jobs:
                seconds, peak = isolated(warm_then, name, Path(work))
                print(f"{name} | {millions} | {seconds:.1f} | {peak:.2f}", flush=True)
