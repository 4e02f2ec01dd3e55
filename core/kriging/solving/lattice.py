"""The nodes at which kriging systems are solved, and their shares of each target.

The lattice depends on the points alone, so a prediction does not depend on which other targets are
asked for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress

_COARSEST = 24  # Lattice steps along the longer side of the points.
_LEVELS = 24
_REACH = 2.0  # A node's neighbours must reach this many steps, well past the targets it serves.
# Near the points, two nodes are blended over only this part of a step, which halves the work. Far
# from them the map is so smooth that anything but a whole step would show as terraces.
_MIN_OVERLAP = 0.5
_CORNERS = np.array([0, 1, 1j, 1 + 1j])


class Blend(NamedTuple):
    """The `nodes` (m, 2) with their lattice `steps` (m,), and each pairing's `node`, `target` and
    `weight`. A target's weights sum to 1."""

    nodes: np.ndarray
    steps: np.ndarray
    node: np.ndarray
    target: np.ndarray
    weight: np.ndarray


def lattice_blend(tree: cKDTree, neighbours: int, targets: np.ndarray, progress: Progress) -> Blend:
    """Share the `targets` (n, 2) among nodes that take so many of the `tree`'s points.

    From coarse to fine, nodes with few enough points around them take their share of what is left
    of a target's weight.
    """
    step = float((tree.maxes - tree.mins).max()) / _COARSEST
    # An irrational shift keeps nodes from being equally far from points on a lattice.
    origin = tree.mins - step * np.array([np.sqrt(2) - 1, np.pi - 3])
    active, left = np.arange(len(targets)), np.ones(len(targets))
    found: list[tuple[np.ndarray, ...]] = []
    known = 0
    for level in range(_LEVELS):
        progress.check()
        places = (targets[active] - origin) / step
        squares = np.floor(places)
        within = places - squares
        lattice, corners = _corners(squares)
        nodes = origin + lattice * step
        away = np.einsum("nc,nc->n", _bilinear(within), tree.query(nodes)[0][corners]) / step
        overlap = np.clip(away - _MIN_OVERLAP, _MIN_OVERLAP, 1)[:, None]
        shares = left[:, None] * _bilinear(np.clip((within - 0.5) / overlap + 0.5, 0, 1))
        ready = np.bincount(corners.ravel(), shares.ravel()) > 0
        if neighbours < tree.n and level < _LEVELS - 1:
            reach = tree.query(nodes[ready], [neighbours + 1], distance_upper_bound=_REACH * step)
            ready[ready] = np.isinf(reach[0][:, 0])
        taken = ready[corners] & (shares > 0)
        numbers = known + np.cumsum(ready) - 1
        served = np.repeat(active, taken.sum(axis=1))
        steps = np.full(ready.sum(), step)
        found.append((nodes[ready], steps, numbers[corners[taken]], served, shares[taken]))
        known += int(ready.sum())
        left = np.einsum("nc,nc->n", shares, ~taken)
        active, left, step = active[left > 0], left[left > 0], step / 2
        if not len(active):
            break
    return Blend(*(np.concatenate(arrays) for arrays in zip(*found)))


def _bilinear(within: np.ndarray) -> np.ndarray:
    """Return the weights (n, 4) of the corners of the unit square at places (n, 2) within it."""
    east, north = within.T
    west, south = 1 - east, 1 - north
    return np.array([west * south, east * south, west * north, east * north]).T


def _corners(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes (m, 2) of the `squares` (n, 2) of the lattice, and each one's (n, 4)."""
    # Raster cells come in runs that share a square, so only the first of each run is sorted.
    keys = squares[:, 0] + 1j * squares[:, 1]
    new = np.ones(len(keys), bool)
    new[1:] = keys[1:] != keys[:-1]
    distinct, square = np.unique(keys[new], return_inverse=True)
    nodes, corner = np.unique((distinct[:, None] + _CORNERS).ravel(), return_inverse=True)
    corners = corner.reshape(-1, 4).take(square[np.cumsum(new) - 1], axis=0)
    return np.column_stack([nodes.real, nodes.imag]), corners
