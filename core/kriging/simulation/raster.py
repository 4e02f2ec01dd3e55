"""Writing realisations as the bands of a raster, and what a report needs to know of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...io.outputgrid import OutputGrid
from ...io.rasterwriter import RasterWriter
from ..slices import Slice
from .conditional import RealisationBlock

_PICTURED = 3


@dataclass(frozen=True)
class RealisationSummary:
    """For s slices, the `means`, `lowest` and `highest` values (s, r) over the `cells` of each of r
    realisations, and previews of the first few, `pictures` (s, k, rows, columns), and of the
    `expected` maps (s, rows, columns)."""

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
    slices: Sequence[Slice],
    count: int,
) -> RealisationSummary:
    """Write the `blocks` of `count` realisations, each with all its `slices` in a row. Without a
    `path`, only sum them up."""
    sums, (lowest, highest) = (
        np.zeros((len(slices), count)),
        np.full((2, len(slices), count), np.nan),
    )
    pictures = np.full((len(slices), min(count, _PICTURED), *grid.grid.shape), np.nan, np.float32)
    expected = np.full((len(slices), *grid.grid.shape), np.nan, np.float32)
    names = [f"{slices[0].data.variable}, realisation {number + 1}" for number in range(count)]
    bands = [one.named(name) for name in names for one in slices]
    with ExitStack() as stack:
        writer = stack.enter_context(RasterWriter(path, grid.grid, bands)) if path else None
        for level, batch, rows, values, kriged in blocks:
            if writer:
                for number, band in enumerate(values, batch.start):
                    writer.write(rows, band, number * len(slices) + level)
            here = level, batch
            sums[here] += np.nansum(values, axis=(1, 2))
            lowest[here] = np.fmin(lowest[here], np.fmin.reduce(values, axis=(1, 2)))
            highest[here] = np.fmax(highest[here], np.fmax.reduce(values, axis=(1, 2)))
            pictures[level, batch, rows] = values[: len(pictures[here])]
            expected[level, rows] = kriged
    cells = int(np.count_nonzero(np.isfinite(expected[0])))
    previews = grid.preview(pictures), grid.preview(expected)
    return RealisationSummary(cells, sums / max(cells, 1), lowest, highest, *previews)
