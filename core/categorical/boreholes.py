"""MCP by depth: at each depth, the holes predict from the class that they logged there."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..progress import QUIET, Progress
from ..stats.depths import Intervals
from ..stats.merging import distinct_places
from .estimator import MCP
from .fitting.trial import PointTrial
from .observations import log_prior_of
from .validation import DEPTH

MIN_HOLES = 3
# So many imagined holes with the overall shares may steady those of a slice.
_IMAGINED_HOLES = np.geomspace(0.02, 200, 9)


@dataclass(frozen=True, eq=False)
class Logs:
    """Holes at `xy` (h, 2), and the `hole` (n,) and index (n,) into the `classes` of each of the
    `intervals`."""

    xy: np.ndarray
    hole: np.ndarray
    indices: np.ndarray
    intervals: Intervals
    classes: tuple[int, ...]

    @classmethod
    def of(
        cls, xy: np.ndarray, codes: np.ndarray, intervals: Intervals, classes: tuple[int, ...]
    ) -> Logs:
        """Take the intervals at one place as a hole. `codes` are among the sorted `classes`.

        A row that was entered twice counts once.
        """
        places = distinct_places(xy)
        rows = np.column_stack([places.of_row, codes, intervals.tops, intervals.bottoms])
        once = np.sort(np.unique(rows, axis=0, return_index=True)[1])
        hole, indices = places.of_row[once], np.searchsorted(classes, codes[once])
        return cls(xy[places.first], hole, indices, Intervals.of(rows[once, 2:]), classes)

    def thickest(self, top: float, bottom: float) -> np.ndarray:
        """Return each hole's (h,) thickest class between two depths, or -1 if it logged none."""
        thickness = self._thickness(top, bottom)
        return np.where(thickness.any(axis=1), thickness.argmax(axis=1), -1)

    def make_up(self, slices: Intervals) -> np.ndarray:
        """Return the share that each class has of a slice, where the first is the thickest in it:
        (slices, classes, classes). This gives thin beds their volume back."""
        sums = np.zeros((len(slices), len(self.classes), len(self.classes)))
        for of_slice, one in zip(sums, slices):
            thickness = self._thickness(*one)
            np.add.at(of_slice, thickness.argmax(axis=1), thickness)
        sums += np.eye(len(self.classes)) * ~sums.any(axis=2, keepdims=True)
        return sums / sums.sum(axis=2, keepdims=True)

    def in_slices(self, slices: Intervals) -> SlicedLogs:
        """Return the `thickest` class of each hole in each of the slices."""
        table = np.column_stack([self.thickest(*one) for one in slices])
        return SlicedLogs(self.xy, table, self.classes)

    def _thickness(self, top: float, bottom: float) -> np.ndarray:
        """Return how much (h, classes) each hole logged of each class between two depths.

        A hole that stops short of their middle would speak for beds that it never met, and so is
        left out, if enough others remain.
        """
        logged, count = self.intervals, len(self.classes)
        cell = self.hole * count + self.indices
        thickness = np.bincount(cell, logged.thickness_in(top, bottom), len(self.xy) * count)
        thickness, middle = thickness.reshape(-1, count), (top + bottom) / 2
        through = thickness.any(axis=1)
        for side in logged.tops <= middle, logged.bottoms >= middle:
            through &= np.bincount(self.hole, side | (logged.tops == logged.bottoms)) > 0
        return thickness * through[:, None] if through.sum() >= MIN_HOLES else thickness


