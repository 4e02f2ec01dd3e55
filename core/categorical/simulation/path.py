"""The multigrid path of a sequential simulation, and each node's earlier neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

_WINDOW = 8  # Earlier nodes are looked for within so many of a level's steps.
_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True, eq=False)
class SimulationGrid:
    """The cells to simulate, and the data that they must honour.

    `valid` is (rows, columns). `steps` is (2, 2): the (east, north) offset of the next row, then
    of the next column. `data` holds the distinct (row, column) of the data, which may lie outside.
    """

    valid: np.ndarray
    steps: np.ndarray
    data: np.ndarray

    @property
    def inside(self) -> np.ndarray:
        """Which data lie on the grid."""
        return ((self.data >= 0) & (self.data < self.valid.shape)).all(axis=1)

    @property
    def data_cells(self) -> np.ndarray:
        """Where the data are kept in a flat state, which has room for those outside at its end."""
        beyond = self.valid.size + np.arange(len(self.data))
        return np.where(self.inside, self.data @ [self.valid.shape[1], 1], beyond)

    @property
    def strides(self) -> list[int]:
        """The spacing of each level in cells. The first is so coarse that all its nodes meet."""
        levels = int(np.ceil(np.log2(max(max(self.valid.shape) / (_WINDOW / 2), 2))))
        return [2**level for level in range(levels, -1, -1)]


class MultigridPath:
    """Visits the free cells of a grid level by level, at random within each level."""

    def __init__(self, grid: SimulationGrid, neighbours: int) -> None:
        self._grid, self._neighbours = grid, neighbours
        self._rank = np.full(grid.valid.shape, _NEVER, np.int32)
        self._rank[tuple(grid.data[grid.inside].T)] = -1
        self._data_cells = grid.data_cells
        self._tree = cKDTree(grid.data @ grid.steps) if len(grid.data) else None
        span = np.arange(-_WINDOW, _WINDOW + 1)
        moves = np.stack(np.meshgrid(span, span, indexing="ij"), axis=-1).reshape(-1, 2)
        lengths = np.hypot(*(moves @ grid.steps).T)
        self._moves = moves[np.argsort(lengths / lengths.max(), kind="stable")]
        self._visited = 0

    def level(self, stride: int, generator: np.random.Generator) -> np.ndarray:
        """Move on to this spacing; return its new cells' flat numbers, in the order of visit."""
        rank = self._rank[::stride, ::stride]
        free = self._grid.valid[::stride, ::stride] & (rank == _NEVER)
        order = generator.permutation(np.flatnonzero(free).astype(np.int32))
        rows, columns = np.divmod(order, free.shape[1])
        rank[rows, columns] = np.arange(self._visited, self._visited + len(order), dtype=np.int32)
        self._visited += len(order)
        self._stride, self._padded = stride, np.pad(rank, _WINDOW, constant_values=_NEVER)
        return (rows * self._rank.shape[1] + columns) * stride

    def earlier(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find the nearest data and earlier nodes, for some nodes of the current level.

        Returns (cells, slots, offsets). The first two are (neighbours, nodes): the place in the
        flat state, and the row of `offsets` that holds the neighbour's (east, north). Where
        neighbours are too few, cell -1 and slot 0 stand in.
        """
        steps, moves = self._grid.steps, self._moves * self._stride
        places = np.column_stack(np.divmod(nodes, self._rank.shape[1]))
        slots = self._search(places)
        cells = np.where(slots > 0, nodes + (moves @ [self._rank.shape[1], 1]).take(slots), -1)
        offsets = moves @ steps
        if self._tree is None or self._stride == 1:
            return cells, slots, offsets

        # Data between the nodes of a coarse level, or off the grid, compete with those found.
        lengths = np.append(np.inf, np.hypot(*offsets[1:].T))
        farthest = lengths[slots[-1]]
        closest = self._tree.query(places @ steps, distance_upper_bound=farthest.max())[0]
        some = np.flatnonzero(closest < farthest)
        count = min(self._neighbours, self._tree.n)
        found = self._tree.query(places[some] @ steps, count)
        distance, data = (array.reshape(-1, count).T for array in found)
        distance[(self._data_cells[data][:, None] == cells[:, some]).any(axis=1)] = np.inf
        distances = np.vstack([lengths[slots[:, some]], distance])
        order = np.argsort(distances, axis=0, kind="stable")[: self._neighbours]
        for on_level, rival in (cells, self._data_cells[data]), (slots, -1 - data):
            on_level[:, some] = np.take_along_axis(
                np.vstack([on_level[:, some], rival]), order, axis=0
            )
        rank, node = np.nonzero(slots < 0)
        to_data = self._grid.data[-1 - slots[rank, node]] - places[node]
        slots[rank, node] = len(offsets) + np.arange(len(node))
        return cells, slots, np.vstack([offsets, to_data @ steps])

    def _search(self, places: np.ndarray) -> np.ndarray:
        """Return the first moves that lead to an earlier node, looking farther only if needed."""
        rank, flat = self._padded.ravel(), [self._padded.shape[1], 1]
        starts, moves = (places // self._stride + _WINDOW) @ flat, self._moves @ flat
        # Whatever is met after enough neighbours falls in a spare row.
        slots = np.zeros((self._neighbours + 1, len(places)), np.intp)
        short, found = np.arange(len(places)), np.zeros(len(places), np.intp)
        edges = [1, *(n * self._neighbours + 1 for n in (1, 2, 3, 5, 10)), len(moves)]
        for first, last in zip(edges, edges[1:]):
            if len(short):
                at, count = starts[short], found[short]
                own = rank.take(at)
                for move in range(first, last):
                    hit = rank.take(at + moves[move]) < own
                    slots[count, short] = move * hit
                    count = np.minimum(count + hit, self._neighbours)
                found[short] = count
                short = short[found[short] < self._neighbours]
        return slots[:-1]
