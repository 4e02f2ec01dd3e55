"""The job of the tool Simulate surfaces."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.rasters import RasterInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ...specs import kriging as specs
from ...specs.common import REALISATIONS, SEED
from ...stats.depths import DepthsInput, depth_fields
from ..assessment import places_to_predict
from ..inputs import read_measurements
from ..outputs.layers import write_supports
from ..outputs.surfaces import supported_sample
from ..reports.methods import add_methods
from ..reports.simulation import add_realisations
from ..settings import Anchoring, Binning, Bounds, Fixed, Form, Settings
from ..simulation.conditional import MAX_CELLS, ConditionalSimulation, realisation_blocks
from ..simulation.raster import write_realisations
from ..slices import by_depth, cut, error_correlations, fit_slices

MAX_VALUES = 5_000_000_000  # In all realisations together: a file of about 20 GB.


class SimulationResult(Result):
    """The outputs of `simulate_values`, the colour `scale` that suits all realisations, and
    the depths of their `slices` in words, which is empty without depths."""

    scale: ColourScale
    slices: list[str]


@runs(specs.SIMULATE_VALUES)
def simulate_values(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    from_field: str | None = None,
    to_field: str | None = None,
    depths: DepthsInput | None = None,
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
    veil: FeatureOutput | None = None,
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
    logs = depth_fields(from_field, to_field, depths)
    data = read_measurements(
        points, field, covariates, categorical_covariates, settings, progress, model, logs
    )
    parts, request = cut(data, depths, progress), GridRequest(extent, cell_size, template, mask)
    grid = request.resolve(data.points, None, progress, limit=MAX_CELLS // len(parts))
    _check_draws(realisations, grid.grid.size * len(parts))
    aligned = data.covariates.aligned(grid.grid, progress)

    slices, simulations = fit_slices(parts, progress.part(0, 0.25)), []
    preparing = progress.part(0.25, 0.35).stage("Preparing the random fields")
    for step, one in zip(by_depth(parts, preparing), slices):
        places_to_predict(data, grid, None, one.support, step)  # For its warnings.
        simulations.append(ConditionalSimulation(one.fitted, grid, aligned, step))
    drawing = progress.part(0.35, 0.9).stage("Drawing realisations")
    links = error_correlations(slices).diagonal(1).tolist()
    blocks = realisation_blocks(simulations, realisations, seed, links, drawing)
    summary = write_realisations(job.path("output"), grid, blocks, slices, realisations)
    if not summary.cells:
        raise InputError("The covariates have no values on the map. Check its extent.")
    write_supports(job, slices, grid)

    sample = supported_sample(np.concatenate(summary.pictures), grid, slices[0].support)
    scale = ColourScale.over(sample, label=field)
    if page := Report.of(job, title or f"Simulated surfaces of {field}"):
        progress.stage("Writing the report")
        add_methods(page, slices[0].fitted, parts[0], matched=False)
        add_realisations(page, summary, slices, grid, scale)
    labels = [part.label for part in parts if part.depth]
    return job.finish(SimulationResult, scale=scale, slices=labels)


def _check_draws(realisations: int, cells: int) -> None:
    if realisations * cells > MAX_VALUES:
        raise InputError(
            f"{realisations:,} realisations of {cells:,} cells are more than the {MAX_VALUES:,} "
            "values that one file may hold. Use larger cells, or several runs with other seeds."
        )