class SlicedLogs:
    """The `table` (h, slices) of indices into `classes` at the holes `xy`, with -1 where none is.

    `logged` has the hole and the slice (2, m) of each entry, and `overall` the classes' shares.
    """

    def __init__(self, xy: np.ndarray, table: np.ndarray, classes: tuple[int, ...]) -> None:
        self.xy, self.table, self.classes = xy, table, classes
        self.logged = np.nonzero(table >= 0)
        counts = np.array([self._counts(column) for column in table.T])
        self.overall = (counts.sum(axis=0) + 0.5) / (counts.sum(axis=0) + 0.5).sum()
        self._others = counts[self.logged[1]] - np.eye(len(classes))[table[self.logged]]

        def likelihood(imagined: float) -> float:
            shares = self._steadied(self._others, imagined)
            return np.log(shares[np.arange(len(shares)), table[self.logged]]).sum()

        self._imagined = max(_IMAGINED_HOLES, key=likelihood)

    @property
    def has_pairs(self) -> bool:
        """Whether some slice has enough holes to learn from."""
        return bool((self.table >= 0).sum(axis=0).max() >= MIN_HOLES)

    def trial(self) -> PointTrial:
        """Return the trial that predicts each entry from the other holes in its slice."""
        if not self.has_pairs:
            raise InputError(
                f"Mapping by depth needs at least {MIN_HOLES} holes that reach one slice. A hole "
                "is the intervals at one place: check the coordinates and DEPTHS."
            )
        hole, level = self.logged
        return PointTrial.in_slices(self.xy, hole, level, self.table[hole, level])

    def shares(self, column: np.ndarray) -> np.ndarray:
        """Return the classes' shares (classes,) at a depth where the holes have `column` (h,)."""
        return self._steadied(self._counts(column), self._imagined)

    def held_out_shares(self) -> np.ndarray:
        """Return for each entry (m, classes) the shares in its slice, without its own hole."""
        return self._steadied(self._others, self._imagined)

    def _counts(self, column: np.ndarray) -> np.ndarray:
        return np.bincount(column[column >= 0], minlength=len(self.classes))

    def _steadied(self, counts: np.ndarray, imagined: float) -> np.ndarray:
        return (counts + imagined * self.overall) / (counts.sum(axis=-1, keepdims=True) + imagined)


class DepthMCP(MCP):
    """Learns one pattern from all slices, and takes the classes' shares at each depth as a prior.

    It predicts once it has been set `at_depth`.
    """

    _shares: np.ndarray
    _prior_rival = DEPTH

    def fit_logs(
        self,
        logs: SlicedLogs,
        prior: np.ndarray | None,
        covariates: np.ndarray,
        sources: Sequence[int],
        progress: Progress,
    ) -> DepthMCP:
        """Learn from the logs, with the `prior` and `covariates` at their holes."""
        self._logs, self._at_holes, hole = logs, (prior, covariates), logs.logged[0]
        prior = self._by_depth(None if prior is None else prior[hole], logs.held_out_shares())
        self._fit(logs.trial(), logs.classes, prior, covariates[hole], sources, progress)
        self.points_ = logs.xy
        return self

    def at_depth(self, column: np.ndarray) -> DepthMCP:
        """Return the predictor for a depth at which some holes have the class indices `column`."""
        there, reached, (prior, covariates) = copy(self), column >= 0, self._at_holes
        there._shares = self._logs.shares(column)
        prior = self._by_depth(prior, np.tile(there._shares, (len(column), 1)))
        log_prior = self.log_prior(len(column), prior, covariates)
        there._condition(self._logs.xy[reached], column[reached], log_prior[:, reached])
        return there

    def predict_proba(
        self,
        points: ArrayLike,
        prior: ArrayLike | None = None,
        progress: Progress = QUIET,
        *,
        covariates: ArrayLike | None = None,
    ) -> np.ndarray:
        prior = self._by_depth(prior, np.tile(self._shares, (np.shape(points)[0], 1)))
        return super().predict_proba(points, prior, progress, covariates=covariates)

    def _by_depth(self, prior: ArrayLike | None, shares: np.ndarray) -> np.ndarray:
        """Return a `prior` for all depths, as changed by the `shares` (m, classes) at one."""
        if prior is None:
            return shares
        overall = self._logs.overall
        return np.exp(log_prior_of(prior, overall, len(shares))).T * shares / overall
