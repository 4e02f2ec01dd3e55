"""Sample inputs for point density: herons in a reserve, collared deer, and an illness."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .valley import GRID, river_distance, write_features

_SIGHTINGS = 900
# Metres east and north of the valley's corner, standard deviation, and share of the sightings.
_COLONIES = ((2600, 4300, 90, 0.10), (6300, 3500, 180, 0.12), (8700, 6500, 450, 0.13))

# For each deer: the middle of its range as above, and its standard deviations east and north.
_DEER = {
    "Alder": (3000, 6500, 650, 400),
    "Birch": (5200, 6000, 400, 550),
    "Hazel": (8500, 2000, 700, 350),
}
_FIXES, _HOURS_APART, _MEMORY_HOURS = 1000, 3, 48

# Settlements, like the colonies. In the second, the risk of illness is several times as high.
_SETTLEMENTS = ((4000, 4200, 800, 0.45), (9000, 5600, 450, 0.12), (7500, 2000, 500, 0.13))
_HOMES, _CONTROLS, _CASES, _EXCESS = 20_000, 1200, 300, 4.0


def write_sample(folder: Path, seed: int) -> list[Path]:
    """Write the sightings and their reserve, the deer, and the cases and controls."""
    return [*_write_herons(folder, seed), _write_deer(folder, seed), *_write_illness(folder, seed)]


def _write_deer(folder: Path, seed: int) -> Path:
    """Write deer.gpkg, with each fix's animal and time."""
    rng = np.random.default_rng([seed, 8, 1])
    kept = np.exp(-_HOURS_APART / _MEMORY_HOURS)
    paths = rng.normal(size=(_FIXES, len(_DEER), 2))
    for step in range(1, _FIXES):
        paths[step] = kept * paths[step - 1] + np.sqrt(1 - kept**2) * paths[step]
    ranges = np.array(list(_DEER.values()))
    xy = (GRID.bounds[:2] + ranges[:, :2] + paths * ranges[:, 2:]).swapaxes(0, 1).reshape(-1, 2)
    times = np.datetime64("2020-04-01T00:00") + np.arange(_FIXES) * np.timedelta64(
        _HOURS_APART, "h"
    )
    columns = {
        "animal": np.repeat(list(_DEER), _FIXES).tolist(),
        "time": np.datetime_as_string(times, "s").tolist() * len(_DEER),
    }
    return write_features(folder / "deer.gpkg", xy, columns)


def _write_illness(folder: Path, seed: int) -> list[Path]:
    """Write cases.gpkg and controls.gpkg, which are drawn from the same homes."""
    rng = np.random.default_rng([seed, 8, 2])
    size = np.subtract(GRID.bounds[2:], GRID.bounds[:2])
    homes, settlements = rng.uniform(0, size, (_HOMES, 2)), np.array(_SETTLEMENTS)
    which = np.searchsorted(np.cumsum(settlements[:, 3]), rng.random(_HOMES))
    settled = which < len(settlements)
    home = settlements[which[settled]]
    homes[settled] = rng.normal(home[:, :2], home[:, 2:3]).clip(0, size)
    risk = 1 + _EXCESS * np.exp(-np.square((homes - settlements[1, :2]) / 900).sum(axis=1))
    cases = rng.choice(_HOMES, _CASES, replace=False, p=risk / risk.sum())
    controls = rng.choice(_HOMES, _CONTROLS, replace=False)
    return [
        write_features(folder / f"{name}.gpkg", homes[rows] + GRID.bounds[:2], {})
        for name, rows in (("cases", cases), ("controls", controls))
    ]


def _write_herons(folder: Path, seed: int) -> list[Path]:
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
