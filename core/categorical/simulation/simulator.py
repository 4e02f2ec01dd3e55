"""Sequential simulation of classes by MCP."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks
from ..curves.bivariate import Bivariate, beyond_chance
from ..curves.ellipse import ellipse_of
from ..prediction.neighbours import NeighbourSearch
from ..prediction.redundancy import novelty, redundancy
from ..prediction.rule import Rule, combine
from .multipliers import Multipliers
from .path import MultigridPath, SimulationGrid

NEIGHBOURS = 8
PILOT = 768
PROBES = 4096
PULL = 2.0  # How firmly the shares drawn so far are steered towards those aimed at.
LEEWAY = 0.06  # How far the aim may differ from the share that the data imply.
NO_CLASS = 255


@dataclass(frozen=True, eq=False)
class _Batch:
    """A stretch of the path, with its (neighbours, nodes) arrays as in `MultigridPath.earlier`.

    `table[i, slot, j]` is the factor for class i of a neighbour of class j.
    """

    nodes: np.ndarray
    cells: np.ndarray
    slots: np.ndarray
    novelty: np.ndarray
    table: np.ndarray

    def head(self, count: int) -> _Batch:
        cells, slots, novel = (a[:, :count] for a in (self.cells, self.slots, self.novelty))
        return _Batch(self.nodes[:count], cells, slots, novel, self.table)

    def lift(self, slots: np.ndarray, seen: np.ndarray) -> np.ndarray:
        classes = len(self.table)
        return self.table.reshape(classes, -1).take(slots * classes + seen, axis=1)


class Simulator:
    """Draws maps that follow `model`, and have the class indices `codes` at the grid's data."""

    def __init__(
        self,
        model: Bivariate,
        grid: SimulationGrid,
        codes: np.ndarray,
        neighbours: int = NEIGHBOURS,
        tuned: bool = True,
    ) -> None:
        self.model, self.grid, self.codes, self.neighbours = model, grid, codes, neighbours
        self._ellipse = ellipse_of(model) if tuned else None
        self._aim = self._aimed_shares()

    def realisation(self, seed: Any, progress: Progress = QUIET) -> np.ndarray:
        """Return a (rows, columns) uint8 map of class indices, NO_CLASS where not valid."""
        generator, grid, classes = np.random.default_rng(seed), self.grid, self.model.classes
        state = np.zeros(grid.valid.size + len(grid.data) + 1, np.uint8)
        state[grid.data_cells] = self.codes
        path = MultigridPath(grid, self.neighbours)
        multipliers = Multipliers.start(len(classes), self._ellipse is not None)
        tally = self._aim.copy()
        largest = int(np.clip(2**22 // (self.neighbours * len(classes) ** 2), 256, 8192))
        done, total = 0, np.count_nonzero(grid.valid)
        for stride in grid.strides:
            nodes = path.level(stride, generator)
            for part in chunks(len(nodes), min(max(len(nodes) // 4 + 1, 32), largest)):
                progress.update(done / total)
                batch = self._batch(path, nodes[part])
                if self._ellipse is not None:
                    pilot = batch.head(PILOT)
                    self._draw(pilot, multipliers, state, generator)
                    multipliers = self._calibrated(pilot, multipliers, state, tally / tally.sum())
                self._draw(batch, multipliers, state, generator)
                tally += np.bincount(state[batch.nodes], minlength=len(classes))
                done += len(batch.nodes)
        drawn = state[: grid.valid.size].reshape(grid.valid.shape)
        return np.where(grid.valid, drawn, np.uint8(NO_CLASS))

    def _aimed_shares(self) -> np.ndarray:
        """Return the model's shares, unless the data clearly speak for others on this map.

        They do where the map holds only some of them, or the model comes from another area.
        """
        grid, shares = self.grid, self.model.shares
        cells = np.flatnonzero(grid.valid)
        if not len(grid.data) or not len(cells):
            return shares
        probes = np.sort(np.random.default_rng(0).choice(cells, PROBES))
        probes = np.column_stack(np.divmod(probes, grid.valid.shape[1]))
        sites = NeighbourSearch(grid.data @ grid.steps, self.codes, self._ellipse)
        near = sites.around(probes @ grid.steps, self.neighbours)
        implied = Rule(self._ellipse)(self.model, near, np.log(shares)[:, None], None).mean(axis=1)
        covered = grid.valid[tuple(grid.data[grid.inside].T)].sum() / len(grid.data)
        gap = shares - implied
        return implied + gap * covered * LEEWAY / max(np.abs(gap).max(), LEEWAY)

    def _batch(self, path: MultigridPath, nodes: np.ndarray) -> _Batch:
        cells, slots, offsets = path.earlier(nodes)
        east, north = offsets.T.astype(np.float32)
        codes = np.arange(len(self.model.classes))
        table = self.model.lift(east[:, None], north[:, None], codes)
        table[:, 0] = 1
        novel = np.ones(slots.shape, np.float32)
        if self._ellipse is not None:
            east[0] = 1e3 * self._ellipse.reach  # A missing neighbour screens no other.
            weights, correlations = redundancy(east.take(slots), north.take(slots), self._ellipse)
            novel = np.maximum(novelty(weights, correlations), 0) * (slots > 0)
        return _Batch(nodes, cells, slots, novel, table)

    def _draw(
        self, batch: _Batch, by: Multipliers, state: np.ndarray, generator: np.random.Generator
    ) -> None:
        """Draw the nodes as if one by one: at once, all those whose neighbours are known."""
        powers = by.powers(batch.novelty)
        log_prior = by.log_prior(self.model.shares).astype(np.float32)[:, None]
        chances = generator.random(len(batch.nodes))
        state[batch.nodes] = NO_CLASS
        waiting = np.arange(len(batch.nodes))
        while len(waiting):
            seen = state.take(batch.cells.take(waiting, axis=1))
            known = seen.max(axis=0) < NO_CLASS
            ready, waiting = waiting[known], waiting[~known]
            lift = batch.lift(batch.slots.take(ready, axis=1), seen.compress(known, axis=1))
            summed = combine(log_prior, lift, powers.take(ready, axis=1)).cumsum(axis=0)
            state[batch.nodes[ready]] = (summed <= chances[ready] * summed[-1]).sum(axis=0)

    def _calibrated(
        self, pilot: _Batch, multipliers: Multipliers, state: np.ndarray, so_far: np.ndarray
    ) -> Multipliers:
        """Calibrate on nodes drawn for trial; `so_far` are the shares among earlier nodes."""
        shares, seen, nodes = self.model.shares, state[pilot.cells], len(pilot.nodes)
        lift = pilot.lift(pilot.slots, seen)
        # New nodes inherit their neighbours' shares. As far as they are free of the nearest,
        # they also make up for what the earlier nodes have too much or too little of.
        weights = pilot.novelty / np.maximum(pilot.novelty.sum(axis=0), 1e-9)
        counts = np.bincount(seen.ravel(), weights.ravel(), len(shares))
        agreement = pilot.table.diagonal(axis1=0, axis2=2)[pilot.slots[0]] @ shares**2
        freedom = 1 - beyond_chance(agreement.mean(), shares)
        counts += (nodes - counts.sum()) * shares + PULL * nodes * freedom * (self._aim - so_far)
        return multipliers.calibrated(shares, lift, pilot.novelty, counts, freedom)
