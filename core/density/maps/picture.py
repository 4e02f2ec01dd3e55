"""The part of a map that a report shows."""

from __future__ import annotations

import math

import numpy as np

from ...geo.grid import Grid

_MAX_SIDE = 800
_MARGIN = 0.08  # Of the longer side.

Window = tuple[slice, slice]


def window_on(grid: Grid, wanted: np.ndarray | None = None) -> tuple[Grid, Window]:
    """Return thinned-out cells around those that are `wanted` (rows, columns), and their slices."""
    spans = [(0, length) for length in grid.shape]
    if wanted is not None and wanted.any():
        used = [np.flatnonzero(wanted.any(axis=axis)) for axis in (1, 0)]
        margin = 2 + int(_MARGIN * max(map(np.ptp, used)))
        spans = [
            (max(lines[0] - margin, 0), min(lines[-1] + 1 + margin, length))
            for lines, length in zip(used, grid.shape)
        ]
    step = math.ceil(max(stop - start for start, stop in spans) / _MAX_SIDE)
    rows, columns = (range(start, stop, step) for start, stop in spans)
    x, y = grid.locate(np.array(rows.start), np.array(columns.start)).tolist()
    _, x_column, x_row, _, y_column, y_row = (step * number for number in grid.transform)
    thinned = Grid((x, x_column, x_row, y, y_column, y_row), len(rows), len(columns), grid.crs)
    return thinned, (slice(*spans[0], step), slice(*spans[1], step))
