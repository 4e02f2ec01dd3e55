"""Edge correction by reflection: what a kernel spills over the study area's edge is folded back.

Each point keeps its whole mass, and evenly spread points give an even density up to a straight
edge. Merely raising the kernels (Diggle 1985) would leave 69% of it there.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage
from scipy.special import chndtr

from ..geo.crs import same_crs
from ..geo.grid import Grid
from ..geo.studyarea import Mask
from ..io.outputgrid import OutputGrid
from ..progress import QUIET, Progress
from .cellsums import shares_inside
from .kernels import REACH, Kernels
from .likelihood import Mirrors

_SIDE = 1000
_TRACE = 1e-4  # A kernel that spills no more needs no mirror image.
_DIAMETERS = 3  # Of the points' spread: kernels are taken to end this far beyond them.


class StudyArea:
    """A frame's mask on fine planar cells of its own, so that the map's cells do not matter."""

    def __init__(
        self, output_grid: OutputGrid, mask: Mask, points: np.ndarray, bandwidth: float = 0
    ) -> None:
        left, _, right, _ = output_grid.grid.bounds
        corners = mask.corners((left + right) / 2)
        outline = output_grid.projection.project(
            mesh(corners.min(0), corners.max(0)), output_grid.grid.crs
        )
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
        self._inside[tuple(self._cells(points))] = True
        nearest = ndimage.distance_transform_edt(
            np.pad(self._inside, 1), (height, width), return_distances=False, return_indices=True
        )
        self._nearest_outside = nearest[:, 1:-1, 1:-1] - 1

    def shares(self, kernels: Kernels, progress: Progress = QUIET) -> np.ndarray:
        """Return the share of each kernel that is inside."""
        return shares_inside(kernels, self._edges[0], self._edges[1], self._inside, progress)

    def mirrors(self, kernels: Kernels, progress: Progress = QUIET) -> Mirrors:
        """Return kernels beyond the edge that bring in just as much as these spill over it."""
        spilt = 1 - self.shares(kernels, progress)
        source = np.flatnonzero(spilt > _TRACE)
        kernels = kernels[source]
        row, column = self._cells(kernels.centre.T)
        row, column = self._nearest_outside[:, row, column]
        corners = self._grid.locate(row, column).T, self._grid.locate(row + 1, column + 1).T
        edge = np.clip(kernels.centre, *corners)
        images = Kernels(2 * edge - kernels.centre, kernels.deviation, kernels.mass * spilt[source])
        return Mirrors(source, images.divided(self.shares(images, progress)))

    def _cells(self, points: np.ndarray) -> np.ndarray:
        return np.clip(self._grid.position(points), 0, _SIDE - 1).astype(int)


def within_rim(kernels: Kernels, rim: float) -> Kernels:
    """Return kernels that keep their whole mass in a disc about the origin, such as the globe."""
    deviation, distance = kernels.deviation[0], np.hypot(*kernels.centre)
    near, shares = distance + REACH * deviation > rim, np.ones(len(kernels))
    shares[near] = chndtr((rim / deviation[near]) ** 2, 2, (distance / deviation)[near] ** 2)
    return kernels.divided(shares)


def mesh(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return enough points (n, 2) all over a box to follow it through a projection."""
    return np.stack(np.meshgrid(*np.linspace(low, high, 41).T), axis=-1).reshape(-1, 2)


def is_planar(output_grid: OutputGrid) -> bool:
    """Return whether the frame's map coordinates are those of its plane."""
    return not output_grid.projection.geographic and same_crs(
        output_grid.projection.crs, output_grid.grid.crs
    )


def _covered(output_grid: OutputGrid, mask: Mask, grid: Grid) -> np.ndarray:
    """Return whether each cell of a planar grid has its centre in the mask."""
    if is_planar(output_grid):
        return mask.covers(grid, slice(None))
    xy = np.vstack([output_grid.locate(grid.centres(rows)) for rows in grid.blocks(1 << 16)])
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    side = 3 * _SIDE
    width, height = (high - low) / side
    fine = Grid((low[0], width, 0, low[1], 0, height), side, side)
    row, column = np.clip(np.nan_to_num(fine.position(xy)), 0, side - 1).astype(int)
    inside = mask.covers(fine, slice(None))[row, column] & np.isfinite(xy[:, 0])
    return inside.reshape(grid.shape)
