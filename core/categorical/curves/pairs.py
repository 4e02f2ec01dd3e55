"""Pairs of points, counted by direction, distance and the two classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...progress import QUIET, Progress
from .bivariate import reversed_lags

FOLDS = 5
MAX_LAGS = 48
ALL_PAIRS_UP_TO = 500
MAX_ANCHORS = 8000
PARTNERS = 40


@dataclass(frozen=True, eq=False)
class PairCounts:
    """`counts[d, l, i, j]` ordered pairs lead from class i to class j, about `lags[l]` apart."""

    classes: tuple[Any, ...]
    shares: np.ndarray
    lags: np.ndarray
    counts: np.ndarray


class Pairs:
    """The pairs among (n, 2) distinct points whose class indices are `codes`."""

    def __init__(
        self,
        points: np.ndarray,
        codes: np.ndarray,
        classes: tuple[Any, ...],
        progress: Progress = QUIET,
    ) -> None:
        order = np.random.default_rng(0).permutation(len(points))
        self.classes = classes
        # A class may have lost its only point to another at the same place.
        members = np.maximum(np.bincount(codes, minlength=len(classes)), 0.5)
        self.shares = members / members.sum()
        first, second = (order[end] for end in _choose_pairs(points[order], progress))
        east, north = (points[second] - points[first]).T
        distance = np.sqrt(east * east + north * north)
        # Bins widen with distance, since the curves bend most near the origin.
        shortest = np.partition(distance, len(points) // 20)[len(points) // 20]
        span = np.log(max(distance.max() * 0.6 / shortest, 2.0))
        steps = min(int(np.ceil(span / 0.18)), MAX_LAGS - 1)
        self.lags = shortest * np.exp(np.linspace(0, span, steps + 1))
        lag = np.rint(np.log(distance / shortest) * (steps / span)).astype(np.intp).clip(0)
        near = lag <= steps
        first, second = first[near], second[near]
        self._turn = np.arctan2(east[near], north[near]) / (2 * np.pi)
        self._bin = (lag[near] * len(classes) + codes[first]) * len(classes) + codes[second]
        self._ends = first, second

    def count(self, directions: int, folds: np.ndarray) -> list[PairCounts]:
        """Count the pairs that touch no point of fold 0, of fold 1 and so on, and last all."""
        shape = (directions, len(self.lags), len(self.classes), len(self.classes))
        size = int(np.prod(shape))
        sector = np.rint(self._turn * directions).astype(np.intp) % directions
        bins = sector * (size // directions) + self._bin
        first, second = (folds[end] for end in self._ends)
        touching = np.concatenate([first * size + bins, (second * size + bins)[first != second]])
        left_out = np.bincount(touching, minlength=(FOLDS + 1) * size).reshape(-1, *shape)
        counts = np.bincount(bins, minlength=size).reshape(shape) - left_out
        both_ways = (counts + reversed_lags(counts)).astype(float)
        return [PairCounts(self.classes, self.shares, self.lags, part) for part in both_ways]


def _choose_pairs(points: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of all pairs, or among many shuffled points, of some at every scale."""
    total = size = len(points)
    keys = []
    while size > ALL_PAIRS_UP_TO:
        progress.check()
        anchors = np.arange(min(size, MAX_ANCHORS))[:, None]
        tree = cKDTree(points[:size], balanced_tree=False)
        partners = tree.query(points[: len(anchors)], PARTNERS + 1)[1][:, 1:]
        keys.append((np.minimum(anchors, partners) * total + np.maximum(anchors, partners)).ravel())
        size = max(size // 4, ALL_PAIRS_UP_TO)
    first, second = np.triu_indices(size, 1)
    if not keys:
        return first, second
    return np.divmod(np.unique(np.concatenate([*keys, first * total + second])), total)
