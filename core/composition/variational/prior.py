"""The prior covariance of the log-ratios under one set of hyperparameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np

from ...progress import Progress
from ..model.packing import unpack
from ..model.posterior import COVARIANCE, SPACE, TIME, mix
from .nodes import Nodes, mix_each
from .sites import SiteField

Noise = Callable[[tuple[int, ...]], np.ndarray]


class Surfaces(NamedTuple):
    """Log-ratios as a `field` (sites, times, d, columns) and `coefficients` (d, terms, columns)."""

    field: np.ndarray
    coefficients: np.ndarray

    def at(self, nodes: Nodes) -> np.ndarray:
        return nodes.take(self.field) + nodes.mean(self.coefficients)


@dataclass(frozen=True)
class PriorCovariance:
    """The field's covariances in `space`, in `time` and between the `parts` (d, d), and those of
    the mean's `coefficients` (terms, d, d)."""

    space: SiteField
    time: np.ndarray
    parts: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(
        cls, nodes: Nodes, hyper: np.ndarray, trend_covariance: np.ndarray, progress: Progress
    ) -> PriorCovariance:
        posterior = nodes.posterior
        return cls(
            SiteField(nodes.graph, hyper[SPACE], progress),
            posterior.time.covariance(hyper[TIME]),
            unpack(hyper[COVARIANCE]),
            posterior.mean.prior_covariances(trend_covariance, posterior.priors.coefficient_sd),
        )

    def spread(self, nodes: Nodes, values: np.ndarray) -> np.ndarray:
        """Return the whole field that is the covariance in space and time times `values`."""
        size, times, sites = nodes.posterior.shape
        grid = np.zeros((times * sites, size, values.shape[-1]))
        grid[nodes.indices] = values.transpose(1, 0, 2)
        return self._through(self.time, self.space.times, grid.reshape(times, sites, size, -1))

    def times(self, nodes: Nodes, values: np.ndarray) -> Surfaces:
        """Return the covariance with the nodes times `values` at them."""
        field = self.spread(nodes, mix(self.parts, values))
        return Surfaces(field, mix_each(self.coefficients, nodes.project(values)))

    def draw(self, nodes: Nodes, count: int, noise: Noise) -> tuple[Surfaces, np.ndarray]:
        """Return `count` draws, and at the nodes the field's precision times their fields."""
        white = noise((*nodes.posterior.shape, count))
        parts, time = np.linalg.cholesky(self.parts), np.linalg.cholesky(self.time)
        field = self._through(time, self.space.colour, np.moveaxis(mix(parts, white), 0, 2))
        pull = self._through(np.linalg.inv(time).T, self.space.pull, np.moveaxis(white, 0, 2))
        roots = np.linalg.cholesky(self.coefficients)
        coefficients = mix_each(roots, noise((len(parts), len(roots), count)))
        return Surfaces(field, coefficients), mix(np.linalg.inv(parts).T, nodes.take(pull))

    def precisions(self, nodes: Nodes) -> np.ndarray:
        """Return the field's precision (nodes, d, d) at each node, given all the rest of it."""
        scales = np.linalg.inv(self.time).diagonal()[nodes.time] * self.space.precisions[nodes.site]
        return scales[:, None, None] * np.linalg.inv(self.parts)

    @staticmethod
    def _through(
        time: np.ndarray, space: Callable[[np.ndarray], np.ndarray], grid: np.ndarray
    ) -> np.ndarray:
        """Apply a Kronecker product to a `grid` (times, sites, ...), and put the sites first."""
        field = np.ascontiguousarray(mix(time, grid).swapaxes(0, 1))
        return space(field.reshape(len(field), -1)).reshape(field.shape)
