"""Sample inputs for kriging: wells all over the valley, and sites at which to predict."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..kriging.simulation import simulate
from ..kriging.variograms.variogram import Variograms
from .valley import GRID, elevation, river_distance, values_at, write_features

_WELLS = 420
_SITES = 40


def write_sample(folder: Path, seed: int) -> list[Path]:
    """Write wells.gpkg and building_sites.gpkg, both with the depth to groundwater in metres, and
    parcels.gpkg."""
    rng = np.random.default_rng([seed, 6])
    low, high = np.reshape(GRID.bounds, (2, 2))
    # Wells in the corners make the default map cover the whole valley.
    corners = GRID.locate(
        np.array([0.5, 0.5, GRID.rows - 0.5, GRID.rows - 0.5]),
        np.array([0.5, GRID.columns - 0.5] * 2),
    )
    xy = np.vstack([corners, rng.uniform(low + 20, high - 20, (_WELLS + _SITES - 4, 2))])
    height = values_at(elevation(seed), xy)
    scatter = simulate(xy, _variograms(xy), rng)
    depth = np.round(np.logaddexp(0, 4 + 0.07 * (height - 120) + scatter), 2)
    wells = {"well": np.arange(1, _WELLS + 1), "depth": depth[:_WELLS]}
    sites = {"site": np.arange(1, _SITES + 1), "true_depth": depth[_WELLS:]}
    return [
        write_features(folder / "wells.gpkg", xy[:_WELLS], wells),
        write_features(folder / "building_sites.gpkg", xy[_WELLS:], sites),
        _write_parcels(folder / "parcels.gpkg", rng),
    ]


def _write_parcels(path: Path, rng: np.random.Generator) -> Path:
    """Write twelve fields of unlike sizes, from the flood plain up into the hills."""
    east, north = np.meshgrid([3000, 3800, 5200, 6400, 8600], [3400, 4300, 5600, 7400])
    corners = np.dstack([east, north]) + rng.uniform(-250, 250, (4, 5, 2)) + GRID.bounds[:2]
    rings = [
        corners[row + np.array([0, 0, 1, 1, 0]), column + np.array([0, 1, 1, 0, 0])]
        for row, column in np.ndindex(3, 4)
    ]
    shapes = [f"POLYGON (({', '.join(f'{x:.0f} {y:.0f}' for x, y in ring)}))" for ring in rings]
    return write_features(path, shapes, {"name": [f"Parcel {i + 1}" for i in range(len(rings))]})


def _variograms(xy: np.ndarray) -> Variograms:
    """The water table is calm and drawn out along the river, and restless in the hills."""
    upland = 1 - np.exp(-((values_at(river_distance(), xy) / 2400) ** 2))
    deviation = 0.8 + 3.7 * upland
    return Variograms(
        "matern",
        sill=deviation**2,
        nugget=(deviation / 10) ** 2,
        major=2200 - 1200 * upland,
        minor=np.full(len(xy), 700.0),
        azimuth=np.full(len(xy), 80.0),
        smoothness=np.ones(len(xy)),
    )
