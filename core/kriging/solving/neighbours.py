"""Which points a kriging system takes.

Beside a cluster or a track, or in a gap, the nearest points all lie in one small place. They say
the same thing many times, and nothing of the other side. So some neighbours are taken from all
around, and from farther out.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

_CANDIDATES = 3  # Times as many points as neighbours are looked at.
_FAR_SHARE = 1 / 3
# The far ones are those nearest to places on a spiral, between these multiples of the distance
# within which the near ones lie.
_SPIRAL = (1.2, 3.0)
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def choose_neighbours(
    tree: cKDTree,
    nodes: np.ndarray,
    steps: np.ndarray,
    whitening: np.ndarray,
    count: int,
    *,
    all_around: bool,
) -> np.ndarray:
    """Return `count` of the `tree`'s points (m, count) for each of the `nodes` (m, 2).

    First come those among the targets that it serves, which lie within its `steps` (m,), and then
    those nearest by its own ellipse, `whitening` (m, 2, 2).
    """
    distances, index = tree.query(nodes, min(_CANDIDATES * count, tree.n))
    offsets = tree.data[index] - nodes[:, None]
    places = offsets @ whitening
    squares = places[:, :, 0] ** 2 + places[:, :, 1] ** 2
    served = np.maximum(*np.abs(offsets).transpose(2, 0, 1)) < steps[:, None]
    squares[served] = 0
    index = np.take_along_axis(index, np.argsort(squares, axis=1, kind="stable"), axis=1)
    far = int(_FAR_SHARE * count) if all_around else 0
    if not far:
        return index[:, :count]

    spiral = np.geomspace(*_SPIRAL, far) * np.exp(1j * _GOLDEN_ANGLE * np.arange(far))
    probes = nodes[:, None] + distances[:, count - far - 1, None, None] * _as_points(spiral)
    near = np.maximum(served.sum(axis=1), count - far)[:, None]
    ranks = np.hstack(
        [np.tile(np.arange(count), (len(nodes), 1)), near - 1 + np.arange(1, far + 1) / (far + 1)]
    )
    return _first_distinct(np.hstack([index[:, :count], tree.query(probes)[1]]), ranks, count)


def _as_points(numbers: np.ndarray) -> np.ndarray:
    return np.column_stack([numbers.real, numbers.imag])


def _first_distinct(index: np.ndarray, ranks: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` different entries of each row of `index` that have the lowest `ranks`."""
    order = np.lexsort((ranks, index))
    index, ranks = (np.take_along_axis(each, order, axis=1) for each in (index, ranks))
    ranks[:, 1:][index[:, 1:] == index[:, :-1]] = np.inf
    return np.take_along_axis(index, np.argsort(ranks, axis=1)[:, :count], axis=1)
