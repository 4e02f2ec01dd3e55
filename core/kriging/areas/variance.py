"""The variance of a weighted sum of kriging errors, each of which passes through a transform.

With Hermite's polynomials, two errors whose scores have the correlation ρ have the covariance
Σ a(k) b(k) ρ^k, where a and b are their coefficients. Without a transform, only k = 1 is left,
and this is the variance of block kriging.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial import cKDTree

from ...progress import Progress
from ...runtime.blas import matmul
from ...stats.picking import thinned
from ..estimator import Kriging
from ..simulation import covariance_matrix
from ..variograms.variogram import MIN_NUGGET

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
        self._fitted = fitted
        self.tree = cKDTree(fitted.sites.points)

    def __call__(
        self, cells: np.ndarray, terms: np.ndarray, slopes: np.ndarray, progress: Progress
    ) -> tuple[float, np.ndarray]:
        """Return the variance of a sum over planar `cells` (m, 2), and about what covariance (m,)
        it has with the standardised error of each.

        `terms` (m, orders) are their weights times Hermite's coefficients from the first order
        on, and `slopes` (m, c) their errors from the covariates' slopes.
        """
        near = self.tree.query(cells, min(self._fitted.neighbours, _MAX_NEIGHBOURS))[1]
        pieces, together = [], np.empty(len(cells))
        for rows, points in _split(np.arange(len(cells)), cells, near):
            progress.check()
            pieces.append(self._piece(cells[rows], points, terms[rows], slopes[rows]))
            together[rows] = pieces[-1].together
        between = self._between(pieces) if len(pieces) > 1 else 0.0
        return max(sum(piece.variance for piece in pieces) + between, 0.0), together

    def _piece(
        self, cells: np.ndarray, points: np.ndarray, terms: np.ndarray, slopes: np.ndarray
    ) -> _Piece:
        """Krige the `cells` from those `points` (p,), and sum their errors' covariances."""
        count, fitted = len(cells), self._fitted
        matrix, nuggets, variances = _shares(fitted, np.vstack([cells, self.tree.data[points]]))
        noise = nuggets[count:] + self._fitted.noise[points] / variances[count:]
        system = np.pad(matrix[count:, count:] + np.diag(noise), (0, 1), constant_values=1)
        system[-1, -1] = 0
        wanted = np.vstack([matrix[count:, :count], np.ones(count)])
        kriging = lu_solve(lu_factor(system), wanted)
        slopes = slopes / np.sqrt(variances[:count, None])
        errors = matrix[:count, :count] - matmul(wanted.T, kriging) + slopes @ slopes.T

        deviations = np.sqrt(np.maximum(errors.diagonal(), 0) + nuggets[:count])
        correlations = np.clip(errors / np.outer(deviations, deviations), -1, 1)
        power, variance = np.ones_like(correlations), 0.0
        for term in terms.T:
            power *= correlations
            variance += term @ power @ term
        on_cells = terms[:, 0] / deviations
        on_points = -kriging[:-1] @ on_cells
        weights = np.concatenate([on_cells, on_points])
        together, noise = correlations @ terms[:, 0], on_points * np.sqrt(noise)
        return _Piece(variance, together, cells, points, weights, noise, on_cells @ slopes)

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
        covariances = matmul(matmul(weights, _shares(self._fitted, few)[0]), weights.T)
        covariances += slopes @ slopes.T
        shared_noise = noise @ noise - sum(piece.noise @ piece.noise for piece in pieces)
        return float(covariances.sum() - covariances.trace() + shared_noise)


def _shares(fitted: Kriging, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the covariances (n, n) without the nugget, and the nuggets (n,), both as shares of
    the whole variances (n,), and those. Kriging, too, takes one sill for a neighbourhood."""
    variograms = fitted.model.field.at(places)
    deviations, nuggets = np.sqrt(variograms.variance), variograms.nugget / variograms.variance
    matrix = covariance_matrix(places, variograms) / np.outer(deviations, deviations)
    np.fill_diagonal(matrix, 1 - nuggets)
    return matrix, np.maximum(nuggets, MIN_NUGGET[variograms.shape]), variograms.variance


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
