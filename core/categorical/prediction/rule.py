"""The MCP equation (Eq. 7), and the powers that discount clustered neighbours.

Arrays here have the targets on their last axis, so that NumPy's loops are long.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..curves.bivariate import Bivariate
from ..curves.ellipse import Ellipse
from .neighbours import Neighbours
from .redundancy import novelty, redundancy


@dataclass(frozen=True)
class Rule:
    """MCP as published or, given an `ellipse`, with each neighbour's factor discounted.

    `sharpness` multiplies all the powers. `overlap` is how far the neighbours' classes merely
    repeat a prior that varies over the map, from 0 to 1.
    """

    ellipse: Ellipse | None = None
    sharpness: float = 1.0
    overlap: float = 0.0

    def __call__(
        self, model: Bivariate, near: Neighbours, log_prior: np.ndarray, trend: np.ndarray | None
    ) -> np.ndarray:
        """Return (classes, targets) probabilities; see `weigh`."""
        return self.weigh(model.lift(near.east, near.north, near.codes), near, log_prior, trend)

    def weigh(
        self, lift: np.ndarray, near: Neighbours, log_prior: np.ndarray, trend: np.ndarray | None
    ) -> np.ndarray:
        """Return (classes, targets) probabilities from the neighbours' factors.

        `trend` is the logarithm of prior over share at every site, as (classes, sites).
        """
        if self.ellipse is None:
            return combine(log_prior, lift, None)
        weights, correlations = redundancy(near.east, near.north, self.ellipse)
        if trend is not None and self.overlap:
            repeated = np.einsum("ikn,kn->in", trend.take(near.index, axis=1), weights)
            log_prior = log_prior - self.overlap * repeated
        powers = novelty(weights, correlations) * np.float32(self.sharpness)
        return combine(log_prior, lift, powers)


def combine(log_prior: np.ndarray, lift: np.ndarray, powers: np.ndarray | None) -> np.ndarray:
    """Return the (classes, targets) probabilities, proportional to prior · Π lift^power.

    `lift` is (classes, neighbours, targets), nearest first. A zero in it rules a class out
    whatever its power. Where every class is ruled out, the farthest neighbours are dropped.
    """
    count = lift.shape[1]
    if powers is None:
        powers = np.ones(lift.shape[1:], np.float32)
    if lift.min(initial=1) <= 0:
        zero = lift <= 0
        first = np.where(zero, np.arange(count, dtype=np.int8)[:, None], count).min(axis=1)
        first = np.where(np.isneginf(log_prior), -1, first)
        kept = first.max(axis=0)
        powers = powers * (np.arange(count)[:, None] < kept)
        log_prior = np.where(first == kept, log_prior, -np.inf)
        lift = lift + zero
    score = np.einsum("ikn,kn->in", np.log(lift), powers) + log_prior
    probability = np.exp(score - score.max(axis=0))
    return probability / probability.sum(axis=0)


def gini(probability: np.ndarray) -> np.ndarray:
    """Return the Gini index of (classes, ...) probabilities: 0 where one class is certain."""
    return np.maximum(1 - np.einsum("i...,i...->...", probability, probability), 0)
