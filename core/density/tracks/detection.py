"""Telling from the order of its points that a layer holds a track, or several."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ...stats.merging import rounded_places
from ...stats.picking import shuffled

_MIN_POINTS = 30
_MAX_POINTS = 5000
_NEW_PLACES = 0.5  # Of the rows. With fewer, they list the same sites again and again.
_SHORT_STEP = 0.5  # Of the distance between any two points.
_ONWARD = 1.35  # Four steps lead this much farther than one; at random, twice as far.
_STRAIGHT_ON = 0.5  # The median cosine of the turns of a smooth path.
# Of a track's points, a tenth or more have their eighth neighbour this much farther than their
# first. The sites of a survey are spread more evenly.
_CLUMPED = 5
_LATER = 5  # Rows, after which a neighbour in space is another visit.
_REVISITED = 0.28  # The least share of such neighbours. A spatial index gives about 0.18.
_DOUBLING_BACK = -0.4  # That cosine where rows jump about within clumps. A track's is higher.
_RETRACED = 0.65  # The share of revisits that go on as before. A track has about a half.
_ALONG = 5  # Rows before and after a revisit that show which way it goes.
_RECENT = 20  # Rows among which a fix looks for the last of its own animal.
_CLOSER = 0.6  # The nearest of them, over that of random rows. Aftershocks give about 0.7.
_JUMP = 10  # A step so many times as long as the way to that nearest one went to another animal.
_JUMPING = 0.3  # The least share of such steps. Chance gives 0.16.


def looks_like_track(points: np.ndarray) -> bool:
    """Return whether each of the `points` (n, d) lies a step on from the one before.

    Rows that are sorted by a coordinate, by district, for a spatial index or as a survey was
    walked also lie close to the one before, and are told apart.
    """
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))][:_MAX_POINTS]
    if len(points) < _MIN_POINTS or len(np.unique(points, axis=0)) < _NEW_PLACES * len(points):
        return False
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    mixed = points[shuffled(len(points))]
    four, apart = (_median_distance(*ends) for ends in [(points[4:], points), (mixed, points)])
    step = np.median(lengths)
    # Rows of a lattice, or sorted ones, nearly always share a coordinate or keep a direction.
    ordered = ((steps >= 0).mean(axis=0) > 0.9) | ((steps <= 0).mean(axis=0) > 0.9)
    if step > _SHORT_STEP * apart or four < _ONWARD * step or ordered.any():
        return False
    turns = (steps[1:] * steps[:-1]).sum(axis=1) / (lengths[1:] * lengths[:-1])
    distance, neighbour = cKDTree(points).query(points, [2, 9])
    if np.mean(distance[:, 1] > _CLUMPED * distance[:, 0]) < 0.1:
        return False
    if np.median(turns) > _STRAIGHT_ON:
        return True
    later = np.abs(neighbour[:, 0] - np.arange(len(points))) > _LATER
    wanders = later.mean() > _REVISITED and np.median(turns) > _DOUBLING_BACK
    return bool(wanders and not _retraces(points, np.flatnonzero(later), neighbour[later, 0]))


def _retraces(points: np.ndarray, rows: np.ndarray, revisits: np.ndarray) -> bool:
    """Return whether the rows keep taking one route, as do lists by month and then by district."""
    first, second = (
        points.take([at - _ALONG, at + _ALONG], axis=0, mode="clip") for at in (rows, revisits)
    )
    along, against = (np.linalg.norm(first - way, axis=2).sum(0) for way in (second, second[::-1]))
    return bool(np.mean(along < against) > _RETRACED)


def mixes_tracks(points: np.ndarray, times: np.ndarray) -> bool:
    """Return whether the `points` (n, d), in the order of `times`, are of several tracks.

    A point then lies close to a recent one, but often not to the last.
    """
    points = points[np.argsort(times, kind="stable")]
    points = points[np.sort(rounded_places(points).first)]
    if len(points) < _MIN_POINTS + _RECENT:
        return False
    rows = np.arange(_RECENT, len(points), math.ceil(len(points) / _MAX_POINTS))[:, None]
    mixed = points[shuffled(len(points))]
    recent, by_chance = (
        np.linalg.norm(ordered[rows] - ordered[rows - np.arange(1, _RECENT + 1)], axis=2)
        for ordered in (points, mixed)
    )
    nearest = recent.min(axis=1)
    follows = np.median(nearest) < _CLOSER * np.median(by_chance.min(axis=1))
    return bool(follows and np.mean(recent[:, 0] > _JUMP * nearest) > _JUMPING)


def _median_distance(points: np.ndarray, others: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(points - others[: len(points)], axis=1)))
