"""Reining in single extreme values, so that they run away with neither the fit nor the map.

A score may lie beyond those of all its neighbours by half as much again as they differ among
themselves, which normal scores hardly ever do. Two extremes side by side vouch for each other, and
stay as they are.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

_NEIGHBOURS = 10
_ROOM = 1.5  # How far beyond its neighbours a score may lie, in their ranges.
_ROUNDS = 3  # Of finding the covariates' slopes, which the extremes distort at first.


class Winsoriser:
    """The neighbourhoods of `points` (n, 2) that have `covariates` (n, c)."""

    def __init__(self, points: np.ndarray, covariates: np.ndarray) -> None:
        count = min(_NEIGHBOURS, len(points) - 1)
        distances, near = cKDTree(points, balanced_tree=False).query(points, count + 1)
        self._near, self._covariates = near[:, 1:], covariates
        # A lone point may well differ from neighbours that all lie in one distant cluster.
        radii = distances[:, -1]
        self._room = _ROOM * np.maximum(radii / radii[self._near].mean(axis=1), 1)

    def pull(self, scores: np.ndarray) -> np.ndarray:
        """Return the `scores` (n,), which may be infinite, with the extreme ones pulled in."""
        if self._near.shape[1] < _NEIGHBOURS:
            return scores
        pulled = self._within_reach(scores, np.zeros(len(scores)))
        if self._covariates.shape[1] and np.isfinite(pulled).all():
            unlike = self._covariates - self._covariates[self._near[:, 0]]
            for _ in range(_ROUNDS):
                slopes = np.linalg.lstsq(unlike, pulled - pulled[self._near[:, 0]], rcond=None)[0]
                pulled = self._within_reach(scores, self._covariates @ slopes)
        return pulled

    def _within_reach(self, scores: np.ndarray, drift: np.ndarray) -> np.ndarray:
        around = (scores - drift)[self._near]
        low, high = around.min(axis=1), around.max(axis=1)
        with np.errstate(invalid="ignore"):
            usual = np.median(high - low)
            if not usual > 0:
                return scores
            room = self._room * np.fmax(high - low, usual)
            return np.fmin(np.fmax(scores, drift + low - room), drift + high + room)
