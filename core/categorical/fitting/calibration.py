"""Fitting the tuned rule to points that were held out, next to the others and in gaps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...stats.logistic import softmax
from ..curves.ellipse import Ellipse
from ..prediction.weighing import Clues, Neighbourhood, Weighing, by_gap, simple_rules
from .trial import PointTrial

_GAPS = 4
_WIDEST_GAP = 95  # A percentile of the tests in gaps.
# Redundancy is measured with this sill, whatever the curves' own. With no nugget, the nearest point
# would hide all others, though borders are rough and points are sometimes wrong.
_SILL = 0.7
_SHORT_REACH = 0.35  # Of the curves' reach. Beds in a strict order need their farther neighbours.
# The part of the log loss that the surplus, the short reach and more neighbours must each save.
_SURPLUS_GAIN, _SHORT_GAIN, _NEIGHBOUR_GAIN = 0.005, 0.015, 0.002
_MIN_GAIN = 1.0  # In log loss, summed over the tests.
# In units of log loss: the pull on each weight towards plain MCP, and towards the next gap's.
_PULL, _SMOOTHING = 2.0, 8.0
# So many imagined tests at each gap steady the fallback. These parts of them needed the prior,
# and the neighbours' vote.
_IMAGINED_TESTS = 6.0
_USUAL_FALLBACK = np.array([[0.02, 0.15, 0.35, 0.55], [0.01, 0.1, 0.2, 0.25]])
_NEWTON_STEPS, _FALLBACK_STEPS = 8, 10
_SETTLED = 0.05  # A step that gains less log loss ends the fit.
_IMPOSSIBLE = -50.0  # Stands in for the logarithm of 0.


class FittedWeighing(NamedTuple):
    """A rule, its summed log `loss` on the tests, and its `neighbours` if it needs fewer."""

    weighing: Weighing
    loss: float
    neighbours: int | None


def calibrate(
    tests: Sequence[tuple[PointTrial, Neighbourhood]], ellipse: Ellipse, fewer: int | None = None
) -> FittedWeighing:
    """Return the rule that suits the trials, the first with the nearest tests and the last with
    the farthest. The patches have the shape of `ellipse`.

    Only the `fewer` nearest neighbours are kept, if the others add next to nothing.
    """
    truth = np.concatenate([trial.truth for trial, _ in tests])
    weights = np.concatenate([trial.weights for trial, _ in tests])
    nearest = float(np.median(tests[0][1].near.gap))
    widest = max(float(np.percentile(tests[-1][1].near.gap, _WIDEST_GAP)), 2 * nearest)
    gaps = np.geomspace(nearest, widest, _GAPS)

    def clues(ellipse: Ellipse, surplus: bool, count: int | None = None) -> Clues:
        each = (Clues.of(around.nearest(count), ellipse, surplus) for _, around in tests)
        return Clues(*(np.concatenate(arrays, axis=-1) for arrays in zip(*each)))

    def fitted(ellipse: Ellipse, clues: Clues) -> _Fit:
        return _Fit(ellipse, clues, gaps, truth, weights)

    usual = replace(ellipse, sill=_SILL)
    both = clues(usual, surplus=True)
    best = fitted(usual, both._replace(terms=both.terms[:1]))
    best = best.unless_beaten(fitted(usual, both), _SURPLUS_GAIN)
    short = replace(usual, reach=_SHORT_REACH * usual.reach)
    best = best.unless_beaten(fitted(short, clues(short, best.terms > 1)), _SHORT_GAIN)
    count = None
    if fewer:
        quick = fitted(best.ellipse, clues(best.ellipse, best.terms > 1, fewer))
        if quick.unless_beaten(best, _NEIGHBOUR_GAIN) is quick:
            best, count = quick, fewer
    priors = np.split(best.log_prior, np.cumsum([len(trial.rows) for trial, _ in tests]), axis=1)
    rules = [
        simple_rules(around.nearest(count), prior) for (_, around), prior in zip(tests, priors)
    ]
    return FittedWeighing(*best.with_fallback(np.concatenate(rules, axis=2)), count)


class _Fit:
    """The weights of the clues, by penalised maximum likelihood. No weight rises with the gap, so
    the unknowns are the `drops` after each gap, none of them negative."""

    def __init__(
        self,
        ellipse: Ellipse,
        clues: Clues,
        gaps: np.ndarray,
        truth: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        self.ellipse, self.terms, self._gaps = ellipse, len(clues.terms), gaps
        self._true = truth, np.arange(len(truth))
        self.log_prior = np.maximum(clues.log_prior, _IMPOSSIBLE)
        # No weight can help a test whose class is forbidden.
        self._weights = weights * (self.log_prior[self._true] > _IMPOSSIBLE)
        self._nearness = by_gap(clues.gap, gaps, np.eye(_GAPS))
        against_truth = clues.terms - clues.terms[(slice(None), *self._true)][:, None]
        features = against_truth[:, None] * self._nearness.cumsum(axis=0)[:, None]
        self._features = features.reshape(-1, *clues.log_prior.shape)
        self._summing = np.triu(np.ones((_GAPS, _GAPS)))
        penalty = _PULL * self._summing.T @ self._summing
        penalty += _SMOOTHING * np.diag(np.arange(_GAPS) < _GAPS - 1)
        self._penalty = np.kron(np.eye(self.terms), penalty)
        self._plain = np.eye(self.terms * _GAPS)[_GAPS - 1]
        self.drops, self.loss = self._solve()

    def unless_beaten(self, rival: _Fit, gain: float) -> _Fit:
        """Return `rival` if it lowers the loss by the part `gain`, and else this fit."""
        return rival if self.loss - rival.loss > max(gain * self.loss, _MIN_GAIN) else self

    def with_fallback(self, rules: np.ndarray) -> tuple[Weighing, float]:
        """Mix in the `simple_rules` (2, classes, tests), for the tests that the clues misled.

        Weights alone cannot tell weak evidence from strong evidence that sometimes fails.
        """
        simple = rules[(slice(None), *self._true)]
        clued, counted = self._probability(self.drops)[self._true], self._nearness * self._weights
        fallback, cases = _USUAL_FALLBACK, counted.sum(axis=1) + _IMAGINED_TESTS
        for _ in range(_FALLBACK_STEPS):
            parts = fallback @ self._nearness
            chance = (parts * simple).sum(axis=0) + (1 - parts.sum(axis=0)) * clued + 1e-30
            misled = (parts * simple / chance) @ counted.T
            fallback = (misled + _IMAGINED_TESTS * _USUAL_FALLBACK) / cases
        weights = self.drops.reshape(self.terms, _GAPS) @ self._summing.T
        loss = float(-np.log(chance) @ self._weights)
        return Weighing(self.ellipse, self._gaps, weights, fallback), loss

    def _probability(self, drops: np.ndarray) -> np.ndarray:
        summed = np.einsum("f,fin->in", drops.astype(np.float32), self._features)
        return softmax(self.log_prior + summed)

    def _solve(self) -> tuple[np.ndarray, float]:
        """Return the best drops and their penalised loss, by Newton's method within the bounds."""
        drops, weights = self._plain, self._weights

        def assess(drops: np.ndarray) -> tuple[float, np.ndarray]:
            probability, moved = self._probability(drops), drops - self._plain
            misfit = -np.log(probability[self._true] + 1e-30) @ weights
            return float(misfit + moved @ self._penalty @ moved / 2), probability

        loss, probability = assess(drops)
        for _ in range(_NEWTON_STEPS):
            means = np.einsum("fin,in->fn", self._features, probability)
            spread = (self._features - means[:, None]) * np.sqrt(probability * weights)
            spread = spread.reshape(len(drops), -1)
            root = np.linalg.cholesky(spread @ spread.T + self._penalty).T
            gradient = means @ weights + self._penalty @ (drops - self._plain)
            step = nnls(root, root @ drops - np.linalg.solve(root.T, gradient))[0] - drops
            before = loss
            for length in (1, 0.4, 0.1):
                reached, found = assess(drops + length * step)
                if reached < loss:
                    drops, loss, probability = drops + length * step, reached, found
                    break
            if before - loss < _SETTLED:
                break
        return drops, loss
