"""Pairs of points, counted by direction, distance and the two classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...progress import QUIET, Progress
from ...stats.bedding import Bedding
from ...stats.picking import shuffled
from .bivariate import reversed_lags

MAX_LAGS = 48
ALL_PAIRS_UP_TO = 500
MAX_ANCHORS = 8000
PARTNERS = 40
_MAX_LEVEL_PAIRS = 1_000_000  # Many slices of many holes give more pairs than are needed.
_LAG_GROWTH = 0.18  # Each bin of distance is about a fifth wider than the one before.
_LAST_LAG = 0.6  # Of the longest pair. Pairs farther apart come from the corners alone.


@dataclass(frozen=True, eq=False)
class PairCounts:
    """`counts[..., d, l, i, j]` ordered pairs lead from class i to class j, about `lags[l]` apart
    in direction d. A leading axis is for the folds of a trial."""

    classes: tuple[Any, ...]
    shares: np.ndarray
    lags: np.ndarray
    counts: np.ndarray
    bedding: Bedding | None = None

    def of(self, fold: int) -> PairCounts:
        """Return the counts of one fold."""
        return replace(self, counts=self.counts[fold])


class Pairs:
    """The pairs among (n, 2) distinct points whose class indices are `codes`.

    They are binned by distance, and into so many `directions`, as a `bedding` reshapes the plane.
    With `levels` (n,), only points in one slice of depth make a pair.
    """

    def __init__(
        self,
        points: np.ndarray,
        codes: np.ndarray,
        classes: tuple[Any, ...],
        directions: int,
        progress: Progress = QUIET,
        bedding: Bedding | None = None,
        levels: np.ndarray | None = None,
    ) -> None:
        points, self.bedding = points @ bedding.matrix.T if bedding else points, bedding
        self.classes, self._points = classes, len(points)
        # A class may have lost its only point to another at the same place.
        members = np.maximum(np.bincount(codes, minlength=len(classes)), 0.5)
        self.shares = members / members.sum()
        order, ends = shuffled(len(points)), []
        groups = [order] if levels is None else [order[levels[order] == k] for k in set(levels)]
        for rows in groups:
            every = len(groups) * min(len(rows), ALL_PAIRS_UP_TO) ** 2 // _MAX_LEVEL_PAIRS + 1
            ends.append(rows[np.array(_choose_pairs(points[rows], progress))[:, ::every]])
        first, second = np.hstack(ends)
        east, north = (points[second] - points[first]).T
        distance = np.sqrt(east * east + north * north)
        # Bins widen with distance, since the curves bend most near the origin.
        few = min(len(points) // 20, len(distance) - 1)
        shortest = np.partition(distance, few)[few]
        span = np.log(max(distance.max() * _LAST_LAG / shortest, 2.0))
        steps = min(int(np.ceil(span / _LAG_GROWTH)), MAX_LAGS - 1)
        self.lags = shortest * np.exp(np.linspace(0, span, steps + 1))
        lag = np.rint(np.log(distance / shortest) * (steps / span)).astype(np.intp).clip(0)
        near = lag <= steps
        first, second = first[near], second[near]
        turn = np.arctan2(east[near], north[near]) / (2 * np.pi)
        sector = np.rint(turn * directions).astype(np.intp) % directions
        self.shape = (directions, len(self.lags), len(classes), len(classes))
        self._bins = np.ravel_multi_index(
            (sector, lag[near], codes[first], codes[second]), self.shape
        )
        self._ends = first, second

    def count(self, hidden: Sequence[np.ndarray]) -> PairCounts:
        """Count the pairs once for each set of `hidden` points, without those that touch one."""
        counts = np.empty((len(hidden), np.prod(self.shape)))
        for of_fold, rows in zip(counts, hidden):
            kept = np.ones(self._points, bool)
            kept[rows] = False
            of_fold[:] = np.bincount(
                self._bins, kept[self._ends[0]] & kept[self._ends[1]], len(of_fold)
            )
        counts = counts.reshape(-1, *self.shape)
        return PairCounts(
            self.classes, self.shares, self.lags, counts + reversed_lags(counts), self.bedding
        )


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
