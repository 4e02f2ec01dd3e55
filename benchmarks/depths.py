"""Classes in boreholes: accuracy on made-up sections and logs, and growth with the slices.

Usage: python benchmarks/depths.py [sections] [logs] [slices] [--quick]
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from landlore.core.categorical import map_categories, simulate_categories
from landlore.core.datasets.valley import write_table
from landlore.core.io.rasters import open_raster
from measure import isolated, run_tool, timed

# isort: split
from boreholes import Basin, Section
from support import read_raster

SECTIONS = {
    "flat": {},
    "dipping by 1 in 20": {"dip": 0.05},
    "dipping by 1 in 50, 4 holes": {"dip": 0.02, "holes": 4},
    "swelling by 1.5 m": {"swell": 1.5},
    "folded by 3 m": {"fold": 3},
    "faulted by 6 m": {"fault": 6},
    "sampled every 3 m": {"step": 3},
    "5% mislabelled": {"mislabelled": 0.05},
}
COLUMNS = "nearest point, map, stated, realisations"


def scores(label: str, rows: list[list[float]]) -> None:
    print(f"  {label:30}" + "".join(f"{score:8.1%}" for score in np.mean(rows, axis=0)))


def sections(folder: Path, quick: bool) -> None:
    """Both tools with their defaults, scored on every cell."""
    print(f"Sections: {COLUMNS}")
    for label, shape in list(SECTIONS.items())[: 1 if quick else None]:
        rows = []
        for seed in range(1 if quick else 3):
            section = Section(seed, **shape)
            columns = dict(zip("xyc", [*section.xy.T, section.codes]))
            points = write_table(folder / "section.csv", columns)
            mapped = map_categories(points, "c", output=folder / "map.tif")
            drawn = simulate_categories(points, "c", realisations=2, output=folder / "drawn.tif")
            cells = open_raster(mapped.output).grid.centres()
            nearest = section.codes[cKDTree(section.xy).query(cells)[1]]
            maps = nearest, read_raster(mapped.output), read_raster(drawn.output)
            right = [np.mean(one.reshape(-1, len(cells)) == section.truth(cells)) for one in maps]
            rows.append([*right[:2], mapped.expected_accuracy, right[2]])
        scores(label, rows)


def saved(basin: Basin, folder: Path) -> Path:
    columns = dict(zip(["x", "y", "top", "bottom", "bed"], basin.logs.T))
    return write_table(folder / "logs.csv", columns)


def logs(folder: Path, quick: bool) -> None:
    """Twenty slices of a metre. A contact is out of order if no log has it."""
    print(f"Logs: {COLUMNS}; their contacts, and those out of order, over the true number")
    options = {"from_field": "top", "to_field": "bottom", "depths": range(21)}
    options |= {"extent": "0,1000,0,1000", "cell_size": 100 if quick else 20}
    for holes in (15, 50, 200)[: 1 if quick else None]:
        rows = []
        for seed in range(1 if quick else 3):
            basin, depths = Basin(holes, seed=seed), np.arange(20) + 0.5
            points = saved(basin, folder)
            mapped = map_categories(points, "bed", **options, output=folder / "map.tif")
            drawn = simulate_categories(
                points, "bed", **options, realisations=2, output=folder / "drawn.tif"
            )
            cells = open_raster(mapped.output).grid.centres()
            truth = basin.truth(cells, depths)
            nearest = basin.truth(basin.xy, depths)[:, cKDTree(basin.xy).query(cells)[1]]
            maps = nearest, read_raster(mapped.output), read_raster(drawn.output)
            maps = [one.reshape(-1, *truth.shape) for one in maps]
            right, steps = [np.mean(one == truth) for one in maps], np.diff(maps[2], axis=1) % 3
            contacts = [
                np.mean(kind) / np.mean(np.diff(truth, axis=0) != 0)
                for kind in (steps > 0, steps > 1)
            ]
            rows.append([*right[:2], mapped.expected_accuracy, right[2], *contacts])
        scores(f"{holes} holes", rows)


def large_run(tool: str, points: Path, count: int, side: int) -> float:
    inputs = {"INPUT": points, "FROM_FIELD": "top", "TO_FIELD": "bottom", "FIELD": "bed"}
    inputs |= {"EXTENT": "0,1000,0,1000", "OUTPUT": points.with_name("map.tif")}
    inputs |= {
        "mcpmap": {"PROBABILITY": points.with_name("probability.tif"), "NEIGHBOURS": 12},
        "mcpsimulate": {"REALISATIONS": 1},
    }[tool]
    run_tool(tool, **inputs, DEPTHS="0,4", CELL_SIZE=20)  # Loads the compiled code.
    depths = ",".join(map(str, np.linspace(0, 20, count + 1)))
    return timed(run_tool, tool, **inputs, DEPTHS=depths, CELL_SIZE=1000 / side)[1]


def slices(folder: Path, quick: bool) -> None:
    holes, side, counts = (30, 20, [2]) if quick else (1000, 500, [5, 20])
    points = saved(Basin(holes), folder)
    print(f"{holes:,} holes, {side**2:,} cells a slice")
    for tool in "mcpmap", "mcpsimulate":
        for count in counts:
            seconds, peak = isolated(large_run, tool, points, count, side)
            print(f"  {tool}, {count} slices: {seconds:.1f} s, {peak:.2f} GiB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sections, logs, slices)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts or parts:
            parts[part](Path(scratch), options.quick)
