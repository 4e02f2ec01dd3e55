"""The whole job of simulation, from files to files. It needs GDAL."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FileOutput, Holds, Job, Result
from ...io.rasters import RasterInput
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ..assessment import places_to_predict, support_of
from ..inputs import read_measurements
from ..outputs.maps import supported_sample
from ..reports.methods import add_methods
from .conditional import MAX_CELLS, Simulation
from .raster import write_realisations
from .report import add_realisations

MAX_REALISATIONS = 10_000
MAX_VALUES = 5_000_000_000  # In all realisations together: a file of about 20 GB.

_OUTPUTS = {"output": Holds.BANDS, "report": Holds.FILE}


@dataclass(frozen=True)
class SimulationResult(Result):
    """The outputs of `simulate_values`, and the colour `scale` that suits all realisations."""

    output: Path | None
    report: Path | None
    scale: ColourScale


def simulate_values(
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    realisations: int = 10,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    model: str | Path | None = None,
    method: str = "tuned",
    variogram: str = "automatic",
    transform: str = "automatic",
    neighbours: int | None = None,
    bandwidth: float | None = None,
    anchors_per_side: int | None = None,
    angles: int = 8,
    lags: int = 12,
    kernel: str = "gaussian",
    smoothness: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    range: float | None = None,
    minor_range: float | None = None,
    azimuth: float | None = None,
    smoothing_width: float | None = None,
    cutoff: float | None = None,
    seed: int = 1,
    output: FileOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> SimulationResult:
    """Draw equally plausible surfaces of a measured field, under the model that `krige` fits.

    They include the nugget, so in each cell they have the mean and standard error of `krige`.

    Parameters
    ----------
    points, field, covariates, categorical_covariates, minimum, maximum
        The measurements, what they follow and their limits, as in `krige`.
    mask, cell_size, extent, template
        The map's cells, as in `krige`.
    model
        A file from `local_variograms`, in place of a fit.
    method, variogram, transform, neighbours, bandwidth, anchors_per_side, angles, lags, kernel
        The settings of the fit, as in `Kriging`.
    smoothness, sill, nugget, range, minor_range, azimuth, smoothing_width, cutoff
        Parts of the model to fix, as in `Kriging`.
    realisations
        How many surfaces to draw.
    seed
        The same seed gives the same surfaces, and more realisations begin with those of fewer.
    output
        A raster to write, with a band for each realisation.
    report, title
        An HTML page to write, and its heading.

    Examples
    --------
    >>> simulate_values("wells.gpkg", "depth", cell_size=200, output="depths.tif").output.name
    'depths.tif'
    """
    with Job(locals(), _OUTPUTS) as job:
        progress = job.progress
        data = read_measurements(job, points, field, covariates, categorical_covariates, model)
        request = GridRequest(extent, cell_size, template, mask)
        grid = request.resolve(data.points, None, progress, limit=MAX_CELLS)
        _check_draws(realisations, seed, grid.grid.size)
        aligned = data.covariates.aligned(grid.grid, progress)

        fitted = data.fit(progress.part(0, 0.25))
        support = support_of(fitted)
        places_to_predict(data, grid, None, support, progress)  # For its warnings.
        preparing = progress.part(0.25, 0.35).stage("Preparing the random fields")
        simulation = Simulation(fitted, grid, aligned, preparing)
        drawing = progress.part(0.35, 0.9).stage("Drawing realisations")
        blocks = simulation.blocks(realisations, seed, drawing)
        summary = write_realisations(job.path("output"), grid, blocks, field, realisations)
        if not summary.cells:
            raise InputError("The covariates have no values on the map. Check its extent.")

        scale = ColourScale.over(supported_sample(summary.pictures, grid, support), label=field)
        if page := Report.of(job, f"Simulated surfaces of {field}"):
            progress.stage("Writing the report")
            veil = ~support.mask(grid) & np.isfinite(summary.expected)
            add_methods(page, fitted, data, matched=False)
            add_realisations(page, summary, fitted, grid, scale, veil)
        return job.finish(SimulationResult, scale=scale)


def _check_draws(realisations: int, seed: int, cells: int) -> None:
    if not (isinstance(realisations, (int, np.integer)) and 1 <= realisations <= MAX_REALISATIONS):
        raise InputError(
            f"The number of realisations must be a whole number from 1 to {MAX_REALISATIONS:,}, "
            f"not {realisations}."
        )
    if not (isinstance(seed, (int, np.integer)) and seed >= 0):
        raise InputError(f"The seed must be a whole number from 0 up, not {seed}.")
    if realisations * cells > MAX_VALUES:
        raise InputError(
            f"{realisations:,} realisations of {cells:,} cells are more than the {MAX_VALUES:,} "
            "values that one file may hold. Use larger cells, or several runs with other seeds."
        )
