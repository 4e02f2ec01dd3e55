"""The reference sampler: Hamiltonian Monte Carlo on the whitened field and its hyperparameters.

All of them move together along one trajectory. The mean and rho_beta are then drawn exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from copy import copy

import numpy as np

from ...progress import Progress
from ..model.posterior import EVENNESS, Posterior, State
from .whitening import Evaluation, Whitening

TARGET_ACCEPTANCE = 0.9
MAX_LEAPS = 100
# The coordinates are fitted again when these fractions of the warm-up are done.
REFITS = (0.03, 0.07, 0.15, 0.3, 0.65)
# Stability, not the accumulated error of thousands of modes, limits the few hyperparameters'
# steps, so they may move this much faster than their curvature suggests.
HYPER_SPEED = 2.0
LENGTH = 2.0
# A leap has two stages (Blanes, Casas and Sanz-Serna 2014). With this share of the force at each
# end, the leading error in a Gaussian's energy cancels, which matters with thousands of modes.
END_KICK = (3 - math.sqrt(5)) / 4


class Hamiltonian:
    """One chain, with the coordinates, masses and step size that it learns during warm-up."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator, progress: Progress) -> None:
        self._posterior, self._rng, self._progress = posterior, rng, progress
        self._state = state = posterior.start(rng)
        self._whitening = Whitening(posterior, state.ratios, state.hyper, np.zeros(posterior.shape))
        self._centre(state)
        place = self._whitening.place(state.hyper)
        state.ratios = self._whitening.evaluate(rng.standard_normal(posterior.shape), place).ratios
        self._fit_masses([state])
        self._step, self._duration = 0.2, 1.0

    def run(self, warm_up: int, draws: int, progress: Progress) -> Iterator[State]:
        """Yield the state after each of `warm_up` + `draws` iterations."""
        self._progress = progress
        refits = {max(round(fraction * warm_up), 2) for fraction in REFITS}
        window: list[State] = []
        steps: list[float] = []
        for iteration in range(1, warm_up + 1):
            acceptance = self._move()
            self._step *= math.exp(1.5 * (acceptance - TARGET_ACCEPTANCE) / (len(steps) + 2) ** 0.6)
            steps.append(self._step)
            window.append(copy(self._state))
            if iteration in refits:
                self._refit(window[len(window) // 4 :])
                window, steps = [], []
            yield self._state
        if steps:
            self._step = float(np.exp(np.log(steps[len(steps) // 2 :]).mean()))
        if window:
            self._fit_duration(window)
        for _ in range(draws):
            self._move()
            yield self._state

    def _move(self) -> float:
        """Update everything once, and return the trajectory's probability of acceptance."""
        state, rng = self._state, self._rng
        # Random lengths avoid resonance; the odd short step gets out of tight corners.
        step = self._step * (rng.uniform(0.8, 1.2) if rng.random() < 0.9 else 0.4)
        leaps = math.ceil(min(self._duration / self._step, MAX_LEAPS) * rng.uniform(0.6, 1.4))
        with np.errstate(all="ignore"):
            try:
                point, gain = self._trajectory(step, leaps)
            except (ArithmeticError, np.linalg.LinAlgError):
                gain = -math.inf
        acceptance = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
        if rng.random() < acceptance:
            state.ratios, state.hyper = point.ratios, point.hyper
            state.hyper[EVENNESS] = abs(math.remainder(state.hyper[EVENNESS], math.pi))
        self._posterior.draw_mean(state, rng)
        return acceptance

    def _trajectory(self, step: float, leaps: int) -> tuple[Evaluation, float]:
        """Return where the leaps end, and the logarithm of the acceptance ratio."""
        axes = self._axes
        noise, place = self._coordinates(self._state)
        speed = self._rng.standard_normal(noise.shape)
        place_speed = self._rng.standard_normal(axes.shape[1])

        def energy(point: Evaluation) -> float:
            kinetic = (np.vdot(speed, speed) + place_speed @ place_speed) / 2
            likelihood = self._posterior.log_likelihood(point.ratios, point.hyper)
            return kinetic - point.log_prior - likelihood

        point = self._whitening.evaluate(noise, place)
        before = energy(point)
        kicks = step * np.tile([2 * END_KICK, 1 - 2 * END_KICK], leaps)
        kicks[0] /= 2
        for kick in kicks:
            self._progress.check()
            speed += kick * point.by_noise
            place_speed += kick * (point.by_place @ axes)
            jump = step / 2 * (axes @ place_speed)
            if not abs(jump).max() < 2:  # Stop before costly knots are made for a lost cause.
                raise FloatingPointError("The trajectory diverged.")
            noise += step / 2 * speed
            place += jump
            point = self._whitening.evaluate(noise, place)
        speed += kicks[0] * point.by_noise
        place_speed += kicks[0] * (point.by_place @ axes)
        return point, before - energy(point)

    def _coordinates(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Centre the coordinates on a state's mean, and return its noise and place in them."""
        self._centre(state)
        place = self._whitening.place(state.hyper)
        return self._whitening.whiten(state.ratios, place), place

    def _centre(self, state: State) -> None:
        self._whitening.centre_on(self._posterior.mean.at_nodes(state.coefficients))

    def _refit(self, window: list[State]) -> None:
        """Fit the coordinates, the masses and the trajectories' duration to recent states."""
        posterior = self._posterior
        parts = zip(*((s.ratios, s.hyper, posterior.score(s.ratios, s.hyper)[0]) for s in window))
        self._whitening = Whitening(posterior, *(np.mean(part, axis=0) for part in parts))
        self._fit_masses(window[:: -math.ceil(len(window) / 4)])
        self._fit_duration(window)

    def _fit_masses(self, states: list[State]) -> None:
        """Scale the hyperparameters' moves by the posterior's curvature with the noise held."""
        free, nudge = self._posterior.free, 1e-4
        units = np.eye(len(states[0].hyper))[free]
        curvature = np.zeros((len(free), len(free)))
        for state in states:
            noise, place = self._coordinates(state)
            here = self._whitening.evaluate(noise, place).by_place
            for row, unit in zip(curvature, units):
                self._progress.check()
                there = self._whitening.evaluate(noise, place + nudge * unit).by_place
                row += (here - there)[free] / (nudge * len(states))
        # The evenness's angle is folded after each move, which is fair only if it moves on its own.
        curvature *= (free == EVENNESS) == (free == EVENNESS)[:, None]
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        self._axes = units.T @ vectors * (HYPER_SPEED / np.sqrt(abs(values) + 2))

    def _fit_duration(self, window: list[State]) -> None:
        """Make trajectories long enough to cross the posterior of the slowest hyperparameter."""
        free = self._posterior.free
        spread = np.std([self._whitening.place(state.hyper)[free] for state in window], axis=0)
        held = np.linalg.norm(self._axes[free], axis=1) / HYPER_SPEED
        self._duration = LENGTH * float(np.clip(np.max(spread / held), 1, 1 + len(window) / 4))
