"""Sequential simulation of classes, by MCP or full BME."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks
from ..curves.bivariate import Bivariate, beyond_chance
from ..curves.ellipse import ellipse_of
from ..prediction import bme
from ..prediction.neighbours import out_of_reach
from ..prediction.redundancy import novelty, redundancy
from ..prediction.rule import combine
from ..settings import Settings
from .constraints import Constraints
from .multipliers import Multipliers
from .path import MultigridPath, SimulationGrid

NO_CLASS = 255

_DEFAULTS = Settings()
_NEIGHBOURS, _BME_NEIGHBOURS = 8, 5  # The paper's 8 are too slow for full BME.
_PILOT = 768  # So many nodes of a batch are drawn for trial, to set the multipliers.
_PULL = 2.0  # How firmly the shares drawn so far are steered towards those aimed at.


@dataclass(frozen=True, eq=False)
class _Batch:
    """A stretch of the path, with its (neighbours, nodes) arrays as in `MultigridPath.earlier`.

    `table[i, slot, j]` is the log factor for class i of a neighbour of class j. `log_prior` and
    its `trend` are (classes, nodes).
    """

    nodes: np.ndarray
    cells: np.ndarray
    slots: np.ndarray
    novelty: np.ndarray
    log_prior: np.ndarray
    trend: np.ndarray
    table: np.ndarray

    def head(self, count: int) -> _Batch:
        arrays = self.nodes, self.cells, self.slots, self.novelty, self.log_prior, self.trend
        nodes, cells, slots, novel, log_prior, trend = (array[..., :count] for array in arrays)
        return _Batch(nodes, cells, slots, novel, log_prior, trend, self.table)

    def log_lift(self, slots: np.ndarray, seen: np.ndarray) -> np.ndarray:
        classes = len(self.table)
        return self.table.reshape(classes, -1).take(slots * classes + seen, axis=1)


class Simulator:
    """Draws maps that follow `model`, and have the class indices `codes` at the grid's data.

    `log_prior` is (classes, rows, columns), where the classes' shares vary over the map.
    """

    def __init__(
        self,
        model: Bivariate,
        grid: SimulationGrid,
        codes: np.ndarray,
        settings: Settings = _DEFAULTS,
        log_prior: np.ndarray | None = None,
    ) -> None:
        self.model, self.grid, self.codes = model, grid, codes
        self.method, self.search_radius = settings.method, settings.search_radius
        usual = _NEIGHBOURS
        if self.method == "bme":
            usual = bme.usual_neighbours(len(model.classes), _BME_NEIGHBOURS)
        self.neighbours = settings.neighbours or usual
        self._ellipse = ellipse_of(model) if self.method == "tuned" else None
        self._constraints = Constraints(
            model, grid, codes, log_prior, self._ellipse, self.neighbours
        )

    def check_size(self, realisations: int) -> None:
        """Refuse more cells than full BME can serve."""
        if self.method == "bme":
            cells = int(np.count_nonzero(self.grid.valid))
            bme.check_size(len(self.model.classes), self.neighbours, realisations * cells)

    def realisation(self, seed: int | list[int], progress: Progress = QUIET) -> np.ndarray:
        """Return a (rows, columns) uint8 map of class indices, NO_CLASS where not valid."""
        generator, grid, classes = np.random.default_rng(seed), self.grid, self.model.classes
        state = np.zeros(grid.valid.size + len(grid.data) + 1, np.uint8)
        state[grid.data_cells] = self.codes
        path = MultigridPath(grid, self.neighbours)
        multipliers = Multipliers.start(len(classes), self.method == "tuned")
        tally = self._constraints.shares.copy()
        done, total = 0, np.count_nonzero(grid.valid)
        for stride in grid.strides:
            nodes = path.level(stride, generator)
            # Data between coarse nodes, and BME, need a table of factors for every neighbour.
            own_tables = self.method == "bme" or (stride > 1 and len(grid.data) > 0)
            size = self.neighbours * len(classes) ** (1 + own_tables)
            largest = int(np.clip(2**23 // size, 128, 8192))
            for part in chunks(len(nodes), min(max(len(nodes) // 4 + 1, 32), largest)):
                progress.update(done / total)
                batch = self._batch(path, nodes[part], progress)
                if self.method == "tuned":
                    pilot = batch.head(_PILOT)
                    self._draw(pilot, multipliers, state, generator)
                    multipliers = self._calibrated(pilot, multipliers, state, tally / tally.sum())
                self._draw(batch, multipliers, state, generator)
                tally += np.bincount(state[batch.nodes], minlength=len(classes))
                done += len(batch.nodes)
        drawn = state[: grid.valid.size].reshape(grid.valid.shape)
        return np.where(grid.valid, drawn, np.uint8(NO_CLASS))

    def _batch(self, path: MultigridPath, nodes: np.ndarray, progress: Progress) -> _Batch:
        cells, slots, offsets = path.earlier(nodes)
        east, north = offsets.T.astype(np.float32)
        if self.search_radius:
            beyond = np.hypot(east, north) > self.search_radius
            cells, slots = np.where(beyond[slots], -1, cells), np.where(beyond[slots], 0, slots)
        codes = np.arange(len(self.model.classes))
        table = self.model.log_lift(east[:, None], north[:, None], codes)
        table[:, 0] = 0
        whole, wanted = np.ones(slots.shape, np.float32), self._constraints
        batch = _Batch(
            nodes, cells, slots, whole, wanted.log_prior(nodes), wanted.trend(nodes), table
        )
        if self.method == "published":
            return batch
        east, north = out_of_reach(east.take(slots), slots == 0, self.model), north.take(slots)
        if self._ellipse is None:
            return self._by_bme(batch, east, north, progress)
        weights, correlations = redundancy(east, north, self._ellipse)
        novel = np.maximum(novelty(weights, correlations), 0) * (slots > 0)
        return replace(batch, novelty=novel, log_prior=self._unspent_prior(batch, weights))

    def _by_bme(
        self, batch: _Batch, east: np.ndarray, north: np.ndarray, progress: Progress
    ) -> _Batch:
        """Give the batch BME's factors, fitted once for each arrangement of neighbours."""
        _, first, arrangement = np.unique(batch.slots, True, True, axis=1)
        count, classes = len(east), len(self.model.classes)
        factors = [
            bme.bme_factors(self.model, east[:, first[some]], north[:, first[some]], None, progress)
            for some in chunks(len(first), bme.targets_at_once(classes, count))
        ]
        table = np.concatenate(factors, axis=3).swapaxes(2, 3).reshape(classes, -1, classes)
        slots = np.arange(count)[:, None] * len(first) + arrangement.ravel()
        return replace(batch, slots=slots, table=table)

    def _unspent_prior(self, batch: _Batch, weights: np.ndarray) -> np.ndarray:
        """Take from the log prior what the neighbours' classes repeat of it, as kriging would."""
        if not self._constraints.varies:
            return batch.log_prior
        # Data beside the grid have no prior of their own, and borrow the node's.
        on_grid = (batch.cells >= 0) & (batch.cells < self.grid.valid.size)
        cells = np.where(on_grid, batch.cells, batch.nodes)
        around = self._constraints.trend(cells.ravel()).reshape(-1, *cells.shape)
        return batch.log_prior - np.einsum("ikn,kn->in", around, weights)

    def _draw(
        self, batch: _Batch, by: Multipliers, state: np.ndarray, generator: np.random.Generator
    ) -> None:
        """Draw the nodes as if one by one: at once, all those whose neighbours are known."""
        powers, log_prior = by.powers(batch.novelty), batch.log_prior + by.shifts(batch.trend)
        chances = generator.random(len(batch.nodes))
        state[batch.nodes] = NO_CLASS
        waiting = np.arange(len(batch.nodes))
        while len(waiting):
            seen = state.take(batch.cells.take(waiting, axis=1))
            known = seen.max(axis=0) < NO_CLASS
            ready, waiting = waiting[known], waiting[~known]
            log_lift = batch.log_lift(batch.slots.take(ready, axis=1), seen.compress(known, axis=1))
            found = combine(log_prior.take(ready, axis=1), log_lift, powers.take(ready, axis=1))
            summed = found.cumsum(axis=0)
            state[batch.nodes[ready]] = (summed <= chances[ready] * summed[-1]).sum(axis=0)

    def _calibrated(
        self, pilot: _Batch, multipliers: Multipliers, state: np.ndarray, so_far: np.ndarray
    ) -> Multipliers:
        """Calibrate on nodes drawn for trial; `so_far` are the shares among earlier nodes."""
        shares, seen, nodes = self.model.shares, state[pilot.cells], len(pilot.nodes)
        # New nodes inherit their neighbours' shares. As far as they are free of the nearest,
        # they also make up for what the earlier nodes have too much or too little of.
        weights = pilot.novelty / np.maximum(pilot.novelty.sum(axis=0), 1e-9)
        counts = np.bincount(seen.ravel(), weights.ravel(), len(shares))
        agreement = np.exp(pilot.table.diagonal(axis1=0, axis2=2)[pilot.slots[0]]) @ shares**2
        freedom = 1 - beyond_chance(agreement.mean(), shares)
        aimed = self._constraints.shares
        counts += (nodes - counts.sum()) * aimed + _PULL * nodes * freedom * (aimed - so_far)
        aims = np.append(self._constraints.summed_trend(pilot.nodes), counts)
        log_lift = pilot.log_lift(pilot.slots, seen)
        return multipliers.calibrated(
            shares, pilot.log_prior, log_lift, pilot.novelty, pilot.trend, aims, freedom
        )
