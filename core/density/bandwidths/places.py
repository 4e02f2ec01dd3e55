"""The distinct places of some points, with their weights."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...progress import Progress
from ...runtime.parallel import chunks, parallel_map
from ...stats.merging import rounded_places
from ...stats.picking import shuffled
from ..sums.kernels import Kernels

_FLOOR_POINTS = 0.1  # What the floor weighs, in points.
_OUTERMOST = 3  # Places, whose distances from the middle are the reach of them all.
_LONE = 2  # Times the distance of the next place: the most that the farthest counts for.
_WIDEST = 0.5  # Of that reach. The likelihood cannot bound the kernels of a few lone places.
_NEIGHBOURHOOD = 20  # Places, whose reach is the local scale against which twins stand out.
_CLOSE = 0.1  # Of that reach: most pairs that are so close are twins, where twins are common.
_HAIRS = 5  # Times their median distance, which takes in nearly all errors of position.


@dataclass(frozen=True)
class WeightedPlaces:
    """Distinct `points` (n, d) in a shuffled order, with `weights` (n,) that sum to 1.

    They lie in a plane, or on a sphere of `radius` about the origin.
    """

    points: np.ndarray
    weights: np.ndarray
    radius: float = math.inf

    @classmethod
    def merged(
        cls, points: np.ndarray, weights: np.ndarray, radius: float = math.inf
    ) -> WeightedPlaces:
        """Merge coincident points, whatever their order."""
        places = rounded_places(points)
        order = shuffled(len(places.first))
        shares = places.totals(weights / weights.sum())
        return cls(points[places.first[order]], shares[order], radius)

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def corners(self) -> np.ndarray:
        """The low and high corner (2, d) of the box around the places."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def diameter(self) -> float:
        """The diagonal of that box."""
        return math.dist(*self.corners)

    @cached_property
    def middle(self) -> np.ndarray:
        return np.median(self.points, axis=0)

    @cached_property
    def reach(self) -> float:
        """How far the outermost places lie from the middle, as a winsorised root mean square."""
        squares = np.sort(np.square(self.points - self.middle).sum(axis=1))[-_OUTERMOST:]
        return math.sqrt(np.minimum(squares, _LONE**2 * squares[-2]).mean())

    def bounded(self, widths: np.ndarray, bandwidth: float) -> np.ndarray:
        """Return `widths` that exceed the `bandwidth` only as far as the places' reach allows."""
        return np.minimum(widths, max(bandwidth, _WIDEST * self.reach))

    def sample(self, count: int) -> WeightedPlaces:
        """Return the first `count` places, which are a random choice."""
        weights = self.weights[:count]
        return WeightedPlaces(self.points[:count], weights / weights.sum(), self.radius)

    def kernels(self, bandwidths: np.ndarray) -> Kernels:
        """Return a kernel for each place, which holds its weight."""
        return Kernels.circular(self.points, bandwidths, self.weights, self.radius)

    def broad_kernel(self, centre: np.ndarray, bandwidth: float, mass: float) -> Kernels:
        """Return one kernel at `centre` (d,), or at the place of the sphere above it."""
        if math.isfinite(self.radius):
            centre = centre if centre.any() else self.points[0]
            centre = centre * self.radius / np.linalg.norm(centre)
        return Kernels.circular(centre[None], np.array([bandwidth]), np.array([mass]), self.radius)

    @property
    def floor_share(self) -> float:
        return _FLOOR_POINTS / len(self)

    @cached_property
    def floor(self) -> Kernels:
        """A faint kernel over all the places.

        It keeps new points from being impossible, and a stray place from widening every kernel
        in order to be reached.
        """
        return self.broad_kernel(self.corners.mean(axis=0), self.diameter / 2, self.floor_share)

    def on_floor(self, kernels: Kernels) -> Kernels:
        """Return the kernels, lightened by the mass of the floor, and then the floor."""
        return kernels.scaled(1 - self.floor_share).joined(self.floor)

    def nearest(
        self, count: int, progress: Progress, first: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances and numbers (first, count) of those nearest the `first` places."""
        first, count = first or len(self), min(count, len(self) - 1)
        distance, nearest = np.empty((first, count), np.float32), np.empty((first, count), np.int32)
        tree = cKDTree(self.points, balanced_tree=False)
        order = tree.indices[tree.indices < first]  # Neighbours in turn keep the cache warm.

        def search(part: slice) -> None:
            found = tree.query(self.points[order[part]], range(2, count + 2))
            distance[order[part]], nearest[order[part]] = found

        for _ in parallel_map(search, chunks(first, 10_000) if count else []):
            progress.check()
        return distance, nearest

    def without_twins(self, progress: Progress) -> WeightedPlaces:
        """Merge the places that are a hair apart for their surroundings, and no others."""
        distance, nearest = self.nearest(_NEIGHBOURHOOD, progress)
        close = distance < _CLOSE * distance[:, -1:]
        if not close.any():
            return self
        hair = _HAIRS * np.median(distance[close[:, 0], 0])
        source, rank = np.nonzero(distance < np.minimum(hair, 2 * _CLOSE * distance[:, -1:]))
        links = coo_matrix((np.ones(len(rank)), (source, nearest[source, rank])), (len(self),) * 2)
        group = connected_components(links, directed=False)[1]
        first = np.unique(group, return_index=True)[1]
        return replace(self, points=self.points[first], weights=np.bincount(group, self.weights))
