"""Single extreme values, which must run away neither with the fit nor with the map at large.

For kriging, a score may lie beyond those of all its neighbours by half as much again as they differ
among themselves, which normal scores hardly ever do. Two extremes side by side vouch for each
other. One that dwarfs all others is gross, and is kept out of the fit altogether.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...stats.shrinkage import Ridge

_NEIGHBOURS = 10
_ROOM = 1.5  # How far beyond its neighbours a score may lie, in their ranges.
_ROUNDS = 3  # Of finding the covariates' slopes, which the extremes distort at first.
# A measurement stands out if it lies this many ranges beyond all its neighbours but one.
_STANDING_OUT = 3.0
# It is gross if it also is this many times as far from the other end as all but a few others are,
# unless a covariate there lies so many standard deviations out that it may be the cause.
_GROSS, _FEW, _FEW_SHARE, _FAR_COVARIATE = 3.0, 3, 0.01, 4.0
_POINTS_PER_GROSS = 4  # At least.


class Winsoriser:
    """The neighbourhoods, `near` (n, k), of `points` (n, 2)."""

    def __init__(self, points: np.ndarray) -> None:
        count = min(_NEIGHBOURS, len(points) - 1)
        self.tree = cKDTree(points, balanced_tree=False)
        distances, near = self.tree.query(points, count + 1)
        self.near = near[:, 1:]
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

    def gross(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Return whether each of the `values` (n,) lies so far above or below the others that it
        would shape the transform, and so the whole map."""
        gross = _dwarfing(values) | _dwarfing(-values)
        if gross.any():
            gross &= self.standing_out(values) & (np.abs(covariates) < _FAR_COVARIATE).all(axis=1)
        return gross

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


def _dwarfing(values: np.ndarray) -> np.ndarray:
    """Return whether each of the `values` (n,) is among a few that lie a leap above all others."""
    few = max(min(_FEW, len(values) // _POINTS_PER_GROSS), int(_FEW_SHARE * len(values)))
    heights = np.sort(values)[-1 - few :] - values.min()
    # Any step up from the least value is a leap, but only a lone value there is an extreme.
    leaps = (heights[1:] > _GROSS * heights[:-1]) & ((heights[:-1] > 0) | (heights[-2] == 0))
    return values - values.min() > heights[:-1][leaps].min(initial=np.inf)
