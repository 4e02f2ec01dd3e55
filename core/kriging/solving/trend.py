"""The broad level of the values, to which predictions return far from the points."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ...runtime.parallel import chunks
from ...stats.picking import thinned
from ..variograms.anchors import (
    VariogramField,
    gaussian_weights,
    long_tailed_weights,
    span,
    tiles_of,
)
from ..variograms.correlation import correlation
from ..variograms.variogram import squared_distances

_TILES = 12  # Along the longer side of the points.
_MAX_FOR_A_MEAN = 200


class BroadTrend:
    """A smooth mean of `columns` (n, c) in which every tile counts alike, however many of the
    `points` (n, 2) it holds.

    A patch's own mean leans on its outermost points, so it jumps from patch to patch, and a map
    that fell back on it would be blotchy wherever it extrapolates.
    """

    def __init__(self, points: np.ndarray, columns: np.ndarray) -> None:
        self._centres, tile = tiles_of(points, _TILES, square=True)
        self._width = 1.5 * span(points) / _TILES
        sums = np.column_stack([np.bincount(tile, column) for column in columns.T])
        self._means = sums / np.bincount(tile)[:, None]

    def __call__(self, places: np.ndarray) -> np.ndarray:
        """Return the trend (m, c) at `places` (m, 2)."""
        return long_tailed_weights(places, self._centres, self._width) @ self._means


class KrigedMeans:
    """The paper's local mean of `columns` (n, c): kriged from the `points` (n, 2) within the
    radius of local stationarity (section 2.7).

    It is found at the anchors and smoothed like the other parameters, since it would jump at
    every point's radius if it were found anew for each cell.
    """

    def __init__(
        self, points: np.ndarray, columns: np.ndarray, field: VariogramField, progress: Progress
    ) -> None:
        self._field = field
        self._means = np.empty((len(field.anchors), columns.shape[1]))
        for index, anchor in enumerate(field.anchors[:, None]):
            progress.check()
            squares = squared_distances(anchor, points)[0]
            near = np.flatnonzero(squares <= max(field.radius**2, squares.min()))
            near = near[thinned(len(near), _MAX_FOR_A_MEAN)]
            variogram = field.at(anchor)
            places = (points[near] - anchor) @ variogram.whitening()
            squares = squared_distances(places, places)
            matrix = correlation(field.shape, squares, variogram.smoothness)[0]
            matrix += variogram.nugget_share * np.eye(len(near))
            weights = np.linalg.solve(matrix, np.ones(len(near)))
            self._means[index] = weights @ columns[near] / weights.sum()

    def __call__(self, places: np.ndarray) -> np.ndarray:
        """Return the means (m, c) at `places` (m, 2)."""
        anchors, width = self._field.anchors, self._field.width
        parts = chunks(len(places), 2048)
        return np.vstack([gaussian_weights(places[p], anchors, width) @ self._means for p in parts])


def no_trend(places: np.ndarray) -> np.ndarray:
    """The trend of values from which the mean has been taken."""
    return np.zeros((len(places), 1))
