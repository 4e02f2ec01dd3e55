"""The polygons inside which a map is made."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from .crs import same_crs
from .gdalcalls import gdal_errors
from .grid import Grid
from .projection import full_turn, unwrap
from .vectors import (
    boxes,
    contain,
    from_wkb,
    polygon,
    polygon_rings,
    polygons_in,
    rasterise,
    reproject_shapes,
)


class Mask:
    """Polygons, given as WKB in `source_crs` and kept in `crs`. Use it from one thread only."""

    def __init__(self, name: str, shapes: Iterable[bytes], source_crs: str, crs: str) -> None:
        self.name = name
        self._crs, self._turn = crs, full_turn(crs)
        with gdal_errors(f"{name} has a polygon that cannot be read"):
            parts = [part for shape in shapes for part in polygons_in(from_wkb(shape))]
        if not parts:
            raise InputError(f"{name} has no polygons. Choose another mask, or none.")
        self._polygons = list(filter(None, reproject_shapes(parts, source_crs, crs)))
        if len(self._polygons) < len(parts):
            raise InputError(
                f"{name} reaches beyond where the output's CRS is defined. Check its CRS, "
                "or keep only the polygons near the points."
            )
        if self._turn and not same_crs(source_crs, crs):
            cut = (rings for part in self._polygons for rings in polygon_rings(part))
            self._polygons = [polygon(_made_whole(rings, self._turn)) for rings in cut]
        self._boxes, self._shifts = boxes(self._polygons), {-self._turn, 0.0, self._turn}

    def in_crs(self, crs: str) -> Mask:
        """Return the same polygons, kept in another CRS."""
        if same_crs(self._crs, crs):
            return self
        shapes = (bytes(part.ExportToWkb()) for part in self._polygons)
        return Mask(self.name, shapes, self._crs, crs)

    def corners(self, middle: float) -> np.ndarray:
        """Return two corners (n, 2) of each polygon's box, with longitudes near `middle`."""
        centres = self._boxes.mean(axis=1)
        shifts = unwrap(centres, self._turn, middle) - centres
        return (self._boxes + shifts[:, None]).reshape(-1, 2)

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Return whether each of the map coordinates (n, 2) is inside or on the outline."""
        return np.any([contain(self._polygons, xy + [shift, 0]) for shift in self._shifts], axis=0)

    def covers(self, grid: Grid, rows: slice, *, touching: bool = False) -> np.ndarray:
        """Return whether the centre, or else any part, of each cell (rows, columns) is inside."""
        strip = grid.window(rows)
        left, bottom, right, top = strip.bounds
        covered = np.zeros(strip.shape, bool)
        for shift in self._shifts:
            low, high = (self._boxes - [shift, 0]).swapaxes(0, 1)
            near = np.flatnonzero(((low <= (right, top)) & (high >= (left, bottom))).all(axis=1))
            polygons = [self._polygons[index] for index in near]
            covered |= rasterise(polygons, strip.moved(shift), touching=touching) > 0
        return covered


def _made_whole(rings: list[np.ndarray], turn: float) -> list[np.ndarray]:
    """Mend a polygon that the seam of the globe has cut, or that runs around a pole."""
    for ring in rings:
        ring[1:, 0] -= turn * np.rint(np.diff(ring[:, 0]) / turn).cumsum()
        ring[:, 0] -= turn * np.rint((ring[:, 0].mean() - rings[0][:, 0].mean()) / turn)
    outer = rings[0]
    if abs(outer[-1, 0] - outer[0, 0]) > turn / 2:
        pole = np.sign(outer[:, 1].mean()) * turn / 4
        outer = np.vstack([outer, [outer[-1, 0], pole], [outer[0, 0], pole], outer[0]])
    return [outer, *rings[1:]]
