"""The whole jobs of category maps, from files to files."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..io.featurefile import FeatureInput
from ..io.outputgrid import DEFAULT_SIDE, RasterFile
from ..io.rasters import RasterInput, open_raster
from ..io.tables import TableInput
from ..jobs.gridrequest import ExtentInput, GridRequest
from ..jobs.job import FeatureOutput, FileOutput, Job, runs
from ..jobs.targets import read_targets
from ..progress import QUIET, Progress
from ..reporting.report import Report
from ..specs import categorical as specs
from ..specs.common import REALISATIONS, SEED
from ..stats.merging import distinct_places
from ..stats.support import Support, map_sample
from . import outputs
from .curves.ellipse import ellipse_of
from .curves.estimation import AS_GIVEN, Estimate
from .estimator import MCP, check_settings, estimate_curves
from .inputs.auxiliary import AuxiliaryRasters
from .inputs.cells import log_prior_grid, simulation_grid
from .inputs.points import match_classes, read_classified
from .inputs.trainingimage import read_training_image
from .reports import curves as curve_report
from .reports import maps as map_report
from .reports import methods as method_report
from .reports import validation as validation_report
from .results import BivariateProbabilities, CategoryMap, CategorySimulation
from .simulation.ensemble import MAX_CELLS, Tally, draw_realisations
from .simulation.simulator import Simulator

_BME_SIDE = 100  # Cells along a default map, since each takes a table to be fitted.
_PREVIEW_SIDE = 200  # Cells along a map that only the report shows.


@runs(specs.MAP_CATEGORIES)
def map_categories(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    covariates: RasterInput | Sequence[RasterInput] | None = None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None = None,
    prior: RasterInput | None = None,
    bivariate: TableInput | None = None,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    targets: FeatureInput | None = None,
    method: str = specs.METHOD.default,
    neighbours: int | None = None,
    search_radius: float | None = None,
    directions: int | None = None,
    output: FileOutput | None = None,
    probability: FileOutput | None = None,
    uncertainty: FileOutput | None = None,
    support: FeatureOutput | None = None,
    predictions: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> CategoryMap:
    """Map the most probable class, and the probability of each, from classified points.

    Examples
    --------
    >>> map_categories("outcrops.gpkg", "rock", cell_size=200, output="rocks.tif").output.name
    'rocks.tif'
    """
    request = GridRequest(extent, cell_size, template, mask)
    found = read_classified(points, field, progress, estimating=bivariate is None)
    classes = match_classes(found, bivariate, progress)
    legend, projection = classes.legend, found.projection
    wanted = read_targets(job, targets, projection)
    side = _BME_SIDE if method == "bme" else DEFAULT_SIDE
    output_grid = request.resolve(found, wanted, progress, side=side)
    auxiliary = AuxiliaryRasters.of(
        found, legend, prior, covariates, categorical_covariates, progress
    )
    known = auxiliary.at(found.xy, projection, f"the points of {found.name}", progress)

    fitted = MCP(method, neighbours, classes.model, directions or 0, None, search_radius)
    fitted.fit(
        found.xy,
        classes.codes,
        known.prior,
        progress.part(0, 0.2),
        covariates=known.covariates,
        sources=auxiliary.sources,
    )
    used = auxiliary.say_used(fitted.used_covariates_, progress)
    supported = Support.around(fitted.points_, ellipse_of(fitted.bivariate_).telling_distance)
    cells = map_sample(output_grid)
    auxiliary.at(cells, projection, "the map", progress)
    supported.warn(cells, progress)
    if wanted is not None:
        known = auxiliary.at(wanted.xy, projection, "the targets", progress)
        supported.warn(wanted.xy, progress, "the layer of targets")

    page, scales = Report.of(job, title or "Category map"), outputs.scales(legend)
    mapping = job.wants("output", "probability", "uncertainty")
    if mapping or page:
        shown = output_grid if mapping else output_grid.coarse(min(side, _PREVIEW_SIDE))
        fitted.check_size(shown.grid.size)
        files = [
            RasterFile(job.path("output"), [field], legend),
            RasterFile(job.path("probability"), classes.names),
            RasterFile(job.path("uncertainty"), ["Gini index"]),
        ]
        previews = shown.write(
            outputs.CellPredictor(fitted, auxiliary.reader, progress.still()),
            files,
            progress.part(0.2, 0.8).stage("Mapping"),
            rasters=auxiliary.aligned(shown.grid, progress),
            cells=fitted.targets_at_once,
        )
    if job.wants("support"):
        job.write_features("support", supported.features(output_grid))
    if wanted is not None and job.wants("predictions"):
        predicting = progress.part(0.8, 0.85).stage("Predicting at the targets")
        chances = fitted.predict_proba(
            wanted.xy, known.prior, predicting, covariates=known.covariates
        )
        wanted.write(job, outputs.prediction_columns(chances, legend, found.legend))

    validation = None
    if page:
        if len(fitted.points_) > 1:
            testing = progress.part(0.85, 0.95).stage("Validating")
            validation = fitted.validate(wanted.xy if wanted else cells, testing)
        progress.stage("Writing the report")
        validation_report.add_headline(
            page, validation, classes.names, bool(wanted), supported.reach
        )
        map_report.add_covariates(page, used, auxiliary.names)
        map_report.add_map(page, shown, legend, previews, found.xy, supported)
        validation_report.add_validation(page, validation, classes.names, projection.unit)
        curve_report.add_pattern(page, fitted.estimate_, legend, projection.unit)
        method_report.add_map_methods(page, fitted, used, projection.unit)
    accuracy = validation.accuracy() if validation else None
    return job.finish(CategoryMap, legend=legend, scales=scales, expected_accuracy=accuracy)


@runs(specs.SIMULATE_CATEGORIES)
def simulate_categories(
    job: Job,
    points: FeatureInput | None = None,
    field: str | None = None,
    *,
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
    check_settings(method, neighbours, search_radius)
    if points is None and bivariate is None:
        raise InputError("Give classified points, a table of bivariate probabilities, or both.")
    request, found = GridRequest(extent, cell_size, template, mask), None
    if points is not None:
        found = read_classified(points, field, progress, estimating=bivariate is None)
    classes = match_classes(found, bivariate, progress)
    side = _BME_SIDE if method == "bme" else DEFAULT_SIDE
    output_grid = request.resolve(found, None, progress, side=side, limit=MAX_CELLS)
    legend, projection = classes.legend, output_grid.projection
    auxiliary = AuxiliaryRasters.of(
        found, legend, prior, covariates, categorical_covariates, progress
    )

    xy, fitted, used = found.xy if found else np.empty((0, 2)), None, []
    fitting = progress.part(0, 0.1)
    if auxiliary.names:
        known = auxiliary.at(xy, projection, "the points", progress)
        fitted = MCP(method, None, classes.model, directions or 0).fit(
            xy,
            classes.codes,
            known.prior,
            fitting,
            covariates=known.covariates,
            sources=auxiliary.sources,
        )
        curves, used = fitted.estimate_, auxiliary.say_used(fitted.used_covariates_, progress)
    elif classes.model:
        curves = Estimate(classes.model, AS_GIVEN)
    else:
        curves = estimate_curves(xy, classes.codes, method, directions or 0, None, fitting)
    model, cells, log_prior = curves.model, map_sample(output_grid), None
    auxiliary.at(cells, projection, "the map", progress)
    if found:
        distinct = xy[distinct_places(xy, tolerance=0).first]
        Support.around(distinct, ellipse_of(model).telling_distance).warn(cells, progress)
    if auxiliary.prior or used:
        log_prior = log_prior_grid(
            output_grid,
            outputs.CellPrior(fitted, auxiliary.reader, model.shares),
            auxiliary.aligned(output_grid.grid, progress),
            model.shares,
            progress.part(0.1, 0.15).stage("Mapping the prior"),
        )
    indices = np.searchsorted(model.classes, classes.codes)
    simulator = Simulator(
        model,
        *simulation_grid(output_grid, xy, indices, progress),
        method=method,
        neighbours=neighbours,
        search_radius=search_radius,
        log_prior=log_prior,
    )
    simulator.check_size(realisations)

    page = Report.of(job, title or "Simulated category maps")
    tally = Tally(simulator, job.wants("frequency"), page is not None)
    drawing = progress.part(0.15, 0.95).stage("Drawing the realisations")
    maps = draw_realisations(simulator, realisations, seed, drawing)
    counted = (tally.add(drawn, progress) for drawn in maps)
    previews = outputs.write_realisations(
        job.path("output"), output_grid, legend, counted, realisations
    )
    if path := job.path("frequency"):
        outputs.write_frequencies(path, output_grid, classes.names, tally, progress)
    if tally.forbidden:
        progress.warn(
            f"Over all realisations, {tally.forbidden:,} pairs of adjacent cells break a "
            "forbidden transition, because the points or the cells around left no other class."
        )
    if page:
        progress.stage("Writing the report")
        shares = np.array(tally.shares)
        map_report.add_realisations(page, output_grid, legend, previews, shares, model.shares)
        map_report.add_covariates(page, used, auxiliary.names)
        curve_report.add_pattern(page, curves, legend, projection.unit, tally.curves)
        method_report.add_simulation_methods(page, simulator, curves, used, projection.unit)
    scales = {"frequency": outputs.scales(legend)["probability"]}
    return job.finish(CategorySimulation, legend=legend, scales=scales)


@runs(specs.BIVARIATE_PROBABILITIES)
def bivariate_probabilities(
    job: Job,
    points: FeatureInput | None = None,
    field: str | None = None,
    *,
    training_image: RasterInput | None = None,
    directions: int | None = None,
    bandwidth: float | None = None,
    method: str = specs.METHOD.default,
    output: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> BivariateProbabilities:
    """Estimate how likely each pair of classes is, by distance and direction.

    Examples
    --------
    >>> bivariate_probabilities("outcrops.gpkg", "rock", output="pattern.csv").output.name
    'pattern.csv'
    """
    progress = progress.part(0, 0.8)
    if points is not None and training_image is None:
        found = read_classified(points, field, progress)
        curves = estimate_curves(
            found.xy, found.classes, method, directions or 0, bandwidth, progress
        )
        legend, projection = found.legend, found.projection
        labels = list(legend.names.values())
    elif points is None and training_image is not None:
        image, counting = open_raster(training_image), progress.stage("Counting pairs of cells")
        model, legend, projection = read_training_image(image, directions or 0, counting)
        curves = Estimate(model, "counted on a training image")
        labels = list(map(str, legend.names))
    else:
        raise InputError("Give either points with their class, or a training image; not both.")
    names = list(legend.names.values())
    job.write_features("output", outputs.bivariate_table(curves.model, labels, names))
    if page := Report.of(job, title or "Bivariate probabilities"):
        progress.stage("Writing the report")
        curve_report.add_curves(page, curves, legend, projection.unit)
        method_report.add_curve_methods(page, curves)
    return job.finish(BivariateProbabilities)
