"""Districts: how often their 90% ranges hold on real series, and what 1,000 of them cost.

python benchmarks/districts.py [ranges] [size] [--cells 10 100]

Each series is calibrated on its first two maps, cut into 36 squares and projected to its third.
The simple rule is a class's area plus or minus 1.3 times its projected gain and loss in the square.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from landchange_series import SERIES, Series
from landchange_size import tile, trend
from landlore.core.io.rasters import Raster
from landlore.core.landchange.accounts.carbon import CO2_PER_CARBON
from landlore.core.landchange.accounts.districts import read_districts
from landlore.core.landchange.data.probabilities import ProbabilityBands
from landlore.core.progress import QUIET
from measure import isolated, timed

from landmaps import write_squares  # isort: skip
from support import read_features, start_qgis

ENDS = "lower90", "upper90"


def write_stocks(path: Path, codes: tuple[int, ...]) -> np.ndarray:
    """Write made-up stocks of carbon, and return them as CO₂."""
    stocks = np.random.default_rng(0).exponential(100, len(codes)).round()
    path.write_text("class,carbon\n" + "".join(f"{c},{s}\n" for c, s in zip(codes, stocks)))
    return CO2_PER_CARBON * stocks


def moving(flows: np.ndarray) -> np.ndarray:
    """Return the gain plus the loss (districts, classes)."""
    changes = flows * (1 - np.eye(flows.shape[1]))
    return changes.sum(axis=1) + changes.sum(axis=2)


def judged(real: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[float, float]:
    """Return the share inside the ranges, and their interval score."""
    miss = np.abs(real - real.clip(low, high))
    return float(np.mean(miss < 1e-3)), float(np.sum(high - low + 20 * miss))


def ranges_on(series: Series, folder: Path) -> list[float]:
    _, start, end = series.maps
    squares = write_squares(folder / "squares.gpkg", start.grid, 6, 6)
    stocks = write_stocks(folder / "carbon.csv", start.codes)
    tables = {name: folder / f"{name}.gpkg" for name in ("district_areas", "emissions")}
    series.project(folder, districts=squares, carbon=folder / "carbon.csv", **tables)
    areas, emissions = (
        [row for row in read_features(path) if row["year"] == series.years[2] and row["district"]]
        for path in tables.values()
    )
    districts = read_districts(squares, "", start, QUIET.muted())
    flows = districts.flows(start, end, QUIET)[1:]
    held = districts.flows(start, start, QUIET)[1:].sum(axis=2)
    net, changes = flows.sum(axis=1) - flows.sum(axis=2), moving(flows) > 0
    bounds = np.zeros((2, *held.shape))
    for row in areas:
        place = districts.names.index(row["district"]) - 1, start.codes.index(row["class"])
        bounds[:, place[0], place[1]] = [row[end] for end in ENDS]
    chances, rows = (
        ProbabilityBands.on(start, Raster(folder / "probability.tif"), QUIET),
        start.blocks(),
    )
    expected = sum(
        districts.sums(start, part, np.array([chances.read(part, c) for c in start.codes]))[1:]
        for part in rows
    )
    rule = expected.sum(axis=1) + np.multiply.outer([-1.3, 1.3], moving(expected))
    ours, simple = (judged((held + net)[changes], *b[:, changes].clip(0)) for b in (bounds, rule))
    tonnes = np.array([[row[end] for row in emissions] for end in ENDS])
    some = changes.any(axis=1)
    emitted = judged(-(net @ stocks)[some], *tonnes[:, some])
    return [ours[0], simple[0], ours[1] / simple[1], emitted[0]]


def ranges(folder: Path) -> None:
    start_qgis()
    print("series | areas inside | by the simple rule | interval score over its | emissions inside")
    line, scores = "{} | {:.0%} | {:.0%} | {:.2f} | {:.0%}", []
    for name in SERIES:
        scores.append(ranges_on(Series(name), folder))
        print(line.format(name, *scores[-1]), flush=True)
    means = np.mean(scores, axis=0)
    means[2] = np.exp(np.log(scores).mean(axis=0))[2]  # Ratios have a geometric mean.
    print(line.format("mean", *means))


def warm_then(folder: Path, more: dict[str, Path]) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        tile(Path(scratch), 100_000)
        trend(Path(scratch))
    return timed(trend, folder, **more)[1]


def size(folder: Path, millions: list[int]) -> None:
    print("million cells | seconds without | with 1,000 districts and carbon | ratio | peak GiB")
    for count in millions:
        tile(folder, count * 10**6)
        grid = Raster(folder / "landuse_1991.tif").grid
        write_stocks(folder / "carbon.csv", (1, 2, 3))
        more = {"DISTRICTS": write_squares(folder / "squares.gpkg", grid, 25, 40)}
        more |= {"CARBON": folder / "carbon.csv", "EMISSIONS": folder / "emissions.csv"}
        more |= {"DISTRICT_AREAS": folder / "district_areas.csv"}
        (plain, _), (seconds, peak) = (isolated(warm_then, folder, own) for own in ({}, more))
        print(f"{count} | {plain:.1f} | {seconds:.1f} | {seconds / plain:.2f} | {peak:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["ranges", "size"])
    parser.add_argument("--cells", nargs="+", type=int, default=[10, 100], help="in millions")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        if "ranges" in arguments.parts:
            ranges(Path(work))
        if "size" in arguments.parts:
            size(Path(work), arguments.cells)
