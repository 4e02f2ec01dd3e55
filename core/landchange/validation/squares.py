"""The test of risk maps in Verra's VT0007: the median absolute error of hectares in squares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...progress import Progress
from ..data.maps import NONE, ClassMap, cell_hectares
from ..data.nearness import distance_strips
from ..data.probabilities import ProbabilityBands

# VT0007's benchmark: geometric classes of distance, up to that within which so much loss lies.
_CLASSES, _WITHIN = 29, 0.995
_SQUARE_HECTARES = 100_000  # VT0007's, where no project gives a size.
_MIN_SQUARES = 50  # A smaller map gets smaller squares, so that their median means something.
_MIN_MAPPED = 0.5  # Of a square.


@dataclass(frozen=True)
class SquareTest:
    """Hectares of the classes `forest` that are lost in each square of so many `hectares`."""

    forest: Sequence[int]
    hectares: float
    observed: np.ndarray
    predicted: np.ndarray
    benchmark: np.ndarray

    @property
    def median_error(self) -> float:
        return float(np.median(np.abs(self.predicted - self.observed)))

    @property
    def benchmark_median_error(self) -> float:
        return float(np.median(np.abs(self.benchmark - self.observed)))


def square_test(
    start: ClassMap,
    observed: ClassMap,
    probabilities: ProbabilityBands,
    forest: Sequence[int],
    hectares: float | None,
    progress: Progress,
) -> SquareTest | None:
    """Compare the loss of the classes in the places `forest`. Return None if none was lost."""
    grid, sizes = start.grid, cell_hectares(start.grid)
    is_forest = np.where(np.arange(NONE + 1) == NONE, NONE, np.isin(np.arange(NONE + 1), forest))
    is_forest = is_forest.astype(np.uint8)
    cover = replace(start, cells=is_forest[start.cells], codes=(0, 1))

    def strips(part: Progress) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield some rows, their distance to the forest's edge, and where forest was lost."""
        for rows, distances in zip(cover.blocks(), distance_strips(cover, 0)):
            lost = (cover.cells[rows] == 1) & (is_forest[observed.cells[rows]] == 0)
            yield rows, distances(), lost
            part.update(rows.stop / grid.rows)

    reach = np.concatenate([metres[lost] for _, metres, lost in strips(progress.part(0, 0.5))])
    if not len(reach):
        return None
    edges = np.geomspace(reach.min(), np.quantile(reach, _WITHIN) * (1 + 1e-6), _CLASSES + 1)[1:]
    hectares = hectares or min(_SQUARE_HECTARES, start.hectares().sum() / _MIN_SQUARES)
    side = min(max(round((hectares / sizes.mean()) ** 0.5), 1), max(grid.shape))
    across = -(-grid.columns // side)
    squares, others = (
        across * -(-grid.rows // side),
        set(start.codes) - {start.codes[p] for p in forest},
    )
    mapped, expected = np.zeros((2, squares))
    standing, felled = np.zeros((2, squares * (_CLASSES + 1)))
    for rows, metres, lost in strips(progress.part(0.5, 1)):
        square = np.arange(rows.start, rows.stop)[:, None] // side * across
        square = square + np.arange(grid.columns) // side
        chance = probabilities.read(rows, *others)
        known = (cover.cells[rows] != NONE) & (observed.cells[rows] != NONE) & ~np.isnan(chance)
        mapped += np.bincount(square[known], minlength=squares)
        wooded = known & (cover.cells[rows] == 1)
        area = np.broadcast_to(sizes[rows, None], known.shape)[wooded]
        expected += np.bincount(square[wooded], area * chance[wooded], squares)
        keys = square[wooded] * (_CLASSES + 1) + np.searchsorted(edges, metres[wooded])
        standing += np.bincount(keys, area, len(standing))
        felled += np.bincount(keys, area * lost[wooded], len(felled))
    standing, felled = standing.reshape(squares, -1), felled.reshape(squares, -1)
    rates = felled.sum(axis=0) / np.maximum(standing.sum(axis=0), 1e-12)
    expected *= felled.sum() / (expected.sum() or 1)
    mapped[~standing.any(axis=1)] = 0
    used = mapped >= min(_MIN_MAPPED * side**2, mapped.max())
    by_square = felled.sum(axis=1), expected, standing @ rates
    return SquareTest(forest, side**2 * sizes.mean(), *(loss[used] for loss in by_square))
