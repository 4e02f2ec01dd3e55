"""The rasters that the jobs write."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...io.outputgrid import OutputGrid, RasterFile
from ...jobs.job import Job
from ...progress import Progress
from ...reporting.colours import DIVERGING, HEAT, ColourScale
from ...reporting.maps import Map
from ...stats.covariates import Coding
from ...stats.support import Support
from ..estimator import Kriging
from ..inputs import Measurements
from ..variograms.anchors import VariogramField

SURFACES = ("output", "std_error", "local_mean", "exceedance")
PARAMETERS = ("sill", "nugget", "range", "minor_range", "azimuth", "ratio", "smoothness")
_COLOUR_SAMPLE_SIDE = 100

# Kriging systems at a block's edge are solved again for the next, so blocks are large.
BLOCK_CELLS = 1 << 16
NO_LIMIT = 10**18  # On cells that are only sampled.


def write_surfaces(
    job: Job,
    fitted: Kriging,
    grid: OutputGrid,
    data: Measurements,
    threshold: float | None,
    support: Support,
    progress: Progress,
) -> dict[str, Map]:
    """Write those of the SURFACES that are wanted, and return a picture of each, whose colours
    are stretched over the `support`."""
    variable, covariates = data.variable, data.covariates.aligned(grid.grid, progress)
    titles = [f"Expected {variable}", f"Standard error of {variable}", f"Local mean of {variable}"]
    titles += [] if threshold is None else [f"Probability of {variable} above {threshold:g}"]
    outputs = [RasterFile(job.path(name), [title]) for name, title in zip(SURFACES, titles)]
    rasters = covariates.rasters
    function = partial(_surfaces, fitted, covariates.coding, threshold, progress.still())
    previews = grid.write(function, outputs, progress, rasters=rasters, cells=BLOCK_CELLS)
    value, error, level = supported_sample(np.concatenate(previews[:3]), grid, support)
    scales = [
        ColourScale.over(value, label=variable),
        ColourScale.over(error, HEAT, "Standard error"),
        ColourScale.over(level, label=variable),
        ColourScale(DIVERGING, (0, 1), "Probability"),
    ]
    return {
        name: Map(grid.grid, preview[0], scale, title)
        for name, preview, scale, title in zip(SURFACES, previews, scales, titles)
    }


def supported_sample(previews: np.ndarray, grid: OutputGrid, support: Support) -> np.ndarray:
    """Return a sample of the supported values of each of the `previews` (k, rows, columns), or all
    of them if there are none."""
    covered = support.mask(grid.coarse(_COLOUR_SAMPLE_SIDE))
    row, column = (
        ((index + 0.5) * fine / coarse).astype(int)
        for index, fine, coarse in zip(covered.nonzero(), previews.shape[1:], covered.shape)
    )
    samples = previews[:, row, column]
    return samples if np.isfinite(samples[0]).any() else previews


def _surfaces(
    fitted: Kriging,
    coding: Coding,
    threshold: float | None,
    progress: Progress,
    centres: np.ndarray,
    *bands: np.ndarray,
) -> tuple[np.ndarray, ...]:
    found = fitted.predict(centres, coding.table(*bands) if bands else None, progress)
    maps = found.mean, found.std_error, found.local_mean
    return maps if threshold is None else (*maps, found.exceedance(threshold))


def parameter_names(field: VariogramField) -> list[str]:
    """Return the PARAMETERS, and after them those of a broad structure if there is one."""
    broad = [f"broad_{name}" for name in PARAMETERS if name != "nugget"]
    return [*PARAMETERS, *(broad if field.nested else ())]


def parameters(field: VariogramField, places: np.ndarray) -> np.ndarray:
    """Return the columns (n, p) of `parameter_names` at `places` (n, 2). Only a Matérn model has a
    smoothness."""
    variograms, columns = field.at(places), []
    for at in variograms.structures:
        smoothness = at.smoothness if field.shape == "matern" else np.full(len(places), np.nan)
        columns += [at.sill, at.major, at.minor, at.azimuth, at.major / at.minor, smoothness]
    columns.insert(1, variograms.nugget)
    return np.column_stack(columns)
