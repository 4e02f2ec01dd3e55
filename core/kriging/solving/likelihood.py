"""The restricted likelihood of a variogram, as a product of small kriging problems.

Points are put in a shuffled order and each is kriged from its nearest predecessors (Vecchia's
approximation). Ordinary kriging makes the errors free of the local mean. Each term takes the
variogram of its own place, which is what local stationarity means.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from ...stats.neighbours import predecessors
from ...stats.picking import shuffled
from ...stats.shrinkage import Ridge
from ..variograms.correlation import correlation_with_slopes
from ..variograms.variogram import (
    BROAD,
    IGNORED,
    NUGGET,
    RANGE,
    SHEAR,
    SILL,
    SMOOTHNESS,
    STRETCH,
    Variograms,
    squared_distances,
    variance_columns,
)

PREDECESSORS = 20
MAX_TERMS = 12000
_EARLY_SHARE = 0.5  # Of the terms, if not all points get one.


@dataclass(frozen=True)
class VecchiaTerms:
    """The t kriging problems. `members` (t, k + 1) indexes each one's point, then its k
    neighbours; `offsets` (t, k + 1, 2) places them around it; `absent` (t, k) marks padding.
    `noise` (t, k + 1) is the members' error variance beyond the nugget."""

    members: np.ndarray
    offsets: np.ndarray
    absent: np.ndarray
    noise: np.ndarray

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, part: slice) -> VecchiaTerms:
        return VecchiaTerms(
            self.members[part], self.offsets[part], self.absent[part], self.noise[part]
        )

    def with_noise(self, noise: np.ndarray) -> VecchiaTerms:
        """Return these terms for points with the error variances `noise` (n,)."""
        return replace(self, noise=noise[self.members])


