"""Single extreme values, which must run away neither with the fit nor with the map at large.

For kriging, a score may lie beyond those of all its neighbours by half as much again as they differ
among themselves, which normal scores hardly ever do. Two extremes side by side vouch for each
other. What kriging then misses of an extreme is put back around its own place, as a hot spot.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...stats.shrinkage import Ridge

_NEIGHBOURS = 10
_ROOM = 1.5  # How far beyond its neighbours a score may lie, in their ranges.
_ROUNDS = 3  # Of finding the covariates' slopes, which the extremes distort at first.
# A measurement stands out if it lies this many ranges beyond all its neighbours but one.
_STANDING_OUT = 3.0
# It is gross if it also is this many times as far above the least as all but a few others are,
# unless a covariate there lies so many standard deviations out that it may be the cause.
_GROSS, _FEW, _FEW_SHARE, _FAR_COVARIATE = 3.0, 3, 0.01, 4.0
_RIM = 4  # A hot spot ends at the distance of this neighbour.
_DOUBT = 0.6  # With this, the 90% interval on a hot spot's flanks reaches down to the background.


class Winsoriser:
    """The neighbourhoods, `near` (n, k), of `points` (n, 2)."""

    def __init__(self, points: np.ndarray) -> None:
        count = min(_NEIGHBOURS, len(points) - 1)
        self.tree = cKDTree(points, balanced_tree=False)
        distances, near = self.tree.query(points, count + 1)
        self.near = near[:, 1:]
        self.rims = np.minimum(distances[:, _RIM], np.percentile(distances[:, _RIM], 75))
        # A lone point may well differ from neighbours that all lie in one distant cluster.
        radii = distances[:, -1]
        self._loneliness = np.maximum(radii / radii[self.near].mean(axis=1), 1)

    def pull(self, scores: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Return the `scores` (n,), which may be infinite, with the extreme ones pulled in."""
        if self.near.shape[1] < _NEIGHBOURS:
            return scores
        pulled, ridge = self._within_reach(scores, np.zeros(len(scores))), None
        if covariates.shape[1] and np.isfinite(pulled).all():
            unlike = covariates - covariates[self.near[:, 0]]
            for _ in range(_ROUNDS):
                steps = pulled - pulled[self.near[:, 0]]
                ridge = Ridge.shrunk(unlike, steps, ridge)
                pulled = self._within_reach(scores, covariates @ ridge.slopes(steps))
        return pulled

    def standing_out(self, values: np.ndarray) -> np.ndarray:
        """Return whether each of the `values` (n,) is an extreme, which a transform may hide."""
        low, high = np.sort(values[self.near], axis=1)[:, [1, -2]].T
        room = _STANDING_OUT * np.maximum(high - low, np.mean(high - low))
        return (values > high + room) | (values < low - room)

    def tamed(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Return the `values` (n,), with the neighbours' median in place of those that dwarf all
        others. They would otherwise shape the transform, and so the whole map."""
        heights = np.sort(values)[-1 - max(_FEW, int(_FEW_SHARE * len(values))) :] - values.min()
        leaps = (heights[1:] > _GROSS * heights[:-1]) & (heights[:-1] > 0)
        if self.near.shape[1] < _NEIGHBOURS or not leaps.any():
            return values
        gross = (values - values.min() > heights[leaps.argmax()]) & self.standing_out(values)
        gross &= (np.abs(covariates) < _FAR_COVARIATE).all(axis=1)
        return np.where(gross, np.median(values[self.near], axis=1), values)

    def _within_reach(self, scores: np.ndarray, drift: np.ndarray) -> np.ndarray:
        around = (scores - drift)[self.near]
        low, high = around.min(axis=1), around.max(axis=1)
        with np.errstate(invalid="ignore"):
            usual = np.median(high - low)
            if not usual > 0:
                return scores
            room = _ROOM * self._loneliness * np.fmax(high - low, usual)
            fenced = np.fmin(np.fmax(scores, drift + low - room), drift + high + room)
            # The farther out a score lies, the less it says of its surroundings.
            return fenced - np.clip(np.where(fenced == scores, 0, scores - fenced), -room, room)


@dataclass(frozen=True)
class HotSpots:
    """The `rows` (h,) of the `tree`'s points whose scores lie `heights` (h,) above the kriged map,
    or below it. Each fades out towards the other points, and ends at its distance in `rims` (h,).
    """

    tree: cKDTree
    rows: np.ndarray
    heights: np.ndarray
    rims: np.ndarray

    def at(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what they add to the scores at `targets` (m, 2), and to their variance.

        How far a hot spot reaches is not known, so its flanks are the least certain.
        """
        centres, (added, variance) = self.tree.data[self.rows], np.zeros((2, len(targets)))
        known = np.flatnonzero(np.isfinite(targets).all(axis=1))
        gaps = cKDTree(centres).query(targets[known], distance_upper_bound=self.rims.max())[0]
        close = known[np.isfinite(gaps)]
        distances, nearest = self.tree.query(targets[close], 2)
        within = cKDTree(targets[close]).query_ball_point(centres, self.rims)
        spot = np.repeat(np.arange(len(centres)), [len(found) for found in within])
        place = np.concatenate(within).astype(int)
        squares = np.square(targets[close[place]] - centres[spot]).sum(axis=1)
        others = distances[place, (nearest[place, 0] == self.rows[spot]).astype(int)] ** 2
        shares = (1 - squares / self.rims[spot] ** 2) ** 2 * others / (others + squares)
        rises = self.heights[spot] * shares
        np.add.at(added, close[place], rises)
        np.add.at(variance, close[place], (_DOUBT * rises * (1 - shares**6)) ** 2)
        return added, variance
