"""Partial pooling: logistic regressions of many transitions that learn from each other.

A transition's coefficients are the sum of shared effects and its own, each with a normal prior.
One seen in few pixels stays near the shared effects; one seen in many goes its own way.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...progress import Progress
from ...runtime.blas import matmul
from ...runtime.parallel import parallel_map
from ...stats.conjugate import conjugate_gradients
from .terms import Terms

# The priors' standard deviations: of what all transitions share, of what those from one class or
# to one class share, and of a transition's own part.
_ALL, _BY_CLASS, _OWN = 1.0, 0.5, 0.2

_ROUNDS = 5
_MIN_VARIANCE = 0.01  # Damps Newton's steps where change and staying lie wholly apart.
_MAX_STEPS, _TOLERANCE = 100, 1e-4  # Of conjugate gradients.


@dataclass(frozen=True)
class Cases:
    """Pixels that `changed` in one transition or did not: their (terms, n) `bins`, and folds."""

    bins: np.ndarray
    changed: np.ndarray
    weights: np.ndarray
    folds: np.ndarray


def memberships(pairs: Sequence[tuple[int, int]], classes: int) -> np.ndarray:
    """Return how much of each shared effect goes into the transitions between `pairs` of places.

    The place after the last stands for a class of which nothing is known.
    """
    old, new = np.reshape(pairs, (-1, 2)).astype(int).T
    by_class = _BY_CLASS * np.eye(classes + 1, classes)
    return np.column_stack([np.full(len(old), _ALL), by_class[old], by_class[new]])


class PooledFit:
    """`shared` effects, and each transition's `coefficients` and the `centres` of its change."""

    def __init__(
        self, terms: Terms, cases: Sequence[Cases], members: np.ndarray, progress: Progress
    ) -> None:
        self._terms, self._cases, self._members = terms, cases, members
        self.centres = np.array([terms.columns(c.bins[:, c.changed]).mean(axis=0) for c in cases])
        self.shared = np.zeros((members.shape[1], terms.size))
        self.coefficients = np.zeros((len(cases), terms.size))
        self._intercepts = np.zeros(len(cases))
        for index in range(_ROUNDS):
            self.shared, self.coefficients, self._intercepts = self._step(None, progress.still())
            progress.update((index + 1) / _ROUNDS)

    def without(self, fold: int, progress: Progress) -> np.ndarray:
        """Return the coefficients that the other folds give, by one Newton step from these."""
        return self._step(fold, progress)[1]

    def _step(self, fold: int | None, progress: Progress) -> tuple[np.ndarray, ...]:
        parts = parallel_map(lambda i: self._quadratic(i, fold), range(len(self._cases)), progress)
        curvature, slope, level, means = map(np.array, zip(*parts))
        slope += _applied(curvature, self.coefficients)
        # Each transition's own part is integrated out, which leaves a system in the shared ones.
        identity = np.eye(self._terms.size)
        leeway = np.linalg.inv(identity + _OWN**2 * curvature)
        curvature, slope = (identity - leeway) / _OWN**2, _applied(leeway, slope)
        members = self._members
        blocks = matmul((members**2).T, curvature.reshape(len(members), -1))
        rough = np.linalg.inv(identity + blocks.reshape(-1, *identity.shape))
        shared, _ = conjugate_gradients(
            lambda effects: effects + members.T @ _applied(curvature, members @ effects),
            lambda residual: _applied(rough, residual),
            members.T @ slope,
            self.shared,
            converged=lambda residual: (residual * _applied(rough, residual)).sum() < _TOLERANCE**2,
            steps=_MAX_STEPS,
        )
        common = members @ shared
        coefficients = common + _OWN**2 * (slope - _applied(curvature, common))
        shift = level - (means * (coefficients - self.coefficients)).sum(axis=1)
        return shared, coefficients, self._intercepts + shift

    def _quadratic(self, index: int, fold: int | None) -> tuple[np.ndarray, ...]:
        """Return a log likelihood's curvature and slope, with its intercept left free.

        Then come the step of the intercept, and the mean columns at which that is taken.
        """
        cases = self._cases[index]
        columns = self._terms.columns(cases.bins) - self.centres[index]
        weights = cases.weights * (cases.folds != fold)
        odds = matmul(columns, self.coefficients[index, :, None].astype(np.float32))[:, 0]
        chance = expit(odds + self._intercepts[index])
        variance = weights * (chance * (1 - chance) + _MIN_VARIANCE)
        residual, total = weights * (cases.changed - chance), variance.sum() + 1e-9
        means, slope = matmul(np.array([variance / total, residual], np.float32), columns)
        columns -= means
        columns *= np.sqrt(variance, dtype=np.float32)[:, None]
        curvature = matmul(columns.T, columns).astype(float)
        return curvature, slope - residual.sum() * np.float64(means), residual.sum() / total, means


def _applied(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("tij,tj->ti", matrices, vectors)
