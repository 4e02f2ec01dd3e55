"""Edge correction by reflection: what a kernel spills over the study area's edge is folded back.

Each point keeps its whole mass, and evenly spread points give an even density up to a straight
edge. Merely raising the kernels (Diggle 1985) would leave 69% of it there.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...geo.grid import Grid
from ...geo.projection import full_turn
from ...geo.studyarea import Mask
from ...io.outputgrid import OutputGrid
from ...progress import Progress
from ...runtime.parallel import chunks
from ..sums.kernels import Kernels, Mirrors
from ..sums.overcells import shares_inside
from .cells import is_planar
from .globe import spiral

_SIDE = 1000
_GLOBE_ROWS = 1800  # A tenth of a degree.
_PROBES = 256  # Places at which a kernel on the globe is tried, which gives its share to 1%.
_TRACE = 1e-4  # A kernel that spills no more needs no mirror image.
_DIAMETERS = 3  # Of the points' spread: kernels are taken to end this far beyond them.


class Edges(ABC):
    """A study area on fine cells of its own, so that the map's cells do not matter."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    @staticmethod
    def of(
        output_grid: OutputGrid, points: np.ndarray, bandwidth: float | None, progress: Progress
    ) -> Edges | None:
        """Return the edges of the grid's mask, if it has one, for kernels at `points` (n, d)."""
        if not output_grid.mask:
            return None
        if math.isfinite(output_grid.projection.radius):
            return _EdgesOnSphere(output_grid, output_grid.mask, points, progress)
        return _EdgesInPlane(output_grid, output_grid.mask, points, bandwidth or 0, progress)

    @abstractmethod
    def shares(self, kernels: Kernels) -> np.ndarray:
        """Return the share of each kernel that is inside."""

    @abstractmethod
    def _reflected(self, centre: np.ndarray) -> np.ndarray:
        """Return the images (d, n) of places in the nearest point of the edge."""

    def mirrors(self, kernels: Kernels) -> Mirrors:
        """Return kernels beyond the edge that bring in just as much as these spill over it."""
        spilt = 1 - self.shares(kernels)
        source = np.flatnonzero(spilt > _TRACE)
        spilling = kernels[source]
        images = Kernels(
            self._reflected(spilling.centre), spilling.deviation, spilling.mass * spilt[source]
        )
        shares = self.shares(images)
        reaching = np.flatnonzero(shares > 0)
        return Mirrors(source[reaching], images.divided(shares)[reaching])


class _EdgesInPlane(Edges):
    def __init__(
        self,
        output_grid: OutputGrid,
        mask: Mask,
        points: np.ndarray,
        bandwidth: float,
        progress: Progress,
    ) -> None:
        super().__init__(progress)
        left, _, right, _ = output_grid.grid.bounds
        corners = mask.corners((left + right) / 2)
        box = box_points(corners.min(axis=0), corners.max(axis=0))
        outline = output_grid.projection.project(box, output_grid.grid.crs)
        low, high = np.nanmin(outline, axis=0), np.nanmax(outline, axis=0)
        reach = _DIAMETERS * max(math.hypot(*np.ptp(points, axis=0)), 2 * bandwidth)
        if reach:
            low = np.maximum(low, points.min(axis=0) - reach)
            high = np.minimum(high, points.max(axis=0) + reach)
        low, high = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
        width, height = (high - low) / _SIDE
        self._grid = Grid((low[0], width, 0, low[1], 0, height), _SIDE, _SIDE)
        self._edges = np.linspace(low, high, _SIDE + 1).T
        self._inside = _covered(output_grid, mask, self._grid)
        # A kernel narrower than these cells must not find itself outside.
        self._inside[_cells(self._grid, points)] = True
        nearest = ndimage.distance_transform_edt(
            np.pad(self._inside, 1), (height, width), return_distances=False, return_indices=True
        )
        self._nearest_outside = nearest[:, 1:-1, 1:-1] - 1

    def shares(self, kernels: Kernels) -> np.ndarray:
        return shares_inside(kernels, self._edges[0], self._edges[1], self._inside, self._progress)

    def _reflected(self, centre: np.ndarray) -> np.ndarray:
        row, column = _cells(self._grid, centre.T)
        row, column = self._nearest_outside[:, row, column]
        corners = self._grid.locate(row, column).T, self._grid.locate(row + 1, column + 1).T
        return 2 * np.clip(centre, *corners) - centre


