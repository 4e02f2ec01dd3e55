"""Telling from the order of its rows that a layer holds a track."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

_MIN_POINTS = 30
_MAX_POINTS = 5000
_SHORT_STEP = 0.5  # Of the distance between any two points.
_ONWARD = 1.35  # Four steps lead this much farther than one; at random, twice as far.
_STRAIGHT_ON = 0.5  # The median cosine of the turns of a smooth path.
# Of a track's points, a tenth or more have their eighth neighbour this much farther than their
# first. The sites of a survey are spread more evenly.
_CLUMPED = 5
_LATER = 5  # Rows, after which a neighbour in space is another visit.
_REVISITED = 0.28  # The least share of such neighbours. A spatial index gives about 0.18.


def looks_like_track(points: np.ndarray) -> bool:
    """Return whether each of the `points` (n, d) lies a step on from the one before.

    Rows that are sorted by a coordinate, by district, for a spatial index or as a survey was
    walked also lie close to the one before, and are told apart.
    """
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))][:_MAX_POINTS]
    if len(points) < _MIN_POINTS:
        return False
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    shuffled = np.random.default_rng(0).permutation(points)
    four, apart = (_median_distance(*ends) for ends in [(points[4:], points), (shuffled, points)])
    step = np.median(lengths)
    # Rows of a lattice, or sorted ones, nearly always share a coordinate or keep a direction.
    ordered = ((steps >= 0).mean(axis=0) > 0.9) | ((steps <= 0).mean(axis=0) > 0.9)
    if step > _SHORT_STEP * apart or four < _ONWARD * step or ordered.any():
        return False
    turns = (steps[1:] * steps[:-1]).sum(axis=1) / (lengths[1:] * lengths[:-1])
    distance, neighbour = cKDTree(points).query(points, [2, 9])
    if np.mean(distance[:, 1] > _CLUMPED * distance[:, 0]) < 0.1:
        return False
    later = np.abs(neighbour[:, 0] - np.arange(len(points))) > _LATER
    return bool(np.median(turns) > _STRAIGHT_ON or later.mean() > _REVISITED)


def mixes_tracks(points: np.ndarray, times: np.ndarray) -> bool:
    """Return whether rows that look like a track jump about when put in the order of time."""
    in_time = points[np.argsort(times, kind="stable")]
    return looks_like_track(points) and (
        _median_distance(in_time[1:], in_time) > 3 * _median_distance(points[1:], points) > 0
    )


def _median_distance(points: np.ndarray, others: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(points - others[: len(points)], axis=1)))
