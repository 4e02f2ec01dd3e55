"""Solving with the covariance of Gaussian observations at the nodes, by conjugate gradients."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ...progress import Progress
from ...runtime.blas import matmul
from ...runtime.parallel import chunks, parallel_map
from ...stats.conjugate import conjugate_gradients
from ..model.posterior import mix
from .nodes import Nodes, mix_each
from .prior import Noise, PriorCovariance, Surfaces
from .pseudoobservations import Marginals, PseudoObservations
from .vecchia import regressions

MAX_STEPS = 300
_GROUP_VALUES = 200_000  # Columns are solved in groups of about this many values of the field.
_MIN_GROUP = 5  # Sparse products of fewer columns waste time on their indices.


class Preconditioner:
    """Nearly the inverse of a system's covariance: Vecchia's, for each of d independent mixes of
    the log-ratios, with the mean added by Woodbury's identity."""

    def __init__(
        self, nodes: Nodes, prior: PriorCovariance, noise: np.ndarray, progress: Progress
    ) -> None:
        typical = np.linalg.inv(np.linalg.inv(noise).mean(axis=0))
        scales, self._mixes = linalg.eigh(prior.parts, typical)
        mixed_noise, mixed_terms = (
            np.einsum("ic,nij,jc->cn", self._mixes, part, self._mixes)
            for part in (noise, prior.coefficients)
        )
        cells, diagonal = nodes.graph.cells[nodes.site], np.arange(nodes.neighbours.shape[1] + 1)

        def covariances(sets: np.ndarray) -> np.ndarray:
            times = nodes.time[sets]
            field = prior.space.covariance.among(cells[sets], mirrored=False)
            field *= prior.time.take(times[:, :, None] * len(prior.time) + times[:, None])
            matrices = np.multiply.outer(scales, field)
            matrices[..., diagonal, diagonal] += mixed_noise[:, sets]
            return matrices

        self._factors = []
        identity = sparse.identity(len(nodes), format="csr")
        found = regressions(nodes.neighbours, covariances, progress)
        for (weights, variances), terms in zip(found, mixed_terms):
            white = sparse.diags(variances**-0.5) @ (identity - weights)
            design = white @ nodes.design
            gram = nodes.terms.T @ (design.T @ design).toarray() @ nodes.terms + np.diag(1 / terms)
            inner = nodes.terms @ np.linalg.solve(gram, nodes.terms.T)
            self._factors.append((white, design, inner))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        mixed = mix(self._mixes.T, values)
        for part, (white, design, inner) in zip(mixed, self._factors):
            whitened = white @ part
            whitened -= design @ matmul(inner, design.T @ whitened)
            part[:] = white.T @ whitened
        return mix(self._mixes, mixed)


class SimulatedData(NamedTuple):
    """`surfaces` from the prior, and `data` (d, nodes, columns) that might be observed of them.

    `pull` is the posterior's precision times the error that smoothing those data will make.
    """

    surfaces: Surfaces
    data: np.ndarray
    pull: np.ndarray


