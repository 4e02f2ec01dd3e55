"""Vector layers laid over the cells of a land-use map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...geo.gdalcalls import ignore_gdal_errors, ogr
from ...geo.projection import full_turn
from ...geo.vectors import (
    boxes,
    from_wkb,
    polygon,
    polygon_rings,
    rasterise,
    reproject_shapes,
    wrapped,
)
from ...io.features import LINE, NO_SHAPE, POINT, FeatureSource
from ...io.times import read_years
from ...progress import Progress
from ...reporting.maps import Border
from .maps import ClassMap


class Shapes:
    """The features of a layer in the coordinates of `land`. Use it from one thread only.

    `columns` holds the cells of those of `fields` that the layer has, and `on_map` says which
    features reach into the map's frame.
    """

    def __init__(
        self, source: FeatureSource, land: ClassMap, fields: Sequence[str], progress: Progress
    ) -> None:
        self.name, self.grid, self._map_name = source.name, land.grid, land.label
        if source.shape_type == NO_SHAPE:
            raise InputError(f"{self.name} is a table without shapes. Choose a layer with a map.")
        fields = [field for field in fields if source.find(field) is not None]
        rows = source.read(fields, progress)
        placed = _placed(rows.shapes, source.crs, land.grid.crs, progress)
        if not placed:
            raise InputError(
                f"{self.name} has no features with a place on {land.label}. Check its filter and "
                "its CRS."
            )
        if lost := len(rows.shapes) - len(placed):
            progress.note(f"{self.name}: {lost:,} features without a usable shape were left out.")
        if source.selection_only:
            progress.note(f"Of {self.name}, the {len(rows.shapes):,} selected features are used.")
        self.geometries = list(placed.values())
        if turn := full_turn(self.grid.crs):
            west, _, east, _ = self.grid.bounds
            self.geometries = [wrapped(shape, west, east, turn) for shape in self.geometries]
        self.ids = rows.ids[list(placed)]
        self.columns = {f: [cells[i] for i in placed] for f, cells in zip(fields, rows.columns)}
        self.frame = polygon([self.grid.corners])
        self.on_map = np.array([self.frame.Intersects(shape) for shape in self.geometries])

    @classmethod
    def polygons(
        cls, source: FeatureSource, land: ClassMap, fields: Sequence[str], progress: Progress
    ) -> Shapes:
        """Read a layer that must hold areas, some of them on the map."""
        if source.simple_type in (POINT, LINE):
            kind = "points" if source.simple_type == POINT else "lines"
            raise InputError(
                f"{source.name} holds {kind}, but areas are needed. Widen them with 'Buffer' first."
            )
        shapes = cls(source, land, fields, progress)
        if not shapes.on_map.any():
            raise shapes.too_far()
        return shapes

    def too_far(self) -> InputError:
        """Return the refusal of a layer that lies elsewhere."""
        return self.grid.refuse_apart(
            self._map_name, self.name, boxes(self.geometries).reshape(-1, 2)
        )

    def border(self, label: str, colour: str = "#222222", line: str = "solid") -> Border:
        """Return the outlines of the polygons on the map, for a report."""
        shown = (self.geometries[index] for index in np.flatnonzero(self.on_map))
        rings = [ring for shape in shown for rings in polygon_rings(shape) for ring in rings]
        return Border(rings, label, colour, line)

    def years(self) -> np.ndarray:
        """Return the year from which each feature counts: -inf for one that always does."""
        cells = self.columns.get("year", [None] * len(self.geometries))
        years = read_years(cells, f"The field year of {self.name}")
        return np.where(np.nan_to_num(years) > 0, years, -np.inf)

    def burn(self, chosen: np.ndarray, values: np.ndarray, *, specks: bool = False) -> np.ndarray:
        """Return the map of the `chosen` features' positive whole `values`, and 0 elsewhere.

        The later of two features wins. As in QGIS's Rasterize, a polygon takes the cells whose
        centres it holds. With `specks`, one that is smaller than a cell takes its own cell.
        """
        shapes = [self.geometries[index] for index in chosen]
        for index, shape in enumerate(shapes if specks else ()):
            if shape.GetDimension() == 2 and shape.GetArea() < self.grid.cell_area:
                shapes[index] = shape.Centroid()
        return rasterise(shapes, self.grid, values.tolist())


def _placed(
    shapes: Sequence[bytes | None], source: str, target: str, progress: Progress
) -> dict[int, ogr.Geometry]:
    """Return, by their index, the geometries that have a place in the CRS `target`."""
    readable = {}
    for index, wkb in enumerate(shapes):
        progress.check()
        with ignore_gdal_errors():
            if wkb and not (shape := from_wkb(wkb)).IsEmpty():
                readable[index] = shape
    moved = reproject_shapes([*readable.values()], source, target, progress)
    return {index: shape for index, shape in zip(readable, moved) if shape}
