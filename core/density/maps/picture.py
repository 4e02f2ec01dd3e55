"""The part of a map that a report shows."""

from __future__ import annotations

import math

import numpy as np

from ...geo.grid import Grid

_MAX_SIDE = 800
_MARGIN = 0.08  # Of the longer side.

Window = tuple[slice, slice]


def window_on(grid: Grid, wanted: np.ndarray) -> tuple[Grid, Window]:
    """Return the grid around the cells that are `wanted` (rows, columns), and slices that thin
    it out."""
    used = [np.flatnonzero(wanted.any(axis) | ~wanted.any()) for axis in (1, 0)]
    margin = 2 + int(_MARGIN * max(map(np.ptp, used)))
    rows, columns = (slice(max(lines[0] - margin, 0), lines[-1] + 1 + margin) for lines in used)
    window = grid.window(rows, columns)
    step = math.ceil(max(window.shape) / _MAX_SIDE)
    return window, (slice(rows.start, rows.stop, step), slice(columns.start, columns.stop, step))
