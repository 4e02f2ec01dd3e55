"""Lone extremes, each of which stands for a patch of land whose size nobody knows.

A place lies in such a hot spot with a chance that falls from 1 at the measurement to 0 at the
other points. There its value is like that measurement, and otherwise it is what kriging says. A hot
spot that holds a place holds all the likelier ones too, so the land around it is high or low
together.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr

from .limits import NO_LIMITS, Limits
from .moments import clipped_moments

_RIM = 4  # A hot spot ends at the distance of this neighbour.
_SCATTER = 0.25  # The standard deviation within a hot spot, as a share of its height.
_DRAWS = 200


class Reach(NamedTuple):
    """The `rows` (k,) of some places that may lie in a hot spot. Each has that `chance`, the number
    of the likeliest `spot`, and in it a normal `value` with a `deviation`, kept within `limits`."""

    rows: np.ndarray
    chance: np.ndarray
    spot: np.ndarray
    value: np.ndarray
    deviation: np.ndarray
    limits: Limits = NO_LIMITS

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and standard deviation (k,) within the hot spots."""
        return clipped_moments(self.value, self.deviation**2, -np.inf, *self.limits)

    def exceedance(self, threshold: np.ndarray | float) -> np.ndarray:
        """Return the probability (k,) of a value above `threshold` within the hot spots."""
        above = ndtr((self.value - threshold) / self.deviation)
        return np.where(threshold < self.limits.low, 1, above * (threshold < self.limits.high))

    def drawn(self, normals: np.ndarray) -> np.ndarray:
        """Return the values within the hot spots that lie so many deviations from their middle."""
        return np.clip(self.value + normals * self.deviation, *self.limits)

    def totals(self, gains: np.ndarray) -> np.ndarray:
        """Return equally likely sums of the `gains` (k,) of the places that the hot spots hold."""
        spots, spot = np.unique(self.spot, return_inverse=True)
        table = np.zeros((len(spots), _DRAWS + 1))
        np.add.at(table, (spot, np.rint((1 - self.chance) * _DRAWS).astype(int)), gains)
        by_size = table[:, :-1].cumsum(axis=1)
        return np.random.default_rng(0).permuted(by_size, axis=1).sum(axis=0)


NO_REACH = Reach(*np.empty((5, 0), int))


@dataclass(frozen=True)
class HotSpots:
    """The `rows` (h,) of the `tree`'s points whose `values` (h,) lie `heights` (h,) above the
    kriged map, or below it. On a section, the tree has the points in a `frame` (2, 2)."""

    tree: cKDTree
    rows: np.ndarray
    values: np.ndarray
    heights: np.ndarray
    limits: Limits
    frame: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def reach(self, places: np.ndarray) -> Reach:
        """Return which of the planar `places` (m, 2) may lie in a hot spot."""
        if not self:
            return NO_REACH
        spot, place, chances = self._chances(places if self.frame is None else places @ self.frame)
        order = np.lexsort((-chances, place))
        rows, first = np.unique(place[order], return_index=True)
        # A value near zero, such as a lone low concentration, does not scatter across it.
        sizes = np.minimum(np.abs(self.heights), np.abs(self.values))
        deviations = _SCATTER * np.maximum(sizes, 1e-6 * np.abs(self.heights) + 1e-100)
        total, value, deviation = (
            np.bincount(place, chances * column[spot])[rows]
            for column in (np.ones(len(self)), self.values, deviations)
        )
        chance, likeliest = np.minimum(total, 1), spot[order[first]]
        return Reach(rows, chance, likeliest, value / total, deviation / total, self.limits)

    @cached_property
    def _rims(self) -> np.ndarray:
        """How far (h,) each reaches at most. One in a gap gets no more than most points would."""
        distances = self.tree.query(self.tree.data, [_RIM + 1])[0][:, 0]
        return np.minimum(distances[self.rows], np.percentile(distances, 75))

    def _chances(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return pairs (p,) of a hot spot and a place, and the chance that it lies in it."""
        centres, rims = self.tree.data[self.rows], self._rims
        known = np.flatnonzero(np.isfinite(places).all(axis=1))
        gaps = cKDTree(centres).query(places[known], distance_upper_bound=rims.max())[0]
        close = known[np.isfinite(gaps)]
        distances, nearest = self.tree.query(places[close], 2)
        within = cKDTree(places[close]).query_ball_point(centres, rims)
        spot = np.repeat(np.arange(len(centres)), [len(found) for found in within])
        place = np.concatenate(within).astype(int)
        squares = np.square(places[close[place]] - centres[spot]).sum(axis=1)
        others = distances[place, (nearest[place, 0] == self.rows[spot]).astype(int)] ** 2
        chances = (1 - squares / rims[spot] ** 2) ** 2 * others / (others + squares)
        return spot[chances > 0], close[place[chances > 0]], chances[chances > 0]