class _EdgesOnSphere(Edges):
    def __init__(
        self, output_grid: OutputGrid, mask: Mask, points: np.ndarray, progress: Progress
    ) -> None:
        super().__init__(progress)
        self._sphere = sphere = output_grid.projection
        turn = full_turn(sphere.globe)
        # The cells follow the sphere's own meridian, which keeps all longitudes in one turn.
        west = sphere.unproject(np.array([[1.0, 0, 0]]), sphere.globe)[0, 0] - turn / 2
        cell = turn / 2 / _GLOBE_ROWS
        self._grid = Grid.north_up(west, turn / 4, cell, _GLOBE_ROWS, 2 * _GLOBE_ROWS, sphere.globe)
        self._inside = inside = mask.in_crs(sphere.globe).covers(self._grid, slice(None))
        inside[_cells(self._grid, sphere.unproject(points, sphere.globe))] = True
        east = np.argwhere(inside != np.roll(inside, -1, axis=1)) + [0.5, 1]
        south = np.argwhere(inside[:-1] != inside[1:]) + [1, 0.5]
        shore = self._grid.locate(*np.vstack([east, south]).T)
        self._shore = cKDTree(sphere.project(shore, sphere.globe))

    def shares(self, kernels: Kernels) -> np.ndarray:
        shares = self._holds(kernels.centre).astype(float)
        near = np.flatnonzero(self._shore.query(kernels.centre.T)[0] < 2.5 * kernels.bandwidths)
        for part in chunks(len(near), 1000):
            self._progress.check()
            some = kernels[near[part]]
            probes = spiral(some.centre, some.bandwidths, _PROBES, self._sphere.radius)
            shares[near[part]] = self._holds(probes.reshape(3, -1)).reshape(-1, _PROBES).mean(1)
        return shares

    def _reflected(self, centre: np.ndarray) -> np.ndarray:
        edge = self._shore.data[self._shore.query(centre.T)[1]].T / self._sphere.radius
        return 2 * (edge * centre).sum(axis=0) * edge - centre

    def _holds(self, places: np.ndarray) -> np.ndarray:
        return self._inside[
            _cells(self._grid, self._sphere.unproject(places.T, self._sphere.globe))
        ]


def box_points(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return enough points (n, 2) all over a box to follow it through a projection."""
    return np.stack(np.meshgrid(*np.linspace(low, high, 41).T), axis=-1).reshape(-1, 2)


def _cells(grid: Grid, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the row and column of the cell at, or nearest to, each of `xy` (n, 2)."""
    row, column = np.nan_to_num(grid.position(xy)).clip(0, np.array(grid.shape)[:, None] - 1)
    return row.astype(int), column.astype(int)


def _covered(output_grid: OutputGrid, mask: Mask, grid: Grid) -> np.ndarray:
    """Return whether each cell of a planar grid has its centre in the mask."""
    if is_planar(output_grid):
        return mask.covers(grid, slice(None))
    xy = np.vstack([output_grid.locate(grid.centres(rows)) for rows in grid.blocks(1 << 16)])
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    side = 3 * _SIDE
    width, height = (high - low) / side
    fine = Grid((low[0], width, 0, low[1], 0, height), side, side)
    inside = mask.covers(fine, slice(None))[_cells(fine, xy)] & np.isfinite(xy[:, 0])
    return inside.reshape(grid.shape)
