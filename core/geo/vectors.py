"""The plain verbs for vector shapes: read, reproject, rasterise, polygonise and test points."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..progress import QUIET, Progress
from .crs import reference, same_crs
from .datums import transformation
from .gdalcalls import cancellable, gdal, gdal_array, gdal_errors, ignore_gdal_errors, ogr
from .grid import Grid

# Across a polygon, and across a layer. Edges this short bend closely enough when reprojected.
_POLYGON_PARTS, _LAYER_PARTS = 50, 1000
_SORTING_SIDE = 1000  # The cells across a raster that settles all points but those near outlines.


def from_wkb(wkb: bytes) -> ogr.Geometry:
    """Return a shape in two dimensions, with its curves as straight pieces."""
    shape = ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry()
    shape.FlattenTo2D()
    return shape


def polygon(rings: Iterable[np.ndarray]) -> ogr.Geometry:
    """Return the polygon of an outer ring (n, 2) and its holes."""
    shape = ogr.Geometry(ogr.wkbPolygon)
    for vertices in rings:
        ring = ogr.Geometry(ogr.wkbLinearRing)
        for x, y in vertices.tolist():
            ring.AddPoint_2D(x, y)
        ring.CloseRings()
        shape.AddGeometry(ring)
    return shape


def polygons_in(shape: ogr.Geometry) -> Iterator[ogr.Geometry]:
    """Yield a copy of each single polygon in a shape of any kind."""
    if shape.GetGeometryName() != "POLYGON":
        for index in range(shape.GetGeometryCount()):
            yield from polygons_in(shape.GetGeometryRef(index))
    elif not shape.IsEmpty():
        yield shape.Clone()


def polygon_rings(shape: ogr.Geometry, densify: bool = False) -> Iterator[list[np.ndarray]]:
    """Yield each polygon as rings (n, 2). With `densify`, edges can bend when reprojected."""
    for part in polygons_in(shape):
        if densify:
            part.Segmentize(_size([part]) / _POLYGON_PARTS)
        rings = (part.GetGeometryRef(i).GetPoints() for i in range(part.GetGeometryCount()))
        yield [np.array(ring)[:, :2] for ring in rings if ring]


def reproject_shapes(
    shapes: Sequence[ogr.Geometry], source: str, target: str, progress: Progress = QUIET
) -> list[ogr.Geometry | None]:
    """Move shapes into the CRS `target`. One that has no place there becomes None."""
    if same_crs(source, target) or not shapes:
        return list(shapes)
    with gdal_errors("The coordinate systems cannot be converted into each other"):
        move = transformation(reference(source), reference(target))
    moved: list[ogr.Geometry | None] = []
    longest = _size(shapes) / _LAYER_PARTS
    for shape in shapes:
        progress.check()
        moved.append(None)
        with ignore_gdal_errors():
            shape.Segmentize(longest)
            if not shape.Transform(move):
                moved[-1] = shape
    return moved


def wrapped(shape: ogr.Geometry, west: float, east: float, turn: float) -> ogr.Geometry:
    """Return a shape in the longitudes of a map, as from 0 to 360: twice if it meets both ends."""
    left, right, *_ = shape.GetEnvelope()
    nearest = turn * round((west + east - left - right) / 2 / turn)
    shifts = [s for s in (nearest - turn, nearest + turn) if left + s < east and right + s > west]
    if not nearest and not shifts:
        return shape
    copies = ogr.Geometry(ogr.wkbGeometryCollection)
    for shift in (nearest, *shifts):
        copies.AddGeometry(_move(shape.Clone(), shift))
    return copies


def rasterise(
    shapes: Sequence[ogr.Geometry],
    grid: Grid,
    values: Sequence[int] | None = None,
    *,
    touching: bool = False,
) -> np.ndarray:
    """Return the map of the shapes' positive whole `values` (by default 1), and 0 elsewhere.

    The later of two shapes wins. A polygon takes the cells whose centres it holds, or all that
    it is `touching`.
    """
    values = [1] * len(shapes) if values is None else values
    cells = np.zeros(grid.shape, np.min_scalar_type(max(values, default=1)))
    with gdal_errors("The shapes could not be laid over the grid"):
        store, layer = _layer()
        for shape, value in zip(shapes, values):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(shape)
            feature.SetField(0, value)
            layer.CreateFeature(feature)
        canvas = _canvas(cells, grid)
        options = ["ATTRIBUTE=value", f"ALL_TOUCHED={touching}"]
        gdal.RasterizeLayer(canvas, [1], layer, options=options)
        canvas.FlushCache()
    return cells


def polygonise(
    labels: np.ndarray, grid: Grid, count: int = 1, progress: Progress = QUIET
) -> list[bytes]:
    """Return a WKB multipolygon for each of the `labels` (rows, columns) from 1 to `count`.

    They follow the cells, and so hold just what those hold.
    """
    with cancellable("The outlines could not be traced", progress.still()) as goes_on:
        canvas = _canvas(labels.astype(np.min_scalar_type(count), order="C"), grid)
        band = canvas.GetRasterBand(1)
        band.SetNoDataValue(0)
        store, layer = _layer()
        gdal.Polygonize(band, band.GetMaskBand(), layer, 0, callback=goes_on)
        regions = [ogr.Geometry(ogr.wkbMultiPolygon) for _ in range(count)]
        for feature in layer:
            progress.check()
            regions[feature.GetField(0) - 1].AddGeometry(feature.GetGeometryRef())
        return [bytes(region.ExportToIsoWkb(ogr.wkbNDR)) for region in regions]


def boxes(shapes: Sequence[ogr.Geometry]) -> np.ndarray:
    """Return the lowest and the highest corner (shapes, 2, 2) of each shape."""
    return np.array([shape.GetEnvelope() for shape in shapes]).reshape(-1, 2, 2).swapaxes(1, 2)


def contain(polygons: Sequence[ogr.Geometry], xy: np.ndarray) -> np.ndarray:
    """Return whether each of the points (n, 2) is in one of the polygons or on its outline."""
    corners = boxes(polygons)
    low, high = corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)
    inside = ((xy >= low) & (xy <= high)).all(axis=1)
    if not inside.any():
        return inside
    cell, side = _size(polygons) / _SORTING_SIDE, _SORTING_SIDE + 3
    grid = Grid.north_up(low[0] - cell, high[1] + cell, cell, side, side)
    boxed = np.flatnonzero(inside)
    row, column = np.array(grid.position(xy[boxed]), int)
    inside[boxed] = rasterise(polygons, grid)[row, column]
    rings = [shape.GetGeometryRef(i) for shape in polygons for i in range(shape.GetGeometryCount())]
    outline = rasterise([ogr.ForceToLineString(ring) for ring in rings], grid, touching=True)
    near = [outline[row + down, column + right] for down in (-1, 0, 1) for right in (-1, 0, 1)]
    doubtful, point = boxed[np.any(near, axis=0)], ogr.Geometry(ogr.wkbPoint)
    inside[doubtful], places = False, xy[doubtful]
    for shape, (low, high) in zip(polygons, corners):
        prepared = shape.CreatePreparedGeometry()
        for index in doubtful[((places >= low) & (places <= high)).all(axis=1)]:
            point.SetPoint_2D(0, *xy[index].tolist())
            inside[index] |= prepared.Intersects(point)
    return inside


def _move(shape: ogr.Geometry, east: float) -> ogr.Geometry:
    for index in range(shape.GetGeometryCount()):
        _move(shape.GetGeometryRef(index), east)
    if not shape.GetGeometryCount():
        for index, (x, y) in enumerate(shape.GetPoints() or ()):
            shape.SetPoint_2D(index, x + east, y)
    return shape


def _size(shapes: Sequence[ogr.Geometry]) -> float:
    """Return the longer side of the box around all the shapes, or 1 around a single point."""
    return float(np.ptp(boxes(shapes).reshape(-1, 2), axis=0).max()) or 1.0


def _layer() -> tuple[ogr.DataSource, ogr.Layer]:
    """Return a layer in memory with a field `value`, after the store that must outlive it."""
    store = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = store.CreateLayer("shapes")
    layer.CreateField(ogr.FieldDefn("value", ogr.OFTInteger))
    return store, layer


def _canvas(cells: np.ndarray, grid: Grid) -> gdal.Dataset:
    canvas = gdal_array.OpenArray(cells)
    canvas.SetGeoTransform(grid.transform)
    return canvas
