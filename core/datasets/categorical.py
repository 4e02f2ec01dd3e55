"""Sample inputs: tilted beds that follow each other in one order, and soils tied to height."""

from __future__ import annotations

from pathlib import Path

import numpy as np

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


def layered(generator: np.random.Generator) -> np.ndarray:
    """Return indices into ROCKS on GRID: folded beds, which repeat every 1.8 km."""
    across = (GRID.centres() - GRID.bounds[:2]).sum(axis=1).reshape(GRID.shape) / np.sqrt(2)
    phase = (across + 330 * smooth_field(generator, 900, roughness=0.0)) / 1800
    return np.digitize(phase % 1, [0.43, 0.69]).astype(np.uint8)


def write_sample(folder: Path, seed: int) -> list[Path]:
    """Write points of rock and soil, a training image, and a prior and geology for the soils."""
    generator = np.random.default_rng([seed, 5])

    def scattered(count: int) -> np.ndarray:
        return GRID.locate(*(generator.uniform(0.01, 0.99, (count, 2)) * GRID.shape).T)

    outcrops = scattered(500)
    rocks = np.array(ROCKS)[values_at(layered(generator), outcrops)]
    legend = Legend(dict(enumerate(ROCKS, 1)), {1: "#ddcc77", 2: "#332288", 3: "#88ccee"})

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
    ]
