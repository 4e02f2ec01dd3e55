"""Coordinate reference systems, given as WKT; '' means none, and is taken as planar metres."""

from __future__ import annotations

import functools
import math
import re

import numpy as np

from . import datums
from .gdalcalls import gdal_errors, ignore_gdal_errors, osr
from .grid import Grid

# A projection that keeps areas this well, as UTM does, has cells of the size that it states.
_FACE_VALUE = 0.003


def reference(crs: str) -> osr.SpatialReference:
    """Return GDAL's form of a WKT, 'EPSG:n' or PROJ string, with x (or longitude) first."""
    with gdal_errors("The coordinate system cannot be read"):
        result = osr.SpatialReference()
        result.SetFromUserInput(crs)
    result.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return result


def crs_of(system: osr.SpatialReference | None) -> str:
    """Return the WKT of a file's CRS, in the version that can express every one.

    A GeoPackage has to name a CRS, and names an "undefined" one where it has none.
    """
    if system is None or is_undefined(system.GetName() or ""):
        return ""
    return system.ExportToWkt(["FORMAT=WKT2_2018"])


def is_undefined(name: str) -> bool:
    """Return whether a CRS of this name only stands in for none."""
    return bool(
        re.fullmatch(r"(gcs_)?undefined[ _](geographic|cartesian|)[ _]?srs.*", name.lower())
    )


def is_geographic(crs: str) -> bool:
    return bool(crs) and bool(reference(crs).IsGeographic())


def geographic_of(crs: str) -> str:
    """Return the longitude and latitude on which a CRS is built, or '' if it is a local one."""
    if not crs or is_geographic(crs):
        return crs
    system = reference(crs)
    return crs_of(system.CloneGeogCS()) if system.IsProjected() else ""


def same_crs(first: str, second: str) -> bool:
    """Return whether coordinates carry over unchanged, as they do where a CRS is missing."""
    if not first or not second or first == second:
        return True
    return bool(reference(first).IsSame(reference(second)))


def reproject(xy: np.ndarray, source: str, target: str) -> np.ndarray:
    """Return (n, 2) coordinates in another CRS; NaN where they have no place in it."""
    if same_crs(source, target) or not len(xy):
        return xy
    with gdal_errors("The coordinate systems cannot be converted into each other"):
        transformation = datums.transformation(reference(source), reference(target))
    result = _transformed(transformation, xy)
    return np.where(np.isfinite(result), result, np.nan)


def _transformed(transformation: osr.CoordinateTransformation, xy: np.ndarray) -> np.ndarray:
    """With GDAL's exceptions on, one point without a place fails all, so it is sought by halves."""
    with ignore_gdal_errors():
        return np.array(transformation.TransformPoints(xy.tolist()))[:, :2]
    if len(xy) == 1:
        return np.full((1, 2), np.nan)
    return np.vstack([_transformed(transformation, half) for half in np.array_split(xy, 2)])


@functools.lru_cache(maxsize=16)
def cell_metres(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the width and height in metres on the ground of the cells of each row."""
    width, height = np.full(grid.rows, grid.cell_width), np.full(grid.rows, grid.cell_height)
    if not grid.crs:
        return width, height
    system = reference(grid.crs)
    if system.IsGeographic():
        middle = grid.locate(np.arange(grid.rows) + 0.5, np.array(grid.columns / 2))
        east, north = _metres_per_unit(system, middle[:, 1])
        return width * east, height * north
    width, height = width * system.GetLinearUnits(), height * system.GetLinearUnits()
    rows, widths, areas = _measured(grid, system) if system.IsProjected() else np.empty((3, 0))
    if np.abs(areas / (width[0] * height[0]) - 1).max(initial=0) < _FACE_VALUE:
        return width, height
    width, area = (np.interp(np.arange(grid.rows), rows, sizes) for sizes in (widths, areas))
    return width, area / width


def _metres_per_unit(system: osr.SpatialReference, latitude: np.ndarray) -> np.ndarray:
    """Return the length (2, ...) of a degree, or other unit, to the east and to the north."""
    radians = system.GetAngularUnits()
    latitude = np.clip(latitude * radians, -0.4999 * math.pi, 0.4999 * math.pi)
    squared_eccentricity = 1 - (system.GetSemiMinor() / system.GetSemiMajor()) ** 2
    curvature = 1 - squared_eccentricity * np.sin(latitude) ** 2
    across = radians * system.GetSemiMajor() / np.sqrt(curvature)
    return np.array([across * np.cos(latitude), across * (1 - squared_eccentricity) / curvature])


def _measured(grid: Grid, system: osr.SpatialReference) -> np.ndarray:
    """Return some rows of a projected grid, and the mean true width and area of their cells."""
    rows = np.unique(np.linspace(0, grid.rows - 1, 257).round())
    columns, step = (np.arange(9) + 0.5) * grid.columns / 9, 0.01
    moves = np.array([[0, 0, step], [0, step, 0]])[..., None, None]
    xy = grid.locate(rows[:, None] + 0.5 + moves[0], columns + moves[1])
    globe = system.CloneGeogCS()
    places = reproject(xy.reshape(-1, 2), grid.crs, crs_of(globe)).reshape(xy.shape)
    (right_x, down_x), (right_y, down_y) = (
        np.moveaxis((places[1:] - places[0] + 180) % 360 - 180, -1, 0)
        * _metres_per_unit(globe, places[0, ..., 1])[:, None]
        / step
    )
    sizes = np.array([np.hypot(right_x, right_y), np.abs(right_x * down_y - right_y * down_x)])
    placed = sizes[1] > 0
    means = np.where(placed, sizes, 0).sum(axis=2) / placed.sum(axis=1).clip(1)
    return np.vstack([rows, means])[:, placed.any(axis=1)]
