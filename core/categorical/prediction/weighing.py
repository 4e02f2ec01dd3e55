"""The tuned rule: how much the neighbours count, by how far the nearest of them is.

Arrays here have the targets on their last axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...stats.logistic import softmax
from ..curves.ellipse import Ellipse
from .neighbours import Neighbours
from .redundancy import novelty, redundancy
from .rule import evidence

_F = np.float32
# Neighbours of this total weight are imagined to have the classes' shares, so that a class which
# none of the real ones has stays possible.
_IMAGINED = _F(0.3)


class Neighbourhood(NamedTuple):
    """What is known around some targets.

    `log_lift` (classes, neighbours, targets) has the factors of the neighbours `near`, and
    `log_prior` is (classes, targets). `near_prior` is the prior at the neighbours, shaped like
    `log_lift`, or None where it is the `shares` (classes,) everywhere.
    """

    near: Neighbours
    log_lift: np.ndarray
    log_prior: np.ndarray
    near_prior: np.ndarray | None
    shares: np.ndarray

    def nearest(self, count: int | None) -> Neighbourhood:
        """Return these surroundings with only the `count` nearest neighbours, or with all."""
        return self._replace(
            near=Neighbours(*(array[:count] for array in self.near)),
            log_lift=self.log_lift[:, :count],
            near_prior=None if self.near_prior is None else self.near_prior[:, :count],
        )


class Clues(NamedTuple):
    """The `terms` (1 or 2, classes, targets) that are added to a `log_prior` in which forbidden
    classes are ruled out, and the `gap` (targets,) to the nearest point.

    The first term is MCP's, with discounted neighbours. The second is the logarithm of how much
    commoner each class is among the neighbours than the prior expects.
    """

    log_prior: np.ndarray
    terms: np.ndarray
    gap: np.ndarray

    @classmethod
    def of(cls, around: Neighbourhood, ellipse: Ellipse, surplus: bool) -> Clues:
        """Measure the neighbours' redundancy by `ellipse`. `surplus` asks for the second term."""
        weights, correlations = redundancy(around.near.east, around.near.north, ellipse)
        log_prior, summed = evidence(
            around.log_prior, around.log_lift, novelty(weights, correlations)
        )
        terms = [summed, _surplus(around, np.maximum(weights, 0))] if surplus else [summed]
        return cls(log_prior, np.array(terms), around.near.gap)


@dataclass(frozen=True, eq=False)
class Weighing:
    """At each of the ascending `gaps` (g,) to the nearest point: the `weights` (terms, g) of the
    clues, and the `fallback` (2, g): the parts of the answer that come from the `simple_rules`.

    Between the gaps they are linear in the logarithm of distance. Beyond them they are constant,
    but for the vote, which is untested there and gives way to the prior, as it does beyond the
    `vote_reach`.
    """

    ellipse: Ellipse
    gaps: np.ndarray
    weights: np.ndarray
    fallback: np.ndarray
    vote_reach: float = np.inf

    @classmethod
    def plain(cls, ellipse: Ellipse) -> Weighing:
        """Return the rule that discounts redundant neighbours and does no more."""
        return cls(ellipse, np.ones(1), np.ones((1, 1)), np.zeros((2, 1)))

    def __call__(self, around: Neighbourhood) -> np.ndarray:
        """Return the (classes, targets) probabilities."""
        clues = Clues.of(around, self.ellipse, surplus=len(self.weights) > 1)
        *weights, on_prior, on_vote = by_gap(clues.gap, self.gaps, [*self.weights, *self.fallback])
        score = clues.log_prior + sum(weight * term for weight, term in zip(weights, clues.terms))
        prior, vote = simple_rules(around, clues.log_prior)
        widest = _F(min(self.gaps[-1], self.vote_reach))
        kept = on_vote * (widest / np.maximum(clues.gap, widest)) ** 2
        simple = (on_prior + on_vote - kept) * prior + kept * vote
        return (1 - on_prior - on_vote) * softmax(score) + simple


def simple_rules(around: Neighbourhood, log_prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the prior and the neighbours' vote, as (classes, targets) probabilities.

    Votes count by inverse squared distance. Unlike the curves, they reach across wide gaps, and
    so follow differences between regions. A prior tilts them, and keeps its zeros.
    """
    near, prior = around.near, softmax(log_prior)
    squares = near.east * near.east + near.north * near.north + _F(1e-30)
    votes = _by_class(near.codes, squares.min(axis=0) / squares, len(prior)) + _F(1e-6)
    votes *= prior / around.shares.astype(_F)[:, None]
    return prior, votes / votes.sum(axis=0)


def by_gap(gap: np.ndarray, gaps: np.ndarray, rows: np.ndarray | list[np.ndarray]) -> np.ndarray:
    """Return each of the `rows` (r, g), which hold values at the `gaps`, at `gap` (m,): (r, m)."""
    position = np.log(np.maximum(gap, gaps[0]), dtype=float)
    return np.array([np.interp(position, np.log(gaps), row) for row in rows], _F)


def _surplus(around: Neighbourhood, weights: np.ndarray) -> np.ndarray:
    seen = _by_class(around.near.codes, weights, len(around.shares))
    shares = around.shares.astype(_F)[:, None]
    if around.near_prior is None:
        expected = shares * weights.sum(axis=0)
    else:
        expected = np.einsum("ikn,kn->in", around.near_prior, weights)
    return np.log((seen + _IMAGINED * shares) / (expected + _IMAGINED * shares))


def _by_class(codes: np.ndarray, weights: np.ndarray, classes: int) -> np.ndarray:
    """Sum the (neighbours, targets) weights of each class, as (classes, targets)."""
    targets = weights.shape[1]
    bins = np.multiply(codes, targets, dtype=np.intp) + np.arange(targets)
    sums = np.bincount(bins.ravel(), weights.ravel(), classes * targets)
    return sums.astype(_F).reshape(classes, targets)
