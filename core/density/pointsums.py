"""The sum of many kernels at points."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from ..progress import QUIET, Progress
from ..runtime.parallel import chunks, parallel_map
from .kernels import Kernels, fast_exp
from .lattice import FEW, Lattice

_THREADED = 20_000  # Kernels and points, from which on threads pay.
_EXACT_TERMS = 5e7


def evaluate(kernels: Kernels, points: np.ndarray, progress: Progress = QUIET) -> np.ndarray:
    """Return the density at `points` (m, 2). Where that is cheap, even the far tails are exact."""
    if len(kernels) * len(points) <= _EXACT_TERMS:
        return _term_by_term(kernels, points, progress, _positive_exp)
    return density_at(kernels, points, progress)


def density_at(kernels: Kernels, points: np.ndarray, progress: Progress = QUIET) -> np.ndarray:
    """Return the sum of the kernels at `points` (m, 2)."""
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
        wide = left & Lattice.suits(kernels, high - low)
        if np.count_nonzero(wide) > FEW:
            total[index] += Lattice(kernels[np.flatnonzero(wide)], low, high).at(at, progress)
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
    heights = kernels.mass / (2 * math.pi * kernels.deviation.prod(axis=0))
    scale = math.sqrt(0.5) / kernels.deviation
    total = np.empty(len(points))
    for part in chunks(len(points), max(1, 2**15 // max(1, len(kernels)))):
        progress.check()
        x, y = (points[part, axis, None] - kernels.centre[axis] for axis in (0, 1))
        x *= scale[0]
        y *= scale[1]
        x *= -x
        x -= np.square(y, out=y)
        total[part] = exp(x) @ heights
    return total


def _positive_exp(exponent: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(exponent, -600.0))
