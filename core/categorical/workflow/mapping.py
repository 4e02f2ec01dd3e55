"""The job that maps the most probable class."""

from __future__ import annotations

from collections.abc import Sequence

from ...io.featurefile import FeatureInput
from ...io.legend import Legend
from ...io.outputgrid import RasterFile
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...jobs.targets import read_targets
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ...specs import categorical as specs
from ...stats.support import Support, map_sample
from .. import outputs
from ..curves.ellipse import ellipse_of
from ..inputs.auxiliary import AuxiliaryRasters
from ..inputs.survey import Survey, default_side, read_classified
from ..reports import curves as curve_report
from ..reports import maps as map_report
from ..reports import methods as method_report
from ..reports import validation as validation_report
from ..settings import Settings

_PREVIEW_SIDE = 200  # Cells along a map that only the report shows.


class CategoryMap(Result):
    """The outputs of `map_categories`, the `legend` of its classes, and the other maps' `scales`.

    `expected_accuracy` comes with the report. It is the share, from 0 to 1, of the targets or else
    of the map's cells that can be expected to get their true class.
    """

    legend: Legend
    scales: dict[str, ColourScale]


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
    settings = Settings(method, neighbours, search_radius, directions)
    request = GridRequest(extent, cell_size, template, mask)
    found = read_classified(points, field, progress, estimating=bivariate is None)
    survey = Survey.of(found, bivariate, progress)
    legend, projection = survey.legend, found.projection
    wanted = read_targets(job, targets, projection)
    side = default_side(settings)
    output_grid = request.resolve(found, wanted, progress, side=side)
    auxiliary = AuxiliaryRasters.of(
        found, legend, prior, covariates, categorical_covariates, progress
    )
    known = auxiliary.at(found.xy, projection, f"the points of {found.name}", progress)

    fitted = survey.fit(settings, known, auxiliary.sources, progress.part(0, 0.2))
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
            RasterFile(job.path("probability"), survey.names),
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
            page, validation, survey.names, bool(wanted), supported.reach
        )
        map_report.add_covariates(page, used, auxiliary.names)
        map_report.add_map(page, shown, legend, previews, found.xy, supported)
        validation_report.add_validation(page, validation, survey.names, projection.unit)
        curve_report.add_pattern(page, fitted.estimate_, legend, projection.unit)
        method_report.add_map_methods(page, fitted, used, projection.unit)
    accuracy = validation.accuracy() if validation else None
    return job.finish(CategoryMap, legend=legend, scales=scales, expected_accuracy=accuracy)
