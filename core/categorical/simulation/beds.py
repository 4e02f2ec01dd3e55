"""Simulating beds: along a section, and slice after slice of depth."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...progress import QUIET, Progress
from ...stats.bedding import Bedding
from ..boreholes import SlicedLogs
from ..curves.bivariate import Bivariate
from ..settings import Settings
from .path import SimulationGrid
from .simulator import NO_CLASS, Simulator

_MAX_SECTION_CELLS = 2_000_000
_MAX_RUN = 8  # A bed's thickness so far is told apart up to so many slices.


class SectionSimulator(Simulator):
    """Draws on cells that are as long and thin as the beds, and reads the map's cells from them.

    A search among square cells would not reach the next borehole, nor follow a dip.
    """

    def __init__(
        self,
        model: Bivariate,
        bedding: Bedding,
        grid: SimulationGrid,
        codes: np.ndarray,
        settings: Settings,
        log_prior: np.ndarray | None,
    ) -> None:
        steps = grid.steps @ bedding.matrix.T
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * grid.valid.shape @ steps
        low, size = corners.min(axis=0), np.ptp(corners, axis=0)
        side = np.sqrt(max(abs(np.linalg.det(steps)), size.prod() / _MAX_SECTION_CELLS))
        shape = (size // side + 1).astype(int)
        moves, origin = steps / side, (steps.sum(axis=0) / 2 - low) / side
        rows, columns = np.ogrid[: grid.valid.shape[0], : grid.valid.shape[1]]
        self._cells = tuple(
            (rows * a + columns * b + c).astype(np.int32) for a, b, c in zip(*moves, origin)
        )
        # The map's cell under each thin one. All of those inside are drawn, to keep beds whole.
        under = np.floor(
            (np.moveaxis(np.indices(shape), 0, 2) + 0.5 - origin) @ np.linalg.inv(moves) + 0.5
        )
        nearest = tuple(
            np.moveaxis(under.clip(0, np.subtract(grid.valid.shape, 1)), 2, 0).astype(int)
        )
        valid = grid.valid[nearest] & (under == np.dstack(nearest)).all(axis=2)
        valid[tuple(index[grid.valid] for index in self._cells)] = True
        data, kept = np.unique(np.floor(grid.data @ moves + origin).astype(int), True, axis=0)
        radius = settings.search_radius and settings.search_radius / np.sqrt(bedding.ratio)
        self._thin = Simulator(
            replace(model, bedding=None),
            SimulationGrid(valid, side * np.eye(2), data),
            codes[kept],
            replace(settings, search_radius=radius),
            None if log_prior is None else log_prior[(slice(None), *nearest)],
        )
        super().__init__(model, grid, codes, settings)

    def realisation(self, seed: int | list[int], progress: Progress = QUIET) -> np.ndarray:
        drawn, grid = self._thin.realisation(seed, progress)[self._cells], self.grid
        drawn[tuple(grid.data[grid.inside].T)] = self.codes[grid.inside]
        return np.where(grid.valid, drawn, np.uint8(NO_CLASS))


class SliceSimulator(Simulator):
    """Draws (slices, rows, columns) from the top down. `codes` (data, slices) are -1 if unknown.

    A cell's prior is what the `logs` have under a bed of the class and thickness that it has
    above it: a semi-Markov chain. So a contact that no log shows is never drawn away from them.
    """

    def __init__(
        self,
        model: Bivariate,
        logs: SlicedLogs,
        grid: SimulationGrid,
        codes: np.ndarray,
        settings: Settings,
        log_prior: np.ndarray | None,
    ) -> None:
        super().__init__(model, replace(grid, data=grid.data[:0]), codes[:0, 0], settings)
        self.grid, self.codes, self._settings = grid, codes, settings
        usual = np.log(model.shares).astype(np.float32)[:, None, None]
        self._shift = 0 if log_prior is None else np.maximum(log_prior - usual, -30)
        with np.errstate(divide="ignore"):
            self._log_chances = np.log(_transitions(logs)).astype(np.float32).swapaxes(1, 2)

    def check_size(self, realisations: int) -> None:
        super().check_size(realisations * self.codes.shape[1])

    def realisation(self, seed: int | list[int], progress: Progress = QUIET) -> np.ndarray:
        grid, count = self.grid, self.codes.shape[1]
        drawn, above = np.empty((count, *grid.valid.shape), np.uint8), np.full(grid.valid.shape, -1)
        for number, (codes, log_chances) in enumerate(zip(self.codes.T, self._log_chances)):
            log_prior = log_chances[:, above] + self._shift
            log_prior -= np.log(np.exp(log_prior).sum(axis=0))
            reached = replace(grid, data=grid.data[codes >= 0])
            one = Simulator(self.model, reached, codes[codes >= 0], self._settings, log_prior)
            drawn[number] = one.realisation(
                [*np.atleast_1d(seed), number], progress.step(number, count)
            )
            above = _continued(above, np.where(grid.valid, drawn[number].astype(int), -1))
        return drawn


def _continued(above: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return the states after a slice of `classes`. A state is class · _MAX_RUN + the number of
    its slices before this one, and -1 where the class is unknown."""
    run = np.where(above // _MAX_RUN == classes, np.minimum(above % _MAX_RUN + 1, _MAX_RUN - 1), 0)
    return np.where(classes < 0, -1, classes * _MAX_RUN + run)


def _transitions(logs: SlicedLogs) -> np.ndarray:
    """Return the chances (slices, states above, classes). The last state is the unknown one.

    Where counts are few, one imagined hole steadies them: it has the chances of all slices
    together, those in turn of any thickness, and those the classes' shares.
    """
    count = len(logs.classes)
    counts = np.zeros((logs.table.shape[1], count * _MAX_RUN + 1, count))
    above = np.full(len(logs.table), -1)
    for seen, column in zip(counts, logs.table.T):
        np.add.at(seen, (above[column >= 0], column[column >= 0]), 1)
        above = _continued(above, column)

    def steadied(seen: np.ndarray, usual: np.ndarray) -> np.ndarray:
        return (seen + usual / usual.sum(axis=-1, keepdims=True)) / (
            seen.sum(axis=-1, keepdims=True) + 1
        )

    counts, shares = counts[:, :-1], np.array([logs.shares(one) for one in logs.table.T])[:, None]
    contacts = counts.sum(axis=0).reshape(count, _MAX_RUN, count).sum(axis=1)
    contacts = np.where(contacts.any(axis=1, keepdims=True), contacts, logs.overall)
    pooled = steadied(counts.sum(axis=0), contacts.repeat(_MAX_RUN, axis=0))
    return np.concatenate([steadied(counts, pooled * shares / logs.overall), shares], axis=1)
