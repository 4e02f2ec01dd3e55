"""A vector layer as a variable: the distance to its features, as they stand in some year."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...geo.crs import cell_metres
from ...geo.grid import Grid
from ...io.features import FeatureSource
from ...io.legend import Legend
from ...progress import Progress
from .maps import ClassMap
from .nearness import distance_strips
from .shapes import Shapes
from .storedlayer import StoredLayer

MAX_REACH = 10  # In diagonals of the map. A layer that lies wholly farther off has a wrong CRS.


class Distances:
    """Metres from each cell to the nearest cell of a feature. It gives its rows as an array would.

    Features that lie wholly outside the map count too. `years` are those in which features appear.
    """

    def __init__(self, source: FeatureSource, land: ClassMap, progress: Progress) -> None:
        self.name = f"distance to {source.name}"
        self.location = source.location
        self._shapes = shapes = Shapes(source, land, ["year"], progress)
        self._gaps = np.array(
            [
                0.0 if on else shapes.frame.Distance(s)
                for s, on in zip(shapes.geometries, shapes.on_map)
            ]
        )
        if self._gaps.min() > MAX_REACH * _diagonal(land.grid):
            raise shapes.too_far()
        self._from = shapes.years()
        self.years: list[float] = np.unique(self._from[np.isfinite(self._from)]).tolist()
        self._chosen = np.arange(len(self._from))
        self._measured: dict[int, StoredLayer] = {}
        self._progress = progress

    @property
    def is_empty(self) -> bool:
        return not len(self._chosen)

    def at(self, year: float | None) -> Distances:
        """Return the distance to the features that exist in `year`; without one, to all."""
        other = copy.copy(self)
        other._chosen = np.flatnonzero(self._from <= (np.inf if year is None else year))
        return other

    def __getitem__(self, rows: slice) -> np.ndarray:
        key = len(self._chosen)
        if key not in self._measured:
            self._measured[key] = StoredLayer(self._strips())
        return self._measured[key][rows]

    def _strips(self) -> Iterator[np.ndarray]:
        shapes, grid = self._shapes, self._shapes.grid
        inside = self._chosen[shapes.on_map[self._chosen]]
        cells = shapes.burn(inside, np.ones(len(inside), int), specks=True)
        marks = ClassMap(cells, (0, 1), grid, Legend(), self.name)
        outside, unmarked = self._outside(), not cells.any()
        for rows, strip in zip(marks.blocks(), distance_strips(marks, 1)):
            self._progress.check()
            metres = strip()
            if len(outside):
                metres = _nearer(np.where(unmarked, np.inf, metres), outside, grid, rows)
            yield metres.astype(np.float32)

    def _outside(self) -> np.ndarray:
        """Return points (n, 2) along those features beyond the frame that can be the nearest."""
        shapes, gaps = self._shapes, self._gaps[self._chosen]
        near = gaps <= gaps.min(initial=np.inf) + _diagonal(shapes.grid)
        points: list[tuple[float, float]] = []
        for index in self._chosen[near & ~shapes.on_map[self._chosen]]:
            shape = shapes.geometries[index].Clone()
            shape.Segmentize(max(shapes.grid.cell_width, self._gaps[index] / 10))
            points += _vertices(shape)
        return np.array(points)


def _vertices(shape: Any) -> list[tuple[float, float]]:
    parts = map(shape.GetGeometryRef, range(shape.GetGeometryCount()))
    return [xy for part in parts for xy in _vertices(part)] or shape.GetPoints() or []


def _nearer(metres: np.ndarray, points: np.ndarray, grid: Grid, rows: slice) -> np.ndarray:
    """Lower the distances of a strip where one of the points outside the map is nearer."""
    from scipy.spatial import cKDTree

    width, height = (size[(rows.start + rows.stop) // 2] for size in cell_metres(grid))
    y, x = (
        (np.arange(rows.start, rows.stop) + 0.5) * height,
        (np.arange(grid.columns) + 0.5) * width,
    )
    to_frame = np.minimum.outer(
        np.minimum(y, grid.rows * height - y), np.minimum(x, grid.columns * width - x)
    )
    row, column = np.nonzero(metres > to_frame)
    tree = cKDTree(np.column_stack(grid.position(points)) * [height, width])
    found = tree.query(np.column_stack([y[row], x[column]]))[0]
    metres[row, column] = np.minimum(metres[row, column], found)
    return metres


def _diagonal(grid: Grid) -> float:
    return float(np.hypot(grid.rows * grid.cell_height, grid.columns * grid.cell_width))
