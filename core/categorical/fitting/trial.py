"""Trials: points that are predicted from others, to choose settings and to state accuracy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...stats.bedding import find_holes
from ...stats.folds import random_folds
from ...stats.holdout import Holdout, matched_holdout
from ...stats.picking import shuffled, thinned
from ...stats.scores import effective_count, log_loss
from ..curves.bivariate import Bivariate
from ..curves.ellipse import Ellipse
from ..prediction.neighbours import Neighbours, NeighbourSearch

FOLDS = 5
MAX_TESTS = 3000
_MANY_POINTS = 1000  # With fewer, so few lie in a fold's gaps that twice the folds are needed.
_MARGIN = 0.05  # Of the points' span. It brings tests of extrapolation, where there are no gaps.
_PLACES = 1000  # So many stand for a whole map.
_AROUND = 8  # The classes of so many points near each target show which ones the targets have.
_MAX_REWEIGHING = 4  # Beyond this factor, the few tests of one class would decide a score.
_SLICES_APART = 8  # In spans of the holes: beyond the curves, however long the patches are.
_FLOOR = 1e-3  # One freak point must not decide a choice.


@dataclass(frozen=True, eq=False)
class Stack:
    """Boreholes at `xy` (h, 2), and the `hole` (n,) and `level` (n,) of each logged slice."""

    xy: np.ndarray
    hole: np.ndarray
    level: np.ndarray

    def spread(self, held: Holdout) -> Holdout:
        """Turn tests of the holes into tests of all their slices."""
        test, rows = np.nonzero(held.rows[:, None] == self.hole)
        return replace(
            held,
            count=len(self.hole),
            rows=rows,
            fold=held.fold[test],
            weights=held.weights[test],
            hidden=[np.flatnonzero(np.isin(self.hole, holes)) for holes in held.hidden],
        )


@dataclass(frozen=True, eq=False)
class PointTrial:
    """Tests among distinct `points` (n, 2) with the class indices `codes` (n,).

    The `rows` (m,) are tested fold after fold, and `parts` has each fold's slice of them. What is
    estimated for a fold must not see its `hidden` rows. Nor may its neighbours be among them, if
    the trial `hides_neighbours`; otherwise only the tested point itself is no neighbour. The
    `weights` (m,) sum to the number of equal tests that these are worth. `unreached` and
    `whole_holes` are as in `Holdout`. The points of a `stack` are hidden hole by hole.
    """

    points: np.ndarray
    codes: np.ndarray
    rows: np.ndarray
    parts: list[slice]
    hidden: list[np.ndarray]
    weights: np.ndarray
    hides_neighbours: bool
    description: str
    unreached: float = 0.0
    whole_holes: bool = False
    stack: Stack | None = None

    @classmethod
    def leave_one_out(
        cls, points: np.ndarray, codes: np.ndarray, stack: Stack | None = None
    ) -> PointTrial:
        """Return the trial that predicts each point from all the others."""
        places = len(stack.xy if stack else points)
        folds = random_folds(places, FOLDS)[stack.hole if stack else slice(None)]
        tested = shuffled(len(points))[:MAX_TESTS]
        rows = tested[np.argsort(folds[tested], kind="stable")]
        used, edges = np.unique(folds[rows], return_index=True)
        description = f"{len(rows):,} points were each predicted from all the others."
        if stack:
            description = f"{len(rows):,} logged slices were each predicted from the other holes."
        return cls(
            points,
            codes,
            rows,
            parts=[slice(start, stop) for start, stop in zip(edges, [*edges[1:], len(rows)])],
            hidden=[np.flatnonzero(folds == fold) for fold in used],
            weights=np.ones(len(rows)),
            hides_neighbours=False,
            description=description,
            stack=stack,
        )

    @classmethod
    def in_slices(
        cls, xy: np.ndarray, hole: np.ndarray, level: np.ndarray, codes: np.ndarray
    ) -> PointTrial:
        """Return `leave_one_out` for the entries of a `Stack`.

        The slices are laid side by side and far apart, so that all neighbours lie in one slice.
        """
        points = xy[hole] + level[:, None] * [_SLICES_APART * np.ptp(xy, axis=0).max(), 0]
        return cls.leave_one_out(points, codes, Stack(xy, hole, level))

    @cached_property
    def holes(self) -> np.ndarray | None:
        """The number (n,) of each point's borehole, if the points are those of a section."""
        return None if self.stack else find_holes(self.points)

    def matched(self, targets: np.ndarray, whole_holes: bool = True) -> PointTrial:
        """Return a trial whose tests lie as far from the other points as the `targets` (t, 2) do.

        It is this one if they lie no farther than the points do from each other. With
        `whole_holes`, the boreholes of a section are hidden whole.
        """
        places = self.stack.xy if self.stack else self.points
        if len(places) < FOLDS:
            return self
        folds = FOLDS if len(places) >= _MANY_POINTS else 2 * FOLDS
        tests = MAX_TESTS * len(places) // len(self.points)
        held = matched_holdout(
            places, targets, folds, tests, whole_holes=whole_holes and not self.stack
        )
        if held.ordinary:
            return self
        description = held.description
        if self.stack:
            held = self.stack.spread(held)
            description = description.replace("points", "whole holes")
        parts = [part for _, part in held.splits()]
        weights = held.weights.copy()
        if not (held.whole_holes or self.stack):
            weights *= self._class_weights(held, targets)[self.codes[held.rows]]
        weights *= effective_count(weights) / weights.sum()
        return replace(
            self,
            rows=held.rows,
            parts=parts,
            hidden=held.hidden,
            weights=weights,
            hides_neighbours=True,
            description=description,
            unreached=held.unreached,
            whole_holes=held.whole_holes,
        )

    def in_gaps(self, whole_holes: bool = False) -> PointTrial:
        """Return the trial that is matched to a map over the points and a little beyond."""
        places = self.stack.xy if self.stack else self.points
        margin = _MARGIN * np.ptp(places, axis=0).max()
        low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
        return self.matched(np.random.default_rng(0).uniform(low, high, (_PLACES, 2)), whole_holes)

    @property
    def truth(self) -> np.ndarray:
        """The class index (m,) of each test."""
        return self.codes[self.rows]

    @property
    def fold(self) -> np.ndarray:
        """The number (m,) of each test's fold."""
        return np.repeat(range(len(self.parts)), [part.stop - part.start for part in self.parts])

    @property
    def scoring_weights(self) -> np.ndarray:
        """The `weights`, but equal in sum for all slices, since few holes reach the deep ones."""
        level = self.stack.level[self.rows] if self.stack else np.zeros(len(self.rows), int)
        return self.weights / np.bincount(level, self.weights)[level]

    def kept(self, fold: int) -> np.ndarray:
        """Return the rows that a fold does not hide."""
        return np.delete(np.arange(len(self.points)), self.hidden[fold])

    def neighbours(self, ellipse: Ellipse | None, count: int) -> Neighbours:
        """Return at most `count` neighbours of each test."""
        if not self.hides_neighbours:
            return NeighbourSearch(self.points, self.codes, ellipse).around_points(self.rows, count)
        count, found = min(count, len(self.points) - max(map(len, self.hidden))), []
        for fold, part in enumerate(self.parts):
            kept = self.kept(fold)
            search = NeighbourSearch(self.points[kept], self.codes[kept], ellipse)
            near = search.around(self.points[self.rows[part]], count)
            found.append(near._replace(index=kept[near.index]))
        return Neighbours(*map(np.hstack, zip(*found)))

    def log_lift(self, models: Sequence[Bivariate], near: Neighbours) -> np.ndarray:
        """Return the neighbours' log factors, each from the model of its test's fold."""
        by_fold = [model.log_lift(*near.of(part)[1:]) for model, part in zip(models, self.parts)]
        return np.concatenate(by_fold, axis=2)

    def loss(self, probability: np.ndarray) -> float:
        """Return the summed, weighted log loss of (classes, ..., m) probabilities."""
        losses = log_loss(probability.T, self.truth, _FLOOR)
        return float(losses.reshape(len(losses), -1).sum(axis=1) @ self.weights)

    def _class_weights(self, held: Holdout, targets: np.ndarray) -> np.ndarray:
        """Return the factors (classes,) that give the tests the classes found around the targets.

        Wide gaps are few, and by luck hold far too much of one class or another.
        """
        some, classes = targets[thinned(len(targets), _PLACES)], self.codes.max() + 1
        near = NeighbourSearch(self.points, self.codes, None).around(some, _AROUND)
        reached = near.gap <= held.distance.max()
        around = near.codes[:, reached].ravel() if reached.any() else self.codes
        wanted = np.bincount(around, minlength=classes) / len(around)
        tested = np.bincount(self.codes[held.rows], held.weights, classes)
        return np.clip(wanted / (tested + 1e-12), 1 / _MAX_REWEIGHING, _MAX_REWEIGHING)
