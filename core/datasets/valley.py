"""The made-up valley on which the sample inputs of all tools lie."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..geo.gdalcalls import ogr
from ..geo.grid import Grid
from ..io import featurewriter
from ..io.features import Features, fields_of
from ..stats import randomfields

# 12 km by 9 km of 30 m cells.
GRID = Grid.north_up(500_000.0, 5_009_000.0, 30.0, 300, 400, "EPSG:32631")


def smooth_field(random: np.random.Generator, metres: float, roughness: float = 1.0) -> np.ndarray:
    """Return a random surface on GRID with mean 0, variance 1 and features about `metres` wide."""
    return randomfields.smooth_field(GRID, random, metres, roughness)


def river_distance() -> np.ndarray:
    """Return the distance in metres, north or south, from each cell to the valley's river."""
    x, y = (GRID.centres() - GRID.bounds[:2]).T.reshape(2, *GRID.shape)
    return np.abs(y - (3000 + 0.2 * x + 700 * np.sin(x / 1300) + 180 * np.sin(x / 370 + 1)))


def elevation(seed: int) -> np.ndarray:
    """Return the valley's height in metres on GRID: a flood plain between hills."""
    hills = smooth_field(np.random.default_rng([seed, 0]), 700, roughness=0.3)
    upland = 1 - np.exp(-((river_distance() / 2200) ** 1.6))
    return 120 + upland * (230 + 60 * hills)


def values_at(surface: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Return the values of a surface on GRID at (n, 2) points inside it."""
    row, column = GRID.position(xy)
    return surface[..., row.astype(int), column.astype(int)]


def write_table(path: Path, columns: Mapping[str, Sequence | np.ndarray]) -> Path:
    """Write columns as a CSV file, and return its path."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values())])
    return path


def write_features(
    path: Path, geometries: np.ndarray | Sequence[str], columns: Mapping[str, Sequence | np.ndarray]
) -> Path:
    """Write (n, 2) points, or geometries as WKT, and their fields as a GeoPackage in GRID's CRS."""
    if isinstance(geometries, np.ndarray):
        geometries = [f"POINT ({x:.2f} {y:.2f})" for x, y in geometries]
    shapes = [ogr.CreateGeometryFromWkt(text) for text in geometries]
    rows = zip(*columns.values()) if columns else [()] * len(shapes)
    binary = (bytes(shape.ExportToIsoWkb()) for shape in shapes)
    layer = Features(fields_of(columns), rows, binary, shapes[0].GetGeometryType(), GRID.crs)
    return featurewriter.write_features(path, layer)
