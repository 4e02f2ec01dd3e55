"""Censored values: those that lie at a limit, such as the zeros of rain.

They are taken as a smooth field that goes on past the limit, where it cannot be measured: it is
drier in the middle of a dry region than at its edge. Expectation propagation (Minka 2001) replaces
each such value by a score with an error, which tells kriging as much as "at most this" does.
"""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from ...progress import Progress
from ..model import Model
from ..solving.predictor import Predictor, SiteScores

_NEIGHBOURS = 24
_AFRESH = 4  # Rounds, after which slopes and the like are estimated anew.
_DAMPING = 0.6  # All scores move at once, and would overshoot if each went the whole way.
_MIN_TOLD = 1e-4  # The share of the variance that a value is taken to remove at least.
# The first guess, in standard deviations of all scores: how far past the limit, and how unsure.
_FIRST_DEPTH, _FIRST_ERROR = 1.0, 0.7


class Censoring:
    """`scores`, of which those with `sides` (n,) of -1 or 1 are really lower or higher."""

    def __init__(self, scores: SiteScores, sides: np.ndarray) -> None:
        self._rows = np.flatnonzero(sides)
        self._sides, self._edges = sides[self._rows], scores.values[self._rows]
        deviation = scores.values.std()
        self.scores = scores._replace(
            values=scores.values + sides * _FIRST_DEPTH * deviation,
            noise=np.where(sides, (_FIRST_ERROR * deviation) ** 2, scores.noise),
        )

    def refine(self, model: Model, rounds: int, progress: Progress) -> SiteScores:
        """Bring `scores` closer to what the `model` makes of the values, and return them."""
        rows, predictor = self._rows, None
        for number in range(rounds):
            progress.update(number / rounds)
            parent = predictor if number % _AFRESH else None
            predictor = Predictor(self.scores, model, _NEIGHBOURS, progress, parent)
            others = predictor.left_out(rows, progress)
            variance = others.score_variance / others.errors.widening
            depth = self._sides * (others.score - self._edges) / np.sqrt(variance)
            shift = truncated_mean(depth)
            told = np.clip(shift * (shift + depth), _MIN_TOLD, 1 - _MIN_TOLD)
            target = others.score + self._sides * np.sqrt(variance) * shift / told
            values, noise = self.scores.values.copy(), self.scores.noise.copy()
            new, old = _DAMPING * told / (variance * (1 - told)), (1 - _DAMPING) / noise[rows]
            noise[rows] = 1 / (new + old)
            values[rows] = (new * target + old * values[rows]) * noise[rows]
            self.scores = self.scores._replace(values=values, noise=noise)
        return self.scores


def truncated_mean(depth: np.ndarray) -> np.ndarray:
    """Return the mean of a standard normal that is known to exceed minus `depth`."""
    return np.exp(-(depth**2) / 2 - log_ndtr(depth)) / np.sqrt(2 * np.pi)
