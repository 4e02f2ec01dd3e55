"""The part of a report that shows the maps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...io.outputgrid import OutputGrid
from ...reporting.maps import Map, add_maps
from ...reporting.report import Report
from ...stats.picking import thinned
from ...stats.support import Support

_MAX_DRAWN = 20_000  # More points would hide the map.


def add_surfaces(
    report: Report, surfaces: dict[str, Map], grid: OutputGrid, support: Support
) -> None:
    """Show the prediction, veiled beyond the `support`, and then its error with the points."""
    mapped = np.isfinite(surfaces["output"].image)
    veil = mapped & ~support.mask(grid)
    caption = "The expected value."
    if veil.any():
        caption += " The pale part is too far from the points to rest on them."
    add_maps(report, [replace(surfaces["output"], veil=veil)], caption)
    points = grid.locate(support.tree.data[thinned(support.tree.n, _MAX_DRAWN)])
    others = [replace(surfaces["std_error"], points=points)]
    others += [replace(surfaces["exceedance"], veil=veil)] if "exceedance" in surfaces else []
    caption = "The standard error is that of a new measurement, so it includes the nugget."
    add_maps(report, others, caption)
