"""Sample inputs: tilted beds in one order, soils tied to height, and boreholes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..categorical.inputs.rocks import with_rock_colours
from ..io.legend import Legend
from ..io.rasterwriter import write_raster
from .valley import GRID, elevation, smooth_field, values_at, write_features

# Towards the north-east, each rock is followed by the next, and the last by the first.
ROCKS = ("Sandstone", "Shale", "Limestone")
SOILS = ("Cambisol", "Fluvisol", "Gleysol", "Leptosol")
# Each favours the soil of the same number.
GEOLOGY = Legend(
    {1: "Loess", 2: "Gravel", 3: "Marl", 4: "Chalk"},
    {1: "#ddcc77", 2: "#cc6677", 3: "#44aa99", 4: "#88ccee"},
)
# From the top down, with each bed's usual thickness in metres.
BEDS = (("Peat", 0.6), ("Clay", 3.0), ("Sand", 4.5), ("Gravel", 3.0), ("Marl", 9.0))
_HOLES, _DRILLED = 150, (14, 20)


def layered(generator: np.random.Generator) -> np.ndarray:
    """Return indices into ROCKS on GRID: folded beds, which repeat every 1.8 km."""
    across = (GRID.centres() - GRID.bounds[:2]).sum(axis=1).reshape(GRID.shape) / np.sqrt(2)
    phase = (across + 330 * smooth_field(generator, 900, roughness=0.0)) / 1800
    return np.digitize(phase % 1, [0.43, 0.69]).astype(np.uint8)


def bed_bottoms(generator: np.random.Generator) -> np.ndarray:
    """Return the depths (beds, rows, columns) at which the BEDS end. Some wedge out."""
    thickness = [(usual + 2 * smooth_field(generator, 1300, 0.0)).clip(0) for _, usual in BEDS]
    return np.cumsum(thickness, axis=0)


def _write_boreholes(path: Path, generator: np.random.Generator) -> Path:
    """Write a row for each logged interval, with its lithology and its lead in mg/kg.

    The lead comes from a works in the west, and has hardly sunk below 3 m.
    """
    holes = GRID.locate(*(generator.uniform(0.01, 0.99, (_HOLES, 2)) * GRID.shape).T)
    works = np.hypot(*(holes - GRID.bounds[:2] - (3800, 5200)).T)
    background = 20 * np.exp(0.3 * values_at(smooth_field(generator, 1200), holes))
    rows = []
    for hole, bottoms in enumerate(values_at(bed_bottoms(generator), holes).T.round(1)):
        end = float(generator.integers(*_DRILLED, endpoint=True))
        edges = np.unique(np.minimum([0, 1, 2, 4, *bottoms[:-1], end], end))
        for top, bottom in zip(edges, edges[1:]):
            fallout = 700 * np.exp(-((works[hole] / 1700) ** 2) - (top + bottom) / 2 / 1.5)
            lead = (background[hole] + fallout) * generator.lognormal(0, 0.15)
            bed = BEDS[np.searchsorted(bottoms[:-1], top, side="right")][0]
            rows.append((hole + 1, top, bottom, bed, round(lead, 1)))
    columns = dict(zip(["hole", "top", "bottom", "lithology", "lead"], map(np.array, zip(*rows))))
    return write_features(path, holes[columns["hole"] - 1], columns)


def write_sample(folder: Path, seed: int) -> list[Path]:
    """Write points of rock and soil, a training image, the soils' prior and geology, and logs."""
    generator = np.random.default_rng([seed, 5])

    def scattered(count: int) -> np.ndarray:
        return GRID.locate(*(generator.uniform(0.01, 0.99, (count, 2)) * GRID.shape).T)

    outcrops = scattered(500)
    rocks = np.array(ROCKS)[values_at(layered(generator), outcrops)]
    legend = with_rock_colours(Legend(dict(enumerate(ROCKS, 1))))

    favoured = np.array([290.0, 120.0, 170.0, 410.0])[:, None, None]
    score = -np.abs(elevation(seed) - favoured) / 35
    prior = np.exp(score) / np.exp(score).sum(axis=0)
    local = np.array([1.3 * smooth_field(generator, 350) for _ in SOILS])
    pits = scattered(220)
    soils = np.array(SOILS)[values_at((score + local).argmax(axis=0), pits)]
    return [
        write_features(folder / "outcrops.gpkg", outcrops, {"rock": rocks}),
        write_raster(folder / "rock_analogue.tif", GRID, layered(generator) + 1, ["rock"], legend),
        write_features(folder / "soil_pits.gpkg", pits, {"soil": soils}),
        write_raster(folder / "soil_prior.tif", GRID, prior.round(3), SOILS),
        write_raster(folder / "geology.tif", GRID, local.argmax(axis=0) + 1, ["Geology"], GEOLOGY),
        _write_boreholes(folder / "boreholes.gpkg", np.random.default_rng([seed, 5, 1])),
    ]
