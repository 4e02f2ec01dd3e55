"""Choosing how smooth the field is in space.

The thesis's field is smooth. Where sites differ lastingly from their neighbours, it can follow
them only by forgetting everything at a distance, and a rougher field predicts better.
"""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from ...progress import Progress
from .axes import Cells
from .packing import log_diagonal

CANDIDATES = (1.0, 0.5, 0.25)
MARGIN = 3.0  # The gain in log-likelihood for which the thesis's field is given up.

_MAX_TIMES = 5
_MAX_OBSERVATIONS = 500


def choose_smoothness(
    layout: Cells,
    cells: np.ndarray,
    steps: np.ndarray,
    shares: np.ndarray,
    covariates: np.ndarray,
    progress: Progress,
) -> float:
    """Return the Matérn smoothness under which Gaussian log-ratios would be likeliest.

    The arguments are those of `Posterior`. A few hundred observations are enough to tell.
    """
    rows = _subset(cells, steps)
    ratios = (linalg.helmert(len(shares)) @ np.log(shares[:, rows])).T
    design = np.hstack([steps[rows, None] == np.unique(steps[rows]), covariates[rows]])
    if len(rows) < design.shape[1] + 20 or np.ptp(ratios, axis=0).max() < 1e-6:
        return CANDIDATES[0]
    likelihood = _Likelihood(cells[rows], steps[rows], ratios, linalg.orth(design * 1.0), progress)
    values = []
    for smoothness in CANDIDATES:
        values.append(likelihood.maximum(replace(layout, smoothness=smoothness)))
        if values[-1] < values[0]:
            break
    values[0] += MARGIN
    return CANDIDATES[int(np.argmax(values))]


def _subset(cells: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the central observations of the fullest run of times: near pairs show roughness."""
    times, counts = np.unique(steps, return_counts=True)
    length = min(_MAX_TIMES, len(times))
    first = np.convolve(counts, np.ones(length), "valid").argmax()
    rows = np.flatnonzero(np.isin(steps, times[first : first + length]))
    distance = np.linalg.norm(cells[rows] - np.median(cells[rows], axis=0), axis=1)
    return rows[np.argsort(distance, kind="stable")[:_MAX_OBSERVATIONS]]


class _Likelihood:
    """The restricted likelihood of a separable field plus noise, with its variance profiled out."""

    def __init__(
        self,
        cells: np.ndarray,
        steps: np.ndarray,
        ratios: np.ndarray,
        design: np.ndarray,
        progress: Progress,
    ) -> None:
        self._sites, site_of = np.unique(cells, axis=0, return_inverse=True)
        self._pairs = np.ix_(site_of.ravel(), site_of.ravel())
        self._lags = abs(steps[:, None] - steps) / max(np.ptp(steps), 1)
        self._columns, self._terms = np.hstack([design, ratios]), design.shape[1]
        self._progress = progress

    def maximum(self, layout: Cells) -> float:
        lattice = layout.lattice
        width = float(np.ptp(self._sites, axis=0).max()) + 1

        @functools.lru_cache(2)
        def in_space(log_kappa: float) -> np.ndarray:
            covariance = lattice.covariance(np.exp(log_kappa) / width)
            matrix = covariance.between(self._sites, self._sites)
            return (matrix / matrix.diagonal().mean())[self._pairs]

        def loss(logs: np.ndarray) -> float:
            self._progress.check()
            lags = np.exp(logs[1]) * self._lags
            matrix = in_space(logs[0]) * (1 + lags) * np.exp(-lags)
            matrix.flat[:: len(matrix) + 1] += np.exp(logs[2])
            return self._loss(matrix)

        bounds = [(-2, np.log(3 * width)), (-3, 5), (-7, 4)]
        start = [2 * lattice.smoothness - 1, 0.5, -2]
        options = {"maxfun": 80, "ftol": 1e-5, "eps": 1e-5}
        return -optimize.minimize(
            loss, start, method="L-BFGS-B", bounds=bounds, options=options
        ).fun

    def _loss(self, covariance: np.ndarray) -> float:
        factor = np.linalg.cholesky(covariance)
        white = linalg.solve_triangular(factor, self._columns, lower=True, check_finite=False)
        basis, triangle = np.linalg.qr(white[:, : self._terms])
        residuals = white[:, self._terms :] - basis @ (basis.T @ white[:, self._terms :])
        scatter = np.linalg.eigvalsh(residuals.T @ residuals)
        scatter = scatter[scatter > 1e-9 * scatter[-1]]  # Some shares may keep a fixed ratio.
        volume = log_diagonal(factor).sum() + np.log(abs(triangle.diagonal())).sum()
        return len(scatter) * volume + (len(white) - self._terms) * np.log(scatter).sum() / 2
