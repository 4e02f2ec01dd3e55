"""A Gaussian field of variance 1 on a map's cells and at points, drawn one place after another.

Each place is drawn from its distribution given the nearest places before it (Vecchia 1988), under
the variogram that holds there. The cells come first, from a coarse lattice to ever finer ones, in
an order that repeats every few cells. So one kriging system serves all the cells that have the
same turn and nearly the same variogram, and NumPy draws them together. Neighbours reach across
the borders between such groups, which is why the field has no seams.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...io.outputgrid import OutputGrid
from ...progress import Progress
from ...runtime.parallel import chunks, parallel_map
from ..solving.likelihood import make_terms
from ..variograms.correlation import correlation
from ..variograms.variogram import IGNORED, MIN_NUGGET, Variograms, squared_distances

Structure = Callable[[np.ndarray], Variograms]

# The smoother a field, the more its farther neighbours tell. These counts keep the variance of
# its kriging errors right, up to each of these values of Matérn's smoothness.
_NEIGHBOURS = {2.0: 20, 3.0: 32, 5.0: 48, np.inf: 72}
_REACH = 8  # Lattice steps, within which a cell looks for its neighbours.
_POINT_REACH = 4  # The same for a point.
# Cells with the same turn do not see each other, so they must lie far apart along a long ellipse.
_SHORT_PERIOD, _LONG_PERIOD = 8, 16
_LONG_ELLIPSE = 5  # Times its width.
_ZONE_CHANGE = 0.2  # In the logarithm of the range, in any direction, across one zone.
_MAX_ZONES = 12  # Along each side.
_PROBES = 25  # Along each side, to see how the variogram changes.
_SYSTEMS_AT_ONCE = 256


class SequentialField:
    """The field on all cells of `grid` and at planar `points` (p, 2), inside it or not.

    `structure` gives the variograms at planar places (n, 2). Their sills and nuggets are ignored.
    """

    def __init__(
        self, structure: Structure, grid: OutputGrid, points: np.ndarray, progress: Progress
    ) -> None:
        self._structure, self._grid = structure, grid
        self._neighbours = _neighbour_count(structure(points[:1]))
        self._zones, period = self._plan()
        self._turns = _dithered_order(period)
        strides = 2 ** np.arange((max(grid.grid.shape) - 1).bit_length())[::-1]
        self._lattices = [
            self._lattice(stride, progress.part(0, 0.5).step(number, len(strides)))
            for number, stride in enumerate(strides)
        ]
        self._link(points, progress.part(0.5, 1))

    def draw(self, cells: np.ndarray, points: np.ndarray, progress: Progress) -> None:
        """Turn independent standard normals, `cells` (cells, r) and `points` (p, r), into r fields.

        Both arrays are changed in place.
        """
        period = len(self._turns)
        turns = np.column_stack(np.unravel_index(self._turns.argsort(axis=None), (period, period)))
        numbers = np.arange(len(cells), dtype=np.int32).reshape(self._grid.grid.shape)
        # While they are drawn, the cells of one turn lie together, which suits the cache.
        row, column = ((np.arange(length) % period).astype(np.int16) for length in numbers.shape)
        slots = np.empty(len(cells), np.int32)
        slots[np.argsort(row[:, None] * period + column, None, "stable")] = numbers.ravel()
        for lattice in self._lattices:
            nodes = numbers[:: lattice.stride, :: lattice.stride]
            # The first quarter of the turns belongs to the coarser lattice.
            later = turns[period**2 // 4 :]
            for row, column in later[(later < nodes.shape).all(axis=1)]:
                progress.check()
                cell = nodes[row::period, column::period].ravel()
                system = lattice.systems[row::period, column::period].ravel()
                neighbours, cell = slots.take(cell[:, None] + lattice.offsets[system]), slots[cell]
                expected = _weighted_sums(cells, neighbours, lattice.weights[system])
                cells[cell] = expected + lattice.deviations[system, None] * cells[cell]
        cells[:] = cells.take(slots, axis=0)
        known = self._deviations[:, None] * points[self._order]
        known += _weighted_sums(cells, self._cells, self._cell_weights)
        points[self._order] = self._chain.solve(known)
        progress.update(1)

    def _places(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Return the planar places (..., 2) of cells, whose numbers may be fractions."""
        xy = self._grid.grid.locate(row + 0.5, column + 0.5)
        places = self._grid.projection.project(xy.reshape(-1, 2), self._grid.grid.crs)
        return np.where(np.isfinite(places), places, 0).reshape(xy.shape)

    def _local(self, row: np.ndarray, column: np.ndarray) -> tuple[Variograms, np.ndarray]:
        """Return the variograms at n cells, and their `whitening` (n, 2, 2) of rows and columns."""
        down = self._places(row + 0.25, column) - self._places(row - 0.25, column)
        across = self._places(row, column + 0.25) - self._places(row, column - 0.25)
        variograms = self._structure(self._places(row, column))
        return variograms, 2 * np.stack([down, across], axis=1) @ variograms.whitening()

    def _plan(self) -> tuple[list[int], int]:
        """Return into how many zones of one variogram to cut each side, and the order's period."""
        sides = (np.linspace(0, length - 1, _PROBES) for length in self._grid.grid.shape)
        whitening = self._local(*(axis.ravel() for axis in np.meshgrid(*sides, indexing="ij")))[1]
        steps = np.array([[1, 0], [1, 1], [0, 1], [-1, 1]]) / np.sqrt([[1], [2], [1], [2]])
        lengths = np.linalg.norm(steps @ whitening, axis=2).reshape(_PROBES, _PROBES, -1)
        logs = np.log(np.maximum(lengths, 1e-12))
        changes = (np.abs(np.diff(logs, axis=axis)).sum(axis=axis).max() for axis in (0, 1))
        zones = [min(int(change / _ZONE_CHANGE) + 1, _MAX_ZONES) for change in changes]
        drawn_out = np.median(np.linalg.cond(whitening)) > _LONG_ELLIPSE
        cheap = max(zones) * _LONG_PERIOD <= _MAX_ZONES * _SHORT_PERIOD / 2
        return zones, _LONG_PERIOD if drawn_out or cheap else _SHORT_PERIOD

    def _lattice(self, stride: int, progress: Progress) -> _Lattice:
        """Solve the systems of the cells that lie every `stride` rows and columns."""
        shape, period = self._grid.grid.shape, len(self._turns)
        rows, columns = (
            _Groups.along(-(-length // stride), zones, period)
            for length, zones in zip(shape, self._zones)
        )
        new = (rows.first[:, None] % 2 == 1) | (columns.first % 2 == 1)
        row, column = np.nonzero(new)
        steps = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1).T
        earlier = self._earlier(steps)
        inside_rows, inside_columns = rows.inside(steps[:, 0]), columns.inside(steps[:, 1])

        def solve(part: slice) -> tuple[np.ndarray, ...]:
            i, j = row[part], column[part]
            variograms, whitening = self._local(rows.middle[i] * stride, columns.middle[j] * stride)
            known = earlier[rows.first[i] % period, columns.first[j] % period]
            known &= inside_rows[i] & inside_columns[j]
            chosen, lags, known = _nearest(steps @ (whitening * stride), known, self._neighbours)
            offsets = (steps @ [shape[1] * stride, stride])[chosen] * known
            return (offsets.astype(np.int32), *_weights(variograms, lags, known))

        parts = parallel_map(solve, chunks(len(row), _SYSTEMS_AT_ONCE), progress)
        offsets, weights, deviations = (np.concatenate(arrays) for arrays in zip(*parts))
        numbers = (np.cumsum(new, dtype=np.int32) - 1).reshape(new.shape)
        systems = numbers[rows.group[:, None], columns.group]
        weights, deviations = weights.astype(np.float32), deviations.astype(np.float32)
        return _Lattice(stride, systems, offsets, weights, deviations)

    def _earlier(self, steps: np.ndarray) -> np.ndarray:
        """Return whether each of s `steps` (s, 2) leads to an earlier turn, (period, period, s)."""
        period = len(self._turns)
        row, column = ((np.arange(period)[:, None] + step) % period for step in steps.T)
        return self._turns[row[:, None], column] < self._turns[:, :, None]

    def _link(self, points: np.ndarray, progress: Progress) -> None:
        """Solve each point's system, which holds the nearest cells and earlier points."""
        terms = make_terms(points, len(points), progress.still())
        first = np.setdiff1d(np.arange(len(points)), terms.members[:, 0])
        members = np.vstack([np.repeat(first, terms.members.shape[1]), terms.members])
        present = np.vstack([np.zeros_like(terms.absent[0]), ~terms.absent])

        def solve(part: slice) -> tuple[np.ndarray, ...]:
            centres = points[members[part, :1]]
            variograms = self._structure(centres[:, 0])
            whitening = variograms.whitening()
            row, column, inside = self._cells_around(centres[:, 0])
            lags = (self._places(row, column) - centres) @ whitening
            chosen, lags, inside = _nearest(lags, inside, self._neighbours)
            cells = np.take_along_axis(row * self._grid.grid.columns + column, chosen, axis=1)
            lags = np.hstack([lags, (points[members[part, 1:]] - centres) @ whitening])
            return (cells, *_weights(variograms, lags, np.hstack([inside, present[part]])))

        parts = parallel_map(solve, chunks(len(points), _SYSTEMS_AT_ONCE // 2), progress)
        self._cells, weights, self._deviations = (np.concatenate(one) for one in zip(*parts))
        self._order = members[:, 0]
        self._cell_weights, weights = np.hsplit(weights, [self._neighbours])
        turn = np.argsort(self._order)
        links = np.nonzero(present)[0], turn[members[:, 1:][present]]
        matrix = sparse.csc_matrix((weights[present], links), (len(points),) * 2)
        # The matrix is triangular, and these options keep SuperLU from spoiling that.
        chain = sparse.identity(len(points), format="csc") - matrix
        self._chain = splu(chain, permc_spec="NATURAL", diag_pivot_thresh=0)

    def _cells_around(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the rows and columns (n, s) of cells around `places` (n, 2), and which exist.

        The farther a place lies outside the map, the more widely its cells are spread.
        """
        last = np.array(self._grid.grid.shape) - 1
        position = np.nan_to_num(np.column_stack(self._grid.position(places)) - 0.5)
        nearest = np.rint(position).clip(0, last)
        outside = np.abs(position - nearest).max(axis=1)
        stride = np.minimum(outside, last.max()) // _POINT_REACH + 1
        reach = slice(-_POINT_REACH, _POINT_REACH + 1)
        cells = nearest[:, None] + stride[:, None, None] * np.mgrid[reach, reach].reshape(2, -1).T
        existing = cells.clip(0, last).astype(int)
        return existing[..., 0], existing[..., 1], (existing == cells).all(axis=2)


@dataclass(frozen=True)
class _Lattice:
    """The cells every `stride` rows and columns. Each uses one of s `systems` (rows, columns),
    with its neighbours' `offsets` and `weights` (s, k), and the `deviations` (s,) left over."""

    stride: int
    systems: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    deviations: np.ndarray


@dataclass(frozen=True)
class _Groups:
    """The rows of a lattice, or its columns, in groups that can share their systems.

    Each row has its `group`, and each group its `first` row and the `middle` of its rows.
    """

    group: np.ndarray
    first: np.ndarray
    middle: np.ndarray

    @classmethod
    def along(cls, length: int, zones: int, period: int) -> _Groups:
        row = np.arange(length)
        room = np.minimum([row, row[::-1]], _REACH)
        traits = row * zones // length, row % period, *room
        keys = np.ravel_multi_index(traits, (zones, period, _REACH + 1, _REACH + 1))
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        return cls(group, first, np.bincount(group, row) / np.bincount(group))

    def inside(self, steps: np.ndarray) -> np.ndarray:
        """Return whether each of s `steps` stays on the lattice, (groups, s)."""
        reached = self.first[:, None] + steps
        return (reached >= 0) & (reached < len(self.group))


def _weighted_sums(values: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the sums (n, r) of those `rows` (n, k) of `values` (m, r) times `weights` (n, k)."""
    starts = np.arange(0, rows.size + 1, rows.shape[1], dtype=rows.dtype)
    entries = weights.astype(values.dtype, copy=False).ravel(), rows.ravel(), starts
    return sparse.csr_matrix(entries, (len(rows), len(values))) @ values


def _dithered_order(period: int) -> np.ndarray:
    """Return Bayer's matrix (period, period), in which each turn lies far from those before."""
    turns = np.zeros((1, 1), int)
    while len(turns) < period:
        turns = np.block([[4 * turns, 4 * turns + 2], [4 * turns + 3, 4 * turns + 1]])
    return turns


def _neighbour_count(variograms: Variograms) -> int:
    by_shape = {"matern": round(variograms.smoothness[0], 6), "gaussian": np.inf}
    smoothness = by_shape.get(variograms.shape, 0.5)
    return next(count for limit, count in _NEIGHBOURS.items() if smoothness <= limit)


def _nearest(
    lags: np.ndarray, known: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pick the k shortest whitened `lags` (n, s, 2) that are `known` (n, s). Return their
    indices (n, k), their lags, and whether they are known, since there may be too few."""
    squares = np.where(known, lags[..., 0] ** 2 + lags[..., 1] ** 2, np.inf)
    chosen = np.argpartition(squares, count - 1, axis=1)[:, :count]
    rows = np.arange(len(lags))[:, None]
    return chosen, lags[rows, chosen], known[rows, chosen]


def _weights(
    variograms: Variograms, lags: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights (n, k) and standard errors (n,) of simple kriging from whitened `lags`
    (n, k, 2), of which only the `known` (n, k) count."""
    shape, count = variograms.shape, lags.shape[1]
    matrix = correlation(shape, squared_distances(lags, lags), variograms.smoothness)
    matrix[:, range(count), range(count)] += np.where(known, MIN_NUGGET[shape], IGNORED**2)
    wanted = correlation(shape, np.square(lags).sum(axis=2), variograms.smoothness)
    weights = np.linalg.solve(matrix, wanted[:, :, None])[:, :, 0]
    return weights, np.sqrt(np.maximum(1 + MIN_NUGGET[shape] - (weights * wanted).sum(axis=1), 0))
