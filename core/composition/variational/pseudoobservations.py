"""Gaussian pseudo-observations, which take the place of the Dirichlet observations.

Each has the slope and curvature that its node's log-likelihood has on average under the node's
posterior. That makes the whole the Gaussian nearest to the true posterior (Opper and Archambeau
2009), which unlike Laplace's is centred on the mean and not on the mode.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model import dirichlet
from ..model.posterior import Posterior

_REACH = math.sqrt(3)  # Points so far out along each axis match a normal's fourth moment.
# An outlier's curvature may be flat or negative. It counts as this part of the expected one.
_MIN_CURVATURE = 0.2
_LOCAL_ROUNDS = 2
_MAX_MOVE = 1.0  # Of a log-ratio at a time. A pseudo-observation holds no farther away.


class Marginals(NamedTuple):
    """The posterior `means` (nodes, d) and `covariances` (nodes, d, d) of the observed nodes."""

    means: np.ndarray
    covariances: np.ndarray


class PseudoObservations(NamedTuple):
    """The mean `scores` (nodes, d) and `precisions` (nodes, d, d) of the log-likelihood.

    `slopes` are its mean slopes in `hyper[NOISE]`, and `skewness` (nodes,) says how far from
    Gaussian each node's posterior is.
    """

    around: Marginals
    scores: np.ndarray
    precisions: np.ndarray
    slopes: np.ndarray
    skewness: np.ndarray

    @classmethod
    def of(cls, posterior: Posterior, hyper: np.ndarray, around: Marginals) -> PseudoObservations:
        """Return the pseudo-observations at the observed nodes, in ascending order."""
        noise, node_of = posterior.noise(hyper), posterior.observed_node_of
        size = posterior.shape[0]
        roots = np.linalg.cholesky(around.covariances)
        axes = _REACH * roots.transpose(2, 0, 1)
        points = around.means + np.concatenate([np.zeros_like(axes[:1]), axes, -axes])
        each, slopes = zip(
            *(dirichlet.score(p[node_of].T, noise, posterior.log_shares) for p in points)
        )
        scores = np.array([posterior.to_observed_nodes @ score.T for score in each])
        weights = np.append(1 - size / _REACH**2, np.full(2 * size, 0.5 / _REACH**2))
        centre, ahead, behind = scores[0], scores[1 : size + 1], scores[size + 1 :]

        curvature = (behind - ahead).transpose(1, 2, 0) @ np.linalg.inv(roots) / (2 * _REACH)
        expected = dirichlet.information(around.means[node_of].T, noise)[:, :-1, :-1]
        expected = posterior.to_observed_nodes @ expected.reshape(len(expected), -1)
        precisions = _at_least(curvature, expected.reshape(curvature.shape), _MIN_CURVATURE)
        skewness = ((ahead + behind - 2 * centre) * axes).sum(axis=2) / _REACH**3
        mean_slopes = weights @ np.array(slopes)
        mean_scores = np.einsum("p,pni->ni", weights, scores)
        return cls(around, mean_scores, precisions, mean_slopes, abs(skewness).max(axis=0))

    @classmethod
    def foreseen(
        cls,
        posterior: Posterior,
        hyper: np.ndarray,
        earlier: PseudoObservations,
        marginals: Marginals,
    ) -> PseudoObservations:
        """Return those that follow `earlier` ones, which gave these `marginals`.

        New hyperparameters will move the marginals, and ones that lagged behind would make the
        search swing. So each node is first moved as if what the others say of it stayed the same.
        """
        start = marginals.means
        others = _at_least(
            np.linalg.inv(marginals.covariances) - earlier.precisions, earlier.precisions, 0
        )
        pull = earlier.scores - _times(earlier.precisions, start - earlier.around.means)
        means = earlier.around.means + (start - earlier.around.means).clip(-_MAX_MOVE, _MAX_MOVE)
        found = cls.of(posterior, hyper, Marginals(means, marginals.covariances))
        for _ in range(_LOCAL_ROUNDS):
            covariances = np.linalg.inv(others + found.precisions)
            slopes = found.scores - pull - _times(others, means - start)
            means = means + _times(covariances, slopes).clip(-_MAX_MOVE, _MAX_MOVE)
            found = cls.of(posterior, hyper, Marginals(means, covariances))
        return found

    @property
    def values(self) -> np.ndarray:
        """What the Gaussian observations (d, nodes, 1) are."""
        offsets = np.linalg.solve(self.precisions, self.scores[..., None])
        return (self.around.means[..., None] + offsets).transpose(1, 0, 2)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nj->ni", matrices, vectors)


def _at_least(curvature: np.ndarray, expected: np.ndarray, part: float) -> np.ndarray:
    """Make each curvature symmetric, and in no direction less than this `part` of the expected."""
    root = np.linalg.cholesky(expected)
    inverse = np.linalg.inv(root)
    relative = inverse @ curvature @ inverse.swapaxes(1, 2)
    values, vectors = np.linalg.eigh((relative + relative.swapaxes(1, 2)) / 2)
    vectors = root @ vectors
    return vectors * np.maximum(values, part)[:, None] @ vectors.swapaxes(1, 2)
