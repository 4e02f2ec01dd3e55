"""Uses of a point's nearest neighbours: inverse distance weighting, and Vecchia's predecessors."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..progress import QUIET, Progress

INVERSE_DISTANCE_NEIGHBOURS = 12


def inverse_distance(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the means (m, ...) of the nearest `values` (n, ...), weighted by 1 / distance²."""
    ranks = range(1, min(INVERSE_DISTANCE_NEIGHBOURS, len(points)) + 1)
    distances, index = cKDTree(points, balanced_tree=False).query(targets, ranks)
    distances = np.maximum(distances, 1e-100)
    weights = (distances[:, :1] / distances) ** 2
    weights = weights.reshape(*weights.shape, *[1] * (values.ndim - 1))
    return (weights * values[index]).sum(axis=1) / weights.sum(axis=1)


def predecessors(
    points: np.ndarray,
    ranks: np.ndarray,
    count: int,
    *,
    searched: int,
    grow: Callable[[int], int],
    progress: Progress = QUIET,
) -> tuple[np.ndarray, np.ndarray]:
    """Find for each of `points[ranks]` the `count` nearest points before it. `ranks` ascend.

    Return their indices (ranks, count), nearest first, and which of these only fill the table up.
    They are picked from the `searched` nearest in a tree of the first points, whose number starts
    at `searched`, and then `grow`s.
    """
    found, start, stop = [], 0, searched
    while start < len(points):
        progress.check()
        batch = ranks[(ranks >= start) & (ranks < stop)]
        near = cKDTree(points[:stop]).query(points[batch], range(1, searched + 1))[1]
        first = np.argsort(near >= batch[:, None], axis=1, kind="stable")[:, :count]
        found.append(np.take_along_axis(near, first, axis=1))
        start, stop = stop, grow(stop)
    index = np.concatenate(found)
    return index, index >= ranks[:, None]
