"""Realisations that pass through the points: the kriged map plus a simulated error.

A random field with the model's variograms is kriged from its own values at the points. What
kriging misses of it is an error just like the one that it makes on the real values (Journel 1974).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...io.outputgrid import OutputGrid
from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from ...stats.covariates import Coding, Covariates
from ..estimator import Kriging
from ..variograms.anchors import VariogramField
from ..variograms.variogram import MIN_NUGGET, Variograms
from .sequential import SequentialField

MAX_CELLS = 25_000_000  # Each random field is whole in memory.
_VALUES_AT_ONCE = 2**25  # Cells times realisations.
_MAX_AT_ONCE = 50  # Realisations. Kriging more of them in one pass would save little.
_BLOCK_CELLS, _BLOCK_VALUES = 2**16, 2**20
_NO_COVARIATES = Covariates([], Coding(0, [], []), [])


class RealisationBlock(NamedTuple):
    """The `values` (realisations, rows, columns) of some `realisations` in some `rows` of the
    slice numbered `level`, and the kriged map there, `expected` (rows, columns)."""

    level: int
    realisations: slice
    rows: slice
    values: np.ndarray
    expected: np.ndarray


class ConditionalSimulation:
    """Realisations, with the nugget, of what `fitted` predicts on the cells of `grid`.

    The `covariates` must lie on that grid.
    """

    def __init__(
        self,
        fitted: Kriging,
        grid: OutputGrid,
        covariates: Covariates = _NO_COVARIATES,
        progress: Progress = QUIET,
    ) -> None:
        self.fitted, self.grid, self._covariates = fitted, grid, covariates
        field, points = fitted.model.field, fitted.sites.points
        count = len(field.at(points[:1]).structures)
        self._fields = [
            SequentialField(
                partial(_structure, field, i), grid, points, progress.step(i, count + 1)
            )
            for i in range(count)
        ]
        self._point_shares = _shares(field, points, fitted.noise)[0]
        centres = map(grid.centres, strips := grid.grid.blocks(_BLOCK_CELLS))
        parts = parallel_map(
            partial(_shares, field), centres, progress.step(count, count + 1), count=len(strips)
        )
        self._cell_shares, self._deviations = (np.hstack(arrays) for arrays in zip(*parts))

    def draw(
        self, streams: list[np.random.Generator], progress: Progress
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield blocks of rows, each with the expected value, the score and its standard error
        (rows, columns), and the score's error (r, rows, columns) from each of r `streams`."""
        cells, points = self._unconditional(streams, progress.part(0, 0.25))
        factors, shape = _normals(streams, len(self.fitted.slopes)), self.grid.grid.shape
        fields, deviations = cells.T.reshape(-1, *shape), self._deviations.reshape(shape)
        kriged = self.grid.map(
            partial(
                _krige, self.fitted.carrying(points), self._covariates.coding, progress.still()
            ),
            progress.part(0.25, 1),
            rasters=self._covariates.rasters,
            cells=min(_BLOCK_CELLS, _BLOCK_VALUES // len(streams)),
        )
        for rows, (table, carried) in kriged:
            (expected, score, error, widening), slopes = table[:4], table[4:]
            errors = (fields[:, rows] - carried) * deviations[rows]
            errors += np.einsum("tr,tij->rij", factors, slopes)
            yield rows, expected, score, error, errors * np.sqrt(widening)

    def add_hot_spots(
        self, values: np.ndarray, rows: slice, normals: np.ndarray, sizes: np.ndarray
    ) -> None:
        """Put h hot spots into `values` (r, rows, columns) whose standardised errors are `normals`.

        Their `sizes` (r, h) go from 0 for a mere point to 1 for all that they may reach.
        """
        if not sizes.size:
            return
        reach = self.fitted.hot_spots.reach(self.grid.centres(rows))
        cells = (slice(None), *np.unravel_index(reach.rows, values.shape[1:]))
        held = reach.chance > 1 - sizes[:, reach.spot]
        values[cells] = np.where(held, reach.drawn(normals[cells]), values[cells])

    def _unconditional(
        self, streams: list[np.random.Generator], progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a field for each of r streams, at the cells (cells, r) and at the points (p, r).

        It is in units of the local standard deviation, because each kriging system takes its
        neighbours to have the sill of its own place.
        """
        shares = self._cell_shares, self._point_shares
        totals = [_normals(streams, len(share[0])) * share[-1, :, None] for share in shares]
        for number, field in enumerate(self._fields):
            parts = [_normals(streams, len(share[0])) for share in shares]
            field.draw(parts[0], parts[1], progress.step(number, len(self._fields)))
            for total, part, share in zip(totals, parts, shares):
                part *= share[number, :, None]
                total += part
        return totals[0], totals[1]


def realisation_blocks(
    simulations: Sequence[ConditionalSimulation],
    count: int,
    seed: int,
    correlations: Sequence[float] = (),
    progress: Progress = QUIET,
) -> Iterator[RealisationBlock]:
    """Yield `count` realisations in pieces. Each depends only on the `seed` and its number.

    There is a simulation for each slice, whose errors have `correlations` with those of the next.
    """
    grid = simulations[0].grid.grid
    batches = chunks(count, int(np.clip(_VALUES_AT_ONCE // grid.size, 1, _MAX_AT_ONCE)))
    for number, batch in enumerate(batches):
        numbers, step = range(batch.start, batch.stop), progress.step(number, len(batches))
        standardised = np.zeros((len(numbers), *grid.shape), np.float32)
        for level, (simulation, link) in enumerate(zip(simulations, [0.0, *correlations])):
            streams = [np.random.default_rng([seed, one, level]) for one in numbers]
            spots = len(simulation.fitted.hot_spots)
            sizes = np.array([np.random.default_rng([seed, one]).random(spots) for one in numbers])
            drawn = simulation.draw(streams, step.step(level, len(simulations)))
            for rows, expected, score, deviation, errors in drawn:
                errors *= np.sqrt(max(1 - link**2, 0))
                errors += link * deviation * standardised[:, rows]
                standardised[:, rows] = errors / np.maximum(deviation, 1e-150)
                values = simulation.fitted.model.transform.backward(score + errors)
                simulation.add_hot_spots(values, rows, standardised[:, rows], sizes)
                yield RealisationBlock(level, batch, rows, values, expected)


def _structure(field: VariogramField, number: int, places: np.ndarray) -> Variograms:
    return field.at(places).structures[number]


def _shares(
    field: VariogramField, places: np.ndarray, noise: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the standard deviations (s + 1, n) of the s structures and of the nugget with the
    `noise`, as shares of the model's whole one, and that one itself (n,)."""
    structures = field.at(np.where(np.isfinite(places), places, 0)).structures
    variances = np.array([*(structure.sill for structure in structures), structures[0].nugget])
    whole = variances.sum(axis=0)
    # The structures' fields bring the least nugget with them.
    brought = MIN_NUGGET[structures[0].shape] * structures[0].sill
    variances[-1] = np.maximum(variances[-1] - brought + noise, 0)
    return np.sqrt(variances / whole).astype(np.float32), np.sqrt(whole)


def _normals(streams: list[np.random.Generator], count: int) -> np.ndarray:
    """Return standard normals (count, r), a column from each of r streams."""
    columns = list(parallel_map(lambda stream: stream.standard_normal(count, np.float32), streams))
    return np.ascontiguousarray(np.transpose(columns))


def _krige(
    carrier: Kriging, coding: Coding, progress: Progress, centres: np.ndarray, *bands: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return a table of the expected value, the score, its standard error, the widening and the
    errors from the slopes; and the kriged random fields."""
    found = carrier.predict(centres, coding.table(*bands) if bands else None, progress)
    maps = found.mean, found.score, np.sqrt(found.score_variance), found.errors.widening
    return np.column_stack([*maps, found.errors.slopes]), found.errors.carried
