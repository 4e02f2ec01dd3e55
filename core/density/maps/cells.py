"""The size and shape of a map's cells in the plane, or on the sphere, where kernels are round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geo.crs import reproject, same_crs
from ...geo.gdalcalls import ogr
from ...geo.grid import Grid
from ...geo.projection import full_turn
from ...geo.vectors import rasterise
from ...io.outputgrid import OutputGrid

_NUDGE = 1e-3  # Of a cell: the step over which its sides are measured.
_MEASURED = 64  # Places along a side, at which the areas of cells are measured.


def is_planar(output_grid: OutputGrid) -> bool:
    """Return whether the output grid's map coordinates are those of its plane."""
    projection = output_grid.projection
    return not projection.geographic and same_crs(projection.crs, output_grid.grid.crs)


def degree_turn(output_grid: OutputGrid) -> float:
    """Return the full turn of a grid whose rows are parallels and columns meridians, or else 0."""
    grid, projection = output_grid.grid, output_grid.projection
    upright = not grid.transform[2] and not grid.transform[4]
    return full_turn(grid.crs) if upright and projection.geographic else 0.0


def cell_sides(output_grid: OutputGrid, row: np.ndarray, column: np.ndarray) -> list[np.ndarray]:
    """Return the steps (n, d) to the next column, and to the next row."""
    grid = output_grid.grid
    steps = np.reshape(grid.transform, (2, 3))[:, 1:].T
    if is_planar(output_grid):
        return [np.broadcast_to(step, (len(row), 2)) for step in steps]
    xy = grid.locate(row, column)
    if turn := degree_turn(output_grid):  # A step across a pole would come back.
        last = turn / 4 - 2 * _NUDGE * grid.cell_height
        xy[:, 1] = np.clip(xy[:, 1], -last, last)

    def at(step: np.ndarray) -> np.ndarray:
        return output_grid.projection.project(xy + _NUDGE * step, grid.crs)

    return [(at(step) - at(-step)) / (2 * _NUDGE) for step in steps]


def areas_at(output_grid: OutputGrid, points: np.ndarray) -> np.ndarray:
    """Return the area of a cell at each of the projected `points` (n, d)."""
    return _spanned(*cell_sides(output_grid, *output_grid.position(points)))


def middle_area(output_grid: OutputGrid) -> float:
    """Return the area of a cell in the middle of the map."""
    row, column = np.array(output_grid.grid.shape)[:, None] / 2
    return float(_spanned(*cell_sides(output_grid, row, column))[0])


def areas_of(output_grid: OutputGrid, rows: slice) -> np.ndarray:
    """Return the area (rows, columns) of each cell; NaN off the globe, or on it a second time."""
    grid = output_grid.grid
    shape = rows.stop - rows.start, grid.columns
    if is_planar(output_grid):
        return np.broadcast_to(grid.cell_area, shape)
    row, column = np.arange(rows.start, rows.stop) + 0.5, np.arange(grid.columns) + 0.5
    if turn := degree_turn(output_grid):
        xy = grid.centres(rows)
        areas = _spanned(*cell_sides(output_grid, row, np.full(len(row), 0.5))).repeat(shape[1])
        once = (np.abs(xy[:, 1]) <= turn / 4) & (xy[:, 0] < grid.bounds[0] + turn)
        return np.where(once & (areas > 0), areas, np.nan).reshape(shape)
    # Along a row the areas change slowly, unless it leaves the globe.
    some = np.linspace(0.5, column[-1], min(grid.columns, _MEASURED))
    measured = _measure(output_grid, row, some)
    areas = np.array([np.interp(column, some, line) for line in measured])
    if (broken := np.isnan(measured).any(axis=1)).any():
        areas[broken] = _measure(output_grid, row[broken], column)
    return areas


def ground_area(shape: ogr.Geometry, output_grid: OutputGrid) -> float:
    """Return the area in the plane, or on the sphere, of polygons in the map's coordinates."""
    if is_planar(output_grid) or not shape.GetArea():
        return float(shape.GetArea())
    left, right, bottom, top = shape.GetEnvelope()
    width, height = (right - left) / _MEASURED, (top - bottom) / _MEASURED
    grid = Grid((left, width, 0, top, 0, -height), _MEASURED, _MEASURED, output_grid.grid.crs)
    areas = areas_of(replace(output_grid, grid=grid), slice(0, grid.rows))
    touched = rasterise([shape], grid, touching=True) > 0
    return float(shape.GetArea() * np.nanmean(areas[touched]) / grid.cell_area)


def _measure(output_grid: OutputGrid, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the areas (rows, columns) of the cells at these positions."""
    grid, projection = output_grid.grid, output_grid.projection
    row, column = (part.ravel() for part in np.meshgrid(rows, columns, indexing="ij"))
    xy, areas = grid.locate(row, column), _spanned(*cell_sides(output_grid, row, column))
    # Beyond the edge of a world map, some projections go round the globe again.
    back = reproject(reproject(xy, grid.crs, projection.globe), projection.globe, grid.crs)
    once = (np.abs(back - xy) < grid.cell_width).all(axis=1) | bool(full_turn(grid.crs))
    return np.where(once & (areas > 0), areas, np.nan).reshape(len(rows), -1)


def _spanned(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the areas of the parallelograms between two sides (n, d)."""
    aa, bb, ab = ((a * b).sum(axis=1) for a, b in [(first,) * 2, (second,) * 2, (first, second)])
    return np.sqrt(np.maximum(aa * bb - ab**2, 0))
