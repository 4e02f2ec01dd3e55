"""Kriging without seams: overlapping patches, each solved once, blended smoothly.

A moving neighbourhood jumps whenever a point enters or leaves it, and costs a linear system per
target. Here the systems sit on the nodes of a lattice that is finer where points are denser.
Each node kriges the targets around it from its own neighbours with its own variogram, and a
target takes a smoothly weighted mean of the nodes around it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.spatial import cKDTree

from ...progress import QUIET, Progress
from ...runtime.blas import matmul
from ...runtime.parallel import chunks
from ...stats.picking import thinned
from ..model import Model
from ..variograms.correlation import correlation
from ..variograms.variogram import IGNORED, squared_distances
from .lattice import Blend, lattice_blend
from .neighbours import choose_neighbours

Trend = Callable[[np.ndarray], np.ndarray]

_GAP = 1.5  # Times the points' spacing. A node that is farther from them lies in a gap.
# For a patch's roughness, the variogram counts as this many neighbours, about this many of them
# are heard, and no error counts as more than this many standard errors.
_PRIOR_NEIGHBOURS, _HEARD, _MAX_Z = 10, 10, 5.0
_TRIAL = 2**18  # Matrix entries spent on seeing how far patch means stray from the trend.
_BATCH = 2**17  # Matrix entries handled at once: they should stay in the processor's cache.


@dataclass(frozen=True)
class Estimates:
    """For n targets and c columns of values: `estimate` (n, c), the first's local `mean` (n,),
    and the `variance` (n,) of a new observation about the estimate. That is the variograms' own,
    and is the share `unexplained` (n,) of all their variance. The neighbours scatter `roughness`
    (n,) times as much as the variograms say."""

    estimate: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    unexplained: np.ndarray
    roughness: np.ndarray


class PatchKriging:
    """Kriges `columns` (p, c) at `points` (p, 2), by a `model`, from so many `neighbours`:
    among the points, and in gaps.

    Each patch estimates its own mean (ordinary kriging) unless a `trend` gives the means (m, c)
    at nodes (m, 2). A patch then departs from the trend only as far as patches are seen to:
    `freedom` is the variance of their means about it, as a share of the sill. `noise` (p,) is each
    point's error variance beyond the nugget.
    """

    def __init__(
        self,
        points: np.ndarray,
        columns: np.ndarray,
        noise: np.ndarray,
        model: Model,
        neighbours: tuple[int, int],
        trend: Trend | None = None,
        freedom: float | None = None,
    ) -> None:
        self.points = points
        self.columns = columns
        self.field = field = model.field
        self.robust = model.robust
        self.neighbours, self.in_gaps = (min(count, len(points)) for count in neighbours)
        self.noise = noise
        self.trend = trend
        self.tree = cKDTree(points, balanced_tree=False)
        self.freedom = freedom or 0.0
        if freedom is None and trend is not None and not field.published:
            nodes = points[thinned(len(points), _TRIAL // self.neighbours**2 + 1)]
            trial = _Systems(self, nodes, np.zeros(len(nodes)), self.neighbours)
            excess = trial.departure[:, 0] ** 2 / trial.variograms.sill - trial.mean_variance[:, 0]
            self.freedom = max(float(excess.mean()), 0.0)

    def krige(self, targets: np.ndarray, progress: Progress = QUIET) -> Estimates:
        """Krige to `targets` (n, 2)."""
        return self._krige(targets, self._blend(targets, progress), None, progress)

    def krige_singly(
        self, targets: np.ndarray, progress: Progress = QUIET, *, left_out: np.ndarray | None = None
    ) -> Estimates:
        """Krige each of a few scattered `targets` (n, 2) by a system of its own, which is quicker
        than four. Each may have a point (n,) that is `left_out`."""
        if self._one_system and left_out is None:
            return self.krige(targets, progress)
        each = np.arange(len(targets))
        blend = Blend(targets, np.zeros(len(each)), each, each, np.ones(len(each)))
        return self._krige(targets, blend, left_out, progress)

    @cached_property
    def _spacing(self) -> float:
        """The usual distance of a point from its fourth neighbour."""
        some = self.points[:: len(self.points) // 500 + 1]
        return float(np.median(self.tree.query(some, [min(5, len(self.points))])[0]))

    @property
    def _one_system(self) -> bool:
        return self.neighbours == len(self.points) and self.field.stationary

    def _blend(self, targets: np.ndarray, progress: Progress) -> Blend:
        if self._one_system:
            count = len(targets)
            pairs = np.zeros(count, int), np.arange(count), np.ones(count)
            return Blend(self.points.min(axis=0)[None], np.zeros(1), *pairs)
        return lattice_blend(self.tree, self.neighbours, targets, progress)

    def _krige(
        self, targets: np.ndarray, blend: Blend, left_out: np.ndarray | None, progress: Progress
    ) -> Estimates:
        sizes = np.full(len(blend.nodes), self.neighbours)
        if self.in_gaps > self.neighbours:
            sizes[self.tree.query(blend.nodes)[0] > _GAP * self._spacing] = self.in_gaps
        # Pairs are put in the order in which their nodes are solved. Short keys sort fastest.
        turns = np.argsort(np.argsort(sizes, kind="stable")).astype(np.min_scalar_type(len(sizes)))
        order = np.argsort(turns[blend.node], kind="stable")
        node, target, weight = (each[order] for each in (blend.node, blend.target, blend.weight))
        offsets = targets.take(target, axis=0) - blend.nodes.take(node, axis=0)
        counts = np.bincount(node, minlength=len(sizes))
        results, served = np.empty((self.columns.shape[1] + 4, len(node))), slice(0, 0)
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size)
            for part in chunks(len(alike), max(1, _BATCH // size**2)):
                progress.check()
                batch = alike[part]
                ignored = None if left_out is None else left_out[batch]
                systems = _Systems(self, blend.nodes[batch], blend.steps[batch], size, ignored)
                served = slice(served.stop, served.stop + counts[batch].sum())
                results[:-1, served] = systems.evaluate(offsets[served], counts[batch], progress)
                results[-1, served] = np.repeat(systems.roughness, counts[batch])
        *estimate, mean, variance, unexplained, roughness = (
            np.bincount(target, weight * row, len(targets)) for row in results
        )
        return Estimates(np.transpose(estimate), mean, variance, unexplained, roughness)


class _Systems:
    """The solved kriging systems of a few nodes."""

    def __init__(
        self,
        patches: PatchKriging,
        nodes: np.ndarray,
        steps: np.ndarray,
        size: int,
        left_out: np.ndarray | None = None,
    ) -> None:
        self.variograms = variograms = patches.field.at(nodes)
        self.whitenings = [each.whitening() for each in variograms.structures]
        index = choose_neighbours(
            patches.tree, nodes, steps, self.whitenings[0], size, all_around=patches.robust
        )
        offsets = patches.points[index] - nodes[:, None]
        self.places = [offsets @ whitening for whitening in self.whitenings]
        matrix = self._covariances(slice(None), offsets)
        noise = patches.noise[index] / variograms.sill[:, None]
        if left_out is not None:
            noise[index == left_out[:, None]] = IGNORED
        diagonal = np.arange(size)
        matrix[:, diagonal, diagonal] += variograms.nugget_share[:, None] + noise
        # The inverse factor, unlike the inverse, gives variances that survive a tiny nugget.
        factor = _inverse_lower(np.linalg.cholesky(matrix))
        ones = factor.sum(axis=2)[:, None, :]
        values = (factor @ patches.columns[index]).transpose(0, 2, 1)
        self.mean_variance = 1 / np.square(ones).sum(axis=2)
        self.mean = (values * ones).sum(axis=2) * self.mean_variance
        if patches.trend is not None:
            self.departure = self.mean - patches.trend(nodes)
            self.mean -= self.departure / (1 + patches.freedom / self.mean_variance)
        if patches.field.published:
            self.mean_variance[:] = 0  # The paper's variance takes the mean as known.
        errors = values - self.mean[:, :, None] * ones
        # Times a target's covariances, this gives their whitened form, the kriged departure of
        # each column from its mean, and the sum of the weights.
        self.solver = np.concatenate([factor, errors @ factor, ones @ factor], axis=1)
        self.roughness = np.ones(len(nodes))
        if patches.robust and not patches.field.stationary:
            squares = errors[:, 0] ** 2 / variograms.sill[:, None]
            self.roughness = _roughness(squares, offsets, noise <= 0)

    def evaluate(self, offsets: np.ndarray, counts: np.ndarray, progress: Progress) -> np.ndarray:
        """Return estimates, a mean, the variance and its share (c + 3, n) at `offsets` (n, 2) from
        the nodes, which serve `counts` of them in turn."""
        # Targets are padded into rows of one length, so that all nodes go through NumPy at once.
        length = int(np.clip(counts.mean() / 3, 1, 256))
        rows = -(-counts // length)
        owner = np.repeat(np.arange(len(counts)), rows)
        padding = rows * length - counts
        slots = np.arange(len(offsets)) + np.repeat(np.cumsum(padding) - padding, counts)
        source = np.zeros(len(owner) * length, int)
        source[slots] = np.arange(len(offsets))
        padded = offsets.take(source, axis=0).reshape(-1, length, 2)
        results = np.empty((self.mean.shape[1] + 3, len(owner), length))
        size = self.solver.shape[2]
        for part in chunks(len(owner), max(1, _BATCH // (size * max(length, size)))):
            progress.check()
            results[:, part] = self._evaluate_rows(owner[part], padded[part]).transpose(1, 0, 2)
        return results.reshape(len(results), -1).take(slots, axis=1)

    def _evaluate_rows(self, node: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        variograms = self.variograms
        sill, nugget = variograms.sill[node, None], variograms.nugget[node, None]
        shared = sum(each.sill[node, None] for each in variograms.structures)
        products = matmul(self.solver[node], self._covariances(node, offsets))
        solved, read = np.split(products, [self.solver.shape[2]], axis=1)
        unexplained = shared / sill - np.einsum("rkt,rkt->rt", solved, solved)
        unexplained += (1 - read[:, -1]) ** 2 * self.mean_variance[node]
        variance = (np.maximum(unexplained, 0) * sill + nugget)[:, None]
        mean = np.broadcast_to(self.mean[node, :, None], read[:, :-1].shape)
        share = variance / (shared + nugget)[:, None]
        return np.concatenate([mean + read[:, :-1], mean[:, :1], variance, share], axis=1)

    def _covariances(self, node: np.ndarray | slice, offsets: np.ndarray) -> np.ndarray:
        """Return the covariances (r, k, t) between the neighbours of each `node` and places at
        `offsets` (r, t, 2) from it, in units of the first structure's sill."""
        structures, parts = self.variograms.structures, []
        for each, places, whitening in zip(structures, self.places, self.whitenings):
            squares = squared_distances(places[node], offsets @ whitening[node])
            parts.append(correlation(each.shape, squares, each.smoothness[node]))
        for each, part in zip(structures[1:], parts[1:]):
            part *= (each.sill / structures[0].sill)[node, None, None]
            parts[0] += part
        return parts[0]


def _roughness(squares: np.ndarray, offsets: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Return the factors (m,) for the variances of patches, which follow changes too fine for the
    anchors.

    `squares` (m, k) are the neighbours' squared standardised errors, each kriged from those before
    it. Those at short `offsets` (m, k, 2) count most, and in a gap all count alike. Only the
    `exact` (m, k) ones count at all, as censored scores are smoothed.
    """
    away = np.square(offsets).sum(axis=2)
    heard = np.sort(away, axis=1)[:, :_HEARD]
    weights = exact * np.exp((heard[:, :1] - away) / heard[:, -1:])
    seen = (weights * np.minimum(squares, _MAX_Z**2)).sum(axis=1)
    return (_PRIOR_NEIGHBOURS + seen) / (_PRIOR_NEIGHBOURS + weights.sum(axis=1))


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
