"""Picking some of many points, the same on every call."""

from __future__ import annotations

import numpy as np


def shuffled(count: int) -> np.ndarray:
    """Return the numbers below `count` in a random but fixed order."""
    return np.random.default_rng(0).permutation(count)


def thinned(count: int, limit: int) -> np.ndarray:
    """Return the sorted indices of at most `limit` of `count` points, picked at random."""
    return np.sort(shuffled(count)[:limit])


def farthest_points(points: np.ndarray, count: int, merit: np.ndarray | None = None) -> list[int]:
    """Return the indices of at most `count` of the `points` (n, 2) that lie far apart.

    The first has the highest `merit` (n,), which is positive and by default the same for all.
    Each next one has the highest merit times the root of its distance from those before.
    """
    merit = np.ones(len(points)) if merit is None else merit
    chosen, distance = [int(merit.argmax())], np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int((merit * np.sqrt(distance)).argmax()))
    return chosen
