"""Where a map rests on points, and where it only extrapolates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..geo.vectors import polygonise
from ..io.features import MULTIPOLYGON, Features
from ..io.outputgrid import OutputGrid
from ..progress import Progress
from .checks import check_points
from .picking import thinned

_SAMPLE = 4000
_SAMPLE_SIDE = 100
_TRACED_SIDE = 1000  # Finer outlines would say no more, and take long.
# The reach is this many times the spacing that the points would have if they were spread evenly
# over the part that they cover. Of a map over points scattered at random, 1 in 1,000 lies beyond.
_SPACINGS = 1.5
_NEIGHBOURS = 8
_MIN_WARNED_SHARE = 0.1
_MIN_USUAL_SHARE = 0.25  # Of their rectangle. Points that cover less are hardly one survey.
_PLAIN = np.eye(2)


@dataclass(frozen=True)
class Support:
    """The places within `reach`, in planar units, of one of the points in `tree`. Coordinates are
    first multiplied by the `frame` (2, 2), which in a section shrinks distances along the beds."""

    tree: cKDTree
    reach: float
    frame: np.ndarray

    @classmethod
    def around(
        cls, points: np.ndarray, min_reach: float = 0.0, frame: np.ndarray = _PLAIN
    ) -> Support:
        """Return the support of distinct `points` (n, 2).

        It reaches a little farther than the points lie apart where they are sparse, so that only
        real gaps lie beyond it, or to `min_reach` if a model knows that they say much so far out.
        """
        tree = cKDTree(check_points(points) @ frame, balanced_tree=False)
        count = min(_NEIGHBOURS, tree.n - 1)
        radii = tree.query(tree.data[thinned(tree.n, _SAMPLE)], [count + 1])[0]
        spacing = np.percentile(radii, 75) * np.sqrt(np.pi / max(count, 1))
        return cls(tree, float(max(_SPACINGS * spacing, min_reach)), frame)

    def covers(self, places: np.ndarray) -> np.ndarray:
        """Return whether each of the planar `places` (m, 2) is supported."""
        covered = np.isfinite(places).all(axis=1)
        distance = self.tree.query(places[covered] @ self.frame, distance_upper_bound=self.reach)[0]
        covered[covered] = np.isfinite(distance)
        return covered

    def share(self, places: np.ndarray) -> float:
        """Return the supported share of `places` (m, 2)."""
        return float(self.covers(places).mean()) if len(places) else 1.0

    def warn(
        self, places: np.ndarray, progress: Progress, what: str = "the map", *, chosen: bool = True
    ) -> float:
        """Warn if much of `what`, sampled at `places` (m, 2), is unsupported. Return `share`.

        Unless the user has `chosen` those places, the empty corners of the rectangle around the
        points only get a note.
        """
        share = self.share(places)
        if 1 - share >= _MIN_WARNED_SHARE:
            points = self.tree.data @ np.linalg.inv(self.frame)
            outside = ((places < points.min(axis=0)) | (places > points.max(axis=0))).any(axis=1)
            beyond = np.mean(outside & ~self.covers(places))
            grave = chosen or beyond >= _MIN_WARNED_SHARE or share < _MIN_USUAL_SHARE
            (progress.warn if grave else progress.note)(
                f"{1 - share:.0%} of {what} is too far from the points to rest on them. The "
                "values there are extrapolated: add points, or keep to the supported area."
            )
        return share

    def mask(self, output_grid: OutputGrid) -> np.ndarray:
        """Return whether each cell of the grid's preview (rows, columns) is supported."""
        centres = preview_centres(output_grid)
        return self.covers(centres.reshape(-1, 2)).reshape(centres.shape[:2])

    def features(self, output_grid: OutputGrid, *, beyond: bool = False) -> Features:
        """Return the supported part of a map, or else the part `beyond` it, as one multipolygon,
        which is empty if there is none."""
        cells = output_grid.coarse(_TRACED_SIDE)
        grid, inside = cells.grid, cells.inside()
        part = (self.covers(cells.centres()).reshape(grid.shape) != beyond) & inside
        fields = [("reach", float), ("map_share", float)]
        rows = [(self.reach, float(part.sum() / max(inside.sum(), 1)))]
        return Features(fields, rows, polygonise(part, grid), MULTIPOLYGON, grid.crs)


def preview_centres(output_grid: OutputGrid) -> np.ndarray:
    """Return the planar centres (rows, columns, 2) of the cells of the grid's preview."""
    grid = output_grid.grid
    row, column = (
        output_grid.preview(np.broadcast_to(index + 0.5, grid.shape))
        for index in np.ogrid[: grid.rows, : grid.columns]
    )
    centres = output_grid.projection.project(grid.locate(row, column).reshape(-1, 2), grid.crs)
    return centres.reshape(*row.shape, 2)


def map_sample(output_grid: OutputGrid) -> np.ndarray:
    """Return the planar centres (m, 2) of a few thousand cells, spread evenly inside the mask."""
    side = _SAMPLE_SIDE
    while True:
        cells = output_grid.coarse(side)
        row, column = np.nonzero(cells.inside())
        if len(row) >= _SAMPLE / 4 or cells.grid.shape == output_grid.grid.shape:
            break
        side *= 3
    # Taken at random within the coarse cells, places cannot fall in step with points on a lattice.
    some = thinned(len(row), _SAMPLE)
    within = np.random.default_rng(0).random((2, len(some)))
    grid = output_grid.grid
    row, column = (
        np.floor((index[some] + shift) * fine / coarse) + 0.5
        for index, shift, fine, coarse in zip((row, column), within, grid.shape, cells.grid.shape)
    )
    centres = output_grid.projection.project(grid.locate(row, column), grid.crs)
    return centres[np.isfinite(centres).all(axis=1)]
