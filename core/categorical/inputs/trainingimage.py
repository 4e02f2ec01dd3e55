"""Reading a map of classes as a training image."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...geo.projection import Projection
from ...io.labels import missing_classes
from ...io.legend import Legend
from ...io.outputgrid import OutputGrid
from ...io.rasters import Raster
from ...progress import QUIET, Log, Progress
from ..curves.bivariate import Bivariate, check_class_count
from ..curves.image import from_image
from ..simulation.simulator import NO_CLASS
from .cells import cell_steps

MAX_IMAGE_CELLS = 100_000_000


def read_training_image(
    raster: Raster, directions: int, progress: Progress = QUIET
) -> tuple[Bivariate, Legend, Projection]:
    """Return the bivariate probabilities of a training image, its legend and its plane."""
    grid = raster.grid
    grid.check_size(raster.label, MAX_IMAGE_CELLS)
    if raster.band_count in (3, 4) and not any(raster.descriptions):
        raise InputError(f"{raster.label} looks like a colour picture, not one band of classes.")
    if raster.band_count > 1:
        progress.note(f"Only the first band of {raster.label} was used.")
    found = _class_codes(raster, progress)
    image = np.empty(grid.shape, np.uint8)
    for rows in grid.blocks():
        progress.check()
        values = raster.read(rows)
        image[rows] = np.where(np.isin(values, found), np.searchsorted(found, values), NO_CLASS)
    legend = raster.legend.of(found)
    projection = Projection.around(grid.corners, grid.crs, raster.label)
    steps = cell_steps(OutputGrid(grid, projection), progress)
    return from_image(image, tuple(legend.names), steps, directions, progress), legend, projection


def _class_codes(raster: Raster, progress: Progress) -> np.ndarray:
    found = np.empty(0)
    for rows in raster.grid.blocks():
        progress.check()
        values = raster.read(rows)
        found = np.union1d(found, values[np.isfinite(values)])
        if (found % 1).any():
            raise InputError(f"{raster.label} holds fractions, so it is not a map of classes.")
        check_class_count(len(found), raster.label)
    if not len(found):
        raise InputError(f"{raster.label} holds nothing but NoData.")
    undeclared = missing_classes(found.tolist(), raster.label, Progress(Log()))
    for code in found[undeclared]:
        progress.warn(f"{raster.label}: {code:.7g} was left out as a code for 'no data'.")
    return found[~undeclared]
