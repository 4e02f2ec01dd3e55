"""The shares averaged over regions, with bounds from conditional simulation of whole maps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..progress import Progress
from ..runtime.parallel import parallel_map
from .conditioning import TAIL, Conditioner
from .shares import from_log_ratios

_BATCH_VALUES = 30_000_000  # Of the unconditional fields that are held at once.
# Draws under one set of parameters miss that the variances are estimates. Student's t allows for
# it, with so many degrees of freedom for each observed node, since neighbours repeat each other.
_FREEDOM = 0.25
# A large region is simulated on a sample of its cells, whose error must be small beside that of
# the mean. That in turn shrinks with the number of sites.
_CELLS_PER_SITE, _SAMPLED = 5, (2500, 20_000)
_DITHER = 0.7548776662, 0.5698402910  # These spread a sample evenly, and on no lattice.


class WeightedCells(NamedTuple):
    """`cells` (n, 2) of the lattice with their `weights` (n,) and standardised `covariates`."""

    cells: np.ndarray
    weights: np.ndarray
    covariates: np.ndarray


def map_means(
    conditioner: Conditioner,
    regions: Sequence[WeightedCells],
    steps: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Return the means (regions, steps, shares) of the mapped shares over all cells."""

    def weighted(index: int, block: np.ndarray) -> np.ndarray:
        cells, weights, covariates = (values[block] for values in regions[index])
        ratios = conditioner.expected(cells, covariates, steps, progress)[0]
        return (from_log_ratios(ratios.mean(axis=0, dtype=float)) @ weights).T

    shape = len(steps), conditioner.posterior.shape[0] + 1
    sums = _sum_blocks(weighted, shape, conditioner, regions, steps, progress)
    return sums / sums.sum(axis=2, keepdims=True)


def simulated_bounds(
    conditioner: Conditioner,
    regions: Sequence[WeightedCells],
    steps: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Return the 90% bounds (2, regions, steps, shares) of the true mean shares.

    Each draw of the posterior becomes a whole map, whose cells are correlated as the model has
    them. A region's result does not depend on the other regions.
    """
    kept, size = conditioner.count, conditioner.posterior.shape[0]
    sites = conditioner.posterior.space.nodes
    samples = [_sample(region, len(sites)) for region in regions]
    result = np.empty((2, len(samples), len(steps), size + 1))
    nodes = len(conditioner.posterior.observed_nodes)
    freedom = _FREEDOM * nodes + 2 if conditioner.one_set_of_parameters else kept
    reach = -special.stdtrit(freedom, TAIL)
    for batch in _batches(samples, max(_BATCH_VALUES // (kept * size), 1)):
        part = progress.part(batch[0] / len(samples), (batch[-1] + 1) / len(samples))
        sums = _simulated_sums(conditioner, [samples[index] for index in batch], steps, part)
        for index, total in zip(batch, sums):
            result[:, index] = _bounds(total / total.sum(axis=0), reach).swapaxes(1, 2)
    return result


def _simulated_sums(
    conditioner: Conditioner,
    regions: Sequence[WeightedCells],
    steps: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Return the weighted sums (regions, shares, draws, steps) of simulated maps."""
    places = [conditioner.posterior.space.nodes, *(region.cells for region in regions)]
    fields = _unconditional(conditioner, np.vstack(places), progress.part(0, 0.2))
    at_sites, *at_cells = np.split(fields, np.cumsum([len(some) for some in places[:-1]]))

    def weighted(index: int, block: np.ndarray) -> np.ndarray:
        cells, weights, covariates = (values[block] for values in regions[index])
        field = at_cells[index][block]
        ratios = conditioner.maps(cells, covariates, steps, at_sites, field, progress)
        return (from_log_ratios(ratios) * weights.astype("f4")).sum(axis=-1, dtype=float)

    shape = conditioner.posterior.shape[0] + 1, conditioner.count, len(steps)
    return _sum_blocks(weighted, shape, conditioner, regions, steps, progress.part(0.2, 1))


def _sum_blocks(
    weighted: Callable[[int, np.ndarray], np.ndarray],
    shape: tuple[int, ...],
    conditioner: Conditioner,
    regions: Sequence[WeightedCells],
    steps: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Return the sums (regions, *shape) of `weighted(a region's index, a block of its cells)`."""
    tasks = [
        (index, block)
        for index, region in enumerate(regions)
        for block in conditioner.blocks(region.cells, len(steps))
    ]
    sums = np.zeros((len(regions), *shape))
    parts = parallel_map(lambda task: weighted(*task), tasks, progress)
    for part, (index, _) in zip(parts, tasks):
        sums[index] += part
    return sums


def _sample(region: WeightedCells, sites: int) -> WeightedCells:
    dither, most = region.cells @ _DITHER % 1, np.clip(_CELLS_PER_SITE * sites, *_SAMPLED)
    taken = dither <= np.quantile(dither, min(most / len(dither), 1))
    return WeightedCells(*(part[taken] for part in region))


def _batches(samples: Sequence[WeightedCells], room: int) -> Iterator[list[int]]:
    """Yield the numbers of so many samples at a time as have about `room` cells."""
    batch_of = np.cumsum([len(sample.cells) for sample in samples]) // room
    for batch in np.unique(batch_of):
        yield np.flatnonzero(batch_of == batch).tolist()


def _unconditional(conditioner: Conditioner, cells: np.ndarray, progress: Progress) -> np.ndarray:
    """Return a field from the prior in space for each draw, at some cells: (cells, draws, d)."""
    lattice = conditioner.posterior.space.lattice
    places = np.ravel_multi_index(tuple(cells.T + lattice.padding), lattice.padded_shape)
    kappas = conditioner.log_kappas
    roots = {k: np.sqrt(lattice.spectrum(math.exp(k)), dtype="f4") for k in np.unique(kappas)}

    def field(draw: int) -> np.ndarray:
        rng, factor = np.random.default_rng([conditioner.seed, 4, draw]), conditioner.factors[draw]
        white = rng.standard_normal((len(factor), *lattice.padded_shape), np.float32)
        whole = fft.idctn(white * roots[kappas[draw]], axes=(1, 2), norm="ortho")
        return (factor @ whole.reshape(len(factor), -1)[:, places]).T.astype(np.float32)

    draws = range(conditioner.count)
    return np.stack(list(parallel_map(field, draws, progress)), axis=1)


def _bounds(shares: np.ndarray, reach: float) -> np.ndarray:
    """Stack the bounds of `shares` (shares, draws, steps), `reach` deviations from their middle.

    An average's logit is nearly normal, and that gives steadier bounds than the draws' ranks.
    """
    logits = special.logit(np.clip(shares, 1e-12, 1 - 1e-12))
    middle, half = logits.mean(axis=1), reach * logits.std(axis=1, ddof=1)
    return special.expit([middle - half, middle + half])
