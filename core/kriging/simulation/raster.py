"""Writing realisations as the bands of a raster, and what a report needs to know of them."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...io.outputgrid import OutputGrid
from ...io.rasterwriter import RasterWriter
from .conditional import RealisationBlock

_PICTURED = 3


@dataclass(frozen=True)
class RealisationSummary:
    """The `means`, `lowest` and `highest` values (r,) over the `cells` of each of r realisations,
    and previews of the first few, `pictures` (k, rows, columns), and of the `expected` map."""

    cells: int
    means: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    pictures: np.ndarray
    expected: np.ndarray


def write_realisations(
    path: Path | None,
    grid: OutputGrid,
    blocks: Iterable[RealisationBlock],
    variable: str,
    count: int,
) -> RealisationSummary:
    """Write the `blocks` of `count` realisations. Without a `path`, only sum them up."""
    sums, lowest, highest = np.zeros(count), np.full(count, np.nan), np.full(count, np.nan)
    pictures = np.full((min(count, _PICTURED), *grid.grid.shape), np.nan, np.float32)
    expected = np.full(grid.grid.shape, np.nan, np.float32)
    bands = [f"{variable}, realisation {number + 1}" for number in range(count)]
    with ExitStack() as stack:
        writer = stack.enter_context(RasterWriter(path, grid.grid, bands)) if path else None
        for batch, rows, values, kriged in blocks:
            if writer:
                writer.write(rows, values, batch.start)
            sums[batch] += np.nansum(values, axis=(1, 2))
            lowest[batch] = np.fmin(lowest[batch], np.fmin.reduce(values, axis=(1, 2)))
            highest[batch] = np.fmax(highest[batch], np.fmax.reduce(values, axis=(1, 2)))
            pictures[batch, rows] = values[: len(pictures[batch])]
            expected[rows] = kriged
    cells = int(np.count_nonzero(np.isfinite(expected)))
    previews = grid.preview(pictures), grid.preview(expected)
    return RealisationSummary(cells, sums / max(cells, 1), lowest, highest, *previews)
