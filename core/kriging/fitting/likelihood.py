"""The restricted likelihood of a variogram, as a product of small kriging problems.

Points are put in a shuffled order and each is kriged from its nearest predecessors (Vecchia's
approximation). Ordinary kriging makes the errors free of the local mean. Each term takes the
variogram of its own place, which is what local stationarity means.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from ..variogram import (
    NUGGET,
    RANGE,
    SHEAR,
    SILL,
    SMOOTHNESS,
    STRETCH,
    Variograms,
    correlation_with_slopes,
    squared_distances,
)

PREDECESSORS = 20
IGNORED = 1e9  # A nugget share that leaves a neighbour no weight.


@dataclass(frozen=True)
class Terms:
    """The t kriging problems. `members` (t, k + 1) indexes each one's point, then its k
    neighbours; `offsets` (t, k + 1, 2) places them around it; `absent` (t, k) marks padding."""

    members: np.ndarray
    offsets: np.ndarray
    absent: np.ndarray

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, part: slice) -> Terms:
        return Terms(self.members[part], self.offsets[part], self.absent[part])


@dataclass(frozen=True)
class Solution:
    """The t problems solved for given variograms, whatever the values.

    A term's error is `contrasts` (t, k + 1) times its members' values, and has `variance` (t,).
    By the six logarithmic parameters, `contrast_slopes` (t, 6, k) differentiates the neighbours'
    contrasts and `variance_slopes` (t, 6) the log variance. `information` (t, 6, 6) is Fisher's.
    """

    members: np.ndarray
    contrasts: np.ndarray
    variance: np.ndarray
    contrast_slopes: np.ndarray
    variance_slopes: np.ndarray
    information: np.ndarray

    def scaled(self, factor: float) -> Solution:
        """Return the solution for sills and nuggets `factor` times as large."""
        return replace(self, variance=self.variance * factor)

    def errors(self, columns: np.ndarray) -> np.ndarray:
        """Return the kriging errors (t, ...) of values (n, ...)."""
        return np.einsum("tk,tk...->t...", self.contrasts, columns[self.members])

    def log_likelihood(self, values: np.ndarray) -> np.ndarray:
        """Return each term's log likelihood (t,), up to a constant."""
        return -0.5 * (np.log(self.variance) + self.errors(values) ** 2 / self.variance)

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Return the gradient (t, 6) of each term's log likelihood."""
        errors = self.errors(values)[:, None]
        ratios = errors / self.variance[:, None]
        moves = np.einsum("tpk,tk->tp", self.contrast_slopes, values[self.members[:, 1:]])
        return 0.5 * (errors * ratios - 1) * self.variance_slopes - ratios * moves

    def widening(self, covariance: np.ndarray) -> float:
        """Return the factor by which kriging variances must grow because the parameters are only
        estimates, with a `covariance` (6, 6) or (t, 6, 6).

        Wrong weights add to the error, and the fitted variance is too low by as much again
        (Harville and Jeske 1992). The later terms are those whose neighbours lie as a target's do.
        """
        slopes = self.variance_slopes
        costs = 2 * self.information - 0.5 * slopes[:, :, None] * slopes[:, None, :]
        return 1 + float((costs * covariance).sum(axis=(1, 2))[len(slopes) // 2 :].mean())

    def drift(self, values: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the generalised least-squares slopes (c,) on covariates (n, c), and their
        covariance (c, c)."""
        design = self.errors(covariates)
        weighted = design.T / self.variance
        covariance = np.linalg.inv(weighted @ design)
        return covariance @ (weighted @ self.errors(values)), covariance

    def without_drift(self, values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Return what the covariates leave of the values."""
        return values - covariates @ self.drift(values, covariates)[0]


def make_terms(points: np.ndarray, most: int, progress: Progress = QUIET) -> Terms:
    """Set up a problem for every point but one, or for `most` of them, evenly through the order."""
    count = len(points)
    size = min(PREDECESSORS, count - 1)
    order = np.random.default_rng(0).permutation(count)
    ordered = points[order]
    ranks = np.unique(np.linspace(1, count - 1, min(most, count - 1)).round().astype(int))
    members, absent = [], []
    start, stop = 0, 3 * size
    while start < count:
        progress.check()
        # At least two thirds of this tree precede any point of the batch.
        batch, tree = ranks[(ranks >= start) & (ranks < stop)], cKDTree(ordered[:stop])
        near = tree.query(ordered[batch], min(3 * size, tree.n))[1]
        later = near >= batch[:, None]
        first = np.argsort(later, axis=1, kind="stable")[:, :size]
        members.append(np.column_stack([batch, np.take_along_axis(near, first, axis=1)]))
        absent.append(np.take_along_axis(later, first, axis=1))
        start, stop = stop, stop * 3 // 2
    index = order[np.concatenate(members)]
    return Terms(index, points[index] - points[index[:, :1]], np.concatenate(absent))


def solve_terms(terms: Terms, shape: str, logs: np.ndarray, progress: Progress = QUIET) -> Solution:
    """Solve every term with its own variogram, `logs` (t, 6), or all with one, (6,)."""
    logs = np.broadcast_to(logs, (len(terms), 6))

    def solve(part: slice) -> tuple[np.ndarray, ...]:
        progress.check()
        return _solve(terms[part], shape, logs[part])

    parts = parallel_map(solve, chunks(len(terms), 128))
    return Solution(terms.members, *(np.concatenate(arrays) for arrays in zip(*parts)))


def _solve(terms: Terms, shape: str, logs: np.ndarray) -> tuple[np.ndarray, ...]:
    variograms = Variograms.from_logs(shape, logs)
    share = variograms.nugget_share[:, None]
    places = terms.offsets @ variograms.whitening()
    squares = squared_distances(places, places)
    matrix, by_distance, by_smoothness = correlation_with_slopes(
        shape, squares, float(variograms.smoothness[0])
    )
    size = terms.absent.shape[1]
    system = matrix[:, 1:, 1:].copy()
    system[:, range(size), range(size)] += np.where(terms.absent, IGNORED, share)
    inverse = np.linalg.inv(system)
    sums = inverse.sum(axis=2)
    mean_weights = sums / sums.sum(axis=1, keepdims=True)
    projector = inverse - sums[:, :, None] * mean_weights[:, None, :]
    contrasts = np.ones((len(terms), size + 1))
    contrasts[:, 1:] = -(projector @ matrix[:, 1:, :1])[:, :, 0] - mean_weights

    # Each row is a derivative of the covariance matrix, times the contrasts.
    pulls = np.empty((len(terms), 6, size + 1))
    pulls[:, SILL] = (matrix @ contrasts[:, :, None])[:, :, 0]
    pulls[:, NUGGET] = share * contrasts
    pulls[:, SMOOTHNESS] = (by_smoothness @ contrasts[:, :, None])[:, :, 0]
    pulls[:, RANGE] = -2 * (by_distance @ contrasts[:, :, None])[:, :, 0]
    by_square = by_distance / np.maximum(squares, 1e-12)
    pulls[:, [STRETCH, SHEAR]] = _anisotropy_pulls(by_square, places, contrasts, logs)

    variance_slopes = (pulls @ contrasts[:, :, None])[:, :, 0]
    variance = variance_slopes[:, SILL] + variance_slopes[:, NUGGET]
    variance_slopes /= variance[:, None]
    contrast_slopes = -pulls[:, :, 1:] @ projector
    information = -contrast_slopes @ pulls[:, :, 1:].transpose(0, 2, 1) / variance[:, None, None]
    information += 0.5 * variance_slopes[:, :, None] * variance_slopes[:, None, :]
    return contrasts, variance * variograms.sill, contrast_slopes, variance_slopes, information


def _anisotropy_pulls(
    by_square: np.ndarray, places: np.ndarray, contrasts: np.ndarray, logs: np.ndarray
) -> np.ndarray:
    """Return the pulls (t, 2, k + 1) of STRETCH and SHEAR, from those of lengthening the ellipse
    and of turning it."""
    # With whitened lags as complex numbers z, the two change |z|² by Re z² and Im z².
    z = places[:, :, 0] + 1j * places[:, :, 1]
    powers = np.stack([contrasts + 0j, contrasts * z, contrasts * z * z], axis=2)
    sums = (by_square @ powers.view(float)).view(complex)
    squared = z * z * sums[:, :, 0] - 2 * z * sums[:, :, 1] + sums[:, :, 2]
    twice = np.maximum(2 * np.hypot(logs[:, STRETCH], logs[:, SHEAR]), 1e-9)[:, None]
    angle = np.arctan2(logs[:, SHEAR], logs[:, STRETCH])[:, None]
    pulls = -2 * (squared.real + 1j * squared.imag * np.sinh(twice) / twice) * np.exp(1j * angle)
    return np.stack([pulls.real, pulls.imag], axis=1)
