"""Hiding points in copies of the gaps that lie around the targets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from .picking import shuffled

# Of the points, in one fold. Hiding more would leave too little to fit on.
_USUAL_SHARE, _MAX_SHARE = 0.25, 0.5
# A gap is traced by the empty discs around its target and around these places on that disc's rim.
_PROBES = np.array([0, *np.exp(2j * np.pi * np.arange(8) / 8)]).view(float).reshape(-1, 2)
_REACH = 3  # Those discs end within this many times the target's distance from the points.
_TYPICAL_REACH = 1.5


def hide_in_gaps(tree: cKDTree, targets: np.ndarray, folds: int, limit: int) -> list[np.ndarray]:
    """Return the rows of the `tree`'s points that each of at most `folds` folds hides.

    The gaps around at most `limit` of the `targets` (t, 2) are each copied onto a point.
    """
    points = tree.data
    hidden = np.zeros((folds, len(points)), bool)
    sizes, times_hidden = np.zeros(folds, int), np.zeros(len(points), int)
    centres = _least_hidden(times_hidden)
    for discs, radii in zip(*_gaps(tree, _affordable(tree, targets, folds, limit))):
        fold, centre = sizes.argmin(), points[next(centres)]
        near = np.array(tree.query_ball_point(centre, _REACH * radii[0]), int)
        near = near[~hidden[fold, near]]
        squares = (((points[near] - centre)[:, None] - discs) ** 2).sum(axis=2)
        inside = (squares < radii**2).any(axis=1) | (squares[:, 0] == 0)
        room = int(_MAX_SHARE * len(points)) - sizes[fold]
        order = np.argsort(squares[inside, 0], kind="stable")
        rows = near[inside][order[:room]]
        hidden[fold, rows] = True
        sizes[fold] += len(rows)
        times_hidden[rows] += 1
    return [np.flatnonzero(in_fold) for in_fold in hidden if in_fold.any()]


def _affordable(tree: cKDTree, targets: np.ndarray, folds: int, limit: int) -> np.ndarray:
    """Return the targets (h, 2) whose gaps the folds have room for, the widest first."""
    gaps = tree.query(targets)[0]
    chosen = np.argsort(-gaps, kind="stable")[np.arange(max(limit, 1)) * len(gaps) // max(limit, 1)]
    places = tree.data[np.resize(shuffled(tree.n), len(chosen))]
    sizes = tree.query_ball_point(places, _TYPICAL_REACH * gaps[chosen], return_length=True)
    sizes = np.minimum(sizes, _MAX_SHARE * tree.n)
    # A wide gap tests many points, but they err together, so it is worth the root of its size.
    chances = np.minimum(_USUAL_SHARE * folds * tree.n / np.sqrt(sizes).sum() / np.sqrt(sizes), 1)
    taken = np.diff(np.ceil(chances.cumsum()), prepend=0) > 0
    return targets[chosen[taken]]


def _gaps(tree: cKDTree, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the empty discs of each target's gap: centres (h, 9, 2) from it, and radii (h, 9)."""
    discs = tree.query(targets)[0][:, None, None] * _PROBES
    # The points on a disc's rim are not in it, however the distances are rounded.
    return discs, tree.query(targets[:, None] + discs)[0] * (1 - 1e-6)


def _least_hidden(times_hidden: np.ndarray) -> Iterator[int]:
    """Yield rows at random, passing over those that the gaps so far have hidden more often."""
    order = shuffled(len(times_hidden))
    while True:
        usual = np.percentile(times_hidden, 25)
        yield from (row for row in order if times_hidden[row] <= usual)
