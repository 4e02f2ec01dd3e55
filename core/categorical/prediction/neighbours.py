"""Classified sites, and the nearest of them to any place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...runtime.jit import jit_active, kernel
from ...stats.bedding import Bedding
from ..curves.bivariate import Bivariate
from ..curves.ellipse import Ellipse

_U, _ONE = np.uintp, np.uintp(1)  # Compiled code need not test such an index for a sign.
_TILE_WIDTH = 8  # In cells.
_RUNS = (64, 12)  # So many targets in a row share a search; those left over try the next size.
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

    def reshaped(self, bedding: Bedding | None) -> Neighbours:
        """Return these neighbours with the offsets that a `bedding` makes isotropic."""
        if not bedding:
            return self
        along, across = bedding.reshaped(self.east, self.north)
        return self._replace(east=along, north=across)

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
        self.points, self.codes = np.asfortranarray(points), codes.astype(np.uint8)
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
        """Return the numbers (count, targets) of the nearest points.

        Adjacent cells have almost the same neighbours, so a run of them shares one wider search.
        """
        tree, places, count = self._tree, self._isotropic(targets), min(count, self._tree.n)
        index, left = np.empty((count, len(places)), np.intp), np.arange(len(places))
        wider = min(2 * count + 4, tree.n)
        if len(places) >= _MIN_FOR_RUNS and wider > count and jit_active():
            left = _in_tiles(targets)
            for run in _RUNS:
                halfway = np.minimum(np.arange(0, len(left), run) + run // 2, len(left) - 1)
                middles = places[left[halfway]]
                distances, near = tree.query(middles, wider)
                left = left[~_pick(tree.data, places, left, run, middles, distances, near, index)]
        index[:, left] = tree.query(places[left], count)[1].reshape(-1, count).T
        return index

    def _describe(self, targets: np.ndarray, index: np.ndarray) -> Neighbours:
        east, north = np.empty((2, *index.shape), np.float32)
        for offsets, sites, places in zip((east, north), self.points.T, targets.T):
            np.subtract(sites.take(index), np.ascontiguousarray(places), out=offsets)
        return Neighbours(index, east, north, self.codes.take(index))


def _in_tiles(targets: np.ndarray) -> np.ndarray:
    """Return an order in which rows of cells come as tiles. Other targets get some order."""
    step = np.median(np.abs(np.diff(targets[:_MIN_FOR_RUNS, 0]))) or 1.0
    column = (targets[:, 0] - targets[:, 0].min()) / (_TILE_WIDTH * step)
    return np.argsort(np.minimum(column, 2**16 - 1).astype(np.uint16), kind="stable")


@kernel
def _pick(
    points: np.ndarray,
    targets: np.ndarray,
    left: np.ndarray,
    run: int,
    middles: np.ndarray,
    distances: np.ndarray,
    candidates: np.ndarray,
    index: np.ndarray,
) -> np.ndarray:
    """Rank each run's candidates, and return for which targets that is certainly the answer.

    Ties count as uncertain, so that the answer never depends on the other targets.
    """
    count, wider = len(index), candidates.shape[1]
    certain, squares, shifts = np.zeros(len(left), np.bool_), np.empty(wider), np.empty(run)
    for group in range(len(middles)):
        members, order, reaches = (
            left[group * run : (group + 1) * run],
            candidates[group],
            distances[group],
        )
        for n in range(len(members)):
            x, y = (
                targets[members[n], 0] - middles[group, 0],
                targets[members[n], 1] - middles[group, 1],
            )
            shifts[n] = np.sqrt(x * x + y * y)
        # Candidates beyond this cannot be among the nearest of any target of the run.
        needed = reaches[count - 1] + 2 * shifts[: len(members)].max()
        used = min(max(np.searchsorted(reaches, needed), count + 1), wider)
        reach = np.inf if used == len(points) else reaches[min(used, wider - 1)]
        for n in range(len(members)):
            if shifts[n] > reach / 2:
                continue
            x, y = targets[members[n], 0], targets[members[n], 1]
            for k in range(used):  # The previous target left them nearly sorted.
                point, place = _U(order[k]), _U(k)
                square = (points[point, 0] - x) ** 2 + (points[point, 1] - y) ** 2
                while place > 0 and squares[place - _ONE] > square:
                    squares[place], order[place] = squares[place - _ONE], order[place - _ONE]
                    place -= _ONE
                squares[place], order[place] = square, point
            sure = (np.sqrt(squares[count - 1]) + shifts[n]) * 1.000001 < reach
            for k in range(count):
                index[k, _U(members[n])] = order[k]
                sure &= squares[k] * 1.000000001 < squares[k + 1]
            certain[group * run + n] = sure
    return certain
