"""Merging points that lie at one place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

SAME_PLACE = 1e-8  # Of the points' span: closer than this is rounding, not distance.


class Places(NamedTuple):
    """The distinct places of some points, west to east: the `first` row (p,) at each, and the
    place `of_row` (n,) of every row."""

    first: np.ndarray
    of_row: np.ndarray

    def totals(self, weights: np.ndarray) -> np.ndarray:
        """Return each place's sum (p,) of `weights` (n,)."""
        return np.bincount(self.of_row, weights)

    def means(self, table: np.ndarray) -> np.ndarray:
        """Return each place's means (p, c) of `table` (n, c)."""
        # Averaging the differences from the first row leaves equal values exactly equal.
        means, counts = table[self.first].astype(float), np.bincount(self.of_row)
        for column in range(table.shape[1]):
            means[:, column] += self.totals(table[:, column] - means[self.of_row, column]) / counts
        return means

    def commonest(self, codes: np.ndarray) -> np.ndarray:
        """Return for each place the first row (p,) that has its commonest of `codes` (n,)."""
        pairs = self.of_row * (codes.max(initial=0) + 1) + codes
        _, pair, votes = np.unique(pairs, return_inverse=True, return_counts=True)
        order = np.lexsort((-votes[pair], self.of_row))
        return order[np.unique(self.of_row[order], return_index=True)[1]]


def distinct_places(points: np.ndarray, tolerance: float = SAME_PLACE) -> Places:
    """Join the `points` (n, 2) that lie within `tolerance` times their span of each other."""
    _, first, place = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    if not tolerance or len(first) < 2:
        return Places(first, place)
    reach = tolerance * np.ptp(points, axis=0).max()
    pairs = cKDTree(points[first]).query_pairs(reach, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(first), len(first)))
    group = connected_components(links, directed=False)[1]
    return Places(first[np.unique(group, return_index=True)[1]], group[place])


def rounded_places(points: np.ndarray, step: float = 0.0) -> Places:
    """Join the `points` (n, 2 or 3) that round to the same multiples of `step`, in map units.

    Unlike `distinct_places`, it never chains a dense run of points into one place.
    """
    step = max(step, float(np.ptp(points, axis=0).max()) / 2**30) or 1.0
    place, *axes = np.rint((points - points.min(axis=0)) / step).astype(np.int64).T
    for axis in axes:
        _, first, place = np.unique(place << 31 | axis, return_index=True, return_inverse=True)
    return Places(first, place)
