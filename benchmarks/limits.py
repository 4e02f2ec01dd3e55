"""The area above a limit, planned samples and slices of depth. Name the parts to run, or none for
all: meuse, coverage, designs, profiles, speed, slices."""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from osgeo import osr

from landlore.core.datasets.valley import write_features
from landlore.core.kriging import krige, plan_samples, simulate_values
from landlore.tests.kriging import cases, depthcases, limitcases
from measure import DATA, isolated, timed
from support import read_raster

REAL = "modis-gaps", "corn-yield"
# 500 x 500 cells.
GRID = {"extent": "500000,505000,5000000,5005000", "cell_size": 10}


def meuse(folder: Path) -> None:
    points = shutil.copy(DATA / "meuse" / "samples.csv", folder)
    (folder / "samples.prj").write_text(osr.GetUserInputAsWKT("EPSG:28992"))
    given = {"mask": DATA / "meuse" / "outline.geojson", "cell_size": 20}
    paths = {"exceedance": folder / "chance.tif", "output": folder / "map.tif"}
    found = krige(points, "zinc", threshold=720, **given, **paths)
    drawn = simulate_values(points, "zinc", **given, realisations=400, output=folder / "all.tif")
    areas = (read_raster(drawn.output) > 720).sum(axis=(1, 2)) * 0.04
    line = "{}: {:.1f} ha, {:.1f} to {:.1f}".format
    print(line("Stated", found.area_above, found.area_above_lower90, found.area_above_upper90))
    print(line("400 realisations", areas.mean(), *np.percentile(areas, [5, 95])))
    print(f"Summed chances: {np.nansum(read_raster(found.exceedance)) * 0.04:.1f} ha")
    print(f"Cells mapped above it: {np.sum(read_raster(found.output) > 720) * 0.04:.1f} ha")


def coverage(_: Path) -> None:
    print("True areas inside the 90% range, for three thresholds")
    for name in limitcases.FIELDS:
        print(f"{name}: {np.round(100 * limitcases.range_coverage(name, 40), 1)}", flush=True)
    for name in REAL:
        shares = limitcases.survey_coverage(limitcases.real_surveys(DATA, name, 40))
        print(f"{name}: {np.round(100 * shares, 1)}", flush=True)


def designs(_: Path) -> None:
    print("Before, planned, even grid, random: the real RMSE, then the land on the wrong side")
    surveys = {name: limitcases.real_surveys(DATA, name, 30) for name in REAL}
    for name in "rough", "changing", "lognormal with nugget":
        surveys[name] = limitcases.simulated_surveys(name, 10)
    for name, cells in surveys.items():
        errors, wrong = limitcases.design_scores(cells)
        print(f"{name}: {errors.round(3)}, {np.round(100 * wrong, 1)}", flush=True)


def profiles(folder: Path) -> None:
    scores = depthcases.held_out_profiles(DATA / "cookfarm" / "points.csv", folder)
    print("cookfarm: RMSE {:.3f}, coverage {:.1%}; the mean at that depth {:.3f}".format(*scores))


def speed(folder: Path) -> None:
    for count in 150, 2000:
        xy, values, *_ = cases.simulated(cases.turning, count, seed=0)
        points = write_features(folder / "points.gpkg", _placed(xy), {"z": values})
        rasters = {"output": folder / "map.tif", "std_error": folder / "error.tif"}
        jobs = [
            (krige, rasters),
            (krige, rasters | {"threshold": 0.5, "verdict": folder / "verdict.gpkg"}),
            (plan_samples, {"count": 100, "output": folder / "plan.gpkg"}),
        ]
        plain, above, plan = (
            min(timed(job, points, "z", **GRID, **more)[1] for _ in range(2)) for job, more in jobs
        )
        print(
            f"{count} points, 250,000 cells: the map {plain:.2f} s; with the area above "
            f"{above / plain:.2f} times that (target 2); 100 samples {plan / plain:.2f} (target 5)"
        )


def slices(folder: Path) -> None:
    for count in 5, 20:
        seconds, peak = isolated(_slice_seconds, folder, count)
        print(
            f"1,000 holes, {count} slices of 250,000 cells: {seconds:.1f} s, "
            f"{seconds / count:.2f} s a slice, {peak:.2f} GiB (target 2)"
        )


def _slice_seconds(folder: Path, count: int) -> float:
    xy, values, *_ = cases.simulated(cases.rough, 1000, seed=0)
    tops, noise = np.repeat(np.arange(20), 1000), np.random.default_rng(0).normal(0, 0.3, 20_000)
    columns = {"from": tops, "to": tops + 1, "z": np.tile(values, 20) + noise}
    points = write_features(folder / "logs.gpkg", np.tile(_placed(xy), (20, 1)), columns)
    given = {name: folder / f"{name}.tif" for name in ("output", "std_error", "exceedance")}
    given |= {"report": folder / "report.html", "threshold": 1, "depths": list(range(count + 1))}
    return timed(krige, points, "z", **depthcases.DEPTH_FIELDS, **GRID, **given)[1]


def _placed(xy: np.ndarray) -> np.ndarray:
    return xy * 2500 + [502_500, 5_002_500]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (meuse, coverage, designs, profiles, speed, slices)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
