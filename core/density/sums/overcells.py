"""The integrals of many kernels over cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.blas import matmul
from ...runtime.parallel import chunks
from .kernels import Kernels, normal_shares
from .mesh import BATCH, FEW, BlurMesh

_LEAF_CELLS = 32


def cell_masses(
    kernels: Kernels, x_edges: np.ndarray, y_edges: np.ndarray, progress: Progress = QUIET
) -> np.ndarray:
    """Return the kernels' integral over each cell (rows, columns). The edges ascend."""
    total = np.zeros((len(y_edges) - 1, len(x_edges) - 1))
    for cells, edges, group, _, mesh in _cover(kernels, x_edges, y_edges, progress):
        if mesh is not None:
            across, down = mesh.readers(edges)
            total[cells] += matmul(matmul(mesh.unit * down.T, mesh.sums(progress)), across)
            continue
        for part in chunks(len(group), BATCH):
            progress.check()
            across, down = _shares_by_axis(group, part, edges)
            total[cells] += matmul(down.T, across * group.mass[part, None])
    return total


def shares_inside(
    kernels: Kernels,
    x_edges: np.ndarray,
    y_edges: np.ndarray,
    inside: np.ndarray,
    progress: Progress = QUIET,
) -> np.ndarray:
    """Return the share of each kernel in the cells (rows, columns) that are `inside`."""
    shares = np.zeros(len(kernels))
    for cells, edges, group, index, mesh in _cover(kernels, x_edges, y_edges, progress, inside):
        region = inside[cells]
        if region.all():
            shares[index] += group.share_within(*_corners(edges))
            continue
        region = region.astype(float)
        if mesh is not None:
            across, down = mesh.readers(edges)
            region = matmul(matmul(down, region), across.T)
        for part in chunks(len(group), BATCH):
            progress.check()
            across, down = mesh.spread(part) if mesh else _shares_by_axis(group, part, edges)
            shares[index[part]] += np.einsum("ij,ij->i", matmul(down, region), across)
    return shares


def _cover(
    kernels: Kernels,
    x_edges: np.ndarray,
    y_edges: np.ndarray,
    progress: Progress,
    inside: np.ndarray | None = None,
) -> Iterator[
    tuple[tuple[slice, slice], tuple[np.ndarray, np.ndarray], Kernels, np.ndarray, BlurMesh | None]
]:
    """Yield boxes of cells with their edges, kernels, the kernels' numbers and any mesh.

    Each kernel meets each cell within its reach exactly once. Given the cells that are `inside`,
    a box with none of them is skipped, and one with no others is not divided.
    """
    whole = slice(0, len(y_edges) - 1), slice(0, len(x_edges) - 1)
    boxes = [(whole, kernels, np.arange(len(kernels)))]
    while boxes:
        progress.check()
        (rows, columns), kernels, index = boxes.pop()
        edges = x_edges[columns.start : columns.stop + 1], y_edges[rows.start : rows.stop + 1]
        low, high = _corners(edges)
        left = kernels.reaching(low, high)
        if inside is not None and not inside[rows, columns].any():
            continue
        if inside is not None and inside[rows, columns].all():
            chosen = np.flatnonzero(left)
            yield (rows, columns), edges, kernels[chosen], index[chosen], None
            continue
        height, width = rows.stop - rows.start, columns.stop - columns.start
        small = max(height, width) <= _LEAF_CELLS
        few = np.count_nonzero(left) <= FEW
        wide = left & BlurMesh.suits(kernels, high - low)
        if not few and np.count_nonzero(wide) > FEW // 4:
            chosen = np.flatnonzero(wide)
            group = kernels[chosen]
            yield (rows, columns), edges, group, index[chosen], BlurMesh(group, low, high)
            left &= ~wide
        chosen = np.flatnonzero(left)
        if not len(chosen):
            continue
        kernels, index = kernels[chosen], index[chosen]
        if small or len(chosen) <= FEW:
            yield (rows, columns), edges, kernels, index, None
        elif width >= height:
            boxes += [((rows, half), kernels, index) for half in _halves(columns)]
        else:
            boxes += [((half, columns), kernels, index) for half in _halves(rows)]


def _halves(whole: slice) -> tuple[slice, slice]:
    middle = (whole.start + whole.stop) // 2
    return slice(whole.start, middle), slice(middle, whole.stop)


def _corners(edges: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([edges[0][0], edges[1][0]]), np.array([edges[0][-1], edges[1][-1]])


def _shares_by_axis(
    kernels: Kernels, part: slice, edges: tuple[np.ndarray, np.ndarray]
) -> list[np.ndarray]:
    return [
        normal_shares(kernels.centre[axis, part], kernels.deviation[axis, part], edges[axis])
        for axis in (0, 1)
    ]
