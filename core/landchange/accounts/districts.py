"""Polygons to report on, as the cells that they hold, and sums over those cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...geo.gdalcalls import ignore_gdal_errors, ogr
from ...geo.grid import BLOCK_CELLS, Grid
from ...geo.vectors import boxes, polygons_in, rasterise
from ...io.featurefile import FeatureInput, open_features
from ...io.featurenames import feature_names
from ...io.features import Rows
from ...progress import Progress
from ...reporting.maps import Border
from ...reporting.words import listed
from ..data.maps import ClassMap, cell_hectares
from ..data.shapes import Shapes

# In cells. A centre that lies just on a shared border then belongs to one side only.
_NUDGE = np.array([1e-6, 2e-6])
_MAX_NAMED, _MAX_LABELLED = 6, 12  # Districts, in a message and on a map.


@dataclass(frozen=True)
class Districts:
    """The whole map, and after it the districts with these `names`, which may overlap.

    `runs` (n, 4) are their cells, by row: row, first column, length and district.
    """

    grid: Grid
    names: list[str]
    runs: np.ndarray
    borders: Sequence[Border] = ()

    def sums(self, land: ClassMap, rows: slice, planes: np.ndarray) -> np.ndarray:
        """Return the hectares (districts, classes of `land`, planes) of shares in some rows.

        The shares may be NaN only where `land` is NoData.
        """
        starts = self._stretches(rows, land)[:-1]
        shares = np.add.reduceat(planes.reshape(len(planes), -1), starts, axis=1, dtype=float)
        total = np.zeros((len(planes), len(self.names), len(land.codes) + 1))
        classes = _places(land, rows, starts)
        for stretch, district, size in self._members(rows, starts):
            keys = district * total.shape[2] + classes[stretch]
            for sums, plane in zip(total.reshape(len(planes), -1), shares):
                sums += np.bincount(keys, plane[stretch] * size, len(sums))
        return total[..., :-1].transpose(1, 2, 0)

    def flows(self, before: ClassMap, after: ClassMap, progress: Progress) -> np.ndarray:
        """Return the hectares (districts, from, to) between two maps."""
        total = np.zeros((len(self.names), len(before.codes) + 1, len(after.codes) + 1))
        for rows in self.grid.blocks():
            edges = self._stretches(rows, before, after)
            starts, lengths = edges[:-1], np.diff(edges)
            pairs = _places(before, rows, starts) * total.shape[2] + _places(after, rows, starts)
            for stretch, district, size in self._members(rows, starts):
                keys = district * total[0].size + pairs[stretch]
                total += np.bincount(keys, lengths[stretch] * size, total.size).reshape(total.shape)
            progress.update(rows.stop / self.grid.rows)
        return total[:, :-1, :-1]

    def _runs_in(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """Return the runs (n, 4) in some rows, and the cells (2, n) where they begin and end."""
        runs = self.runs[slice(*np.searchsorted(self.runs[:, 0], [rows.start, rows.stop]))]
        first = (runs[:, 0] - rows.start) * self.grid.columns + runs[:, 1]
        return runs, np.array([first, first + runs[:, 2]])

    def _stretches(self, rows: slice, *maps: ClassMap) -> np.ndarray:
        """Return the ends of the stretches of cells in which no class and no district changes."""
        is_edge = np.zeros(self.grid.window(rows).size + 1, bool)
        is_edge[self._runs_in(rows)[1]] = True
        for cells in (land.cells[rows].ravel() for land in maps):
            is_edge[1:-1] |= cells[1:] != cells[:-1]
        return np.flatnonzero(is_edge)

    def _members(self, rows: slice, starts: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield stretches, each with a district that holds it and the hectares of its cells."""
        runs, ends = self._runs_in(rows)
        first, last = np.searchsorted(starts, ends)
        parts = np.flatnonzero(np.diff((last - first).cumsum() // BLOCK_CELLS)) + 1
        sizes = cell_hectares(self.grid)[runs[:, 0]]
        for part in np.split(np.arange(len(runs)), parts):
            count = (last - first)[part]
            stretch = np.arange(count.sum()) + (last[part] - count.cumsum()).repeat(count)
            yield stretch, runs[part, 3].repeat(count), sizes[part].repeat(count)


def _places(land: ClassMap, rows: slice, cells: np.ndarray) -> np.ndarray:
    """Return the place of the class of some cells in the rows. NoData comes after the last."""
    return np.minimum(land.cells[rows].ravel()[cells], len(land.codes)).astype(int)


def read_districts(
    layer: FeatureInput | None, field: str, land: ClassMap, progress: Progress
) -> Districts:
    """Read polygons. Those with the same name in `field` are one district."""
    grid = land.grid
    whole = np.array([(row, 0, grid.columns, 0) for row in range(grid.rows)])
    if not layer:
        return Districts(grid, [""], whole)
    source = open_features(layer)
    shapes = Shapes.polygons(source, land, [one.name for one in source.fields], progress)
    field = field or next((f for f in ("district", "name") if source.find(f) is not None), "")
    names = feature_names(source, Rows(shapes.ids, [], [*shapes.columns.values()]), field)
    polygons: dict[str, list[ogr.Geometry]] = {}
    for index in np.flatnonzero(shapes.on_map):
        polygons.setdefault(names[index].strip(), []).append(shapes.geometries[index])
    runs, empty = [whole], []
    for number, (name, parts) in enumerate(polygons.items(), 1):
        progress.update(number / len(polygons))
        found = [(*part, np.full(len(part[0]), number)) for part in _runs(parts, grid)]
        runs += [np.column_stack(part) for part in found]
        if not any(len(part[0]) for part in found):
            empty.append(name)
    progress.note(
        f"{source.name} has {len(polygons):,} districts in {shapes.on_map.sum():,} polygons on the "
        f"map: {listed(polygons, _MAX_NAMED)}."
    )
    if beyond := int((~shapes.on_map).sum()):
        progress.note(f"{source.name}: {beyond:,} polygons lie off the map, and were left out.")
    if empty:
        progress.warn(f"No cell has its centre in the districts {listed(empty, _MAX_NAMED)}.")
    joined = np.concatenate(runs)
    joined = np.asfortranarray(joined[np.argsort(joined[:, 0], kind="stable")])
    border = shapes.border("districts")
    if len(polygons) <= _MAX_LABELLED:
        border = border._replace(names=[(name, *_middle(own)) for name, own in polygons.items()])
    return Districts(grid, ["", *polygons], joined, [border])


def _middle(shapes: list[ogr.Geometry]) -> tuple[float, float]:
    """Return a point inside the largest of the polygons, or NaN if it is too faulty for that."""
    with ignore_gdal_errors():
        parts = [part for shape in shapes for part in polygons_in(shape)]
        if parts and (point := max(parts, key=ogr.Geometry.GetArea).PointOnSurface()):
            return point.GetX(), point.GetY()
    return np.nan, np.nan


def _runs(polygons: list[ogr.Geometry], grid: Grid) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield the rows, first columns and lengths of the stretches of cells inside polygons."""
    corners = boxes(polygons).reshape(-1, 2)
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    reach = np.array(
        grid.position(np.array([[x, y] for x in (west, east) for y in (south, north)]))
    )
    top, left = np.floor(reach.min(axis=1)).clip(0, grid.shape).astype(int).tolist()
    bottom, right = np.ceil(reach.max(axis=1)).clip(0, grid.shape).astype(int).tolist()
    if top == bottom or left == right:
        return
    window = grid.window(slice(top, bottom), slice(left, right))
    window = window.moved(*(_NUDGE * grid.cell_width).tolist())
    for rows in window.blocks(8 * BLOCK_CELLS):
        inside = np.pad(rasterise(polygons, window.window(rows)), ((0, 0), (1, 1)))
        row, column = np.nonzero(inside[:, 1:] != inside[:, :-1])
        yield top + rows.start + row[::2], left + column[::2], column[1::2] - column[::2]
