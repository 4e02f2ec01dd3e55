"""Running several chains until they agree, and what is kept of them."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.blas import serial_blas
from ...runtime.parallel import parallel_map
from ..model.packing import unpack
from ..model.posterior import COVARIANCE, SPACE, TIME, Posterior, State, noise_of
from .diagnostics import Summary, summarise
from .hamiltonian import Hamiltonian
from .published import CrankNicolson

SAMPLERS = {"tuned": Hamiltonian, "published": CrankNicolson}


class Schedule(NamedTuple):
    """Each chain warms up, and then makes up to `rounds` times `draws` until all have converged.

    `kept` of its states are kept in full for the maps.
    """

    warm_up: int
    draws: int
    kept: int
    rounds: int = 1
    chains: int = 4


SCHEDULES = {
    "tuned": {
        "quick": Schedule(60, 80, 40),
        "standard": Schedule(150, 250, 125, rounds=8),
        "thorough": Schedule(400, 2000, 250, rounds=4),
    },
    "published": {
        "quick": Schedule(250, 250, 40),
        "standard": Schedule(2500, 2500, 125),
        "thorough": Schedule(25000, 25000, 250),
    },
}


@dataclass(frozen=True)
class Draws:
    """The hyperparameters of every iteration, and evenly spaced states in full.

    A field is kept at the observed times and sites only: given those, the rest of it is
    Gaussian. So memory grows neither with the grid nor with the length of a chain.
    """

    traces: dict[str, np.ndarray]  # (chains, draws) for each hyperparameter that is not fixed.
    fields: np.ndarray  # (kept, d, times, sites), without their mean.
    hyper: np.ndarray  # (kept, hyperparameters)
    coefficients: np.ndarray  # (kept, terms, d)
    trend_covariances: np.ndarray  # (kept, d, d)

    def summaries(self) -> list[Summary]:
        return summarise(self.traces)


@dataclass
class _Chain:
    index: int
    sampler: Any = None
    rows: list[dict[str, float]] = field(default_factory=list)
    kept: list[tuple[np.ndarray, ...]] = field(default_factory=list)


def run_chains(
    posterior: Posterior, sampler: str, schedule: Schedule, seed: int, progress: Progress = QUIET
) -> Draws:
    """Run the chains in parallel, each from its own random start."""
    chains = [_Chain(index) for index in range(schedule.chains)]
    for done in range(schedule.rounds):
        # How many rounds are needed is unknown, so each fills half of what is left of the bar.
        last = done == schedule.rounds - 1
        bar = progress.part(1 - 0.5**done, 1 if last else 1 - 0.5 ** (done + 1))
        shown = np.zeros(schedule.chains)
        advance = functools.partial(_advance, posterior, sampler, schedule, seed, bar, shown)
        # The chains move the bar themselves, as they finish too seldom.
        with serial_blas():  # Also on one thread, or the last digits would depend on the cores.
            chains = list(parallel_map(advance, chains, bar.still(), portable=True))
        traces = {
            name: np.array([[row[name] for row in chain.rows] for chain in chains])
            for name in chains[0].rows[0]
        }
        if last or all(summary.converged for summary in summarise(traces)):
            break
    kept = [state for chain in chains for state in chain.kept]
    return Draws(traces, *map(np.array, zip(*kept)))


def hyperparameters(posterior: Posterior, state: State) -> dict[str, float]:
    """Return by name the hyperparameters of a state that are being estimated."""
    names = ("alpha", "evenness", "kappa_s", "kappa_t")
    scalars = *noise_of(state.hyper), *np.exp(state.hyper[[SPACE, TIME]])
    values = {name: scalars[i] for i, name in enumerate(names) if i not in posterior.fixed}
    covariances = {"rho_x": unpack(state.hyper[COVARIANCE])}
    if posterior.time.lattice.shape[0] > 1:
        covariances["rho_beta"] = state.trend_covariance
    for name, matrix in covariances.items():
        for row in range(len(matrix)):
            for column in range(row, len(matrix)):
                values[f"{name}[{row + 1},{column + 1}]"] = matrix[row, column]
    return values


def _advance(
    posterior: Posterior,
    sampler: str,
    schedule: Schedule,
    seed: int,
    progress: Progress,
    shown: np.ndarray,
    chain: _Chain,
) -> _Chain:
    """Run one round of a chain. Its states take their share of the places among those kept."""
    warm_up, draws = 0 if chain.sampler else schedule.warm_up, schedule.draws
    if not chain.sampler:
        rng = np.random.default_rng([seed, chain.index])
        chain.sampler = SAMPLERS[sampler](posterior, rng, progress)
    places = round(schedule.kept * draws / (len(chain.rows) + draws))
    staying = _spread(len(chain.kept), schedule.kept - places)
    chain.kept = [state for index, state in enumerate(chain.kept) if index in staying]
    keep = _spread(draws, places)
    for index, state in enumerate(chain.sampler.run(warm_up, draws, progress), -warm_up):
        shown[chain.index] = (index + warm_up + 1) / (warm_up + draws)
        progress.update(float(shown.mean()))
        if index >= 0:
            chain.rows.append(hyperparameters(posterior, state))
        if index in keep:
            own = (state.ratios - posterior.mean.at_nodes(state.coefficients)).astype(np.float32)
            chain.kept.append((own, state.hyper.copy(), state.coefficients, state.trend_covariance))
    return chain


def _spread(length: int, count: int) -> set[int]:
    return {length - 1 - index * length // count for index in range(count)}
