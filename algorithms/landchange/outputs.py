"""The land-change tools' rasters, written and styled if they were asked for."""

from __future__ import annotations

import numpy as np

from ...core.landchange import probability
from ...core.landchange.forecast import Forecast
from ...core.landchange.maps import ClassMap
from ...core.progress import Progress
from ..common import styles
from ..common.run import Run


def write_map(run: Run, name: str, land: ClassMap, description: str, progress: Progress) -> None:
    if path := run.output(name, styles.classes(land.legend.of(land.codes))):
        land.write(path, description, progress)


def write_probability(run: Run, name: str, forecast: Forecast, progress: Progress) -> None:
    if path := run.output(name, gain_style(forecast)):
        probability.write_probability(path, forecast, progress)


def gain_style(forecast: Forecast, top: float | None = None) -> styles.Style:
    """Show the class that takes most land, up to `top` or to what suits the pixels it may take."""
    gains = np.zeros(len(forecast.start.land.codes))
    rates = np.zeros_like(gains)
    for group, move in forecast.moves.items():
        gains[move.targets] += move.quotas
        rates[move.targets] += move.quotas**2 / max(forecast.usable[group], 1)
    band = int(gains.argmax())
    typical = rates[band] / gains[band] if gains.any() else 1.0
    return styles.ramp(styles.HEAT, 0, top or min(1.0, float(f"{8 * typical:.1g}")), band)
