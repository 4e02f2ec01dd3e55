"""Sample inputs for shares: pollen cores that saw the valley's forest cleared."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..composition.model import dirichlet
from ..composition.shares import from_log_ratios
from .valley import GRID, elevation, river_distance, smooth_field, values_at, write_features

_CORES = 45
_AGES = np.array([0, 1000, 2000, 4000])
_NOISE = dirichlet.Noise(40)
_SHARES = ("conifer", "broadleaf", "open")


def write_sample(folder: Path, seed: int) -> list[Path]:
    """Write pollen.gpkg: three percentages for each core and age, some of which are missing."""
    generator = np.random.default_rng([seed, 7])
    low, high = np.reshape(GRID.bounds, (2, 2))
    xy = generator.uniform(low + 100, high - 100, (_CORES, 2))
    core, age = np.nonzero(generator.random((_CORES, len(_AGES))) < 0.85)
    xy, recency = xy[core], 1 - _AGES[age] / _AGES[-1]

    # Conifers hold the hills, and clearing spreads outwards from the river.
    height = (values_at(elevation(seed), xy) - 250) / 100
    lowland = np.exp(-values_at(river_distance(), xy) / 2500)
    early, late = values_at(
        np.array([[smooth_field(generator, 2000) for _ in "ab"] for _ in "ab"]), xy
    )
    ratios = 0.5 * (early * (1 - recency) + late * recency) - recency * (1 + 2.5 * lowland)
    ratios += np.array([0.8 * height + 1.2, 1.6 - 0.3 * height])
    percent = np.round(100 * dirichlet.draw(from_log_ratios(ratios), _NOISE, generator), 1)
    columns = {"core": core + 1, "age": _AGES[age], **dict(zip(_SHARES, percent))}
    return [write_features(folder / "pollen.gpkg", xy, columns)]
