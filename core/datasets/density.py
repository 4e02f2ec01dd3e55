"""Sample inputs for point density: sightings of herons, and the reserve that was searched."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .valley import GRID, river_distance, write_features

_SIGHTINGS = 900
# Metres east and north of the valley's corner, standard deviation, and share of the sightings.
_COLONIES = ((2600, 4300, 90, 0.10), (6300, 3500, 180, 0.12), (8700, 6500, 450, 0.13))


def write_sample(folder: Path, seed: int) -> list[Path]:
    """Write sightings.gpkg, with the number of birds seen, and reserve.gpkg."""
    rng = np.random.default_rng([seed, 8])
    x, y = (GRID.centres() - GRID.bounds[:2]).T
    bank = np.exp(-river_distance().ravel() / 300)
    chance = 0.45 * bank / bank.sum() + 0.2 / GRID.size
    for east, north, spread, share in _COLONIES:
        colony = np.exp(-((x - east) ** 2 + (y - north) ** 2) / (2 * spread**2))
        chance += share * colony / colony.sum()
    u, v = (x - 6000) / 5400, (y - 4500) / 3800
    chance *= np.hypot(u, v) < _radius(np.arctan2(v, u)) - 0.01
    cells = rng.choice(GRID.size, _SIGHTINGS, p=chance / chance.sum())
    xy = GRID.centres()[cells] + rng.uniform(-0.5, 0.5, (_SIGHTINGS, 2)) * GRID.cell_width

    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    ring = np.column_stack([5400 * np.cos(angle), 3800 * np.sin(angle)]) * _radius(angle)[:, None]
    ring += np.add(GRID.bounds[:2], (6000, 4500))
    outline = ", ".join(f"{east:.0f} {north:.0f}" for east, north in [*ring, ring[0]])
    return [
        write_features(folder / "sightings.gpkg", xy, {"birds": rng.geometric(0.5, len(xy))}),
        write_features(folder / "reserve.gpkg", [f"POLYGON (({outline}))"], {"name": ["Reserve"]}),
    ]


def _radius(angle: np.ndarray) -> np.ndarray:
    return 1 + 0.06 * np.sin(3 * angle) + 0.04 * np.cos(5 * angle + 1)
