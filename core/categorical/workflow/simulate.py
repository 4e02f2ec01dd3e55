"""The job that draws realisations of classes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.legend import Legend
from ...io.outputgrid import RasterFile
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FileOutput, Job, Result, runs
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ...specs import categorical as specs
from ...specs.common import REALISATIONS, SEED
from ...stats.depths import DepthsInput, depth_fields
from ...stats.support import map_sample
from .. import outputs
from ..fitting.estimation import AS_GIVEN, Estimate, estimate
from ..inputs.auxiliary import THE_MAP, AuxiliaryRasters
from ..inputs.cells import log_prior_grid, simulation_grid
from ..inputs.survey import Survey
from ..reports import curves as curve_report
from ..reports import maps as map_report
from ..reports import methods as method_report
from ..settings import Settings
from ..simulation.beds import SectionSimulator, SliceSimulator
from ..simulation.ensemble import MAX_CELLS, Tally, draw_realisations
from ..simulation.simulator import Simulator


class CategorySimulation(Result):
    """The outputs of `simulate_categories`, the `legend` of its classes, colour `scales`, and the
    names of the `slices` of depth, if there are any."""

    legend: Legend
    scales: dict[str, ColourScale]
    slices: list[str]


@runs(specs.SIMULATE_CATEGORIES)
def simulate_categories(
    job: Job,
    points: FeatureInput | None = None,
    field: str | None = None,
    *,
    from_field: str | None = None,
    to_field: str | None = None,
    depths: DepthsInput | None = None,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    prior: RasterInput | None = None,
    bivariate: TableInput | None = None,
    realisations: int = REALISATIONS.default,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    method: str = specs.METHOD.default,
    neighbours: int | None = None,
    search_radius: float | None = None,
    directions: int | None = None,
    seed: int = SEED.default,
    output: FileOutput | None = None,
    frequency: FileOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> CategorySimulation:
    """Draw equally plausible maps of classes that honour the points.

    Examples
    --------
    >>> simulate_categories("outcrops.gpkg", "rock", cell_size=200, output="maps.tif").output.name
    'maps.tif'
    """
    settings = Settings(method, neighbours, search_radius, directions)
    if points is None and bivariate is None:
        raise InputError("Give classified points, a table of bivariate probabilities, or both.")
    request = GridRequest(extent, cell_size, template, mask)
    fields = depth_fields(from_field, to_field, depths)
    survey = Survey.read(points, field, fields, depths, bivariate, progress)
    found, slices = survey.points, survey.slices
    side, limit = survey.default_side(settings), MAX_CELLS // len(slices or [0])
    output_grid = request.resolve(found, None, progress, side=side, limit=limit)
    legend, projection = survey.legend, output_grid.projection
    auxiliary = AuxiliaryRasters.of(
        found, legend, prior, covariates, categorical_covariates, progress
    )

    fitted, used, fitting = None, [], progress.part(0, 0.1)
    if auxiliary.names:
        known = auxiliary.at(survey.xy, projection, "the points", progress)
        fitted = survey.fit(Settings(method, directions=directions), known, fitting)
        curves, used = fitted.estimate_, auxiliary.say_used(fitted.used_covariates_, progress)
    elif survey.model:
        curves = Estimate(survey.model, AS_GIVEN)
    else:
        trial, classes = survey.trial(fitting), tuple(legend.names)
        curves = estimate(trial, classes, method == "tuned", directions or 0, None, fitting)
    model, cells, log_prior = curves.model, map_sample(output_grid), None
    auxiliary.at(cells, projection, THE_MAP, progress)
    if found:
        survey.support(model).warn(cells, progress, chosen=bool(output_grid.mask))
    if auxiliary.prior or used:
        mapping = progress.part(0.1, 0.15).stage("Mapping the prior")
        rasters = auxiliary.aligned(output_grid.grid, progress)
        log_prior = log_prior_grid(output_grid, rasters, auxiliary.reader, fitted, model, mapping)
    logs = survey.sliced
    indices = logs.table if logs else np.searchsorted(model.classes, survey.codes)
    grid, codes = simulation_grid(output_grid, survey.xy, indices, progress)
    simulator: Simulator
    if logs:
        simulator = SliceSimulator(model, logs, grid, codes, settings, log_prior)
    elif model.bedding:
        simulator = SectionSimulator(model, model.bedding, grid, codes, settings, log_prior)
    else:
        simulator = Simulator(model, grid, codes, settings, log_prior)
    simulator.check_size(realisations)

    page = Report.of(job, title or "Simulated category maps")
    tally = Tally(simulator, len(slices or [0]), job.wants("frequency"), page is not None)
    drawing = progress.part(0.15, 0.95).stage("Drawing the realisations")
    drawn = draw_realisations(simulator, realisations, seed, drawing)
    maps = (one for whole in drawn for one in tally.add(whole, progress))
    titles = (f"Realisation {n + 1}" for n in range(realisations))
    bands = [name for title in titles for name in outputs.band_names(slices, title)]
    previews = outputs.write_realisations(
        RasterFile(job.path("output"), bands), output_grid, legend, maps, len(slices or range(4))
    )
    if path := job.path("frequency"):
        names = outputs.band_names(slices, *legend.names.values())
        outputs.write_frequencies(path, output_grid, names, tally, progress)
    if tally.forbidden:
        progress.warn(
            f"Over all realisations, {tally.forbidden:,} pairs of adjacent cells break a "
            "forbidden transition, because the points or the cells around left no other class."
        )
    if page:
        progress.stage("Writing the report")
        names, shares = list(legend.names.values()), np.mean(tally.shares, axis=0)
        map_report.add_realisations(page, output_grid, legend, previews, slices, realisations)
        if survey.logs and slices:
            map_report.add_volumes(page, names, shares, survey.logs, slices)
        else:
            map_report.add_simulated_areas(page, output_grid, names, shares[0])
        map_report.add_covariates(page, used, auxiliary.names)
        curve_report.add_pattern(page, curves, legend, projection.unit, tally.curves)
        method_report.add_simulation_methods(page, simulator, curves, used, projection.unit)
    scales = {"frequency": outputs.scales(legend)["probability"]}
    labels = slices.labels if slices else []
    return job.finish(CategorySimulation, legend=legend, scales=scales, slices=labels)
