"""Weighting held-out points by how many targets have surroundings like theirs."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .scores import effective_count

# How much each trait counts. Twice the distance to the nearest point differs about as much as
# lying a whole map away. Neighbours in a row count most, because a borehole or a track says
# quite different things along itself and across.
_NEAREST, _FARTHEST, _ONE_SIDED, _IN_A_ROW, _POSITION = 2.0, 1.0, 1.0, 1.5, 1.5
# Closer matches would leave the scores to a handful of points, so the weights must be worth this
# many equal ones, or this share of all candidates.
_ENOUGH, _ENOUGH_SHARE = 200, 0.25
_MIN_MATCHED = 10
_MAX_MATCHES = 60_000  # Of all targets together.
_DISTANCE_CLASSES = 8


def surroundings(positions: np.ndarray, offsets: np.ndarray, nearest: float) -> np.ndarray:
    """Return traits (m, 7) in which places that are as hard to predict lie close together.

    `positions` (m, 2) are in lengths of the map. `offsets` (m, k) lead to the nearest points, as
    x + iy, and count as at least `nearest` long.
    """
    distances = np.maximum(np.abs(offsets), nearest)
    directions = offsets / distances
    axis = (directions**2).mean(axis=1)
    axis *= np.abs(axis)  # The slight alignments of scattered points mean nothing.
    return np.column_stack(
        [
            np.log(distances[:, [0, -1]]) * [_NEAREST, _FARTHEST],
            _ONE_SIDED * np.abs(directions.mean(axis=1)),
            _IN_A_ROW * axis.real,
            _IN_A_ROW * axis.imag,
            _POSITION * positions,
        ]
    )


def matching_weights(
    candidates: np.ndarray, targets: np.ndarray, distance: np.ndarray, gaps: np.ndarray
) -> np.ndarray:
    """Share each target's weight among the candidates (m,) whose `surroundings` are most alike.

    The candidates' `distance` (m,) from the points then follows the targets' `gaps` (t,).
    """
    tree, count = cKDTree(candidates), _MIN_MATCHED
    enough = min(_ENOUGH, _ENOUGH_SHARE * len(candidates))
    while True:
        count = min(count, len(candidates))
        some = targets[:: len(targets) * count // _MAX_MATCHES + 1]
        matches = np.bincount(tree.query(some, count, eps=1)[1].ravel(), minlength=len(candidates))
        weights = _stratified(matches, distance, gaps, enough)
        if effective_count(weights) >= enough or count == len(candidates):
            return weights
        count *= 2


def _stratified(
    weights: np.ndarray, distance: np.ndarray, gaps: np.ndarray, enough: float
) -> np.ndarray:
    """Scale the weights so that each class of distance has the share that it has of the `gaps`.

    Classes are joined until each has its share of `enough` candidates.
    """
    used, gaps = np.sort(distance[weights > 0]), np.sort(gaps)
    edges = [0.0]
    for edge in np.quantile(gaps, np.arange(1, _DISTANCE_CLASSES) / _DISTANCE_CLASSES):
        # Distances on a lattice are equal but for rounding.
        limits = [edges[-1], edge * (1 + 1e-6), np.inf]
        have, want = (np.diff(np.searchsorted(side, limits)) for side in (used, gaps))
        if (have >= np.maximum(enough * want / len(gaps), 1)).all() and want.all():
            edges.append(limits[1])
    band, wanted = (np.searchsorted(edges[1:], side, side="right") for side in (distance, gaps))
    return weights * (np.bincount(wanted) / np.bincount(band, weights))[band]
