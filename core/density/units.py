"""The units in which a density is given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geo.crs import reference, reproject
from ..geo.gdalcalls import ignore_gdal_errors
from ..geo.projection import Projection
from ..io.outputgrid import OutputGrid
from .surface import Surface, cell_areas

PROBABILITY, PER_KM2, PER_CELL = range(3)


@dataclass(frozen=True)
class Units:
    """One of the three `kind`s, for points whose weights sum to `total` and are called `name`."""

    kind: int
    projection: Projection
    total: float
    name: str = "points"

    @property
    def label(self) -> str:
        square = (
            "m²" if self.projection.unit == "m" else f"square {self.projection.unit.rstrip('s')}"
        )
        if self.kind == PROBABILITY:
            return f"probability per {square}"
        return f"{self.name} per {'km²' if self.kind == PER_KM2 else 'cell'}"

    @property
    def km2(self) -> float:
        """A planar unit of area in km²."""
        return (self.projection.metres / 1000) ** 2

    def of_cells(self, surface: Surface, cells: slice | tuple[slice, slice]) -> np.ndarray:
        if self.kind == PER_CELL:
            return surface.masses[cells] * self.total
        return surface.density[cells] * self._factor

    def of_points(
        self, density: np.ndarray, output_grid: OutputGrid, points: np.ndarray
    ) -> np.ndarray:
        """Convert a probability per planar area at planar `points` (n, 2)."""
        if self.kind == PER_CELL:
            return density * self.total * cell_areas(output_grid, points)
        return density * self._factor

    def of_level(self, level: float, output_grid: OutputGrid) -> float:
        """Convert a probability per planar area, for a cell in the middle of the map."""
        middle = output_grid.projection.project(
            output_grid.grid.corners.mean(axis=0)[None], output_grid.grid.crs
        )
        return float(self.of_points(np.array([level]), output_grid, middle)[0])

    @property
    def _factor(self) -> float:
        return self.total / self.km2 if self.kind == PER_KM2 else 1.0


def area_stretch(projection: Projection, place: np.ndarray) -> float:
    """Return how many times too large the CRS shows areas at a planar `place` (2,)."""
    if projection.geographic or not projection.crs or not reference(projection.crs).IsProjected():
        return 1.0
    with ignore_gdal_errors():
        globe = reference(projection.crs).CloneGeogCS().ExportToWkt()
        corner = reproject(place + np.array([[0, 0], [100, 0], [0, 100]]), projection.crs, globe)
        if np.isfinite(corner).all():
            ground = Projection.around(corner, globe).project(corner)
            return (100 * projection.metres) ** 2 / abs(np.linalg.det(ground[1:] - ground[0]))
    return 1.0
