"""Kriging without seams: overlapping patches, each solved once, blended smoothly.

A moving neighbourhood jumps whenever a point enters or leaves it, and costs a linear system per
target. Here the systems sit on the nodes of a lattice that is finer where points are denser.
Each node kriges the targets around it from its own neighbours with its own variogram, and a
target takes a smoothly weighted mean of the nodes around it. The lattice depends on the points
alone, so a prediction does not depend on which other targets are asked for.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.spatial import cKDTree

from ..progress import QUIET, Progress
from ..runtime.blas import matmul
from ..runtime.parallel import chunks
from ..stats.picking import thinned
from .anchors import VariogramField, span
from .variogram import correlation, squared_distances

Trend = Callable[[np.ndarray], np.ndarray]

_COARSEST = 24  # Lattice steps along the longer side of the points.
_LEVELS = 24
_REACH = 2.0  # A node's neighbours must reach this many steps, well past the targets it serves.
_CANDIDATES = 3  # Times as many points as neighbours are looked at.
_CORNERS = np.array([0, 1, 1j, 1 + 1j])
_TRIAL = 2**19  # Matrix entries spent on seeing how far patch means stray from the trend.
_BATCH = 2**16  # Matrix entries handled at once: they should stay in the processor's cache.


@dataclass(frozen=True)
class Kriged:
    """For n targets and c columns of values: `estimate` (n, c), the kriged local `mean` (n, c),
    and the `variance` (n,) of a new observation about the estimate. That is the variograms' own,
    and is to be multiplied by the `widening` (n,)."""

    estimate: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    widening: np.ndarray


class Patches:
    """Kriges `columns` (p, c) at `points` (p, 2), from so many `neighbours`.

    Each patch estimates its own mean (ordinary kriging) unless a `trend` gives the means (m, c)
    at nodes (m, 2). A patch then departs from the trend only as far as patches are seen to.
    """

    def __init__(
        self,
        points: np.ndarray,
        columns: np.ndarray,
        field: VariogramField,
        neighbours: int,
        trend: Trend | None = None,
    ) -> None:
        self.points = points
        self.columns = columns
        self.field = field
        self.neighbours = min(neighbours, len(points))
        self.trend = trend
        self._tree = cKDTree(points)
        # The variance of patch means about the trend, as a share of the sill.
        self.freedom = 0.0
        if trend is not None and not field.published:
            nodes = points[thinned(len(points), _TRIAL // self.neighbours**2 + 1)]
            trial = _Systems(self, nodes, np.zeros(len(nodes)))
            excess = trial.departure[:, 0] ** 2 / trial.variograms.sill - trial.mean_variance[:, 0]
            self.freedom = max(float(excess.mean()), 0.0)

    def krige(self, targets: np.ndarray, progress: Progress = QUIET) -> Kriged:
        """Krige to `targets` (n, 2)."""
        nodes, steps, node, target, weight = self._blend(targets, progress)
        order = np.argsort(node, kind="stable")
        node, target, weight = node[order], target[order], weight[order]
        starts = np.searchsorted(node, np.arange(len(nodes) + 1))
        offsets = targets[target] - nodes[node]
        results = np.empty((2 * self.columns.shape[1] + 1, len(node)))
        for part in chunks(len(nodes), max(1, _BATCH // self.neighbours**2)):
            progress.check()
            served = slice(starts[part.start], starts[part.stop])
            systems = _Systems(self, nodes[part], steps[part])
            counts = np.diff(starts[part.start : part.stop + 1])
            results[:, served] = systems.evaluate(offsets[served], counts, progress)
        blended = np.array([np.bincount(target, weight * row, len(targets)) for row in results])
        estimate, mean = np.split(blended[:-1].T, 2, axis=1)
        return Kriged(estimate, mean, blended[-1], np.full(len(targets), self.field.widening))

    def nearest(self, nodes: np.ndarray, steps: np.ndarray, whitening: np.ndarray) -> np.ndarray:
        """Return the neighbours (m, k) of the nodes: the points among the targets that each
        serves, and then those that are nearest by its own ellipse."""
        count = min(_CANDIDATES * self.neighbours, len(self.points))
        index = self._tree.query(nodes, count)[1]
        offsets = self.points[index] - nodes[:, None]
        places = offsets @ whitening
        squares = places[:, :, 0] ** 2 + places[:, :, 1] ** 2
        squares[np.maximum(*np.abs(offsets).transpose(2, 0, 1)) < steps[:, None]] = 0
        chosen = np.argpartition(squares, self.neighbours - 1, axis=1)[:, : self.neighbours]
        return np.take_along_axis(index, chosen, axis=1)

    def _blend(self, targets: np.ndarray, progress: Progress) -> tuple[np.ndarray, ...]:
        """Return the nodes (m, 2), their lattice steps (m,), and each pairing's node, target and
        weight.

        From coarse to fine, nodes with few enough points around them take their share of what
        is left of a target's weight.
        """
        count, low = len(targets), self.points.min(axis=0)
        everything = self.neighbours == len(self.points)
        if everything and self.field.stationary:
            return low[None], np.zeros(1), np.zeros(count, int), np.arange(count), np.ones(count)
        step = span(self.points) / _COARSEST
        # An irrational shift keeps nodes from being equally far from points on a lattice.
        origin = low - step * np.array([np.sqrt(2) - 1, np.pi - 3])
        active, left = np.arange(count), np.ones(count)
        found: list[tuple[np.ndarray, ...]] = []
        known = 0
        for level in range(_LEVELS):
            progress.check()
            lattice, corners, shares = _corners((targets[active] - origin) / step)
            nodes = origin + lattice * step
            if everything or level == _LEVELS - 1:
                ready = np.ones(len(nodes), bool)
            else:
                reach = self._tree.query(
                    nodes, [self.neighbours + 1], distance_upper_bound=_REACH * step
                )
                ready = np.isinf(reach[0][:, 0])
            taken = ready[corners]
            shares *= left[:, None]
            numbers = known + np.cumsum(ready) - 1
            served = np.repeat(active, taken.sum(axis=1))
            steps = np.full(ready.sum(), step)
            found.append((nodes[ready], steps, numbers[corners[taken]], served, shares[taken]))
            known += int(ready.sum())
            left = np.einsum("nc,nc->n", shares, ~taken)
            active, left, step = active[left > 0], left[left > 0], step / 2
            if not len(active):
                break
        return tuple(np.concatenate(arrays) for arrays in zip(*found))


def _corners(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the whole-numbered nodes (m, 2) around `places` (n, 2), each place's four nodes
    (n, 4), and their bilinear weights (n, 4)."""
    floor = np.floor(places)
    east, north = (places - floor).T
    west, south = 1 - east, 1 - north
    shares = np.stack([west * south, east * south, west * north, east * north], axis=1)
    # Raster cells come in runs that share a square, so only the first of each run is sorted.
    keys = floor[:, 0] + 1j * floor[:, 1]
    new = np.ones(len(keys), bool)
    new[1:] = keys[1:] != keys[:-1]
    squares, square = np.unique(keys[new], return_inverse=True)
    nodes, corner = np.unique((squares[:, None] + _CORNERS).ravel(), return_inverse=True)
    corners = corner.reshape(-1, 4)[square[np.cumsum(new) - 1]]
    return np.column_stack([nodes.real, nodes.imag]), corners, shares


