"""The field in space at the observed sites, in a form whose cost grows in step with them."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ...progress import Progress
from ..model.lattice import Restriction
from .vecchia import coarse_to_fine, earlier_neighbours, regressions

NEIGHBOURS = 16


class SiteGraph:
    """The `neighbours` (sites, m) of each site, and `generations` that depend on earlier ones only.

    The sites of one generation can be computed at once, and there are only a few hundred of those.
    """

    def __init__(self, space: Restriction) -> None:
        self.lattice, self.cells = space.lattice, space.nodes
        order = coarse_to_fine(self.cells)
        self.neighbours = earlier_neighbours(self.cells * self.lattice.spacing, order, NEIGHBOURS)
        depth, parents = [0] * (len(order) + 1), self.neighbours.tolist()  # The last is for -1.
        for site in order.tolist():
            depth[site] = 1 + max(map(depth.__getitem__, parents[site]))
        ends = np.bincount(depth[:-1]).cumsum()[1:-1]
        self.generations = np.split(np.argsort(depth[:-1], kind="stable"), ends)


class SiteField:
    """The covariance at the sites for one kappa. Its methods take arrays (sites, columns)."""

    def __init__(self, graph: SiteGraph, log_kappa: float, progress: Progress) -> None:
        self.covariance = graph.lattice.covariance(math.exp(log_kappa))
        ((weights, variances),) = regressions(
            graph.neighbours, lambda sets: self.covariance.among(graph.cells[sets])[None], progress
        )
        self._weights, self._spread = weights, np.sqrt(variances)[:, None]
        self._down = _by_generation(weights, graph.generations)
        self._up = _by_generation(weights.T.tocsr(), graph.generations)[::-1]

    @property
    def precisions(self) -> np.ndarray:
        """The precision (sites,) of each site given all others."""
        diagonal = self._spread[:, 0] ** -2
        return diagonal + self._weights.power(2).T @ diagonal

    def colour(self, noise: np.ndarray) -> np.ndarray:
        """Return the fields that white `noise` stands for."""
        return _hand_on(self._down, self._spread * noise)

    def pull(self, noise: np.ndarray) -> np.ndarray:
        """Return the precision times `colour(noise)`."""
        scaled = noise / self._spread
        return scaled - self._weights.T @ scaled

    def times(self, values: np.ndarray) -> np.ndarray:
        """Return the covariance times `values`, which are overwritten."""
        _hand_on(self._up, values)
        values *= self._spread**2
        return _hand_on(self._down, values)


_Steps = list[tuple[np.ndarray, sparse.csr_matrix]]


def _by_generation(weights: sparse.csr_matrix, generations: list[np.ndarray]) -> _Steps:
    return [(sites, weights[sites]) for sites in generations]


def _hand_on(steps: _Steps, values: np.ndarray) -> np.ndarray:
    """Solve a triangular system in place."""
    for sites, weights in steps:
        values[sites] += weights @ values
    return values
