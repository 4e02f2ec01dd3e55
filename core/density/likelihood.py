"""How each method sets its bandwidths, and the leave-one-out likelihood that judges them.

Brunsdon (1995), Computers & Geosciences 21(7), Eqs. 5-7. Coincident points have been merged
into sites and are left out together; otherwise each would predict its twin best with a spike.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..progress import Progress
from ..runtime.parallel import chunks, parallel_map
from .kernels import Kernels
from .pointsums import density_at

NEIGHBOUR_COUNTS = (3, 8, 20)

_MAX_SCORED = 12_000  # Sites that are left out in turn; all of them still predict.
_NOISE = 1e-4  # What is left of a sum after taking off all but this share is rounding.


class Mirrors(NamedTuple):
    """The `kernels` that correct an edge, and the number of the one that each mirrors."""

    source: np.ndarray
    kernels: Kernels


Reflect = Callable[[Kernels], Mirrors]


class Setting(NamedTuple):
    """Brunsdon's k and alpha, and how many neighbours the tuned pilot looks at."""

    bandwidth: float
    sensitivity: float = 0.0
    neighbours: int = 0


@dataclass(frozen=True)
class Sites:
    """Distinct `points` (n, 2) in a shuffled order, with `weights` (n,) that sum to 1."""

    points: np.ndarray
    weights: np.ndarray

    @classmethod
    def merged(cls, points: np.ndarray, weights: np.ndarray, step: float = 0.0) -> Sites:
        """Merge points that round to the same multiples of `step`, whatever their order."""
        # Rounding catches twins that a reprojection has left a few last digits apart.
        step = max(step, float(np.ptp(points, axis=0).max()) / 2**30) or 1.0
        column, row = np.rint((points - points.min(axis=0)) / step).astype(np.int64).T
        _, first, site = np.unique(column << 31 | row, return_index=True, return_inverse=True)
        order = np.random.default_rng(0).permutation(len(first))
        return cls(points[first[order]], np.bincount(site, weights / weights.sum())[order])

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def corners(self) -> np.ndarray:
        """The low and high corner (2, 2) of the box around the sites."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def diameter(self) -> float:
        """The diagonal of that box."""
        return math.dist(*self.corners)

    def sample(self, count: int) -> Sites:
        weights = self.weights[:count]
        return Sites(self.points[:count], weights / weights.sum())


class PublishedRule:
    """The paper's bandwidths. The pilot is the fixed kernel of the same k, each point included."""

    def __init__(self, sites: Sites, progress: Progress) -> None:
        self.sites = sites
        self._progress = progress
        self._scored = min(len(sites), _MAX_SCORED)
        self._pilot = (math.nan, np.empty(0))
        distance, self._nearest = _nearest(sites, self._scored, 4, progress)
        self._distance = distance.astype(float)

    @property
    def spacing(self) -> float:
        """The typical distance from a site to the next."""
        return _geometric_mean(self._distance[:, 0])

    def kernels(self, setting: Setting) -> Kernels:
        widths = np.full(len(self.sites), setting.bandwidth, float)
        if setting.sensitivity:
            if self._pilot[0] != setting.bandwidth:
                fixed = Kernels.circular(self.sites.points, widths, self.sites.weights)
                self._pilot = (
                    setting.bandwidth,
                    density_at(fixed, self.sites.points, self._progress),
                )
            pilot = self._pilot[1]
            widths *= (pilot / _geometric_mean(pilot, self.sites.weights)) ** setting.sensitivity
        return Kernels.circular(self.sites.points, widths, self.sites.weights)

    def score(self, setting: Setting) -> float:
        """Return the mean log density of a site, from the kernels of all others."""
        kernels = self.kernels(setting)
        squared = 2 * kernels.deviation[0] ** 2
        log_height = np.log(kernels.mass / (math.pi * squared))
        # The nearest terms are kept as logarithms: at a lone site they are all, and underflow.
        terms = log_height[self._nearest] - self._distance**2 / squared[self._nearest]
        log_near = np.logaddexp.reduce(terms, axis=1)
        total = density_at(kernels, self.sites.points[: self._scored], self._progress)
        far = _remainder(total, np.exp(log_height[: self._scored]) + np.exp(log_near))
        with np.errstate(divide="ignore"):
            return _mean_left_out(np.logaddexp(log_near, np.log(far)), self.sites.weights)


