"""Telling a raster of class codes from one of measurements."""

from __future__ import annotations

import numpy as np

from ..progress import Progress
from .rasters import Raster

_MAX_CLASSES = 64
_STRIPS, _STRIP_CELLS = 8, 1 << 16
# Classes lie in patches; noisy counts do not.
_MIN_ALIKE = 0.5
# The steps between neighbours, as a share of those between any two cells on an edge. It is near 0
# for rounded elevations and slopes, and near 1 for classes.
_MIN_STEP = 0.5


def warn_of_class_codes(raster: Raster, progress: Progress, how: str) -> None:
    """Warn if a raster given as a measurement holds classes, and say `how` to give those.

    Call it before the raster is resampled.
    """
    if holds_class_codes(raster):
        progress.warn(
            f"{raster.label} seems to hold class codes, but is used as a measurement, as if 2 lay "
            f"halfway between 1 and 3. If they are classes, give it {how} instead."
        )


def holds_class_codes(raster: Raster) -> bool:
    """Return whether a raster has three or more whole values, in patches and in no order."""
    if raster.band_count > 1:
        return False
    blocks = raster.grid.blocks(_STRIP_CELLS)
    strips = [raster.read(rows) for rows in blocks[:: -(-len(blocks) // _STRIPS)]]
    first = np.concatenate([strip[:, :-1].ravel() for strip in strips])
    second = np.concatenate([strip[:, 1:].ravel() for strip in strips])
    known = ~np.isnan(first + second)
    codes, ranks = np.unique([first[known], second[known]], return_inverse=True)
    if not 3 <= len(codes) <= _MAX_CLASSES or (codes % 1).any():
        return False
    if sum(int(code) in raster.legend.names for code in codes) > len(codes) / 2:
        return True
    first, second = ranks.reshape(2, -1)
    edge = first != second
    if not 0 < edge.mean() < 1 - _MIN_ALIKE:
        return False
    counts = np.bincount(np.concatenate([first[edge], second[edge]]), minlength=len(codes))
    gaps = np.abs(np.subtract.outer(np.arange(len(codes)), np.arange(len(codes))))
    by_chance = np.average(gaps - 1, weights=np.outer(counts, counts) * (gaps > 0))
    return bool(np.mean(np.abs(first - second)[edge] - 1) > _MIN_STEP * by_chance)
