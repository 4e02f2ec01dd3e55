"""How far a target's neighbours repeat each other, as simple kriging measures it."""

from __future__ import annotations

import numpy as np

from ...runtime.jit import jit_active, kernel
from ..curves.ellipse import Ellipse
from ..vectorrange import vector_range

_F = np.float32
_CACHED_TARGETS = 256
_MIN_POWER = _F(-0.25)  # Lower powers would let a hidden neighbour speak against its own class.


def redundancy(
    east: np.ndarray, north: np.ndarray, ellipse: Ellipse
) -> tuple[np.ndarray, np.ndarray]:
    """Return the neighbours' simple-kriging weights, and their correlations with the target.

    `east` and `north` are the (neighbours, targets) offsets, and the results have that shape.
    A weight equals its correlation where the neighbour tells nothing that the others do.
    """
    places = np.empty((2, *east.shape), _F)
    for axis, (a, b) in zip(places, (ellipse.matrix / ellipse.reach).tolist()):
        np.add(a * east, b * north, out=axis)
    weights, correlations = np.empty((2, *east.shape), _F)
    width = _CACHED_TARGETS if jit_active() else max(east.shape[1], 1)
    _krige(places, _F(min(ellipse.sill, 0.999)), width, weights, correlations)
    return weights, correlations


def novelty(weights: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """Return how much of each neighbour's evidence is its own: 1 for all of it.

    With these powers, weak evidence adds up exactly as in kriging. So they may be slightly
    negative, for a neighbour hidden behind others that have already been counted.
    """
    ratio = weights / correlations
    return np.minimum(np.maximum(ratio, _MIN_POWER, out=ratio), 1, out=ratio)


def discount(east: np.ndarray, north: np.ndarray, ellipse: Ellipse) -> np.ndarray:
    """Return the `novelty` of neighbours at these (neighbours, targets) offsets."""
    return novelty(*redundancy(east, north, ellipse))


@kernel
def _krige(
    places: np.ndarray, sill: np.float32, width: int, weights: np.ndarray, correlations: np.ndarray
) -> None:
    """Solve by Gaussian elimination, for `width` targets at a time."""
    count, targets = weights.shape
    # The target itself comes last, at the origin, and so makes the right-hand side.
    near = np.zeros((2, count + 1, width), _F)
    system, ratio = np.empty((count, count + 1, width), _F), np.empty(width, _F)
    for start in range(0, targets, width):
        for k in range(count):
            _copy(places[0, k, start:], near[0, k])
            _copy(places[1, k, start:], near[1, k])
        for k in range(count):
            system[k, k] = 1
            for i in range(k + 1, count + 1):
                _correlate(near, i, k, sill, system[k, i])
            _copy(system[k, count], correlations[k, start:])
        for k in range(count):
            for j in range(k + 1, count):
                _divide(system[k, j], system[k, k], ratio)
                for i in range(j, count + 1):
                    _subtract(ratio, system[k, i], system[j, i])
        for k in range(count - 1, -1, -1):
            _divide(system[k, count], system[k, k], ratio)
            _copy(ratio, weights[k, start:])
            for j in range(k):
                _subtract(ratio, system[j, k], system[j, count])


# numba vectorises these loops only if each has a function to itself.


@kernel
def _correlate(near: np.ndarray, i: int, k: int, sill: np.float32, into: np.ndarray) -> None:
    """Compute sill·exp(-distance) by a 16th power, which unlike `exp` compiles to vector code."""
    for n in vector_range(len(into)):
        along, across = near[0, i, n] - near[0, k, n], near[1, i, n] - near[1, k, n]
        # The cap keeps products of correlations clear of subnormal numbers, which are slow.
        t = np.minimum(along * along + across * across, _F(144)) ** _F(0.5) * _F(1 / 16)
        root = _F(1) + t * (_F(1) + t * (_F(1 / 2) + t * (_F(1 / 6) + t * _F(1 / 24))))
        root *= root
        root *= root
        root *= root
        into[n] = sill / (root * root)


@kernel
def _copy(values: np.ndarray, into: np.ndarray) -> None:
    for n in vector_range(min(len(values), len(into))):
        into[n] = values[n]


@kernel
def _divide(values: np.ndarray, pivots: np.ndarray, into: np.ndarray) -> None:
    for n in vector_range(len(into)):
        into[n] = values[n] / np.maximum(pivots[n], _F(1e-4))


@kernel
def _subtract(factors: np.ndarray, values: np.ndarray, into: np.ndarray) -> None:
    for n in vector_range(len(into)):
        into[n] -= factors[n] * values[n]
