"""Coordinate reference systems, given as WKT; '' means none, and is taken as planar metres."""

from __future__ import annotations

import math
import re

import numpy as np

from .gdalcalls import gdal_errors, ignore_gdal_errors, osr
from .grid import Grid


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
        transformation = osr.CoordinateTransformation(reference(source), reference(target))
    result = _transformed(transformation, xy)
    return np.where(np.isfinite(result), result, np.nan)


def _transformed(transformation: osr.CoordinateTransformation, xy: np.ndarray) -> np.ndarray:
    """With GDAL's exceptions on, one point without a place fails all, so it is sought by halves."""
    with ignore_gdal_errors():
        return np.array(transformation.TransformPoints(xy.tolist()))[:, :2]
    if len(xy) == 1:
        return np.full((1, 2), np.nan)
    return np.vstack([_transformed(transformation, half) for half in np.array_split(xy, 2)])


def cell_metres(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the width and height in metres of the cells of each row."""
    width, height = np.full(grid.rows, grid.cell_width), np.full(grid.rows, grid.cell_height)
    if not is_geographic(grid.crs):
        unit = reference(grid.crs).GetLinearUnits() if grid.crs else 1.0
        scale = unit * _mercator_scale(grid)
        return width * scale, height * scale
    system = reference(grid.crs)
    radians = system.GetAngularUnits()
    middle = grid.locate(np.arange(grid.rows) + 0.5, np.array(grid.columns / 2))
    latitude = np.clip(middle[:, 1] * radians, -0.4999 * math.pi, 0.4999 * math.pi)
    squared_eccentricity = 1 - (system.GetSemiMinor() / system.GetSemiMajor()) ** 2
    curvature = 1 - squared_eccentricity * np.sin(latitude) ** 2
    across = system.GetSemiMajor() / np.sqrt(curvature)
    along = across * (1 - squared_eccentricity) / curvature
    return width * radians * across * np.cos(latitude), height * radians * along


def _mercator_scale(grid: Grid) -> np.ndarray | float:
    """Return each row's true length of a map unit. Other projections stretch but little."""
    if not grid.crs or not (reference(grid.crs).GetAttrValue("PROJECTION") or "").startswith(
        "Mercator"
    ):
        return 1.0
    middle = grid.locate(np.arange(grid.rows) + 0.5, np.array(grid.columns / 2))
    true_at = reference(grid.crs).GetNormProjParm("standard_parallel_1")
    latitude = reproject(middle, grid.crs, "EPSG:4326")[:, 1]
    return np.cos(np.radians(latitude)) / math.cos(math.radians(true_at))
