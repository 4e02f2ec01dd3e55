"""Vector layers laid over the cells of a land-use map."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...geo.crs import reference, same_crs
from ...geo.gdalcalls import gdal, gdal_array, gdal_errors, ignore_gdal_errors, ogr, osr
from ...io.features import LINE, NO_SHAPE, POINT, FeatureSource
from ...io.tables import parse_numbers
from ...progress import Progress
from .maps import ClassMap

_ISO_DATE = re.compile(r"(\d{4})[-/]\d\d?[-/]\d\d?.*")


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
            progress.warn(
                f"Of {self.name}, only the selection is used ({len(rows.shapes):,} of its "
                "features). Clear the selection to use them all."
            )
        self.geometries = list(placed.values())
        self.ids = rows.ids[list(placed)]
        self.columns = {f: [cells[i] for i in placed] for f, cells in zip(fields, rows.columns)}
        corners = self.grid.corners.tolist()
        ring = ", ".join(f"{x!r} {y!r}" for x, y in [*corners, corners[0]])
        self.frame = ogr.CreateGeometryFromWkt(f"POLYGON (({ring}))")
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
        west, east, south, north = np.array([shape.GetEnvelope() for shape in self.geometries]).T
        covers = "x {0:.8g}..{2:.8g}, y {1:.8g}..{3:.8g}".format
        own = covers(west.min(), south.min(), east.max(), north.max())
        return InputError(
            f"{self.name} does not overlap {self._map_name}: it covers {own}, and the map "
            f"{covers(*self.grid.bounds)}. Check its CRS."
        )

    def years(self) -> np.ndarray:
        """Return the year from which each feature counts: -inf for one that always does."""
        cells = self.columns.get("year", [None] * len(self.geometries))
        dates = [_ISO_DATE.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
        cells = [date[1] if date else cell for cell, date in zip(cells, dates)]
        years = parse_numbers(cells, f"The field year of {self.name}")
        return np.where(np.nan_to_num(years) > 0, years, -np.inf)

    def burn(self, chosen: np.ndarray, values: np.ndarray, *, specks: bool = False) -> np.ndarray:
        """Return the map of the `chosen` features' positive whole `values`, and 0 elsewhere.

        The later of two features wins. As in QGIS's Rasterize, a polygon takes the cells whose
        centres it holds. With `specks`, one that is smaller than a cell takes its own cell.
        """
        dtype = np.min_scalar_type(int(values.max(initial=1)))
        with gdal_errors(f"{self.name} could not be laid over {self._map_name}"):
            store = ogr.GetDriverByName("Memory").CreateDataSource("")
            layer = store.CreateLayer("shapes")
            layer.CreateField(ogr.FieldDefn("value", ogr.OFTInteger))
            for index, value in zip(chosen.tolist(), values.tolist()):
                shape = self.geometries[index]
                if specks and shape.GetDimension() == 2 and shape.GetArea() < self.grid.cell_area:
                    shape = shape.Centroid()
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetGeometry(shape)
                feature.SetField(0, value)
                layer.CreateFeature(feature)
            cells = np.zeros(self.grid.shape, dtype)
            canvas = gdal_array.OpenArray(cells)
            canvas.SetGeoTransform(self.grid.transform)
            gdal.RasterizeLayer(canvas, [1], layer, options=["ATTRIBUTE=value"])
            canvas.FlushCache()
        return cells


def _placed(
    shapes: Sequence[bytes | None], source: str, target: str, progress: Progress
) -> dict[int, Any]:
    """Return, by their index, the geometries that have a place in the CRS `target`."""
    move = None
    if not same_crs(source, target):
        with gdal_errors("The coordinate systems cannot be converted into each other"):
            move = osr.CoordinateTransformation(reference(source), reference(target))
    placed = {}
    for index, shape in enumerate(shapes):
        if index % 1000 == 0:
            progress.check()
        if shape is None:
            continue
        with ignore_gdal_errors():
            geometry = ogr.CreateGeometryFromWkb(shape).GetLinearGeometry()
            geometry.FlattenTo2D()
            if not geometry.IsEmpty() and not (move and geometry.Transform(move)):
                placed[index] = geometry
    return placed
