"""A trial as ordinary rasters, and the probability raster that another program makes of them."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geo.grid import Grid
from ..io.legend import Legend
from ..io.rasters import Raster
from ..io.rasterwriter import write_raster
from ..progress import QUIET, Progress
from .trial import Trial

LEGEND = Legend({1: "Unchanged", 2: "Changed"}).of([1, 2])

# The pixels have no place, but other programs want a georeferenced raster.
_CORNER, _CELL_SIZE, _CRS = (500_000.0, 5_009_000.0), 30.0, "EPSG:32631"


def grid_of(pixels: int) -> Grid:
    """Return a near-square grid for so many pixels. Cells left over in its last row are NoData."""
    columns = math.isqrt(pixels - 1) + 1
    return Grid.north_up(*_CORNER, _CELL_SIZE, -(-pixels // columns), columns, _CRS)


def write_trial(folder: Path, trial: Trial, progress: Progress = QUIET) -> None:
    """Write the two calibration maps and the start map, their variables, and the truth."""
    pixels = len(trial.outcome)
    grid = grid_of(pixels)
    layers = {
        "initial": np.ones_like(trial.outcome),
        "final": trial.outcome + 1,
        "start": np.ones_like(trial.outcome),
        "true_probability": trial.problem.probability(trial.fresh),
    }
    for index in range(trial.problem.dimensions):
        layers[f"variable_{index + 1}"] = trial.calibration[:, index]
        layers[f"start_variable_{index + 1}"] = trial.fresh[:, index]
    for index, (name, values) in enumerate(layers.items()):
        progress.update(index / len(layers))
        cells = np.full(grid.size, np.nan, np.float32)
        cells[:pixels] = values
        legend = LEGEND if values.dtype.kind == "u" else None
        write_raster(folder / f"{name}.tif", grid, cells.reshape(grid.shape), [name], legend)


def read_probability(raster: Raster, pixels: int, progress: Progress = QUIET) -> np.ndarray:
    """Return a raster's value for each of the trial's pixels: its only band, or that of class 2."""
    grid = grid_of(pixels)
    # Each cell is an independent draw, so only a cell-for-cell match can be right.
    if raster.grid.shape != grid.shape:
        raise InputError(
            f"{raster.label} has {raster.grid.rows} x {raster.grid.columns} cells, but the problem "
            f"of {pixels:,} pixels has {grid.rows} x {grid.columns}. Use the settings with which "
            "the problem's rasters were written."
        )
    if raster.band_count > 2:
        raise InputError(
            f"{raster.label} has {raster.band_count} bands. Give one band with the probability of "
            "change, or two with the probabilities of classes 1 and 2."
        )
    cells = raster.read(band=raster.band_count - 1)
    if raster.grid.transform[5] > 0 and raster.grid.crs:  # It was saved south-up.
        cells = cells[::-1]
    values = cells.ravel()[:pixels]
    missing = np.isnan(values)
    values[missing] = 0
    if values.min() < 0 or values.max() == 0:
        raise InputError(
            f"{raster.label} runs from {values.min():g} to {values.max():g}. A probability may be "
            "on any scale, but not negative, and not zero everywhere."
        )
    if missing.any():
        progress.warn(f"{raster.label} has no value in {missing.sum():,} pixels. They count as 0.")
    return values
