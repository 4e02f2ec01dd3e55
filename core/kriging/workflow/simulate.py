"""The job of the tool Simulate surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.rasters import RasterInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ...specs import kriging as specs
from ...specs.common import REALISATIONS, SEED
from ..assessment import places_to_predict, support_of
from ..inputs import read_measurements
from ..outputs.maps import supported_sample
from ..reports.methods import add_methods
from ..settings import Anchoring, Binning, Bounds, Fixed, Form, Settings
from ..simulation.conditional import MAX_CELLS, ConditionalSimulation
from ..simulation.raster import write_realisations
from ..simulation.report import add_realisations

MAX_VALUES = 5_000_000_000  # In all realisations together: a file of about 20 GB.


class SimulationResult(Result):
    """The outputs of `simulate_values`, and the colour `scale` that suits all realisations."""

    scale: ColourScale


@runs(specs.SIMULATE_VALUES)
def simulate_values(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    realisations: int = REALISATIONS.default,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    model: str | Path | None = None,
    method: str = specs.METHOD.default,
    variogram: str = specs.VARIOGRAM.default,
    transform: str = specs.TRANSFORM.default,
    neighbours: int | None = None,
    bandwidth: float | None = None,
    anchors_per_side: int | None = None,
    angles: int = specs.ANGLES.default,
    lags: int = specs.LAGS.default,
    kernel: str = specs.KERNEL.default,
    smoothness: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    range: float | None = None,
    minor_range: float | None = None,
    azimuth: float | None = None,
    smoothing_width: float | None = None,
    cutoff: float | None = None,
    seed: int = SEED.default,
    output: FileOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> SimulationResult:
    """Draw equally plausible surfaces of a measured field, under the model that `krige` fits.

    They include the nugget, so in each cell they have the mean and standard error of `krige`.

    Examples
    --------
    >>> simulate_values("wells.gpkg", "depth", cell_size=200, output="depths.tif").output.name
    'depths.tif'
    """
    settings = Settings(
        Form(method, variogram, transform, neighbours),
        Bounds(minimum, maximum),
        Anchoring(bandwidth, anchors_per_side, smoothing_width),
        Binning(angles, lags, kernel, cutoff),
        Fixed(smoothness, sill, nugget, range, minor_range, azimuth),
    )
    data = read_measurements(
        points, field, covariates, categorical_covariates, settings, progress, model
    )
    request = GridRequest(extent, cell_size, template, mask)
    grid = request.resolve(data.points, None, progress, limit=MAX_CELLS)
    _check_draws(realisations, grid.grid.size)
    aligned = data.covariates.aligned(grid.grid, progress)

    fitted = data.fit(progress.part(0, 0.25))
    support = support_of(fitted)
    places_to_predict(data, grid, None, support, progress)  # For its warnings.
    preparing = progress.part(0.25, 0.35).stage("Preparing the random fields")
    simulation = ConditionalSimulation(fitted, grid, aligned, preparing)
    drawing = progress.part(0.35, 0.9).stage("Drawing realisations")
    blocks = simulation.blocks(realisations, seed, drawing)
    summary = write_realisations(job.path("output"), grid, blocks, field, realisations)
    if not summary.cells:
        raise InputError("The covariates have no values on the map. Check its extent.")

    scale = ColourScale.over(supported_sample(summary.pictures, grid, support), label=field)
    if page := Report.of(job, title or f"Simulated surfaces of {field}"):
        progress.stage("Writing the report")
        veil = ~support.mask(grid) & np.isfinite(summary.expected)
        add_methods(page, fitted, data, matched=False)
        add_realisations(page, summary, fitted, grid, scale, veil)
    return job.finish(SimulationResult, scale=scale)


def _check_draws(realisations: int, cells: int) -> None:
    if realisations * cells > MAX_VALUES:
        raise InputError(
            f"{realisations:,} realisations of {cells:,} cells are more than the {MAX_VALUES:,} "
            "values that one file may hold. Use larger cells, or several runs with other seeds."
        )
