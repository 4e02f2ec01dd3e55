"""The points that count towards a density, their weights, and the cells to map them on."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import InputError
from ...core.io.outputgrid import DEFAULT_SIDE, OutputGrid
from ..common.outputgrid import read_output_grid
from ..common.points import Points, counted
from ..common.run import Run
from ..common.targets import Targets

if TYPE_CHECKING:
    from ...core.density.kernels import Kernels

_LONGEST_SIDE = 1500


def weighted(run: Run, points: Points, output_grid: OutputGrid) -> tuple[np.ndarray, np.ndarray]:
    """Return the planar points (n, 2) that have weight and lie in the mask, and their weights."""
    name, field = points.name, run.text("WEIGHT")
    weights = points.numbers[:, 0] if field else np.ones(len(points))
    if count := np.count_nonzero(weights < 0):
        raise InputError(
            f"The field {field} of {name} is negative at {counted(count)}, down to "
            f"{weights.min():g}. Weights must be 0 or more: correct those, or select the others."
        )
    kept = weights > 0
    if not kept.any():
        raise InputError(f"The field {field} of {name} is 0 at all points. Choose another weight.")
    if count := np.count_nonzero(~kept):
        run.progress.note(f"{name}: {counted(count)} with a weight of 0 left out.")
    if output_grid.mask:
        inside = output_grid.mask.contains(output_grid.locate(points.xy))
        if not (kept & inside).any():
            raise InputError(
                f"No point of {name} lies in {output_grid.mask.name}. Check the CRS of both."
            )
        if count := np.count_nonzero(kept & ~inside):
            run.progress.warn(f"{name}: {counted(count)} outside {output_grid.mask.name} left out.")
        kept &= inside
    return points.xy[kept], weights[kept]


def widened(
    run: Run, output_grid: OutputGrid, points: Points, targets: Targets | None, kernels: Kernels
) -> OutputGrid:
    """Return the frame, grown to hold the kernels' tails unless the user has bounded it."""
    from ...core.density.surface import CELL_LIMIT, reach

    if output_grid.mask or run.given("EXTENT") or run.given("TEMPLATE"):
        return output_grid
    beyond = reach(kernels, output_grid)
    spread, span = (float(np.ptp(xy, axis=0).max()) for xy in (points.xy, beyond))
    # The points keep their share of the cells, within reason.
    side = min(int(DEFAULT_SIDE * span / spread), _LONGEST_SIDE) if spread else DEFAULT_SIDE
    return read_output_grid(run, points, targets, side=side, limit=CELL_LIMIT, beyond=beyond)
