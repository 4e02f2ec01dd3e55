"""Lagrange multipliers that keep a running simulation true to its model.

MCP's powers are exact only if the neighbours are independent given the target's class. In a
simulation they never are, and the errors build up from level to level: patches grow, and the
commonest class spreads. So a few multipliers are solved for anew along the path, as the
maximum entropy principle would, from the constraints that the next nodes must meet.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from ...runtime.blas import matmul
from ..prediction.rule import evidence

_STIFFNESS = 2.0  # Few nodes, as on the coarse levels, must move the multipliers little.
_NEWTON_STEPS, _MAX_STEP = 2, 0.5
# Within a patch, the model's rare changes of class must come as borders, not as specks. So every
# neighbour keeps up to this power, which runs out as the nodes' freedom nears the second number.
_PATCH_POWER, _PATCH_FREEDOM = 0.6, 0.4
# Bounds, for constraints that no map can meet. The prior counts from half to three times.
_MAX_POWERS, _MAX_SHIFT, _MIN_BOOST, _MAX_BOOST = (4.0, 1.5), 3.0, -0.5, 2.0


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A neighbour's power is `values[0]` times its novelty plus `values[1]`.

    The log prior is boosted by `values[2]` times its trend, and shifted by a value for each class.
    """

    values: np.ndarray

    @classmethod
    def start(cls, classes: int, tuned: bool) -> Multipliers:
        """Return the plain discount or, unless `tuned`, MCP as published."""
        return cls(np.append([1.0, 0.0] if tuned else [0.0, 1.0], np.zeros(1 + classes)))

    def powers(self, novelty: np.ndarray) -> np.ndarray:
        """Return the powers of neighbours with this novelty."""
        return novelty * np.float32(self.values[0]) + np.float32(self.values[1])

    def shifts(self, trend: np.ndarray) -> np.ndarray:
        """Return what is added to a log prior with this `trend` (classes, nodes)."""
        return np.float32(self.values[2]) * trend + self.values[3:, None].astype(np.float32)

    def calibrated(
        self,
        shares: np.ndarray,
        log_prior: np.ndarray,
        log_lift: np.ndarray,
        novelty: np.ndarray,
        trend: np.ndarray,
        aims: np.ndarray,
        freedom: float,
    ) -> Multipliers:
        """Move towards drawing nodes that are tied to their neighbours as in the model, and meet
        the `aims`: the sum of their classes' `trend`, and then the count of each class.

        `log_prior` and `trend` are (classes, nodes), `log_lift` (classes, neighbours, nodes) and
        `novelty` (neighbours, nodes). `freedom` is one minus the nodes' mean correlation with
        their nearest neighbour.
        """
        classes = len(log_lift)
        base, _ = evidence(log_prior, log_lift, novelty)
        lift, log_lift = np.exp(log_lift), np.where(np.isneginf(log_lift), 0, log_lift)
        bases = np.stack([novelty, np.ones_like(novelty)])
        # Under the model, the mean logarithm of a neighbour's factor is its mutual information.
        information = np.einsum("kn,fkn->f", np.einsum("i,ikn->kn", shares, lift * log_lift), bases)
        wanted = np.append(information, aims)
        features = np.concatenate([np.einsum("ikn,fkn->fin", log_lift, bases), [trend]])
        least = _PATCH_POWER * max(1 - freedom / _PATCH_FREEDOM, 0.0)
        lower = np.append([0.0, least, _MIN_BOOST], np.full(classes, -_MAX_SHIFT))
        upper = np.append([*_MAX_POWERS, _MAX_BOOST], np.full(classes, _MAX_SHIFT))
        start = np.clip(self.values, lower, upper)

        def dual(values: np.ndarray) -> tuple[float, np.ndarray]:
            """Return the concave function that peaks at the solution, and the probabilities."""
            score = base + np.einsum("f,fin->in", values[:3], features) + values[3:, None]
            top = score.max(axis=0)
            odds = np.exp(score - top)
            total = odds.sum(axis=0)
            penalty = _STIFFNESS * ((values - start) ** 2).sum() / 2
            return values @ wanted - (top + np.log(total)).sum() - penalty, odds / total

        values, (height, probability) = start, dual(start)
        for _ in range(_NEWTON_STEPS):
            expected, covariance = _moments(features, probability)
            gradient = wanted - expected - _STIFFNESS * (values - start)
            root = np.linalg.cholesky(covariance + _STIFFNESS * np.eye(len(wanted)))
            room = lower - values, upper - values
            step = lsq_linear(root.T, np.linalg.solve(root, gradient), room, "bvls").x
            step /= max(1.0, np.abs(step).max() / _MAX_STEP)
            for trial in values + step * [[1], [0.4], [0.1]]:
                reached, odds = dual(trial)
                if reached > height:
                    values, height, probability = trial, reached, odds
                    break
        return Multipliers(values)


def _moments(features: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and covariance of the summed `features` (f, classes, nodes) and the classes'
    counts, if the nodes are drawn with this `probability` (classes, nodes)."""
    means, counts = np.einsum("fin,in->fn", features, probability), probability.sum(axis=1)
    centred = features - means[:, None]
    weighted = centred * probability
    among, across = np.einsum("fin,gin->fg", weighted, centred), weighted.sum(axis=2)
    of_counts = np.diag(counts) - matmul(probability, probability.T)
    return np.append(means.sum(axis=1), counts), np.block([[among, across], [across.T, of_counts]])
