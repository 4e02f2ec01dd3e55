"""The pairs of a site and a time that hold observations.

Values at them are arrays (d, nodes, columns), and whole fields (sites, times, d, columns): the
columns are separate problems that are solved side by side.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from ...runtime.blas import matmul
from ..model.posterior import Posterior
from .sites import SiteGraph

NEIGHBOURS = 20
_TIMES_OF_A_SITE = 3  # The field is nearly Markov of the second order in time.
_LATER = 2.5  # A neighbour's later time counts as so much farther away than an earlier one.


class Nodes:
    """Some of a posterior's nodes, by their `indices` (nodes,) among all times and sites."""

    def __init__(self, posterior: Posterior, graph: SiteGraph, indices: np.ndarray) -> None:
        self.posterior, self.graph, self.indices = posterior, graph, indices
        _, times, sites = posterior.shape
        self.time, self.site = np.divmod(indices, sites)
        mean = posterior.mean
        # The mean's terms are `design` @ `terms`: a level for each time, and the covariates.
        levels = sparse.identity(times, format="csr")[self.time]
        self.design = sparse.hstack([levels, mean.by_site[self.site, times:]], "csr")
        self.terms = np.eye(self.design.shape[1])
        self.terms[:times, :times] = mean.by_seen_time[:, :times]

    def __len__(self) -> int:
        return len(self.indices)

    def subset(self, chosen: np.ndarray) -> Nodes:
        return Nodes(self.posterior, self.graph, self.indices[chosen])

    def take(self, field: np.ndarray) -> np.ndarray:
        """Return the values of a whole field at the nodes."""
        return field[self.site, self.time].transpose(1, 0, 2)

    def mean(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the mean's values, given its coefficients (d, terms, columns)."""
        return np.array([self.design @ matmul(self.terms, part) for part in coefficients])

    def project(self, values: np.ndarray) -> np.ndarray:
        """Apply the transpose of `mean`."""
        return np.array([matmul(self.terms.T, self.design.T @ part) for part in values])

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """Each node's own earlier times, and the nearest times of its site's neighbours."""
        _, times, sites = self.posterior.shape
        table = np.full((sites + 1, times), -1, np.int32)  # The last row is for a site of -1.
        table[self.site, self.time] = np.arange(len(self))
        result = np.empty((len(self), NEIGHBOURS), np.int32)
        for time in range(times):
            lags = time - np.arange(times)
            by_nearness = np.argsort(np.maximum(lags, -_LATER * lags), kind="stable")
            nearest = _first_valid(table[:, by_nearness], _TIMES_OF_A_SITE)
            here = self.time == time
            earlier = _first_valid(table[self.site[here], :time][:, ::-1], _TIMES_OF_A_SITE - 1)
            others = nearest[self.graph.neighbours[self.site[here]]]
            others = others.reshape(len(earlier), others.shape[1] * others.shape[2])
            spare = np.full((len(earlier), NEIGHBOURS), -1)
            result[here] = _first_valid(np.hstack([earlier, others, spare]), NEIGHBOURS)
        return result[:, : max((result >= 0).sum(axis=1).max(), 1)]


def mix_each(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply `values` (d, n, columns) by one of `matrices` (n, d, d) each."""
    return np.einsum("nij,jnk->ink", matrices, values)


def _first_valid(candidates: np.ndarray, count: int) -> np.ndarray:
    """Return the first `count` entries of each row that are not -1, filled up with -1."""
    ranked = np.argsort(candidates < 0, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(candidates, ranked, axis=1)
