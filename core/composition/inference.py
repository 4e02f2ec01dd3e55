"""The three ways to the posterior: how long each takes, and running it."""

from __future__ import annotations

import math

from ..progress import Progress
from ..runtime.blas import serial_blas
from .draws import PosteriorFit
from .model.posterior import Posterior
from .samplers import chains
from .variational.fit import EFFORTS, approximate

_NAMES = {
    "tuned": "the variational approximation",
    "hamiltonian": "the Hamiltonian sampler",
    "published": "the published sampler",
}


def fit_posterior(
    posterior: Posterior, sampler: str, effort: str, seed: int, progress: Progress
) -> PosteriorFit:
    """Say what is about to be done, and do it."""
    _, times, sites = posterior.shape
    progress.note(
        f"Using {_NAMES[sampler]} for {len(posterior.node_of):,} observations in {sites:,} cells"
        f"{f' at {times} times' if times > 1 else ''}. The fit is expected to take "
        f"{_in_words(expected_seconds(posterior, sampler, effort))}. Maps and a report add to that."
    )
    with serial_blas():  # Also on one thread, or the last digits would depend on the cores.
        if sampler == "tuned":
            return approximate(posterior, effort, seed, progress)
        return chains.sample(posterior, sampler, effort, seed, progress.stage("Sampling"))


def expected_seconds(posterior: Posterior, sampler: str, effort: str) -> float:
    """Estimate the time from timings on two cores, mostly within a factor of three."""
    unknowns, sites = math.prod(posterior.shape), posterior.shape[2]
    if sampler == "tuned":
        columns = EFFORTS[effort].probes + EFFORTS[effort].pairs / 8 + len(posterior.free)
        return 1 + 5e-4 * sites + 1e-5 * unknowns * columns
    schedule = chains.SCHEDULES[sampler][effort]
    iterations = schedule.warm_up + schedule.draws * math.sqrt(schedule.rounds)
    if sampler == "hamiltonian":
        return iterations * (0.03 + 4e-5 * unknowns + 1.5e-9 * sites**3)
    lattice = posterior.space.lattice.padded_shape + posterior.time.lattice.padded_shape
    return iterations * (0.005 + 1.7e-7 * math.prod(lattice) * posterior.shape[0])


def _in_words(seconds: float) -> str:
    if seconds < 8:
        return "a few seconds"
    units = {"hours": 3600, "minutes": 60, "seconds": 1}
    unit = next(unit for unit, length in units.items() if seconds >= 1.5 * length)
    return f"about {float(f'{seconds / units[unit]:.1g}'):,.0f} {unit}"
