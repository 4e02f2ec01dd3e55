"""The sum of many kernels at points."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from .kernels import Kernels, fast_exp
from .mesh import FEW, BlurMesh

_THREADED = 20_000  # Kernels and points, from which on threads pay.
_EXACT_TERMS = 5e7


def evaluate(kernels: Kernels, points: np.ndarray, progress: Progress = QUIET) -> np.ndarray:
    """Return the density at `points` (m, d). Where that is cheap, even the far tails are exact."""
    if len(kernels) * len(points) <= _EXACT_TERMS:
        return _term_by_term(kernels, points, progress, _positive_exp)
    return density_at(kernels, points, progress)


def density_at(kernels: Kernels, points: np.ndarray, progress: Progress = QUIET) -> np.ndarray:
    """Return the sum of the kernels at `points` (m, d)."""
    if len(kernels) + len(points) < _THREADED or len(points) < _THREADED // 10:
        return _descend(kernels, points, progress)
    strips = np.array_split(np.argsort(points[:, np.argmax(np.ptp(points, axis=0))]), 4)
    sums = parallel_map(lambda strip: _descend(kernels, points[strip], progress), strips)
    total = np.empty(len(points))
    total[np.concatenate(strips)] = np.concatenate(list(sums))
    return total


def _descend(kernels: Kernels, points: np.ndarray, progress: Progress) -> np.ndarray:
    total = np.zeros(len(points))
    boxes = [(kernels, np.ascontiguousarray(points.T), np.arange(len(points)))]
    while boxes and len(points):
        progress.check()
        kernels, at, index = boxes.pop()
        low, high = at.min(axis=1), at.max(axis=1)
        left = kernels.reaching(low, high)
        count = np.count_nonzero(left)
        if min(count, len(index)) <= FEW or count * len(index) <= 10 * FEW**2:
            total[index] += _term_by_term(kernels[np.flatnonzero(left)], at.T, progress, fast_exp)
            continue
        wide = left & BlurMesh.suits(kernels, high - low)
        if BlurMesh.pays(np.count_nonzero(wide), at):
            total[index] += BlurMesh(kernels[np.flatnonzero(wide)], low, high).at(at, progress)
            left &= ~wide
        if left.any():
            kernels = kernels[np.flatnonzero(left)]
            axis = np.argmax(high - low)
            first = at[axis] - low[axis] < (high - low)[axis] / 2
            boxes += [(kernels, at.compress(half, axis=1), index[half]) for half in (first, ~first)]
    return total


def _term_by_term(
    kernels: Kernels,
    points: np.ndarray,
    progress: Progress,
    exp: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    heights, scale = kernels.heights, math.sqrt(0.5) / kernels.deviation
    total = np.empty(len(points))
    for part in chunks(len(points), max(1, 2**15 // max(1, len(kernels)))):
        progress.check()
        exponent = np.zeros((part.stop - part.start, len(kernels)))
        for at, centre, factor in zip(points[part].T, kernels.centre, scale):
            offset = at[:, None] - centre
            offset *= factor
            exponent -= np.square(offset, out=offset)
        total[part] = exp(exponent) @ heights
    return total


def _positive_exp(exponent: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(exponent, -600.0))
