"""How each method sets its bandwidths, and the leave-one-out likelihood that judges them.

Brunsdon (1995), Computers & Geosciences 21(7), Eqs. 5-7. Coincident points have been merged
into places and are left out together; otherwise each would predict its twin best with a spike.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ...progress import Progress
from ..sums.atpoints import density_at
from ..sums.kernels import Kernels, Mirrors, Reflect
from .places import WeightedPlaces

NEIGHBOUR_COUNTS = (3, 8, 20)

_MAX_SCORED = 12_000  # Places that are left out in turn; all of them still predict.
_NOISE = 1e-4  # What is left of a sum after taking off all but this share is rounding.


class Smoothing(NamedTuple):
    """Brunsdon's k and alpha, and how many neighbours the tuned pilot looks at."""

    bandwidth: float
    sensitivity: float = 0.0
    neighbours: int = 0


class Rule(Protocol):
    """A way to judge a smoothing on some places. `len` is how many there are."""

    def __len__(self) -> int: ...

    def score(self, smoothing: Smoothing) -> float:
        """Return the mean log density of a place that was left out."""


class PublishedRule:
    """The paper's bandwidths. The pilot is the fixed kernel of the same k, each point included."""

    def __init__(self, places: WeightedPlaces, progress: Progress) -> None:
        self.places = places
        self._progress = progress
        self._scored = min(len(places), _MAX_SCORED)
        self._pilot = (math.nan, np.empty(0))
        distance, self._nearest = places.nearest(4, progress, first=self._scored)
        self._distance = distance.astype(float)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def spacing(self) -> float:
        """The typical distance from a place to the next."""
        return _geometric_mean(self._distance[:, 0].copy())

    def widths(self, smoothing: Smoothing) -> np.ndarray:
        """Return the bandwidth (n,) of each place."""
        places = self.places
        widths = np.full(len(places), smoothing.bandwidth, float)
        if smoothing.sensitivity:
            if self._pilot[0] != smoothing.bandwidth:
                pilot = density_at(places.kernels(widths), places.points, self._progress)
                self._pilot = smoothing.bandwidth, pilot / _geometric_mean(pilot, places.weights)
            widths *= self._pilot[1] ** smoothing.sensitivity
        return widths

    def kernels(self, smoothing: Smoothing) -> Kernels:
        return self.places.kernels(self.widths(smoothing))

    def score(self, smoothing: Smoothing) -> float:
        """Return the mean log density of a place, from the kernels of all others."""
        kernels = self.kernels(smoothing)
        squared = 2 * kernels.deviation[0] ** 2
        log_height = np.log(kernels.mass / (math.pi * squared))
        # The nearest terms are kept as logarithms: at a lone place they are all, and underflow.
        terms = log_height[self._nearest] - self._distance**2 / squared[self._nearest]
        log_near = np.logaddexp.reduce(terms, axis=1)
        total = density_at(kernels, self.places.points[: self._scored], self._progress)
        far = _remainder(total, np.exp(log_height[: self._scored]) + np.exp(log_near))
        with np.errstate(divide="ignore"):
            return _mean_left_out(np.logaddexp(log_near, np.log(far)), self.places.weights)


