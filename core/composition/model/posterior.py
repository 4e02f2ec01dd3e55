"""The posterior that all samplers aim at, written for the observed times and sites alone.

The prior restricted to them is still a Kronecker product, so every field here is an array
(d, times, sites), with d one fewer than the shares.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ...runtime.blas import matmul
from ..shares import log_ratios
from . import dirichlet
from .lattice import PaddedLattice, Restriction
from .mean import Mean
from .packing import pack, pack_gradient, unpack, unpack_factor
from .priors import InverseWishart, Priors, RangePrior

# The hyperparameters as one unconstrained vector: log(alpha), an angle whose squared sine is the
# evenness, the logarithms of both kappas, and the packed rho_x. The angle's prior is flat, and
# unlike a logit it has no long tails when the evenness is near 0 or 1.
ALPHA, EVENNESS, SPACE, TIME = range(4)
NOISE, COVARIANCE = slice(2), slice(4, None)
# Observations to a site. With fewer, noise cannot be told from the field's own variation within
# a cell, and is taken to be like it: the same in log-ratios, whatever the shares.
_MIN_REPEATS = 1.5


@dataclass
class State:
    """One point of a chain."""

    ratios: np.ndarray  # (d, times, sites): the field plus its mean.
    hyper: np.ndarray
    coefficients: np.ndarray  # (terms, d)
    trend_covariance: np.ndarray  # (d, d)


class Posterior:
    """Observations on a lattice, with their priors.

    Args:
        cells: (observations, 2) rows and columns in `space`.
        steps: (observations,) positions in `time`.
        shares: (d + 1, observations), closed and positive.
        covariates: (observations, p), standardised. Those of one cell are averaged.
    """

    def __init__(
        self,
        space: PaddedLattice,
        time: PaddedLattice,
        cells: np.ndarray,
        steps: np.ndarray,
        shares: np.ndarray,
        covariates: np.ndarray,
        priors: Priors,
    ) -> None:
        sites, site_of = np.unique(cells, axis=0, return_inverse=True)
        times, self.time_of = np.unique(steps, return_inverse=True)
        self.site_of = site_of.ravel()
        self.node_of = self.time_of * len(sites) + self.site_of
        self.observed_nodes, self.observed_node_of = np.unique(self.node_of, return_inverse=True)
        entries = np.ones(len(steps)), (self.observed_node_of, np.arange(len(steps)))
        self.to_observed_nodes = sparse.csr_matrix(entries)  # Sums what each node holds.
        self.shape = (len(shares) - 1, len(times), len(sites))
        self.log_shares = np.ascontiguousarray(np.log(shares))
        self._entry_of = self.node_of + len(times) * len(sites) * np.arange(self.shape[0])[:, None]
        # These gaps keep the interpolated log-density within about 0.05 of the exact one.
        self.space = Restriction(space, sites, min(0.1, (0.5 / math.prod(self.shape)) ** 0.25))
        self.time = Restriction(time, times[:, None], 0.02)
        by_site = np.zeros((len(sites), covariates.shape[1]))
        np.add.at(by_site, self.site_of, covariates / np.bincount(self.site_of)[self.site_of, None])
        self.mean = Mean(time, self.time.nodes, by_site)

        self.priors = priors
        self.range_priors = {
            SPACE: RangePrior.on(space, sites, priors.space_range),
            TIME: RangePrior.on(time, self.time.nodes, priors.time_range),
        }
        variance, size = _log_ratio_variance(self.log_shares), self.shape[0]
        self.field_prior = InverseWishart.around(
            variance / (space.variance * time.variance), size, priors.freedom, priors.field_scale
        )
        counts = np.bincount(self.time_of)
        by_time = np.array([np.bincount(self.time_of, row) / counts for row in self.log_shares])
        # With few times, their means may happen to agree.
        in_time = max(_log_ratio_variance(by_time), variance / 50)
        self.trend_prior = InverseWishart.around(
            in_time / self.mean.trend_variance, size, priors.freedom, priors.trend_scale
        )
        repeated, self.steadiness = len(steps) >= _MIN_REPEATS * len(sites), None
        if repeated:
            order = np.lexsort([steps, self.site_of])
            changes = np.diff(self.log_shares[:, order])[:, np.diff(self.site_of[order]) == 0]
            self.steadiness = dirichlet.steadiness_of(changes)
        self.fixed = _fixed(priors, time, repeated)
        self.free = np.setdiff1d(np.arange(4 + size * (size + 1) // 2), list(self.fixed))

    def at_sites(self, chosen: np.ndarray) -> Posterior:
        """Return the posterior given only the observations at the `chosen` sites."""
        rows = np.isin(self.site_of, chosen)
        sites = self.site_of[rows]
        return Posterior(
            self.space.lattice,
            self.time.lattice,
            self.space.nodes[sites],
            self.time.nodes[self.time_of[rows], 0],
            np.exp(self.log_shares[:, rows]),
            self.mean.by_site[sites, self.shape[1] :],
            self.priors,
        )

    def observed(self, ratios: np.ndarray) -> np.ndarray:
        """Return the log-ratios (d, observations) of the node of each observation."""
        return ratios.take(self._entry_of)

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Sum values (d, observations) at their nodes."""
        sums = np.bincount(self._entry_of.ravel(), values.ravel(), math.prod(self.shape))
        return sums.reshape(self.shape)

    def noise(self, hyper: np.ndarray) -> dirichlet.Noise:
        """Return the observations' law under hyperparameters (hyperparameters, ...)."""
        return dirichlet.Noise(np.exp(hyper[ALPHA]), np.sin(hyper[EVENNESS]) ** 2, self.steadiness)

    def log_likelihood(self, ratios: np.ndarray, hyper: np.ndarray) -> float:
        return dirichlet.log_likelihood(self.observed(ratios), self.noise(hyper), self.log_shares)

    def score(self, ratios: np.ndarray, hyper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient of `log_likelihood` in the log-ratios and in `hyper[NOISE]`."""
        each, slopes = dirichlet.score(self.observed(ratios), self.noise(hyper), self.log_shares)
        slopes[EVENNESS] *= np.sin(2 * hyper[EVENNESS])
        return self.gather(each), slopes

    def information(self, ratios: np.ndarray, hyper: np.ndarray) -> np.ndarray:
        return dirichlet.information(self.observed(ratios), self.noise(hyper))

    def log_prior(
        self, field: np.ndarray, hyper: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the joint log-prior of a field and hyperparameters, and its two gradients."""
        size, times, sites = self.shape
        space, time = self.space.precision(hyper[SPACE]), self.time.precision(hyper[TIME])
        inverse = np.linalg.inv(unpack(hyper[COVARIANCE]))
        across, across_slope = space.apply(field)
        in_time = time.dense()
        along, along_slope = matmul(in_time[:, None], field)
        rows = along.reshape(size, -1)
        sums = self.field_prior.given(rows @ across.reshape(size, -1).T, times * sites)
        weighted = (inverse @ across.reshape(size, -1)).reshape(self.shape)

        value, gradient = self.log_hyperprior(hyper, sums)
        for index, blend, copies, square_slope in (
            (SPACE, space, size * times, np.vdot(inverse @ rows, across_slope)),
            (TIME, time, size * sites, np.vdot(weighted, along_slope)),
        ):
            value += copies * blend.log_determinant[0] / 2
            gradient[index] += (copies * blend.log_determinant[1] - square_slope) / 2
        return float(value), -matmul(in_time[0], weighted), gradient

    def log_hyperprior(
        self, hyper: np.ndarray, wishart: InverseWishart | None = None
    ) -> tuple[float, np.ndarray]:
        """Return the hyperparameters' log-prior and its gradient; `wishart` replaces rho_x's."""
        wishart, size, gradient = wishart or self.field_prior, self.shape[0], np.zeros_like(hyper)
        value, gradient[ALPHA] = self.priors.alpha_log_density(hyper[ALPHA])
        for index, prior in self.range_priors.items():
            density, gradient[index] = prior.log_density(hyper[index])
            value += density
        factor = unpack_factor(hyper[COVARIANCE])
        inverse = np.linalg.inv(factor @ factor.T)
        # The Jacobian of the packing cancels the d + 1 in the inverse Wishart's exponent.
        value -= wishart.freedom * hyper[COVARIANCE][:size].sum()
        value -= np.vdot(inverse, wishart.scale) / 2
        gradient[COVARIANCE] = pack_gradient(factor, inverse @ wishart.scale @ inverse / 2)
        gradient[COVARIANCE][:size] -= wishart.freedom
        return float(value), gradient

    def draw_mean(self, state: State, rng: np.random.Generator) -> None:
        """Draw the mean's coefficients and rho_beta given the log-ratios, which do not change."""
        mean = self.mean
        space = self.space.precision(state.hyper[SPACE])
        time = self.time.precision(state.hyper[TIME]).dense()[0]
        inverse = np.linalg.inv(unpack(state.hyper[COVARIANCE]))
        # The trend's terms are all alike in space.
        distinct = space.apply(mean.by_site.T[mean.trend_terms :])[0]
        by_site = np.vstack([np.tile(distinct[0], (mean.trend_terms, 1)), distinct])
        by_time = time @ mean.by_seen_time
        gram = np.kron((by_site @ mean.by_site) * (by_time.T @ mean.by_seen_time), inverse)
        pull = ((state.ratios @ by_site.T * by_time).sum(axis=1).T @ inverse).ravel()
        for _ in range(3):  # The two depend on each other strongly, and cost little.
            prior = mean.prior_precision(state.trend_covariance, self.priors.coefficient_sd)
            root = np.linalg.cholesky(gram + prior)
            shifted = linalg.solve_triangular(root, pull, lower=True)
            drawn = linalg.solve_triangular(root.T, shifted + rng.standard_normal(len(pull)))
            state.coefficients = drawn.reshape(-1, len(inverse))
            self.draw_trend_covariance(state, rng)

    def draw_trend_covariance(self, state: State, rng: np.random.Generator) -> None:
        """Eq. 54, whose degrees of freedom grow by the rank of the trend's precision."""
        trend = state.coefficients[: self.mean.trend_terms]
        state.trend_covariance = self.trend_prior.given(trend.T @ trend, len(trend)).draw(rng)

    def rough_ratios(self) -> np.ndarray:
        """Return the observed log-ratios by node, with gaps filled by time and site means."""
        observed = log_ratios(np.exp(self.log_shares) + 0.005)
        counts = self.gather(np.ones_like(observed))
        sums = self.gather(observed)
        by_time = sums.sum(axis=2, keepdims=True) / counts.sum(axis=2, keepdims=True)
        by_site = (sums - counts * by_time).sum(axis=1) / counts.sum(axis=1)
        return np.where(counts > 0, sums / np.maximum(counts, 1), by_time + by_site[:, None])

    def typical_start(self) -> State:
        """Return a first estimate of the state."""
        ratios = self.rough_ratios()
        kappas = [
            math.log(part.lattice.reach(float(np.ptp(part.nodes, axis=0).max()) / parts + 1))
            for part, parts in ((self.space, 5), (self.time, 1))
        ]
        rho, trend = (prior.scale / prior.freedom for prior in (self.field_prior, self.trend_prior))
        hyper = np.array([math.log(30), math.pi / 4, *kappas, *pack(rho)])
        hyper[list(self.fixed)] = list(self.fixed.values())
        coefficients = np.zeros((self.mean.by_site.shape[1], self.shape[0]))
        coefficients[self.mean.trend_terms] = ratios.mean(axis=(1, 2))
        return State(ratios, hyper, coefficients, trend)

    def start(self, rng: np.random.Generator) -> State:
        """Return a random first state: chains must start apart for R-hat to mean anything."""
        state = self.typical_start()
        state.hyper[:4] += rng.uniform(-0.7, 0.7, 4)
        state.hyper[list(self.fixed)] = list(self.fixed.values())
        state.hyper[COVARIANCE] = pack(self.field_prior.given(np.zeros(1), 2).draw(rng))
        state.trend_covariance = self.trend_prior.draw(rng)
        return state


def mix(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply the first axis of `values` by a matrix."""
    return matmul(matrix, values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _fixed(priors: Priors, time: PaddedLattice, repeated: bool) -> dict[int, float]:
    """Return the entries of the hyperparameters' vector that are not estimated."""
    kappa_time = priors.kappa_time if time.shape[0] > 1 else 1.0
    given = {ALPHA: priors.alpha, SPACE: priors.kappa_space, TIME: kappa_time}
    fixed = {index: math.log(value) for index, value in given.items() if value}
    if priors.alpha or priors.evenness is not None:
        fixed[EVENNESS] = math.asin(math.sqrt(priors.evenness or 0))
    elif not repeated:
        fixed[EVENNESS] = math.pi / 2
    return fixed


def _log_ratio_variance(log_shares: np.ndarray) -> float:
    """Return the variance of the log-ratio of two shares, averaged over all pairs."""
    centred = log_shares - log_shares.mean(axis=0)
    return max(2 * float(centred.var(axis=1).sum()) / (len(centred) - 1), 1e-4)
