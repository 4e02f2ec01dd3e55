"""The tuned rule: how much the neighbours count, by how far the nearest of them is.

Arrays here have the targets on their last axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..curves.ellipse import Ellipse
from .neighbours import Neighbours
from .redundancy import novelty, redundancy
from .rule import evidence, softmax

_F = np.float32
# Neighbours of this total weight are imagined to have the classes' shares, so that a class which
# none of the real ones has stays possible.
_IMAGINED = _F(0.3)


class Surroundings(NamedTuple):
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

    def nearest(self, count: int | None) -> Surroundings:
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
    def of(cls, around: Surroundings, ellipse: Ellipse, surplus: bool) -> Clues:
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
    clues, and the `fallback` (g,), which is the part of the answer that is the prior alone.

    Between the gaps they are linear in the logarithm of distance, and beyond them constant.
    """

    ellipse: Ellipse
    gaps: np.ndarray
    weights: np.ndarray
    fallback: np.ndarray

    @classmethod
    def plain(cls, ellipse: Ellipse) -> Weighing:
        """Return the rule that discounts redundant neighbours and does no more."""
        return cls(ellipse, np.ones(1), np.ones((1, 1)), np.zeros(1))

    def __call__(self, around: Surroundings) -> np.ndarray:
        """Return the (classes, targets) probabilities."""
        clues = Clues.of(around, self.ellipse, surplus=len(self.weights) > 1)
        *weights, fallback = by_gap(clues.gap, self.gaps, [*self.weights, self.fallback])
        score = clues.log_prior + sum(weight * term for weight, term in zip(weights, clues.terms))
        return (1 - fallback) * softmax(score) + fallback * softmax(clues.log_prior)


def by_gap(gap: np.ndarray, gaps: np.ndarray, rows: np.ndarray | list[np.ndarray]) -> np.ndarray:
    """Return each of the `rows` (r, g), which hold values at the `gaps`, at `gap` (m,): (r, m)."""
    position = np.log(np.maximum(gap, gaps[0]), dtype=float)
    return np.array([np.interp(position, np.log(gaps), row) for row in rows], _F)


def _surplus(around: Surroundings, weights: np.ndarray) -> np.ndarray:
    classes, targets = len(around.shares), weights.shape[1]
    cells = around.near.codes.astype(np.intp) * targets + np.arange(targets)
    seen = np.bincount(cells.ravel(), weights.ravel(), classes * targets).reshape(classes, targets)
    shares = around.shares.astype(_F)[:, None]
    if around.near_prior is None:
        expected = shares * weights.sum(axis=0)
    else:
        expected = np.einsum("ikn,kn->in", around.near_prior, weights)
    return np.log((seen.astype(_F) + _IMAGINED * shares) / (expected + _IMAGINED * shares))
