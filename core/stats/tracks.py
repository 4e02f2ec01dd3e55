"""The tracks of a survey, found from the places of its readings alone.

Readings along one track share errors, such as the tide or an instrument's drift, so they flatter
each other in a test. Tracks may wind and cross.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from .picking import thinned

# A point lies on a line if so many of its neighbours do, which is more than in a lattice.
_IN_LINE, _NEIGHBOURS = 5, 12
_HEADINGS = 4  # That line leads to one of so many nearest.
_ALIGNED = 0.87  # The least cosine of twice the angle between steps that count as parallel.
_ON_TRACKS = 0.5  # This share of the points must lie on tracks,
_MIN_READINGS = 10  # which have so many readings.
_MIN_TRACKS = 3
_SAMPLE = 2000  # Points, that tell whether to look at all.


def find_tracks(points: np.ndarray) -> np.ndarray | None:
    """Return the number (n,) of each point's track, or None unless most of the distinct `points`
    (n, 2) are strung along lines. A line that is longer than the map counts as several."""
    if len(points) < _MIN_TRACKS * _MIN_READINGS:
        return None
    tree = cKDTree(points, balanced_tree=False)
    if np.mean(_look_around(tree, points[thinned(len(points), _SAMPLE)])[-1]) < _ON_TRACKS:
        return None
    lengths, near, steps, headings, _ = _look_around(tree, points)
    ahead = (steps * headings[near].conj()).real
    # Both ends of a link head along it, so tracks that cross stay apart.
    row, column = np.nonzero(np.minimum(ahead, (steps * headings[:, None].conj()).real) > _ALIGNED)
    links = coo_matrix((lengths[row, column], (row, near[row, column])), (len(points),) * 2)
    line = connected_components(links, directed=False)[1]
    _, starts, sizes = np.unique(line, return_index=True, return_counts=True)
    long = sizes[line] >= _MIN_READINGS
    if long.mean() < _ON_TRACKS:
        return None
    along = dijkstra(links, directed=False, indices=starts, min_only=True)
    track = line + len(starts) * (along // np.hypot(*np.ptp(points, axis=0))).astype(int)
    # Any other point joins the track that heads for it, or else the nearest.
    joined = near[np.arange(len(points)), np.where(long[near], ahead, -np.inf).argmax(axis=1)]
    nearest = np.flatnonzero(long)[cKDTree(points[long]).query(points)[1]]
    track = np.where(long, track, track[np.where(long[joined], joined, nearest)])
    numbers, track = np.unique(track, return_inverse=True)
    return track if len(numbers) >= _MIN_TRACKS else None


def _look_around(tree: cKDTree, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return for `places` (m, 2) among the `tree`'s points: the distances, rows and directions
    (m, k) of their neighbours, the direction (m,) in which most lie, and whether enough do."""
    lengths, near = tree.query(places, range(2, _NEIGHBOURS + 2))
    # Doubling its angle makes a step and its reverse the same.
    steps = np.exp(2j * np.angle((tree.data[near] - places[:, None]) @ [1, 1j]))
    headings, votes = np.zeros(len(places), complex), np.zeros(len(places), int)
    for step in steps.T[:_HEADINGS]:
        in_line = (steps * step[:, None].conj()).real > _ALIGNED
        better = in_line.sum(axis=1) > votes
        votes[better] = in_line[better].sum(axis=1)
        headings[better] = (steps * in_line)[better].sum(axis=1) / votes[better]
    return lengths, near, steps, headings, votes >= _IN_LINE
