"""Kriging a field in space from the observed sites to any cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..runtime.blas import matmul
from .model.lattice import Restriction
from .variational.vecchia import coarse_to_fine

MAX_EXACT_SITES = 500
TILE = 4  # Squares of so many cells a side share their neighbours.

_NEAREST = 32
# Further neighbours come from ever thinner samples of the sites. So a gap is bridged from all its
# sides, however many sites crowd on the nearest.
_THINNING, _FROM_EACH = 6, 10


class KrigedCells(NamedTuple):
    """`values` (cells, columns), each cell's `total` variance, and the part that is `known`."""

    values: np.ndarray
    total: np.ndarray
    known: np.ndarray


class ExactKriging:
    """From all sites."""

    def __init__(self, space: Restriction, log_kappa: float) -> None:
        self._sites, self._covariance = space.nodes, space.lattice.covariance(math.exp(log_kappa))
        self._precision = np.linalg.inv(self._covariance.among(self._sites))

    def __call__(self, cells: np.ndarray, values: np.ndarray) -> KrigedCells:
        """Krige `values` (sites, columns) to `cells` (n, 2)."""
        cross = self._covariance.between(cells, self._sites)
        weights = matmul(cross, self._precision)
        kriged = matmul(weights.astype(values.dtype), values)
        return KrigedCells(kriged, self._covariance.at(cells), (weights * cross).sum(axis=1))


class LocalKriging:
    """From a few dozen sites for each tile of cells, which all but screen off the others."""

    def __init__(self, space: Restriction, log_kappa: float) -> None:
        self._sites, self._covariance = space.nodes, space.lattice.covariance(math.exp(log_kappa))
        self._spacing = np.array(space.lattice.spacing)
        self._within = np.array(list(np.ndindex(TILE, TILE)))
        margin = space.lattice.padding
        self._ends = -margin, np.add(space.lattice.shape, margin - 1)
        order, count = coarse_to_fine(self._sites), _NEAREST
        self._samples = []
        while len(order):
            cut = len(order) // _THINNING if len(order) >= _THINNING * _FROM_EACH else 0
            order, sample = order[:cut], order[cut:]
            self._samples.append((cKDTree(self._sites[sample] * self._spacing), sample, count))
            count = _FROM_EACH

    def __call__(self, cells: np.ndarray, values: np.ndarray) -> KrigedCells:
        """Krige `values` (sites, columns) to `cells` (n, 2)."""
        tiles, tile_of = np.unique(cells // TILE, axis=0, return_inverse=True)
        places = tile_of.ravel(), cells % TILE @ [TILE, 1]
        centres = (tiles * TILE + (TILE - 1) / 2) * self._spacing
        near = np.hstack(
            [rows[tree.query(centres, count)[1]] for tree, rows, count in self._samples]
        )
        members = np.clip(tiles[:, None] * TILE + self._within, *self._ends)
        cross = self._covariance.between(self._sites[near], members)
        weights = np.linalg.solve(self._covariance.among(self._sites[near]), cross)
        by_cell = weights.swapaxes(1, 2).astype(values.dtype, order="C")
        kriged = np.array([matmul(by_site, values[rows]) for by_site, rows in zip(by_cell, near)])
        known = (weights * cross).sum(axis=1)
        return KrigedCells(kriged[places], self._covariance.at(cells), known[places])


def kriging(space: Restriction, log_kappa: float) -> ExactKriging | LocalKriging:
    """Return the kriging that suits the number of sites."""
    return (ExactKriging if len(space.nodes) <= MAX_EXACT_SITES else LocalKriging)(space, log_kappa)