class System:
    """Observations at `nodes` with these `precisions` (nodes, d, d), under a `prior`.

    A `preconditioner` of a like system may be used again. `solved` turns false if a solution
    falls short of its tolerance.
    """

    def __init__(
        self,
        nodes: Nodes,
        prior: PriorCovariance,
        precisions: np.ndarray,
        progress: Progress,
        preconditioner: Preconditioner | None = None,
    ) -> None:
        self.nodes, self.prior, self.precisions, self._progress = nodes, prior, precisions, progress
        self.noise = np.linalg.inv(precisions)
        self.preconditioner = preconditioner or Preconditioner(nodes, prior, self.noise, progress)
        self.group = max(_GROUP_VALUES // math.prod(nodes.posterior.shape), _MIN_GROUP)
        self.solved = True

    def simulate(self, count: int, noise: Noise) -> SimulatedData:
        """Simulate `count` sets of data, from white `noise` of any shape."""
        surfaces, pull = self.prior.draw(self.nodes, count, noise)
        errors = mix_each(np.linalg.cholesky(self.noise), noise(pull.shape))
        pull -= mix_each(self.precisions, errors)
        return SimulatedData(surfaces, surfaces.at(self.nodes) + errors, pull)

    def errors(self, count: int, rng: np.random.Generator, tolerance: float) -> Surfaces:
        """Return `count` draws of how far the truth lies from the posterior's mean."""
        simulated = self.simulate(count, rng.standard_normal)
        smooth = self.smooth(self.solve(simulated.data, tolerance))
        return Surfaces(*(drawn - found for drawn, found in zip(simulated.surfaces, smooth)))

    def smooth(self, weights: np.ndarray) -> Surfaces:
        """Return the posterior means of the data whose solutions these `weights` are."""
        return self.prior.times(self.nodes, weights)

    def solve(
        self,
        data: np.ndarray,
        tolerance: float,
        start: np.ndarray | None = None,
        steps: int = MAX_STEPS,
    ) -> np.ndarray:
        """Return the inverse of the covariance times `data` (d, nodes, columns), from `start` on.

        `tolerance` bounds the typical error of `smooth`, in posterior standard deviations.
        """
        count = data.shape[-1]
        groups = chunks(count, math.ceil(count / math.ceil(count / self.group)))
        work = functools.partial(self._solve, data, tolerance, start, steps)
        return np.concatenate(list(parallel_map(work, groups, self._progress.still())), axis=-1)

    def _times(self, values: np.ndarray) -> np.ndarray:
        return self.smooth(values).at(self.nodes) + mix_each(self.noise, values)

    def _solve(
        self, data: np.ndarray, tolerance: float, start: np.ndarray | None, steps: int, group: slice
    ) -> np.ndarray:
        allowed = tolerance**2 * data[..., 0].size

        def converged(residual: np.ndarray) -> bool:
            self._progress.check()
            return _dots(residual, mix_each(self.precisions, residual)).max() <= allowed

        wanted, first = data[..., group], None if start is None else start[..., group]
        weights, solved = conjugate_gradients(
            self._times,
            self.preconditioner,
            wanted,
            first,
            converged=converged,
            steps=steps,
            dot=_dots,
        )
        self.solved &= solved or steps < MAX_STEPS
        return weights


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ink,ink->k", first, second)


@dataclass(frozen=True)
class GaussianPosterior:
    """The `weights` (d, nodes, 1 + probes) that solve a `system` for `pseudo` and for probes.

    Probes are simulated data. The errors of smoothing them have the posterior's covariance, which
    gives the `marginals`, and the `coefficients` (d, terms, probes) that the mean may have.
    """

    system: System
    pseudo: PseudoObservations
    weights: np.ndarray
    marginals: Marginals
    coefficients: np.ndarray

    @classmethod
    def of(
        cls,
        system: System,
        pseudo: PseudoObservations,
        probes: int,
        seed: int,
        tolerance: float,
        start: np.ndarray | None,
    ) -> GaussianPosterior:
        """Solve from `start` on. One `seed` keeps the same probes, so that a search settles."""
        rng, nodes = np.random.default_rng([seed, 0]), system.nodes
        # Random signs estimate a trace better than normal deviates do.
        simulated = system.simulate(probes, lambda shape: 2.0 * rng.integers(2, size=shape) - 1)
        weights = system.solve(np.dstack([pseudo.values, simulated.data]), tolerance, start)
        smooth = system.smooth(weights)
        at_nodes = smooth.at(nodes)
        # Given all other nodes, a node's variance is known, and only the rest is left to chance
        # (Sidén and others 2018).
        known = np.linalg.inv(system.prior.precisions(nodes) + system.precisions)
        rest = simulated.surfaces.at(nodes) - at_nodes[..., 1:] - mix_each(known, simulated.pull)
        covariances = known + np.einsum("ink,jnk->nij", rest, rest) / probes
        errors = simulated.surfaces.coefficients - smooth.coefficients[..., 1:]
        marginals = Marginals(at_nodes[..., 0].T, covariances)
        return cls(system, pseudo, weights, marginals, smooth.coefficients[..., :1] + errors)
