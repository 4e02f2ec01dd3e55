"""Coordinates in which the field is nearly white noise, whatever the hyperparameters.

While the field is held still it pins the hyperparameters down, which is why the thesis's chains
crawl. Were the data Gaussian and complete, the field's posterior would be independent along the
eigenvectors of the Kronecker prior, with a known mean and variance on each. Measuring the field
from that mean in those standard deviations lets it follow the hyperparameters as they move.
The approximation only shapes the coordinates: the density in them is the exact posterior's.

The hyperparameters' coordinates are called a `place`. They differ in one entry: the data fix the
precision of a typical observation, which more alpha and more evenness both raise, so the logarithm
of that precision stands in for log(alpha). This straightens a narrow, curved ridge.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...runtime.blas import matmul
from ..model.dirichlet import lopsidedness
from ..model.lattice import Restriction
from ..model.packing import pack_gradient, unpack, unpack_factor
from ..model.posterior import ALPHA, COVARIANCE, EVENNESS, NOISE, SPACE, TIME, Posterior, mix
from ..shares import from_log_ratios


class Eigenbasis(NamedTuple):
    """A basis in which both the prior and the data's information are diagonal, the latter 1."""

    vectors: np.ndarray  # (nodes, modes)
    weights: np.ndarray  # (nodes,) the information; with it the vectors are orthonormal.
    variances: np.ndarray  # (modes,)
    slopes: np.ndarray  # (modes,) of the log-variances in log(kappa).

    @classmethod
    def of(cls, prior: Restriction, log_kappa: float, weights: np.ndarray) -> Eigenbasis:
        root = np.sqrt(weights)[:, None]
        variances, vectors = np.linalg.eigh(root * prior.covariance(log_kappa) * root.T)
        variances = np.maximum(variances, 1e-15 * variances[-1])
        vectors /= root
        slope = prior.precision(log_kappa).apply(vectors.T)[1]
        return cls(vectors, weights, variances, -variances * (slope * vectors.T).sum(axis=1))

    def precisions(self) -> np.ndarray:
        """Return the prior precision of each node given all others."""
        return self.weights**2 * (self.vectors**2 @ (1 / self.variances))


