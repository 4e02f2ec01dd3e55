"""Running several chains until they agree, and what is kept of them."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import NamedTuple, Union

import numpy as np

from ...progress import Progress
from ...runtime.parallel import parallel_map
from ..draws import Draws, PosteriorFit, Summary, hyperparameters
from ..model.posterior import Posterior
from .diagnostics import MAX_RHAT, MIN_EFFECTIVE_SIZE, has_converged, summarise
from .hamiltonian import Hamiltonian
from .published import CrankNicolson

Sampler = Union[Hamiltonian, CrankNicolson]
SAMPLERS: dict[str, type[Sampler]] = {"hamiltonian": Hamiltonian, "published": CrankNicolson}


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
    "hamiltonian": {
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


@dataclass
class _Chain:
    index: int
    sampler: Sampler | None = None
    rows: list[dict[str, float]] = field(default_factory=list)
    kept: list[tuple[np.ndarray, ...]] = field(default_factory=list)


def sample(
    posterior: Posterior, sampler: str, effort: str, seed: int, progress: Progress
) -> PosteriorFit:
    """Run the chains in parallel, each from its own random start."""
    schedule = SCHEDULES[sampler][effort]
    chains = [_Chain(index) for index in range(schedule.chains)]
    for done in range(schedule.rounds):
        # How many rounds are needed is unknown, so each fills half of what is left of the bar.
        last = done == schedule.rounds - 1
        bar = progress.part(1 - 0.5**done, 1 if last else 1 - 0.5 ** (done + 1))
        shown = np.zeros(schedule.chains)
        advance = functools.partial(_advance, posterior, sampler, schedule, seed, bar, shown)
        # The chains move the bar themselves, as they finish too seldom.
        chains = list(parallel_map(advance, chains, bar.still(), portable=True))
        traces = {
            name: np.array([[row[name] for row in chain.rows] for chain in chains])
            for name in chains[0].rows[0]
        }
        summaries = summarise(traces)
        if converged := all(map(has_converged, summaries)):
            break
    kept = [state for chain in chains for state in chain.kept]
    draws = Draws(traces, *map(np.array, zip(*kept)))
    return PosteriorFit(draws, summaries, "" if converged else _doubt(summaries, sampler, effort))


def _doubt(summaries: list[Summary], sampler: str, effort: str) -> str:
    worst = max(summaries, key=lambda summary: summary.rhat)
    fewest = min(summaries, key=lambda summary: summary.ess)
    cure = "Use the tuned sampler." if sampler == "published" else "Raise the effort."
    if (sampler, effort) == ("hamiltonian", "thorough"):
        cure = "Use fewer shares or longer time steps, or fix alpha."
    return (
        "The chains have not converged, so the maps and above all their bounds may be off. "
        f"R-hat should be at most {MAX_RHAT} and reaches {worst.rhat:.3f} ({worst.parameter}); "
        f"the effective sample size should be at least {MIN_EFFECTIVE_SIZE} and falls to "
        f"{fewest.ess:.0f} ({fewest.parameter}). {cure}"
    )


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
            departure = (state.ratios - posterior.mean.at_nodes(state.coefficients)).astype(
                np.float32
            )
            chain.kept.append(
                (departure, state.hyper.copy(), state.coefficients, state.trend_covariance)
            )
    return chain


def _spread(length: int, count: int) -> set[int]:
    return {length - 1 - index * length // count for index in range(count)}
