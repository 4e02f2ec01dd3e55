"""Writing realisations as the bands of a raster, and what a report needs to know of them."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...io.outputgrid import OutputGrid
from ...io.rasterwriter import RasterWriter
from .conditional import Block

_PICTURED = 3


@dataclass(frozen=True)
class Summary:
    """The `means`, `lowest` and `highest` values (r,) over the `cells` of each of r realisations,
    and previews of the first few, `pictures` (k, rows, columns), and of the `expected` map."""

    cells: int
    means: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    pictures: np.ndarray
    expected: np.ndarray


def write_realisations(
    path: Path | None, grid: OutputGrid, blocks: Iterable[Block], variable: str, count: int
) -> Summary:
    """Write the `blocks` of `count` realisations. Without a `path`, only sum them up."""
    sums, lowest, highest = np.zeros(count), np.full(count, np.nan), np.full(count, np.nan)
    pictures = np.full((min(count, _PICTURED), *grid.grid.shape), np.nan, np.float32)
    expected = np.full(grid.grid.shape, np.nan, np.float32)
    bands = [f"{variable}, realisation {number + 1}" for number in range(count)]
    with ExitStack() as stack:
        writer = stack.enter_context(RasterWriter(path, grid.grid, bands)) if path else None
        for own, rows, values, kriged in blocks:
            if writer:
                writer.write(rows, values, own.start)
            sums[own] += np.nansum(values, axis=(1, 2))
            lowest[own] = np.fmin(lowest[own], np.fmin.reduce(values, axis=(1, 2)))
            highest[own] = np.fmax(highest[own], np.fmax.reduce(values, axis=(1, 2)))
            pictures[own, rows] = values[: len(pictures[own])]
            expected[rows] = kriged
    cells = int(np.count_nonzero(np.isfinite(expected)))
    previews = grid.preview(pictures), grid.preview(expected)
    return Summary(cells, sums / max(cells, 1), lowest, highest, *previews)
