"""The units in which a density is written, and those in which it is shown."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geo.projection import Projection
from ...io.outputgrid import OutputGrid
from ...reporting.words import format_area, format_number
from .cells import areas_at, middle_area
from .surface import Surface

_AS_METRES = 1000  # A map without a CRS that is so many units long is taken to be in metres.


@dataclass(frozen=True)
class Units:
    """Units of a `kind`, for points whose weights sum to `total` and are called `name`.

    Besides those that users choose, the kind "square" counts the points in a square map unit.
    """

    kind: str
    output_grid: OutputGrid
    total: float
    name: str = "points"

    @property
    def readable(self) -> Units:
        """These points per km², or per square map unit if nothing says how long that is."""
        has_length = has_metres(self.output_grid) or self.kind == "km2"
        return replace(self, kind="km2" if has_length else "square")

    @property
    def label(self) -> str:
        unit = self.output_grid.projection.unit
        square = "m²" if unit == "m" else f"square {unit.rstrip('s')}"
        per = {"km2": "km²", "cell": "cell"}.get(self.kind, square)
        return f"{'probability' if self.kind == 'probability' else self.name} per {per}"

    @property
    def factor(self) -> float:
        """What a probability of 1 per planar area comes to; per cell, in the map's middle."""
        if self.kind == "probability":
            return 1.0
        if self.kind == "cell":
            return self.total * middle_area(self.output_grid)
        return self.total / (square_km(self.output_grid.projection) if self.kind == "km2" else 1.0)

    def of_cells(self, surface: Surface, rows: slice) -> np.ndarray:
        if self.kind == "cell":
            return surface.masses[rows] * self.total
        return surface.density[rows] * self.factor

    def of_points(self, density: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Convert a probability per planar area at projected `points` (n, d)."""
        if self.kind == "cell":
            return density * self.total * areas_at(self.output_grid, points)
        return density * self.factor


def square_km(projection: Projection) -> float:
    """Return a planar unit of area in km²."""
    return (projection.metres / 1000) ** 2


def has_metres(output_grid: OutputGrid) -> bool:
    """Return whether areas are given in km². Without a CRS, that takes large coordinates."""
    side = np.ptp(output_grid.grid.corners, axis=0).max()
    return bool(output_grid.projection.crs or side >= _AS_METRES)


def area_words(area: float, output_grid: OutputGrid) -> str:
    """Return a planar area to three digits. From 1 km² on it is in km², as the densities are."""
    if not has_metres(output_grid):
        return f"{format_number(float(f'{area:.3g}'))} square map units"
    square_metres = float(f"{area * output_grid.projection.metres**2:.3g}")
    if square_metres < 1e6:
        return format_area(square_metres)
    return f"{format_number(square_metres / 1e6)} km²"