@dataclass(frozen=True)
class Solution:
    """The t problems solved for given variograms, whatever the values.

    A term's error is `contrasts` (t, k + 1) times its members' values, and has `variance` (t,).
    By the p logarithmic parameters, `contrast_slopes` (t, p, k) differentiates the neighbours'
    contrasts and `variance_slopes` (t, p) the log variance. `information` (t, p, p) is Fisher's.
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
        return self._differences @ columns[: self._differences.shape[1]]

    @cached_property
    def _differences(self) -> csr_matrix:
        starts = np.arange(len(self.members) + 1) * self.members.shape[1]
        return csr_matrix((self.contrasts.ravel(), self.members.ravel(), starts))

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        """Return those `errors` in standard deviations."""
        return (self.errors(columns).T / np.sqrt(self.variance)).T

    def log_likelihood(self, values: np.ndarray) -> np.ndarray:
        """Return each term's log likelihood (t,), up to a constant."""
        return -0.5 * (np.log(self.variance) + self.errors(values) ** 2 / self.variance)

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Return the gradient (t, p) of each term's log likelihood."""
        errors = self.errors(values)[:, None]
        ratios = errors / self.variance[:, None]
        moves = np.einsum("tpk,tk->tp", self.contrast_slopes, values[self.members[:, 1:]])
        return 0.5 * (errors * ratios - 1) * self.variance_slopes - ratios * moves

    def widening(self, covariance: np.ndarray) -> float:
        """Return the factor by which kriging variances must grow because the parameters are only
        estimates, with a `covariance` (p, p) or (t, p, p).

        Wrong weights add to the error, and the fitted variance is too low by as much again
        (Harville and Jeske 1992). The later terms are those whose neighbours lie as a target's do.
        """
        slopes = self.variance_slopes
        costs = 2 * self.information - 0.5 * slopes[:, :, None] * slopes[:, None, :]
        return 1 + float((costs * covariance).sum(axis=(1, 2))[len(slopes) // 2 :].mean())

    def regression(
        self, values: np.ndarray, covariates: np.ndarray, shrink: bool, start: Ridge | None = None
    ) -> Ridge:
        """Return the generalised least squares of `values` (n,) on `covariates` (n, c)."""
        design = self.whitened(covariates)
        return Ridge.shrunk(design, self.whitened(values), start) if shrink else Ridge(design)

    def without_drift(self, values: np.ndarray, covariates: np.ndarray, ridge: Ridge) -> np.ndarray:
        """Return what the covariates leave of the values, enlarged by what they took by chance."""
        errors = self.whitened(values)
        residuals = values - covariates @ ridge.slopes(errors)
        left = np.square(self.whitened(residuals)).sum()
        return residuals * np.sqrt(ridge.misfits(errors) / left) if left else residuals


def make_terms(points: np.ndarray, limit: int, progress: Progress = QUIET) -> VecchiaTerms:
    """Set up a problem for every point but one, or for at most `limit` of them."""
    count = len(points)
    size = min(PREDECESSORS, count - 1)
    order = shuffled(count)
    ranks = _ranks(count, limit)
    # At least two thirds of each tree precede any point that is looked up in it.
    near, absent = predecessors(
        points[order], ranks, size, searched=3 * size, grow=lambda n: n * 3 // 2, progress=progress
    )
    index = order[np.column_stack([ranks, near])]
    offsets = points[index] - points[index[:, :1]]
    return VecchiaTerms(index, offsets, absent, np.zeros(index.shape))


def _ranks(count: int, limit: int) -> np.ndarray:
    if limit >= count - 1:
        return np.arange(1, count)
    # The first points of the order lie far apart, and they alone tell of long ranges.
    early = np.geomspace(1, count - 1, int(_EARLY_SHARE * limit))
    even = np.linspace(1, count - 1, limit - len(early))
    return np.unique(np.r_[early, even].round().astype(int))


def solve_terms(
    terms: VecchiaTerms, shape: str, logs: np.ndarray, progress: Progress = QUIET
) -> Solution:
    """Solve every term with its own variogram, `logs` (t, p), or all with one, (p,)."""
    logs = np.broadcast_to(logs, (len(terms), logs.shape[-1]))

    def solve(part: slice) -> tuple[np.ndarray, ...]:
        progress.check()
        return _solve(terms[part], shape, logs[part])

    parts = parallel_map(solve, chunks(len(terms), 128))
    return Solution(terms.members, *(np.concatenate(arrays) for arrays in zip(*parts)))


class _Structure:
    """One structure's correlations among the members of each term, and their derivatives."""

    def __init__(self, offsets: np.ndarray, variograms: Variograms, logs: np.ndarray) -> None:
        self._logs = logs
        self._places = offsets @ variograms.whitening()
        self._squares = squared_distances(self._places, self._places)
        self.matrix, self._by_square, self._by_smoothness = correlation_with_slopes(
            variograms.shape, self._squares, float(variograms.smoothness[0])
        )

    def pulls(self, contrasts: np.ndarray) -> np.ndarray:
        """Return the derivatives (t, 6, k + 1) by all but the nugget, times the `contrasts`."""
        pulls = np.zeros((len(contrasts), BROAD, contrasts.shape[1]))
        pulls[:, SILL] = _times(self.matrix, contrasts)
        pulls[:, RANGE] = -2 * _times(self._by_square * self._squares, contrasts)
        pulls[:, [STRETCH, SHEAR]] = _anisotropy_pulls(
            self._by_square, self._places, contrasts, self._logs
        )
        pulls[:, SMOOTHNESS] = _times(self._by_smoothness, contrasts)
        return pulls


def _solve(terms: VecchiaTerms, shape: str, logs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the arrays of a `Solution`. Covariances are taken in units of the sill."""
    variograms = Variograms.from_logs(shape, logs)
    share, sill = variograms.nugget_share[:, None], variograms.sill[:, None]
    fine = _Structure(terms.offsets, variograms, logs)
    matrix = fine.matrix.copy()
    if variograms.broad:
        broad = _Structure(terms.offsets, variograms.broad, logs[:, BROAD:])
        broad_share = (variograms.broad.sill[:, None] / sill)[:, :, None]
        matrix += broad_share * broad.matrix
    size = terms.absent.shape[1]
    diagonal = share + terms.noise / sill
    diagonal[:, 1:][terms.absent] = IGNORED
    matrix[:, range(size + 1), range(size + 1)] += diagonal
    inverse = np.linalg.inv(matrix[:, 1:, 1:])
    sums = inverse.sum(axis=2)
    mean_weights = sums / sums.sum(axis=1, keepdims=True)
    projector = inverse - sums[:, :, None] * mean_weights[:, None, :]
    contrasts = np.ones((len(terms), size + 1))
    contrasts[:, 1:] = -_times(projector, matrix[:, 1:, 0]) - mean_weights

    # Each row is a derivative of the covariance matrix, times the contrasts.
    pulls = np.empty((len(terms), logs.shape[1], size + 1))
    pulls[:, :BROAD] = fine.pulls(contrasts)
    pulls[:, NUGGET] = share * contrasts
    if variograms.broad:
        pulls[:, BROAD:] = broad_share * broad.pulls(contrasts)

    variance_slopes = _times(pulls, contrasts)
    variance = variance_slopes[:, variance_columns(logs.shape[1])].sum(axis=1)
    variance += (terms.noise / sill * contrasts**2).sum(axis=1)
    variance_slopes /= variance[:, None]
    contrast_slopes = -pulls[:, :, 1:] @ projector
    information = -contrast_slopes @ pulls[:, :, 1:].transpose(0, 2, 1) / variance[:, None, None]
    information += 0.5 * variance_slopes[:, :, None] * variance_slopes[:, None, :]
    return contrasts, variance * variograms.sill, contrast_slopes, variance_slopes, information


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[:, :, None])[:, :, 0]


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
    stretch, shear = logs[:, [STRETCH]], logs[:, [SHEAR]]
    twice, angle = np.maximum(2 * np.hypot(stretch, shear), 1e-9), np.arctan2(shear, stretch)
    pulls = -2 * (squared.real + 1j * squared.imag * np.sinh(twice) / twice) * np.exp(1j * angle)
    return np.stack([pulls.real, pulls.imag], axis=1)
