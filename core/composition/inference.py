"""The three ways to the posterior: how long each takes, and running it."""

from __future__ import annotations

import math

from ..progress import Progress
from ..runtime.blas import serial_blas
from .draws import Fit
from .fast import fit as fast
from .model.posterior import Posterior
from .samplers import chains

METHODS = {
    "fast": "the fast approximation",
    "hamiltonian": "the Hamiltonian sampler",
    "published": "the published sampler",
}


def choose_method(sampler: str) -> str:
    """Return the one of METHODS that `sampler` names.

    "tuned" is the fast way at every size: even on a dozen points, chains are slow to converge.
    """
    return "fast" if sampler == "tuned" else sampler


def fit_posterior(
    posterior: Posterior, method: str, effort: str, seed: int, progress: Progress
) -> Fit:
    """Say what is about to be done, and do it."""
    _, times, sites = posterior.shape
    progress.note(
        f"Using {METHODS[method]} for {len(posterior.node_of):,} observations in {sites:,} cells"
        f"{f' at {times} times' * (times > 1)}. The fit is expected to take "
        f"{_in_words(expected_seconds(posterior, method, effort))}. Maps and a report add to that."
    )
    with serial_blas():  # Also on one thread, or the last digits would depend on the cores.
        if method == "fast":
            return fast.approximate(posterior, effort, seed, progress)
        return chains.sample(posterior, method, effort, seed, progress.stage("Sampling"))


def expected_seconds(posterior: Posterior, method: str, effort: str) -> float:
    """Return a guess, from timings on two cores, that is mostly right within a factor of three."""
    unknowns, sites = math.prod(posterior.shape), posterior.shape[2]
    if method == "fast":
        columns = fast.EFFORTS[effort].probes + fast.EFFORTS[effort].pairs / 8 + len(posterior.free)
        return 1 + 5e-4 * sites + 1e-5 * unknowns * columns
    schedule = chains.SCHEDULES[method][effort]
    iterations = schedule.warm_up + schedule.draws * math.sqrt(schedule.rounds)
    if method == "hamiltonian":
        return iterations * (0.03 + 4e-5 * unknowns + 1.5e-9 * sites**3)
    lattice = posterior.space.lattice.padded_shape + posterior.time.lattice.padded_shape
    return iterations * (0.005 + 1.7e-7 * math.prod(lattice) * posterior.shape[0])


def _in_words(seconds: float) -> str:
    if seconds < 8:
        return "a few seconds"
    units = {"hours": 3600, "minutes": 60, "seconds": 1}
    unit = next(unit for unit, length in units.items() if seconds >= 1.5 * length)
    return f"about {float(f'{seconds / units[unit]:.1g}'):,.0f} {unit}"