class TunedRule:
    """Bandwidths from a pilot of 1 / (mean distance to the nearest places)².

    That pilot has no scale of its own, so it follows tight clumps and empty land alike, and
    it is cheap to work out again without the place that is left out.
    """

    def __init__(
        self, places: WeightedPlaces, neighbours: int, reflect: Reflect | None, progress: Progress
    ) -> None:
        self.places = places
        self._reflect = reflect
        self._progress = progress
        self._scored = min(len(places), _MAX_SCORED)
        self._distance, self._nearest = places.nearest(neighbours + 1, progress)
        self._pilots: dict[int, _Pilot] = {}
        self._scores: dict[tuple[str, ...], float] = {}

    def __len__(self) -> int:
        return len(self.places)

    def spacing(self, neighbours: int) -> float:
        """Return the typical mean distance from a place to that many nearest ones."""
        return self._pilot(neighbours).typical

    def kernels(self, smoothing: Smoothing) -> Kernels:
        """Return a kernel per place, and then the floor."""
        widths = self._widths(self._pilot(smoothing.neighbours).relative, smoothing)
        return self.places.on_floor(self.places.kernels(widths))

    def score(self, smoothing: Smoothing) -> float:
        """Return the mean log density of a place, from a fit to which it gave nothing."""
        key = tuple(f"{value:.9g}" for value in smoothing)
        if key not in self._scores:
            self._scores[key] = self._score(smoothing)
        return self._scores[key]

    def _score(self, smoothing: Smoothing) -> float:
        pilot, kernels = self._pilot(smoothing.neighbours), self.kernels(smoothing)
        at, count = self.places.points[: self._scored], len(self.places)
        widths = kernels.bandwidths

        def from_neighbours(width: np.ndarray) -> np.ndarray:
            terms = kernels.mass[pilot.source] * _bell(pilot.distance, width)
            return np.bincount(pilot.target, terms, self._scored)

        itself = kernels.mass[: self._scored] * _bell(0.0, widths[: self._scored])
        total = density_at(kernels[np.arange(count)], at, self._progress)
        far = _remainder(total, itself + from_neighbours(widths[pilot.source]))
        near = from_neighbours(self._widths(pilot.without_target, smoothing))
        folded = self._folded_back(self._reflect(kernels), at) if self._reflect else 0.0
        return _mean_left_out(np.log(far + near + self._floor + folded), self.places.weights)

    @cached_property
    def _floor(self) -> np.ndarray:
        return density_at(self.places.floor, self.places.points[: self._scored])

    def _folded_back(self, mirrors: Mirrors, at: np.ndarray) -> np.ndarray:
        """Return the density at the first places from the mirror images of all others."""
        scored = np.flatnonzero(mirrors.source < len(at))
        source, images, itself = mirrors.source[scored], mirrors.kernels[scored], np.zeros(len(at))
        apart = np.linalg.norm(images.centre - at[source].T, axis=0)
        itself[source] = images.mass * _bell(apart, images.bandwidths)
        return _remainder(density_at(mirrors.kernels, at, self._progress), itself)

    def _widths(self, relative_spacing: np.ndarray, smoothing: Smoothing) -> np.ndarray:
        widths = smoothing.bandwidth * relative_spacing ** (-2 * smoothing.sensitivity)
        return self.places.bounded(widths, smoothing.bandwidth)

    def _pilot(self, neighbours: int) -> _Pilot:
        if neighbours not in self._pilots:
            spacing = self._distance[:, :neighbours].mean(axis=1, dtype=float)
            typical = _geometric_mean(spacing, self.places.weights)
            source, rank = np.nonzero(self._nearest[:, :neighbours] < self._scored)
            distance = self._distance[source, rank].astype(float)
            without = spacing[source] + (self._distance[source, neighbours] - distance) / neighbours
            target = self._nearest[source, rank]
            self._pilots[neighbours] = _Pilot(
                typical, spacing / typical, source, target, distance, without / typical
            )
        return self._pilots[neighbours]


class _Pilot(NamedTuple):
    """Each place's spacing, and the pairs in which leaving out `target` changes `source`'s."""

    typical: float
    relative: np.ndarray
    source: np.ndarray
    target: np.ndarray
    distance: np.ndarray
    without_target: np.ndarray


def _bell(distance: np.ndarray | float, width: np.ndarray) -> np.ndarray:
    return np.exp(-np.minimum((distance / width) ** 2, 500.0)) / (math.pi * width**2)


def _remainder(total: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.where(total - known > _NOISE * known, total - known, 0.0)


def _mean_left_out(log_density: np.ndarray, weights: np.ndarray) -> float:
    """Average over the scored places, making up for the mass that left with each."""
    weights = weights[: len(log_density)]
    rest = np.maximum(1 - weights, 1e-15)
    return float(np.average(log_density - np.log(rest), weights=weights))


def _geometric_mean(values: np.ndarray, weights: np.ndarray | None = None) -> float:
    return float(np.exp(np.average(np.log(values), weights=weights)))
