"""The variance of a weighted sum of kriging errors, each of which passes through a transform.

With Hermite's polynomials, two errors whose scores have the correlation ρ have the covariance
Σ a(k) b(k) ρ^k, where a and b are their coefficients. Without a transform, only k = 1 is left,
and this is the variance of block kriging.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress
from ...runtime.blas import matmul
from ...stats.picking import thinned
from ..estimator import Kriging
from .joint import JointErrors, covariance_shares, joint_errors

ORDERS = 8  # Of Hermite's polynomials.
_MAX_NEIGHBOURS = 160  # Of each cell. More change a variance by less than 1 in 1,000.
# A polygon with more cells or more points around them is solved in pieces.
_MAX_CELLS, _MAX_POINTS, _MIN_CELLS = 1000, 500, 16


class _Piece(NamedTuple):
    """A piece's own `variance`, and its error to first order: how far it goes `together` with each
    cell's, and its `weights` on the random field at its `cells` and then at its `points`, on the
    `noise` of those points, and on the `slopes`."""

    variance: float
    together: np.ndarray
    cells: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    noise: np.ndarray
    slopes: np.ndarray


class SumVariance:
    """Works out such variances for the predictions of `fitted`. The nugget averages out."""

    def __init__(self, fitted: Kriging) -> None:
        self.fitted = fitted
        self.tree = cKDTree(fitted.sites.points)

    def __call__(
        self, cells: np.ndarray, terms: np.ndarray, slopes: np.ndarray, progress: Progress
    ) -> tuple[float, np.ndarray]:
        """Return the variance of a sum over planar `cells` (m, 2), and about what covariance (m,)
        it has with the standardised error of each.

        `terms` (m, orders) are their weights times Hermite's coefficients from the first order
        on, and `slopes` (m, c) their errors from the covariates' slopes.
        """
        near = self.tree.query(cells, min(self.fitted.neighbours, _MAX_NEIGHBOURS))[1]
        pieces, together = [], np.empty(len(cells))
        for rows, points in _split(np.arange(len(cells)), cells, near):
            errors = joint_errors(self.fitted, cells[rows], points, slopes[rows], progress)
            pieces.append(self._piece(cells[rows], points, terms[rows], errors))
            together[rows] = pieces[-1].together
        between = self._between(pieces) if len(pieces) > 1 else 0.0
        return max(sum(piece.variance for piece in pieces) + between, 0.0), together

    def points_among(self, places: np.ndarray) -> int:
        """Return about how many points lie among the `places` (m, 2)."""
        return len(np.unique(self.tree.query(places[thinned(len(places), _MAX_CELLS)])[1]))

    def _piece(
        self, cells: np.ndarray, points: np.ndarray, terms: np.ndarray, errors: JointErrors
    ) -> _Piece:
        """Sum the covariances of the `errors` at `cells` that are kriged from those `points`."""
        power, variance = np.ones_like(errors.correlations), 0.0
        for term in terms.T:
            power *= errors.correlations
            variance += term @ power @ term
        on_cells = terms[:, 0] / errors.deviations
        on_points = -errors.weights @ on_cells
        weights = np.concatenate([on_cells, on_points])
        together, noise = errors.correlations @ terms[:, 0], on_points * np.sqrt(errors.noise)
        return _Piece(variance, together, cells, points, weights, noise, on_cells @ errors.slopes)

    def _between(self, pieces: list[_Piece]) -> float:
        """Return the covariances between the pieces, with each place moved to the nearest of a
        few. That is enough, because points between two pieces hide their details from each other.
        """
        cells = np.vstack([piece.cells for piece in pieces])
        points = self.tree.data[np.unique(np.concatenate([piece.points for piece in pieces]))]
        few = np.vstack(
            [cells[thinned(len(cells), _MAX_CELLS)], points[thinned(len(points), _MAX_POINTS)]]
        )
        tree = cKDTree(few)
        weights, noise = np.empty((len(pieces), len(few))), np.zeros(self.tree.n)
        for row, piece in zip(weights, pieces):
            nearest = tree.query(np.vstack([piece.cells, self.tree.data[piece.points]]))[1]
            row[:] = np.bincount(nearest, piece.weights, len(few))
            noise[piece.points] += piece.noise
        slopes = np.array([piece.slopes for piece in pieces])
        covariances = matmul(matmul(weights, covariance_shares(self.fitted, few)[0]), weights.T)
        covariances += slopes @ slopes.T
        shared_noise = noise @ noise - sum(piece.noise @ piece.noise for piece in pieces)
        return float(covariances.sum() - covariances.trace() + shared_noise)


def _split(
    rows: np.ndarray, cells: np.ndarray, near: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Halve the `rows` of the cells until they are few, and yield them with the points `near`."""
    points = np.unique(near[rows])
    if len(rows) <= _MAX_CELLS and (len(points) <= _MAX_POINTS or len(rows) <= _MIN_CELLS):
        yield rows, points
        return
    along = cells[rows, np.ptp(cells[rows], axis=0).argmax()]
    for half in np.array_split(rows[np.argsort(along, kind="stable")], 2):
        yield from _split(half, cells, near)
