"""Kriging beside gstat.

Name the parts to run, or none for all:
real, hard, covariates, tracks, sections, simulated, speed, scale.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import Any, Callable

import numpy as np

from landlore.core.datasets.valley import write_features
from landlore.core.kriging import Kriging
from landlore.core.kriging.simulation import covariance_matrix
from landlore.core.kriging.validation import HeldOut
from measure import DATA, isolated, run_tool, timed

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path += [str(TESTS), str(TESTS / "kriging")]

import cases  # noqa: E402

from boreholes import Section  # noqa: E402

STATIONS = DATA / "swiss-rainfall" / "stations.csv"

# Prints the seconds for the fit and the map, and for the same with the cells dealt to two cores.
GSTAT = """
suppressMessages({library(gstat); library(sp)})
stations <- read.csv(commandArgs(TRUE)[1])
cells <- expand.grid(lapply(stations[c("x", "y")], function(a) seq(min(a), max(a), length = 500)))
coordinates(stations) <- ~x + y
coordinates(cells) <- ~x + y
for (cores in 1:2) cat(system.time({
  model <- fit.variogram(variogram(rainfall ~ 1, stations), vgm("Exp"))
  parallel::mclapply(parallel::splitIndices(length(cells), cores), function(part)
    krige(rainfall ~ 1, stations, cells[part], model, nmax = 32, debug.level = 0), mc.cores = cores)
})[["elapsed"]], "")
"""


def real() -> None:
    print("RMSE / CRPS / coverage of the 90% interval")
    for method in ("tuned", "stationary"):
        ratios = []
        for case, (rmse, crps) in cases.GSTAT.items():
            held = cases.score_real(DATA, case, method=method)
            ratios.append(held.crps / crps)
            print(f"{case}, {method}: {_scores(held)} (gstat {rmse} / {crps})")
        print(f"CRPS over gstat's, {method}, geometric mean: {np.exp(np.log(ratios).mean()):.3f}")
    held = cases.score_real(DATA, "Swiss contest", method="published")
    print(f"Swiss contest, published: {_scores(held)}")
    points, table = cases.read_table(STATIONS)
    paper = Kriging(method="published", bandwidth=46_000, lags=15).fit(points, table["rainfall"])
    print(f"Smoothing width at a bandwidth of 46 km: {paper.model.field.width:.0f} m (paper 11800)")


def hard() -> None:
    print("RMSE / CRPS / coverage; the RMSE that is stated; that of inverse distance")
    for case in cases.HARD:
        scores = cases.score_hard(DATA, case)
        print(f"{case}: {_scores(scores)}; {scores.stated:.3g}; {scores.inverse_distance:.3g}")


def covariates() -> None:
    print("RMSE / CRPS / coverage; the RMSE that is stated; that of inverse distance; with noise")
    for case in cases.WITH_COVARIATES:
        scores, noisy = (cases.score_hard(DATA, case, noise) for noise in (0, 150))
        print(
            f"{case}: {_scores(scores)}; {scores.stated:.3g}; {scores.inverse_distance:.3g}; "
            f"{noisy.rmse:.4g}"
        )


def tracks() -> None:
    print(f"Cells of the corn's strip in a streak: {cases.corn_streaks(DATA):.2%} (at most 0.1%)")
    print("Coverage of whole tracks that are held out: mean, least and greatest")
    found = {"Corn": [cases.corn_tracks(DATA, fold).coverage for fold in range(5)]}
    for crossing, offset in product((False, True), (0, 0.3)):
        name = f"{'Crossing' if crossing else 'Parallel'} tracks, each off by {offset}"
        found[name] = [cases.survey_coverage(seed, crossing, offset) for seed in range(10)]
    for name, shares in found.items():
        print(f"{name}: {np.mean(shares):.2f}, {min(shares):.2f}, {max(shares):.2f}")


def sections() -> None:
    print("RMSE over the nearest point's, coverage, and stated over real RMSE: means of 4 sections")
    for beds in ({}, {"dip": 0.02}, {"swell": 1}, {"fold": 2}, {"fault": 4}):
        found = [cases.score_section(Section(seed, **beds)) for seed in range(4)]
        print(beds or "flat", np.mean([each[:3] for each in found], axis=0).round(2))


def _scores(held: HeldOut | cases.HardScores) -> str:
    return f"{held.rmse:.4g} / {held.crps:.4g} / {held.coverage:.2f}"


def simulated() -> None:
    print("CRPS over stationary kriging's: mean, worst, and mean with the true parameters.")
    print("Coverage. Correlation of fitted and true variance, range and anisotropy.")
    for truth, known, repeats in (
        (cases.turning, 1000, 5),
        (cases.example_1, 3000, 2),
        (cases.example_2, 3000, 2),
        (cases.rough, 300, 20),
        (cases.smooth, 300, 20),
    ):
        rows = np.array([_trial(truth, known, seed) for seed in range(repeats)])
        ratio, ideal, coverage, *agreement = rows.mean(axis=0)
        print(
            f"{truth.__name__}, {known} points, {repeats} fields: {ratio:.3f}, "
            f"{rows[:, 0].max():.3f}, {ideal:.3f}. {coverage:.2f}. {np.round(agreement, 2)}"
        )


def _trial(truth: Callable[..., Any], known: int, seed: int) -> tuple[float, ...]:
    points, values, targets, observed = cases.simulated(truth, known, seed)
    fits = [Kriging(method=method).fit(points, values) for method in ("tuned", "stationary")]
    local, stationary = (cases.held_out(fit, targets, observed) for fit in fits)
    places = np.vstack([points, targets])
    mean, variograms = truth(*places.T)
    matrix = covariance_matrix(places, variograms)
    weights = np.linalg.solve(matrix[:known, :known], matrix[:known, known:])
    best = mean[known:] + (values - mean[:known]) @ weights
    error = np.sqrt(np.diag(matrix)[known:] - (weights * matrix[:known, known:]).sum(axis=0))
    ideal = HeldOut(observed, best, error, best, best)
    agreement = cases.agreement(fits[0], truth, targets)
    return local.crps / stationary.crps, ideal.crps / stationary.crps, local.coverage, *agreement


def speed() -> None:
    points, table = cases.read_table(STATIONS)
    ours = min(_tool_seconds(points, table["rainfall"], 500, 32) for _ in range(3))
    reported = min(_tool_seconds(points, table["rainfall"], 500, 32, report=True) for _ in range(2))
    answer = subprocess.check_output(["Rscript", "-e", GSTAT, str(STATIONS)], text=True)
    plain, split = map(float, answer.split())
    print(f"500 x 500 cells, 32 neighbours: the tool, from file to files, {ours:.2f} s")
    print(f"The same with its report {reported:.2f} s")
    print(f"gstat, in memory, {plain:.1f} s: ratio {plain / ours:.1f} (target 10)")
    print(f"gstat split over two processes {split:.1f} s: ratio {split / ours:.1f}")


def scale() -> None:
    times = []
    for count, side in ((10**4, 316), (10**5, 1000)):
        seconds, peak = isolated(_survey_seconds, count, side)
        times.append(seconds)
        print(f"{count:,} points to {side**2:,} cells: {seconds:.1f} s, {peak:.2f} GiB (target 2)")
    print(f"Ratio {times[1] / times[0]:.1f} (target at most 12)")


def _survey_seconds(count: int, side: int) -> float:
    """Time the tool on waves of all lengths whose height grows eastwards."""
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(count, 2))
    values = rng.normal(0, 0.1, count)
    for frequency, height in zip(np.geomspace(3, 600, 200), np.geomspace(1, 0.03, 200)):
        wave = np.cos(points @ rng.normal(0, frequency, 2) + rng.uniform(0, 2 * np.pi))
        values += height * (1 + 2 * points[:, 0]) * wave
    _tool_seconds(points[:50] * 1e5, values[:50], 10)  # Starts QGIS.
    return _tool_seconds(points * 1e5, values, side)


def _tool_seconds(
    points: np.ndarray, values: np.ndarray, side: int, neighbours: int = 0, *, report: bool = False
) -> float:
    """Time the tool Kriging for a prediction and its error on side x side cells over the points."""
    from osgeo import gdal

    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        template = gdal.GetDriverByName("GTiff").Create(str(folder / "cells.tif"), side, side)
        template.SetGeoTransform((left, (right - left) / side, 0, top, 0, (bottom - top) / side))
        del template
        return timed(
            run_tool,
            "krige",
            INPUT=write_features(folder / "points.gpkg", points, {"value": values}),
            FIELD="value",
            TEMPLATE=folder / "cells.tif",
            NEIGHBOURS=neighbours or None,
            OUTPUT=folder / "map.tif",
            STD_ERROR=folder / "error.tif",
            REPORT=folder / "report.html" if report else None,
        )[1]


if __name__ == "__main__":
    every = real, hard, covariates, tracks, sections, simulated, speed, scale
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:] or parts:
        parts[name]()
