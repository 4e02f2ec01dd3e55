"""The mean of the log-ratios: a smooth trend through time (Eq. 19), a level, and covariates."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .lattice import PaddedLattice


class Mean:
    """The mean as a sum of terms, each a function of time multiplied by a function of place.

    The coefficients are (terms, d). The first `trend_terms` rows, one fewer than the observed
    times, are independent with covariance rho_beta, and give the random walk whose precision is
    G_t G_t. That leaves the level free: it is the next row, and a row per covariate follows.

    Attributes:
        by_time: (all time steps, terms); between the observed times, the walk's expected course.
        by_site: (sites, terms).
        trend_variance: The mean variance of the walk over the observed span, per unit of rho_beta.
        unseen_variance: (all time steps,) what remains of it given the observed times.
    """

    def __init__(self, time: PaddedLattice, times: np.ndarray, covariates: np.ndarray) -> None:
        steps = np.arange(time.shape[0])[:, None]
        seen = times[:, 0]
        walk = time.cosines(steps)[:, 1:] / time.laplacian[1:-1]
        span = walk[seen.min() : seen.max() + 1] if len(seen) > 1 else walk
        self.trend_variance = float(span.var(axis=0).sum()) or 1.0
        walk = walk - walk[seen].mean(axis=0)
        self.trend_terms = len(seen) - 1
        directions = np.linalg.svd(walk[seen], full_matrices=False)[2][: self.trend_terms]
        trend = walk @ directions.T
        self.unseen_variance = ((walk - trend @ directions) ** 2).sum(axis=1)
        self.by_time = np.hstack([trend, np.ones((len(steps), 1 + covariates.shape[1]))])
        self.by_site = self.by_place(covariates)
        self.by_seen_time = self.by_time[seen]

    def by_place(self, covariates: np.ndarray) -> np.ndarray:
        """Return the terms (places, terms) where the covariates (places, p) have these values."""
        return np.hstack([np.ones((len(covariates), self.trend_terms + 1)), covariates])

    def at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the mean (d, observed times, sites)."""
        return (self.by_seen_time * coefficients.T[:, None, :]) @ self.by_site.T

    def project(self, values: np.ndarray) -> np.ndarray:
        """Apply the transpose of `at_nodes` to values (d, observed times, sites)."""
        return (values @ self.by_site * self.by_seen_time).sum(axis=1).T

    def prior_covariances(self, trend_covariance: np.ndarray, sd: float) -> np.ndarray:
        """Return the covariance (terms, d, d) of each term; `sd` is that of all but the trend."""
        in_trend = np.arange(self.by_site.shape[1]) < self.trend_terms
        # This correlation lets any share be the denominator.
        others = sd**2 * (np.eye(len(trend_covariance)) + 1) / 2
        return np.where(in_trend[:, None, None], trend_covariance, others)

    def prior_precision(self, trend_covariance: np.ndarray, sd: float) -> np.ndarray:
        """Return the precision of the flattened coefficients."""
        return linalg.block_diag(*np.linalg.inv(self.prior_covariances(trend_covariance, sd)))
