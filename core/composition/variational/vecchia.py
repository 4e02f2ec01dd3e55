"""Vecchia's approximation: in some order, each value depends on a few earlier ones only.

A table of `neighbours` (n, m) names those earlier ones, nearest first, and is filled up with -1.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from scipy import sparse

from ...progress import Progress
from ...runtime.parallel import chunks, parallel_map
from ...stats.neighbours import predecessors
from ...stats.picking import shuffled

_BLOCK_ROWS = 256  # Their covariances then stay in the processor's cache.
_GROWTH = 1.25  # Of the points searched, from one tree to the next.
_JITTER = 1e-10  # Of a variance. It keeps very smooth fields solvable.


def coarse_to_fine(cells: np.ndarray) -> np.ndarray:
    """Return an order of distinct `cells` (n, 2) of which every start is spread over them all."""
    mixed = shuffled(len(cells))
    cells, level = (cells - cells.min(axis=0))[mixed], np.full(len(cells), -1)
    for power in range(int(cells.max()).bit_length(), -1, -1):
        block, within = np.divmod(cells, 2**power)
        key = block[:, 0] * (cells.max() + 1) + block[:, 1]
        off_centre = abs(within - (2**power - 1) / 2).sum(axis=1)
        ranked = np.lexsort([off_centre, level < 0, key])
        best = ranked[np.unique(key[ranked], return_index=True)[1]]
        level[best] = np.maximum(level[best], power)
    return mixed[np.argsort(-level, kind="stable")]


def earlier_neighbours(places: np.ndarray, order: np.ndarray, count: int) -> np.ndarray:
    """Return for each of the `places` (n, 2) the nearest of those before it in `order`."""
    found, absent = predecessors(
        places[order],
        np.arange(len(places)),
        count,
        searched=2 * count,
        grow=lambda size: math.ceil(_GROWTH * size),
    )
    neighbours = np.empty_like(found)
    neighbours[order] = np.where(absent, -1, order.take(found, mode="clip"))
    return neighbours


def regressions(
    neighbours: np.ndarray, covariances: Callable[[np.ndarray], np.ndarray], progress: Progress
) -> list[tuple[sparse.csr_matrix, np.ndarray]]:
    """Return for several fields the weights (n, n) of the neighbours and the variances (n,) left.

    `covariances` takes sets of rows (sets, k), and returns their matrices (fields, sets, k, k).
    """
    count, width = neighbours.shape
    sets = np.column_stack([np.arange(count), neighbours])
    diagonal = np.arange(width + 1)

    def solve(rows: slice) -> np.ndarray:
        valid = sets[rows] >= 0
        matrices = covariances(sets[rows])
        variances = matrices[..., diagonal, diagonal] * (1 + _JITTER)
        if not valid.all():
            matrices *= valid[:, :, None] & valid[:, None]
        matrices[..., diagonal, diagonal] = variances
        weights = np.linalg.solve(matrices[..., 1:, 1:], matrices[..., 1:, :1])[..., 0]
        left = variances[..., 0] - (weights * matrices[..., 0, 1:]).sum(axis=-1)
        return np.concatenate([left[..., None], weights], axis=-1)

    blocks = parallel_map(solve, chunks(count, _BLOCK_ROWS), progress.still())
    valid = neighbours >= 0
    pattern = neighbours[valid], np.append(0, valid.sum(axis=1).cumsum())
    return [
        (sparse.csr_matrix((found[:, 1:][valid], *pattern), (count, count)), found[:, 0])
        for found in np.concatenate(list(blocks), axis=1)
    ]