class _Systems:
    """The solved kriging systems of a few nodes."""

    def __init__(self, patches: Patches, nodes: np.ndarray, steps: np.ndarray) -> None:
        self.variograms = variograms = patches.field.at(nodes)
        self.whitening = variograms.whitening()
        index = patches.nearest(nodes, steps, self.whitening)
        self.places = (patches.points[index] - nodes[:, None]) @ self.whitening
        squares = squared_distances(self.places, self.places)
        matrix = correlation(variograms.shape, squares, variograms.smoothness)
        diagonal = np.arange(patches.neighbours)
        matrix[:, diagonal, diagonal] += variograms.nugget_share[:, None]
        # The inverse factor, unlike the inverse, gives variances that survive a tiny nugget.
        self.factor = _inverse_lower(np.linalg.cholesky(matrix))
        ones = self.factor.sum(axis=2)[:, None, :]
        values = (self.factor @ patches.columns[index]).transpose(0, 2, 1)
        self.mean_variance = 1 / np.square(ones).sum(axis=2)
        self.mean = (values * ones).sum(axis=2) * self.mean_variance
        if patches.trend is not None:
            self.departure = self.mean - patches.trend(nodes)
            self.mean -= self.departure / (1 + patches.freedom / self.mean_variance)
        if patches.field.published:
            self.mean_variance[:] = 0  # The paper's variance takes the mean as known.
        self.readout = np.concatenate([values - self.mean[:, :, None] * ones, ones], axis=1)

    def evaluate(self, offsets: np.ndarray, counts: np.ndarray, progress: Progress) -> np.ndarray:
        """Return estimates, means and the variance (2c + 1, n) at `offsets` (n, 2) from the
        nodes, which serve `counts` of them in turn."""
        # Targets are padded into rows of one length, so that all nodes go through NumPy at once.
        length = int(np.clip(counts.mean() / 3, 1, 256))
        rows = -(-counts // length)
        owner = np.repeat(np.arange(len(counts)), rows)
        padding = rows * length - counts
        slots = np.arange(len(offsets)) + np.repeat(np.cumsum(padding) - padding, counts)
        padded = np.zeros((len(owner), length, 2))
        padded.reshape(-1, 2)[slots] = offsets
        results = np.empty((2 * self.mean.shape[1] + 1, len(owner), length))
        size = self.places.shape[1]
        for part in chunks(len(owner), max(1, _BATCH // (size * max(length, size)))):
            progress.check()
            results[:, part] = self._evaluate_rows(owner[part], padded[part]).transpose(1, 0, 2)
        return results.reshape(len(results), -1)[:, slots]

    def _evaluate_rows(self, node: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        variograms = self.variograms
        squares = squared_distances(self.places[node], offsets @ self.whitening[node])
        correlations = correlation(variograms.shape, squares, variograms.smoothness[node])
        solved = matmul(self.factor[node], correlations)
        read = self.readout[node] @ solved
        unexplained = 1 - np.einsum("rkt,rkt->rt", solved, solved)
        unexplained += (1 - read[:, -1]) ** 2 * self.mean_variance[node]
        variance = np.maximum(unexplained, 0) * variograms.sill[node, None]
        variance += variograms.nugget[node, None]
        mean = np.broadcast_to(self.mean[node, :, None], read[:, :-1].shape)
        return np.concatenate([mean + read[:, :-1], mean, variance[:, None]], axis=1)


def _inverse_lower(lower: np.ndarray) -> np.ndarray:
    """Invert lower triangular matrices (m, k, k); many small ones, a row of all at a time."""
    if len(lower) < 8:
        return np.stack([dtrtri(matrix, lower=True)[0] for matrix in lower])
    inverse = np.zeros_like(lower)
    for row in range(lower.shape[1]):
        scale = 1 / lower[:, row, row, None]
        inverse[:, row, :row] = -(lower[:, row, None, :row] @ inverse[:, :row, :row])[:, 0] * scale
        inverse[:, row, row] = scale[:, 0]
    return inverse
