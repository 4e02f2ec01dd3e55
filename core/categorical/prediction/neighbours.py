"""Classified sites, and the nearest of them to any place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.jit import jit_active, kernel
from ..curves.bivariate import Bivariate
from ..curves.ellipse import Ellipse
from ..vectorrange import vector_range

_RUNS = (32, 6)  # So many targets in a row share a search; those left over try the next size.
_MIN_FOR_RUNS = 2000  # Fewer targets are seldom cells in a row.


class Neighbours(NamedTuple):
    """Site numbers, offsets from the target and class indices: (neighbours, targets) each."""

    index: np.ndarray  # type: ignore[assignment]
    east: np.ndarray
    north: np.ndarray
    codes: np.ndarray

    def of(self, targets: slice | np.ndarray) -> Neighbours:
        """Return the neighbours of some of the targets."""
        return Neighbours(*(array[:, targets] for array in self))

    @property
    def gap(self) -> np.ndarray:
        """The distance (targets,) to the nearest neighbour."""
        return np.sqrt((self.east * self.east + self.north * self.north).min(axis=0))

    def within(self, radius: float | None, model: Bivariate) -> Neighbours:
        """Move the neighbours beyond `radius` to where the model lets them say nothing."""
        if not radius:
            return self
        beyond = np.hypot(self.east, self.north) > radius
        return self._replace(east=out_of_reach(self.east, beyond, model))


def out_of_reach(east: np.ndarray, which: np.ndarray, model: Bivariate) -> np.ndarray:
    """Move some (neighbours, targets) offsets beyond all curves, also from each other."""
    far = np.arange(1, len(east) + 1, dtype=np.float32)[:, None] * np.float32(1e3 * model.lags[-1])
    return np.where(which, far, east)


class NeighbourSearch:
    """(n, 2) distinct points with class indices; nearness follows the shape of `ellipse`."""

    def __init__(self, points: np.ndarray, codes: np.ndarray, ellipse: Ellipse | None) -> None:
        self.points, self.codes = np.ascontiguousarray(points), codes.astype(np.uint8)
        self._matrix = np.eye(2) if ellipse is None else ellipse.matrix
        self._tree = cKDTree(self._isotropic(points), balanced_tree=False)

    def around(self, targets: np.ndarray, count: int) -> Neighbours:
        """Return the `count` sites nearest to each of the (m, 2) targets, nearest first."""
        return self._describe(targets, self._nearest(targets, count))

    def around_points(self, chosen: np.ndarray, count: int) -> Neighbours:
        """Return the neighbours of the sites numbered `chosen`, leaving each one itself out."""
        targets = self.points[chosen]
        return self._describe(targets, self._nearest(targets, count + 1)[1:])

    def _isotropic(self, points: np.ndarray) -> np.ndarray:
        east, north = (points - self.points[0]).T
        return np.column_stack([a * east + b * north for a, b in self._matrix])

    def _nearest(self, targets: np.ndarray, count: int) -> np.ndarray:
        count = min(count, len(self.points))
        return nearest(self._tree, self._isotropic(targets), count)

    def _describe(self, targets: np.ndarray, index: np.ndarray) -> Neighbours:
        east, north = np.empty((2, *index.shape), np.float32)
        codes = np.empty(index.shape, np.uint8)
        _gather(self.points, self.codes, np.ascontiguousarray(targets), index, east, north, codes)
        return Neighbours(index, east, north, codes)


def nearest(tree: cKDTree, targets: np.ndarray, count: int) -> np.ndarray:
    """Return the numbers of the tree's `count` nearest points, as (count, targets).

    Cells in a row have almost the same neighbours, so a run of them shares one wider search.
    """
    index, left = np.empty((count, len(targets)), np.intp), np.arange(len(targets))
    wider = min(2 * count + 4, tree.n)
    for run in _RUNS if jit_active() and wider > count and len(targets) >= _MIN_FOR_RUNS else ():
        middles = targets[left[np.minimum(np.arange(0, len(left), run) + run // 2, len(left) - 1)]]
        distance, candidates = tree.query(middles, wider)
        reach = np.where(wider < tree.n, distance[:, -1], np.inf)
        left = left[~_pick(tree.data, targets, left, run, middles, reach, candidates, index)]
    index[:, left] = tree.query(targets[left], count)[1].reshape(-1, count).T
    return index


@kernel
def _pick(
    points: np.ndarray,
    targets: np.ndarray,
    left: np.ndarray,
    run: int,
    middles: np.ndarray,
    reach: np.ndarray,
    candidates: np.ndarray,
    index: np.ndarray,
) -> np.ndarray:
    """Rank each run's candidates, and return for which targets that is certainly the answer.

    Ties count as uncertain, so that the answer never depends on the other targets.
    """
    count = len(index)
    certain, squares = np.zeros(len(left), np.bool_), np.empty(candidates.shape[1])
    for group in range(len(middles)):
        order = candidates[group]
        for n in range(group * run, min((group + 1) * run, len(left))):
            x, y = targets[left[n], 0], targets[left[n], 1]
            shift = np.sqrt((x - middles[group, 0]) ** 2 + (y - middles[group, 1]) ** 2)
            if shift > reach[group] / 2:
                continue
            for k in range(len(order)):  # The previous target left them nearly sorted.
                point, place = order[k], k
                square = (points[point, 0] - x) ** 2 + (points[point, 1] - y) ** 2
                while place > 0 and squares[place - 1] > square:
                    squares[place], order[place] = squares[place - 1], order[place - 1]
                    place -= 1
                squares[place], order[place] = square, point
            sure = (np.sqrt(squares[count - 1]) + shift) * 1.000001 < reach[group]
            for k in range(count):
                index[k, left[n]] = order[k]
                sure &= squares[k] * 1.000000001 < squares[k + 1]
            certain[n] = sure
    return certain


@kernel
def _gather(
    points: np.ndarray,
    classes: np.ndarray,
    targets: np.ndarray,
    index: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    codes: np.ndarray,
) -> None:
    for k in range(len(index)):
        for n in vector_range(len(targets)):
            site = index[k, n]
            east[k, n] = points[site, 0] - targets[n, 0]
            north[k, n] = points[site, 1] - targets[n, 1]
            codes[k, n] = classes[site]