class NodeScaling(NamedTuple):
    """The precisions (d, times, sites) of each node given all others, at the place `origin`.

    The whitened coordinates take the data's information to be a product of a time's and a site's,
    so without this scaling, thousands of unobserved nodes would pin alpha down.
    """

    prior: np.ndarray
    assumed: np.ndarray  # The data's, as a product.
    actual: np.ndarray  # The data's own.
    lopsided: np.ndarray  # (times, sites), beyond that of a typical observation.
    origin: np.ndarray

    def at(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each node's factor, and the slopes of its logarithm in alpha and the evenness."""
        gain = math.exp(place[ALPHA] - self.origin[ALPHA])
        evenness = math.sin(place[EVENNESS]) ** 2 - math.sin(self.origin[EVENNESS]) ** 2
        assumed = gain * self.assumed
        actual = gain * np.exp(evenness * self.lopsided) * self.actual
        supposed, variance = self.prior + assumed, 1 / (self.prior + actual)
        from_data = actual * variance
        by_angle = from_data * (self.lopsided * (-math.sin(2 * place[EVENNESS]) / 2))
        return np.sqrt(supposed * variance), (assumed / supposed - from_data) / 2, by_angle


class Evaluation(NamedTuple):
    """The posterior at one place in the whitened coordinates."""

    ratios: np.ndarray
    hyper: np.ndarray
    log_prior: float  # With the Jacobian. The likelihood is left for the end of a trajectory.
    by_noise: np.ndarray
    by_place: np.ndarray


class Whitening:
    """The coordinates around typical `ratios` and `hyper`, given the likelihood's mean `score`."""

    def __init__(
        self, posterior: Posterior, ratios: np.ndarray, hyper: np.ndarray, score: np.ndarray
    ) -> None:
        self._posterior = posterior
        lopsided = lopsidedness(from_log_ratios(ratios), posterior.noise(hyper))
        self._lopsided = float(lopsided.take(posterior.node_of).mean())
        self._origin = self.place(hyper)
        _, times, sites = posterior.shape
        each = posterior.information(ratios, hyper)[:, :-1, :-1]
        information = each.sum(axis=0) / (times * sites)
        amount = np.einsum("nij,ji->n", each, np.linalg.inv(information))
        amount /= amount.sum()
        self._space = Eigenbasis.of(
            posterior.space, hyper[SPACE], np.bincount(posterior.site_of, amount) * sites
        )
        self._time = Eigenbasis.of(
            posterior.time, hyper[TIME], np.bincount(posterior.time_of, amount) * times
        )
        by_part, self._parts = linalg.eigh(np.linalg.inv(unpack(hyper[COVARIANCE])), information)
        self._unmix = np.linalg.inv(self._parts)
        self._node_scaling = NodeScaling(
            by_part[:, None, None] * np.outer(self._time.precisions(), self._space.precisions()),
            np.outer(self._time.weights, self._space.weights),
            posterior.gather((each @ self._parts * self._parts).sum(axis=1).T),
            lopsided - self._lopsided,
            self._origin,
        )
        self._typical = mix(self._unmix, ratios)
        # The Gaussian observations that would have given this posterior.
        self._data = self._to_modes(self._typical) + self._pull_back(mix(self._parts.T, score))
        self.centre_on(np.zeros(posterior.shape))

    def centre_on(self, mean: np.ndarray) -> None:
        """Set the prior mean (d, times, sites) of the log-ratios."""
        self._mean = mean
        in_parts = mix(self._unmix, mean)
        self._pivot = self._typical - in_parts
        self._residual = self._data - self._to_modes(in_parts)

    def place(self, hyper: np.ndarray) -> np.ndarray:
        """Return the coordinates of these hyperparameters."""
        return _sheared(hyper, self._lopsided)

    def whiten(self, ratios: np.ndarray, place: np.ndarray) -> np.ndarray:
        """Return the noise that stands for these log-ratios."""
        trust, spread, *_ = self._gaussian(place)
        offset = (mix(self._unmix, ratios) - self._typical) / self._node_scaling.at(place)[0]
        return (self._to_modes(self._pivot + offset) - trust * self._residual) / spread

    def evaluate(self, noise: np.ndarray, place: np.ndarray) -> Evaluation:
        """Return what these coordinates stand for, and the gradient of the log-posterior."""
        hyper = _sheared(place, -self._lopsided)
        trust, spread, factor, time_slopes = self._gaussian(place)
        expected, deviation = trust * self._residual, spread * noise
        scale, scale_by_alpha, scale_by_angle = self._node_scaling.at(place)
        offset = scale * (self._from_modes(expected + deviation) - self._pivot)
        field = mix(self._parts, self._pivot + offset)
        ratios = field + self._mean
        log_prior, by_field, by_hyper = self._posterior.log_prior(field, hyper)
        score, slopes = self._posterior.score(ratios, hyper)
        by_hyper[NOISE] += slopes
        by_hyper[EVENNESS] -= by_hyper[ALPHA] * self._lopsided * math.sin(2 * place[EVENNESS])

        by_offset = mix(self._parts.T, by_field + score)
        by_log_scale = by_offset * offset + 1
        by_hyper[ALPHA] += np.vdot(by_log_scale, scale_by_alpha)
        by_hyper[EVENNESS] += np.vdot(by_log_scale, scale_by_angle)
        by_mode = self._pull_back(by_offset * scale)

        by_log_spread = (by_mode * deviation + 1) / 2
        by_log_variance = (1 - trust) * (by_mode * expected + by_log_spread)
        by_part_and_time = by_log_variance.sum(axis=2)
        by_part = by_part_and_time.sum(axis=1)
        by_hyper[ALPHA] += by_part.sum() - by_log_spread.sum()
        by_hyper[SPACE] += (by_log_variance @ self._space.slopes).sum()
        by_hyper[TIME] += (by_part_and_time @ time_slopes).sum()
        by_variance = by_part / ((self._unmix @ factor) ** 2).sum(axis=1)
        by_hyper[COVARIANCE] += pack_gradient(factor, self._unmix.T * by_variance @ self._unmix)
        jacobian = np.log(spread * scale).sum()
        return Evaluation(ratios, hyper, log_prior + jacobian, by_mode * spread, by_hyper)

    def _gaussian(self, place: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return each mode's weight on its data and its standard deviation, rho_x's factor, and
        the slopes of the log-variances in time."""
        change = place - self._origin
        information = math.exp(change[ALPHA])
        factor = unpack_factor(place[COVARIANCE])
        by_part = information * ((self._unmix @ factor) ** 2).sum(axis=1)
        # Few times leave their kappa too vague for a straight line, and make this cheap.
        vectors = self._time.vectors.T
        products = self._posterior.time.precision(place[TIME]).apply(vectors)
        precision, slope = (products * vectors).sum(axis=2)
        by_time = 1 / precision
        by_site = self._space.variances * np.exp(self._space.slopes * change[SPACE])
        signal = (by_part[:, None] * by_time)[:, :, None] * by_site
        trust = signal / (1 + signal)
        return trust, np.sqrt(trust * (1 / information)), factor, -slope * by_time

    def _from_modes(self, modes: np.ndarray) -> np.ndarray:
        return _kronecker(self._time.vectors, self._space.vectors, modes)

    def _pull_back(self, gradient: np.ndarray) -> np.ndarray:
        return _kronecker(self._time.vectors.T, self._space.vectors.T, gradient)

    def _to_modes(self, field: np.ndarray) -> np.ndarray:
        weighted = field * self._time.weights[:, None] * self._space.weights
        return _kronecker(self._time.vectors.T, self._space.vectors.T, weighted)


def _sheared(hyper: np.ndarray, lopsided: float) -> np.ndarray:
    result = hyper.copy()
    result[ALPHA] += lopsided * math.sin(hyper[EVENNESS]) ** 2
    return result


def _kronecker(time: np.ndarray, space: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply `values` (d, times, sites) by the Kronecker product of two matrices (Eq. 17)."""
    return matmul(time, matmul(values.reshape(-1, len(space)), space.T).reshape(values.shape))
