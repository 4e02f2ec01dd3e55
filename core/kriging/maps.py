"""The rasters that the jobs write."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..io.job import Job
from ..io.outputgrid import Output, OutputGrid
from ..progress import Progress
from ..reporting.colours import DIVERGING, HEAT, ColourScale
from ..reporting.maps import Map
from ..stats.covariates import Coding, Covariates
from .anchors import VariogramField
from .estimator import Kriging

SURFACES = ("output", "std_error", "local_mean", "exceedance")
PARAMETERS = ("sill", "nugget", "range", "minor_range", "azimuth", "ratio", "smoothness")

# Kriging systems at a block's edge are solved again for the next, so blocks are large.
BLOCK_CELLS = 1 << 16


def write_surfaces(
    job: Job,
    fitted: Kriging,
    grid: OutputGrid,
    covariates: Covariates,
    variable: str,
    threshold: float | None,
    progress: Progress,
) -> dict[str, Map]:
    """Write those of the SURFACES that are wanted, and return a picture of each."""
    titles = [variable, f"Standard error of {variable}", f"Local mean of {variable}"]
    titles += [] if threshold is None else [f"Probability of {variable} > {threshold:g}"]
    outputs = [Output(job.path(name), [title]) for name, title in zip(SURFACES, titles)]
    rasters = covariates.rasters
    function = partial(_surfaces, fitted, covariates.coding, threshold, progress.still())
    previews = grid.write(function, outputs, progress, rasters=rasters, cells=BLOCK_CELLS)
    if rasters and np.isnan(previews[0]).all():
        progress.warn("The map is empty, because the covariates have no values on it.")
    scales = [
        ColourScale.over(previews[0]),
        ColourScale.over(previews[1], HEAT),
        ColourScale.over(previews[2]),
        ColourScale(DIVERGING, (0, 1)),
    ]
    return {
        name: Map(grid.grid, preview[0], scale, title)
        for name, preview, scale, title in zip(SURFACES, previews, scales, titles)
    }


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


def parameters(field: VariogramField, places: np.ndarray) -> np.ndarray:
    """Return the PARAMETERS (n, 7) at `places` (n, 2). Only a Matérn model has a smoothness."""
    at = field.at(places)
    smoothness = at.smoothness if field.shape == "matern" else np.full(len(places), np.nan)
    ellipse = at.major, at.minor, at.azimuth, at.major / at.minor
    return np.column_stack([at.sill, at.nugget, *ellipse, smoothness])
