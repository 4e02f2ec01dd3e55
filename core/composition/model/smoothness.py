"""Choosing how smooth the field is, in space and in time.

The thesis's field is smooth. Where sites differ lastingly from their neighbours, it can follow
them only by forgetting everything at a distance, and a rougher field predicts better.
"""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize, special

from ...progress import Progress
from ...stats.matrices import log_diagonal
from .axes import Cells

# The thesis's come first. A field yet rougher in time would forget what lasts at a site.
IN_SPACE, IN_TIME = (1.0, 0.5, 0.1), (1.5, 1.0)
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
) -> tuple[float, float]:
    """Return the Matérn smoothness in space and time that makes Gaussian log-ratios likeliest.

    The arguments are those of `Posterior`. A few hundred observations are enough to tell.
    """
    rows = _subset(cells, steps)
    ratios = (linalg.helmert(len(shares)) @ np.log(shares[:, rows])).T
    design = np.hstack([steps[rows, None] == np.unique(steps[rows]), covariates[rows]])
    if len(rows) < design.shape[1] + 20 or np.ptp(ratios, axis=0).max() < 1e-6:
        return IN_SPACE[0], IN_TIME[0]
    likelihood = _Likelihood(cells[rows], steps[rows], ratios, linalg.orth(design * 1.0), progress)

    def fit(in_space: float, in_time: float) -> float:
        value = likelihood.maximum(replace(layout, smoothness=in_space), in_time)
        return value + MARGIN * ((in_space == IN_SPACE[0]) + (in_time == IN_TIME[0]))

    values = [fit(IN_SPACE[0], IN_TIME[0])]
    for in_space in IN_SPACE[1:]:
        values.append(fit(in_space, IN_TIME[0]))
        if values[-1] < max(values) - MARGIN:
            break
    in_space = IN_SPACE[int(np.argmax(values))]
    rougher = np.ptp(steps[rows]) > 0 and fit(in_space, IN_TIME[1]) > max(values)
    return in_space, IN_TIME[int(rougher)]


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
        self._site_pairs = site_of.reshape(-1, 1) * len(self._sites) + site_of.ravel()
        times, time_of = np.unique(steps, return_inverse=True)
        self._lags = abs(times[:, None] - times) / max(np.ptp(times), 1)
        self._time_pairs = time_of[:, None] * len(times) + time_of
        self._start = np.array([1.0, 0.5, -2.0])  # Of both kappas and the noise, as logarithms.
        self._columns, self._terms = np.hstack([design, ratios]), design.shape[1]
        self._progress = progress

    def maximum(self, layout: Cells, in_time: float) -> float:
        """Return the greatest log-likelihood. The search starts where the last one ended."""
        lattice = layout.lattice
        width = float(np.ptp(self._sites, axis=0).max()) + 1

        @functools.lru_cache(2)
        def in_space(log_kappa: float) -> np.ndarray:
            covariance = lattice.covariance(np.exp(log_kappa) / width)
            matrix = covariance.among(self._sites)
            return (matrix / matrix.diagonal().mean()).take(self._site_pairs)

        def loss(logs: np.ndarray) -> float:
            self._progress.check()
            lags = np.exp(logs[1]) * self._lags + 1e-12
            matern = 2 * (lags / 2) ** in_time * special.kv(in_time, lags) / special.gamma(in_time)
            matrix = in_space(logs[0]) * matern.take(self._time_pairs)
            matrix.flat[:: len(matrix) + 1] += np.exp(logs[2])
            return self._loss(matrix)

        bounds = [(-2, np.log(3 * width)), (-3, 5), (-7, 4)]
        options = {"maxfun": 60, "ftol": 1e-5, "gtol": 0.3, "eps": 1e-5}
        found = optimize.minimize(
            loss, self._start, method="L-BFGS-B", bounds=bounds, options=options
        )
        self._start = found.x
        return -found.fun

    def _loss(self, covariance: np.ndarray) -> float:
        factor = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        white = linalg.solve_triangular(factor, self._columns, lower=True, check_finite=False)
        basis, triangle = np.linalg.qr(white[:, : self._terms])
        residuals = white[:, self._terms :] - basis @ (basis.T @ white[:, self._terms :])
        scatter = np.linalg.eigvalsh(residuals.T @ residuals)
        scatter = scatter[scatter > 1e-9 * scatter[-1]]  # Some shares may keep a fixed ratio.
        volume = log_diagonal(factor).sum() + np.log(abs(triangle.diagonal())).sum()
        return len(scatter) * volume + (len(white) - self._terms) * np.log(scatter).sum() / 2
