"""The thesis's sampler (section 4): pCNL for the field, MALA for its mean and alpha, random walks
for the kappas (and the evenness), and conjugate draws for the covariances.

As there, the field lives on the whole lattice. It is held as the amplitudes of the cosines that
diagonalise Q, which take the place of the thesis's Cholesky factors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...progress import Progress
from ..model.packing import pack, unpack_factor
from ..model.posterior import ALPHA, COVARIANCE, EVENNESS, SPACE, TIME, Posterior, State, mix

LANGEVIN_ACCEPTANCE = 0.57
WALK_ACCEPTANCE = 0.4


class Langevin(NamedTuple):
    """The target of the MALA block at a point, with its expected Fisher information."""

    log_density: float
    gradient: np.ndarray
    information: np.ndarray

    def centre(self, point: np.ndarray, step: float) -> np.ndarray:
        return point + step**2 / 2 * np.linalg.solve(self.information, self.gradient)

    def log_proposal(self, point: np.ndarray, to: np.ndarray, step: float) -> float:
        """Return the log-density of Eq. 27, up to a constant."""
        offset = (to - self.centre(point, step)) / step
        return (np.linalg.slogdet(self.information)[1] - offset @ self.information @ offset) / 2


class CrankNicolson:
    """One chain, with the step sizes that it adapts during warm-up (Eq. 34)."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator, progress: Progress) -> None:
        progress.check()
        self._posterior, self._rng = posterior, rng
        self._steps = np.array([1e-3, 0.5, 0.05, 0.05, 0.5])
        self._state = posterior.start(rng)
        self._space, self._time = posterior.space.lattice, posterior.time.lattice
        self._cosines = self._time.cosines(posterior.time.nodes)
        self._rows, self._columns = posterior.space.nodes.T + self._space.padding
        mean = posterior.mean
        self._design = mean.by_seen_time[posterior.time_of] * mean.by_site[posterior.site_of]
        shape = (posterior.shape[0], *self._time.padded_shape, math.prod(self._space.padded_shape))
        self._modes = self._colour(rng.standard_normal(shape), self._spread()) / 3
        self._field = self._at_nodes(self._modes)
        self._state.ratios = self._field + mean.at_nodes(self._state.coefficients)

    def run(self, warm_up: int, draws: int, progress: Progress) -> Iterator[State]:
        """Yield the state after each of `warm_up` + `draws` iterations."""
        steps = self._steps
        targets = [LANGEVIN_ACCEPTANCE] * 2 + [WALK_ACCEPTANCE] * 3
        for iteration in range(1, warm_up + draws + 1):
            progress.check()
            with np.errstate(all="ignore"):
                acceptance = [self._move_field(steps[0]), self._move_mean(steps[1])]
                acceptance += [*self._move_kappas(steps[2:4]), self._move_evenness(steps[4])]
            self._posterior.draw_trend_covariance(self._state, self._rng)
            if iteration <= warm_up:
                # Eq. 34 acts on the logarithm, as the step itself could turn negative.
                steps *= np.exp(np.subtract(acceptance, targets) / math.sqrt(iteration))
                np.minimum(steps, 2, out=steps)
            yield self._state

    def _decide(self, gain: float) -> tuple[float, bool]:
        """Return the probability of accepting a proposal, and whether it is accepted."""
        acceptance = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
        return acceptance, self._rng.random() < acceptance

    def _move_field(self, step: float) -> float:
        """Eq. 44, in the coordinates in which the prior is white noise."""
        state, posterior, spread = self._state, self._posterior, self._spread()
        factor, hyper = unpack_factor(state.hyper[COVARIANCE]), state.hyper

        def pull(ratios: np.ndarray) -> np.ndarray:
            score = mix(factor.T, posterior.score(ratios, hyper)[0])
            return self._from_nodes(score) * spread

        keep = (2 - step) / (2 + step)
        old, old_pull = mix(np.linalg.inv(factor), self._modes) / spread, pull(state.ratios)
        new = keep * old + (1 - keep) * old_pull
        new += math.sqrt(1 - keep**2) * self._rng.standard_normal(old.shape)
        modes = self._colour(new, spread)
        field = self._at_nodes(modes)
        ratios = field + posterior.mean.at_nodes(state.coefficients)
        new_pull = pull(ratios)
        both = new_pull + old_pull
        acceptance, accepted = self._decide(
            posterior.log_likelihood(ratios, hyper)
            - posterior.log_likelihood(state.ratios, hyper)
            + np.vdot(old - new, both) / 2
            + step / 4 * np.vdot(old + new - both, new_pull - old_pull)
        )
        if accepted:
            self._modes, self._field, state.ratios = modes, field, ratios
        return acceptance

    def _move_mean(self, step: float) -> float:
        """Section 3.4: the mean's coefficients and log(alpha) together."""
        state, posterior = self._state, self._posterior
        prior = posterior.mean.prior_precision(
            state.trend_covariance, posterior.priors.coefficient_sd
        )
        old = state.coefficients.ravel()
        if ALPHA in posterior.free:
            old = np.append(old, state.hyper[ALPHA])
        here = self.langevin(old, prior)
        root = np.linalg.cholesky(here.information)
        noise = np.linalg.solve(root.T, self._rng.standard_normal(len(old)))
        new = here.centre(old, step) + step * noise
        try:
            there = self.langevin(new, prior)
            gain = there.log_density + there.log_proposal(new, old, step)
        except (ArithmeticError, np.linalg.LinAlgError):
            return 0.0
        acceptance, accepted = self._decide(
            gain - here.log_density - here.log_proposal(old, new, step)
        )
        if accepted:
            state.coefficients, state.hyper, state.ratios = self._unpack(new)
        return acceptance

    def langevin(self, point: np.ndarray, prior: np.ndarray) -> Langevin:
        """Evaluate the coefficients, flattened and followed by log(alpha) unless that is fixed."""
        posterior, design = self._posterior, self._design
        coefficients, hyper, ratios = self._unpack(point)
        restoring = prior @ coefficients.ravel()
        density, slope = posterior.priors.alpha_log_density(hyper[ALPHA])
        density += posterior.log_likelihood(ratios, hyper)
        density -= coefficients.ravel() @ restoring / 2
        score, slopes = posterior.score(ratios, hyper)
        by_alpha = slopes[ALPHA] + slope
        gradient = np.append(posterior.mean.project(score).ravel() - restoring, by_alpha)

        each = posterior.information(ratios, hyper)
        blocks = design.T * each[:, :-1, :-1].transpose(1, 2, 0)[:, :, None] @ design
        information = np.empty((len(gradient), len(gradient)))
        information[:-1, :-1] = blocks.transpose(2, 0, 3, 1).reshape(prior.shape) + prior
        information[-1, :-1] = information[:-1, -1] = (design.T @ each[:, -1, :-1]).ravel()
        information[-1, -1] = each[:, -1, -1].sum() + posterior.priors.alpha_shape
        return Langevin(density, gradient[: len(point)], information[: len(point), : len(point)])

    def _unpack(self, point: np.ndarray) -> tuple[np.ndarray, ...]:
        old = self._state.coefficients
        coefficients = point[: old.size].reshape(old.shape)
        hyper = self._state.hyper.copy()
        if len(point) > old.size:
            hyper[ALPHA] = point[-1]
        return coefficients, hyper, self._field + self._posterior.mean.at_nodes(coefficients)

    def _move_evenness(self, step: float) -> float:
        state, posterior = self._state, self._posterior
        if EVENNESS not in posterior.free:
            return WALK_ACCEPTANCE
        proposal = state.hyper.copy()
        proposal[EVENNESS] += step * self._rng.standard_normal()
        old, new = (posterior.log_likelihood(state.ratios, at) for at in (state.hyper, proposal))
        acceptance, accepted = self._decide(new - old)
        if accepted:
            state.hyper = proposal
        return acceptance

    def _move_kappas(self, steps: np.ndarray) -> list[float]:
        """Section 3.5.1: walk each log(kappa) with rho_x integrated out, and then draw rho_x."""
        posterior, hyper = self._posterior, self._state.hyper
        products = self._modes[:, None] * self._modes

        def marginal(at: np.ndarray) -> tuple[float, np.ndarray]:
            in_time, in_space = self._spectra(at)
            scatter = products @ (1 / in_space) @ (1 / in_time)
            given = posterior.field_prior.given(scatter, self._modes[0].size)
            volume = len(in_space) * np.log(in_time).sum() + len(in_time) * np.log(in_space).sum()
            value = len(scatter) * volume + given.freedom * np.linalg.slogdet(given.scale)[1]
            ranges = posterior.range_priors.items()
            return sum(prior.log_density(at[i])[0] for i, prior in ranges) - value / 2, scatter

        value, scatter = marginal(hyper)
        acceptances = []
        for index, step in zip((SPACE, TIME), steps):
            acceptance = WALK_ACCEPTANCE
            if index in posterior.free:
                proposal = hyper.copy()
                proposal[index] += step * self._rng.standard_normal()
                new_value, new_scatter = marginal(proposal)
                acceptance, accepted = self._decide(new_value - value)
                if accepted:
                    hyper[index], value, scatter = proposal[index], new_value, new_scatter
            acceptances.append(acceptance)
        given = posterior.field_prior.given(scatter, self._modes[0].size)
        hyper[COVARIANCE] = pack(given.draw(self._rng))
        return acceptances

    def _spectra(self, hyper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        in_space = self._space.spectrum(math.exp(hyper[SPACE]))
        return self._time.spectrum(math.exp(hyper[TIME])), in_space.ravel()

    def _spread(self) -> np.ndarray:
        in_time, in_space = self._spectra(self._state.hyper)
        return np.outer(np.sqrt(in_time), np.sqrt(in_space))

    def _colour(self, noise: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return mix(unpack_factor(self._state.hyper[COVARIANCE]), noise) * spread

    def _at_nodes(self, modes: np.ndarray) -> np.ndarray:
        maps = (self._cosines @ modes).reshape(len(modes), -1, *self._space.padded_shape)
        return fft.idctn(maps, axes=(2, 3), norm="ortho")[:, :, self._rows, self._columns]

    def _from_nodes(self, values: np.ndarray) -> np.ndarray:
        maps = np.zeros((*values.shape[:2], *self._space.padded_shape))
        maps[:, :, self._rows, self._columns] = values
        modes = fft.dctn(maps, axes=(2, 3), norm="ortho")
        return self._cosines.T @ modes.reshape(*values.shape[:2], -1)
