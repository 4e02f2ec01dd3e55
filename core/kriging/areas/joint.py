"""How the kriging errors at some places go together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ...progress import QUIET, Progress
from ...runtime.blas import matmul
from ...runtime.parallel import chunks
from ..estimator import Kriging
from ..simulation import covariance_matrix
from ..variograms.variogram import MIN_NUGGET

_PLACES_AT_ONCE = 500


class JointErrors(NamedTuple):
    """The errors of new measurements at m places that are kriged from p points.

    `correlations` (m, m) leaves out the nugget, so that its diagonal falls short of 1. In local
    standard deviations, the errors are `deviations` (m,) large, the covariates add `slopes` (m, c)
    times standard normals to them, and the points' `noise` (p,) is their nugget's variance.
    `weights` (p, m) solve the kriging `system` (p + 1, p + 1).
    """

    correlations: np.ndarray
    deviations: np.ndarray
    slopes: np.ndarray
    noise: np.ndarray
    weights: np.ndarray
    system: np.ndarray


def joint_errors(
    fitted: Kriging, places: np.ndarray, points: np.ndarray, slopes: np.ndarray, progress: Progress
) -> JointErrors:
    """Krige planar `places` (m, 2) from the sites numbered `points` (p,). `slopes` (m, c) are the
    places' errors from the covariates' slopes."""
    count, everywhere = len(places), np.vstack([places, fitted.sites.points[points]])
    matrix, nuggets, variances = covariance_shares(fitted, everywhere, progress)
    least = MIN_NUGGET[fitted.model.field.shape]
    noise = np.maximum(nuggets[count:] + fitted.noise[points] / variances[count:], least)
    system = np.pad(matrix[count:, count:] + np.diag(noise), (0, 1), constant_values=1)
    system[-1, -1] = 0
    factors, wanted = lu_factor(system), np.vstack([matrix[count:, :count], np.ones(count)])
    slopes = slopes / np.sqrt(variances[:count, None])
    errors, weights = matrix[:count, :count], np.empty_like(wanted)
    for part in chunks(count, _PLACES_AT_ONCE):
        progress.check()
        weights[:, part] = lu_solve(factors, wanted[:, part])
        errors[part] += slopes[part] @ slopes.T - matmul(weights[:, part].T, wanted)
    deviations = np.sqrt(np.maximum(errors.diagonal(), 0) + nuggets[:count])
    correlations = errors / deviations
    correlations /= deviations[:, None]
    correlations.clip(-1, 1, out=correlations)
    return JointErrors(correlations, deviations, slopes, noise, weights[:-1], system)


def covariance_shares(
    fitted: Kriging, places: np.ndarray, progress: Progress = QUIET
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the covariances (n, n) without the nugget, and the nuggets (n,), both as shares of
    the whole variances (n,), and those. Kriging, too, takes one sill for a neighbourhood."""
    variograms = fitted.model.field.at(places)
    deviations, nuggets = np.sqrt(variograms.variance), variograms.nugget / variograms.variance
    matrix = covariance_matrix(places, variograms, progress)
    matrix /= deviations
    matrix /= deviations[:, None]
    np.fill_diagonal(matrix, 1 - nuggets)
    return matrix, np.maximum(nuggets, MIN_NUGGET[variograms.shape]), variograms.variance
