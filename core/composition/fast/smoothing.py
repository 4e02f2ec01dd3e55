"""The Gaussian posterior of the field under one set of hyperparameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .nodes import mix_each
from .standins import Marginals, StandIns
from .system import System


@dataclass(frozen=True)
class Smoothing:
    """The `weights` (d, nodes, 1 + probes) that solve a `system` for the stand-ins and for probes.

    Probes are simulated data. The errors of smoothing them have the posterior's covariance, which
    gives the `marginals`, and the `coefficients` (d, terms, probes) that the mean may have.
    """

    system: System
    stand_ins: StandIns
    weights: np.ndarray
    marginals: Marginals
    coefficients: np.ndarray

    @classmethod
    def of(
        cls,
        system: System,
        stand_ins: StandIns,
        probes: int,
        seed: int,
        tolerance: float,
        start: np.ndarray | None,
    ) -> Smoothing:
        """Solve from `start` on. One `seed` keeps the same probes, so that a search settles."""
        rng, nodes = np.random.default_rng([seed, 0]), system.nodes
        # Random signs estimate a trace better than normal deviates do.
        simulated = system.simulate(probes, lambda shape: 2.0 * rng.integers(2, size=shape) - 1)
        weights = system.solve(np.dstack([stand_ins.values, simulated.data]), tolerance, start)
        smooth = system.smooth(weights)
        at_nodes = smooth.at(nodes)
        # Given all other nodes, a node's variance is known, and only the rest is left to chance
        # (Sidén and others 2018).
        known = np.linalg.inv(system.prior.precisions(nodes) + system.precisions)
        rest = simulated.surfaces.at(nodes) - at_nodes[..., 1:] - mix_each(known, simulated.pull)
        covariances = known + np.einsum("ink,jnk->nij", rest, rest) / probes
        errors = simulated.surfaces.coefficients - smooth.coefficients[..., 1:]
        marginals = Marginals(at_nodes[..., 0].T, covariances)
        return cls(system, stand_ins, weights, marginals, smooth.coefficients[..., :1] + errors)
