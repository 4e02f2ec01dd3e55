"""The polygons inside which a map is made."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import InputError
from .crs import reproject, same_crs
from .gdalcalls import gdal, gdal_errors, ogr
from .grid import Grid
from .projection import full_turn, unwrap


class Mask:
    """Polygons, given as WKB in `source_crs` and kept in `crs`. Use it from one thread only."""

    def __init__(self, name: str, shapes: Iterable[bytes], source_crs: str, crs: str) -> None:
        self.name = name
        self._crs, self._turn = crs, full_turn(crs)
        moved = not same_crs(source_crs, crs)
        with gdal_errors(f"{name} has a polygon that cannot be read"):
            polygons = [
                rings
                for shape in shapes
                for rings in polygon_rings(
                    ogr.CreateGeometryFromWkb(shape).GetLinearGeometry(), moved
                )
            ]
        if not polygons:
            raise InputError(f"{name} has no polygons. Choose another mask, or none.")
        if moved:
            polygons = self._reprojected(polygons, source_crs, crs)
        self._boxes = np.array([[r[0].min(axis=0), r[0].max(axis=0)] for r in polygons])
        self._polygons = polygons
        with gdal_errors(f"{name} could not be prepared"):
            self._store = ogr.GetDriverByName("Memory").CreateDataSource("")
            self._layer = self._store.CreateLayer("mask")
            for rings in polygons:
                feature = ogr.Feature(self._layer.GetLayerDefn())
                feature.SetGeometry(ogr.CreateGeometryFromWkb(_wkb(rings)))
                self._layer.CreateFeature(feature)

    def in_crs(self, crs: str) -> Mask:
        """Return the same polygons, kept in another CRS."""
        if same_crs(self._crs, crs):
            return self
        return Mask(self.name, map(_wkb, self._polygons), self._crs, crs)

    def corners(self, middle: float) -> np.ndarray:
        """Return two corners (n, 2) of each polygon's box, with longitudes near `middle`."""
        centres = self._boxes.mean(axis=1)
        shifts = unwrap(centres, self._turn, middle) - centres
        return (self._boxes + shifts[:, None]).reshape(-1, 2)

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Return whether each of the map coordinates (n, 2) is inside or on the outline."""
        edges = np.concatenate(
            [_edges(ring, hole=i > 0) for rings in self._polygons for i, ring in enumerate(rings)]
        )
        hair = 1e-9 * np.ptp(self._boxes.reshape(-1, 2), axis=0).max()
        inside = np.zeros(len(xy), bool)
        for shift in {-self._turn, 0.0, self._turn}:
            for x, y in ((2, 1), (-1, 2), (-2, -1), (1, -2)):
                rest = np.flatnonzero(~inside)
                inside[rest] = _windings(edges, xy[rest] + [shift + x * hair, y * hair]) != 0
        return inside

    def covers(self, grid: Grid, rows: slice, *, touching: bool = False) -> np.ndarray:
        """Return whether the centre, or else any part, of each cell (rows, columns) is inside."""
        first, last, _ = rows.indices(grid.rows)
        x, y = grid.locate(np.array(first), np.array(0))
        _, x_column, x_row, _, y_column, y_row = grid.transform
        options = ["ALL_TOUCHED=TRUE"] if touching else []
        with gdal_errors(f"{self.name} could not be laid over the grid"):
            canvas = gdal.GetDriverByName("MEM").Create("", grid.columns, last - first)
            for shift in {-self._turn, 0.0, self._turn}:
                canvas.SetGeoTransform((x + shift, x_column, x_row, y, y_column, y_row))
                gdal.RasterizeLayer(canvas, [1], self._layer, burn_values=[1], options=options)
            return canvas.ReadAsArray().astype(bool)

    def _reprojected(
        self, polygons: list[list[np.ndarray]], source_crs: str, crs: str
    ) -> list[list[np.ndarray]]:
        rings = [ring for polygon in polygons for ring in polygon]
        xy = reproject(np.concatenate(rings), source_crs, crs)
        if not np.isfinite(xy).all():
            raise InputError(
                f"{self.name} reaches beyond where the output's CRS is defined. Check its CRS, "
                "or keep only the polygons near the points."
            )
        moved = iter(np.split(xy, np.cumsum([len(ring) for ring in rings])))
        polygons = [[next(moved) for _ in polygon] for polygon in polygons]
        return [_made_whole(rings, self._turn) for rings in polygons] if self._turn else polygons


def _edges(ring: np.ndarray, hole: bool) -> np.ndarray:
    """Return a ring's edges (n, 4) from x, y to x, y, with the polygon to their left."""
    start, end = ring, np.roll(ring, -1, axis=0)
    clockwise = ((end - start)[:, 0] * (end + start - 2 * ring[0])[:, 1]).sum() > 0
    return np.hstack([start, end] if clockwise == hole else [end, start])


def _windings(edges: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Return how often the edges wind around each point, from those that pass to its east."""
    order = np.argsort(xy[:, 1])
    x, y = xy[order].T
    first, last = np.sort(np.searchsorted(y, edges[:, 1::2]), axis=1).T
    windings = np.zeros(len(xy), np.int32)
    for index in np.flatnonzero(last > first):
        x0, y0, x1, y1 = edges[index].tolist()
        level = slice(first[index], last[index])
        passes = x[level] < x0 + (y[level] - y0) * ((x1 - x0) / (y1 - y0))
        windings[level] += passes * (1 if y1 > y0 else -1)
    return windings[np.argsort(order)]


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


def polygon_rings(shape: ogr.Geometry, densify: bool) -> Iterator[list[np.ndarray]]:
    """Yield each polygon as rings (n, 2). With `densify`, edges can bend when reprojected."""
    if shape.GetGeometryName() != "POLYGON":
        for index in range(shape.GetGeometryCount()):
            yield from polygon_rings(shape.GetGeometryRef(index), densify)
    elif not shape.IsEmpty():
        left, right, bottom, top = shape.GetEnvelope()
        if densify and (size := max(right - left, top - bottom)):
            shape.Segmentize(size / 50)
        rings = (shape.GetGeometryRef(i).GetPoints() for i in range(shape.GetGeometryCount()))
        yield [np.array(ring)[:, :2] for ring in rings if ring]


def _wkb(rings: list[np.ndarray]) -> bytes:
    parts = [struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in rings]
    return struct.pack("<BII", 1, ogr.wkbPolygon, len(rings)) + b"".join(parts)