class TunedRule:
    """Bandwidths from a pilot of 1 / (mean distance to the nearest sites)².

    That pilot has no scale of its own, so it follows tight clumps and empty land alike, and
    it is cheap to work out again without the site that is left out.
    """

    def __init__(
        self, sites: Sites, neighbours: int, reflect: Reflect | None, progress: Progress
    ) -> None:
        self.sites = sites
        self._reflect = reflect
        self._progress = progress
        self._scored = min(len(sites), _MAX_SCORED)
        self._distance, self._nearest = _nearest(sites, len(sites), neighbours + 1, progress)
        self._pilots: dict[int, _Pilot] = {}

    @property
    def gap(self) -> float:
        """The median distance from a site to the next."""
        return float(np.median(self._distance[:, 0]))

    def spacing(self, neighbours: int) -> float:
        """Return the typical mean distance from a site to that many nearest ones."""
        return self._pilot(neighbours).typical

    def kernels(self, setting: Setting) -> Kernels:
        """Return a kernel per site, then a faint, broad one that is the floor of the density.

        The floor keeps new points from being impossible, and a stray site from widening every
        kernel in order to be reached.
        """
        points, count = self.sites.points, len(self.sites)
        widths = self._widths(self._pilot(setting.neighbours).relative, setting)
        floor = 0.1 / count
        return Kernels.circular(
            np.vstack([points, self.sites.corners.mean(axis=0)]),
            np.append(widths, self.sites.diameter / 2),
            np.append(self.sites.weights * (1 - floor), floor),
        )

    def score(self, setting: Setting) -> float:
        """Return the mean log density of a site, from a fit to which it gave nothing."""
        pilot, kernels = self._pilot(setting.neighbours), self.kernels(setting)
        at, count = self.sites.points[: self._scored], len(self.sites)
        widths = kernels.bandwidths

        def from_neighbours(width: np.ndarray) -> np.ndarray:
            terms = kernels.mass[pilot.source] * _bell(pilot.distance, width)
            return np.bincount(pilot.target, terms, self._scored)

        own = kernels.mass[: self._scored] * _bell(0.0, widths[: self._scored])
        total = density_at(kernels[np.arange(count)], at, self._progress)
        far = _remainder(total, own + from_neighbours(widths[pilot.source]))
        near = from_neighbours(self._widths(pilot.without_target, setting))
        floor = density_at(kernels[np.array([count])], at)
        folded = self._folded_back(self._reflect(kernels), at) if self._reflect else 0.0
        return _mean_left_out(np.log(far + near + floor + folded), self.sites.weights)

    def _folded_back(self, mirrors: Mirrors, at: np.ndarray) -> np.ndarray:
        """Return the density at the first sites from the mirror images of all others."""
        scored = np.flatnonzero(mirrors.source < len(at))
        source, images, own = mirrors.source[scored], mirrors.kernels[scored], np.zeros(len(at))
        own[source] = images.mass * _bell(
            np.hypot(*(images.centre - at[source].T)), images.bandwidths
        )
        return _remainder(density_at(mirrors.kernels, at, self._progress), own)

    @staticmethod
    def _widths(relative_spacing: np.ndarray, setting: Setting) -> np.ndarray:
        return setting.bandwidth * relative_spacing ** (-2 * setting.sensitivity)

    def _pilot(self, neighbours: int) -> _Pilot:
        if neighbours not in self._pilots:
            spacing = self._distance[:, :neighbours].mean(axis=1, dtype=float)
            typical = _geometric_mean(spacing, self.sites.weights)
            source, rank = np.nonzero(self._nearest[:, :neighbours] < self._scored)
            distance = self._distance[source, rank].astype(float)
            without = spacing[source] + (self._distance[source, neighbours] - distance) / neighbours
            target = self._nearest[source, rank]
            self._pilots[neighbours] = _Pilot(
                typical, spacing / typical, source, target, distance, without / typical
            )
        return self._pilots[neighbours]


class _Pilot(NamedTuple):
    """Each site's spacing, and the pairs in which leaving out `target` changes `source`'s."""

    typical: float
    relative: np.ndarray
    source: np.ndarray
    target: np.ndarray
    distance: np.ndarray
    without_target: np.ndarray


def _nearest(
    sites: Sites, first: int, count: int, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances and numbers (first, count) of the sites nearest the first sites."""
    count = min(count, len(sites) - 1)
    distance, nearest = np.empty((first, count), np.float32), np.empty((first, count), np.int32)
    tree = cKDTree(sites.points, balanced_tree=False)
    order = tree.indices[tree.indices < first]  # Neighbours in turn keep the cache warm.

    def search(part: slice) -> None:
        found = tree.query(sites.points[order[part]], range(2, count + 2))
        distance[order[part]], nearest[order[part]] = found

    for _ in parallel_map(search, chunks(first, 10_000) if count else []):
        progress.check()
    return distance, nearest


def _bell(distance: np.ndarray | float, width: np.ndarray) -> np.ndarray:
    return np.exp(-np.minimum((distance / width) ** 2, 500.0)) / (math.pi * width**2)


def _remainder(total: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.where(total - known > _NOISE * known, total - known, 0.0)


def _mean_left_out(log_density: np.ndarray, weights: np.ndarray) -> float:
    """Average over the scored sites, making up for the mass that left with each."""
    weights = weights[: len(log_density)]
    rest = np.maximum(1 - weights, 1e-15)
    return float(np.average(log_density - np.log(rest), weights=weights))


def _geometric_mean(values: np.ndarray, weights: np.ndarray | None = None) -> float:
    return float(np.exp(np.average(np.log(values), weights=weights)))
