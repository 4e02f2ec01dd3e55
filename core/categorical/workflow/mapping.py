"""The job that maps the most probable class."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from ...io.featurefile import FeatureInput
from ...io.legend import Legend
from ...io.outputgrid import RasterFile
from ...io.points import Points
from ...io.pointtable import open_points
from ...io.rasters import RasterInput
from ...io.tables import TableInput
from ...jobs.gridrequest import ExtentInput, GridRequest
from ...jobs.job import FeatureOutput, FileOutput, Job, Result, runs
from ...jobs.targets import read_targets
from ...progress import QUIET, Progress
from ...reporting.colours import ColourScale
from ...reporting.report import Report
from ...specs import categorical as specs
from ...stats.depths import DepthsInput, Intervals, depth_fields
from ...stats.picking import thinned
from ...stats.support import map_sample
from .. import outputs
from ..boreholes import DepthMCP, Logs
from ..estimator import MCP
from ..inputs.auxiliary import THE_MAP, AuxiliaryRasters, Known
from ..inputs.survey import Survey
from ..reports import curves as curve_report
from ..reports import maps as map_report
from ..reports import methods as method_report
from ..reports import validation as validation_report
from ..settings import Settings

_LEARNT_INTERVALS = 12  # So many of the targets' own intervals stand for them all in a fit.
_SLICES_AT_ONCE = 25  # With more, blocks of cells get smaller, so that none takes long.


class CategoryMap(Result):
    """The outputs of `map_categories`, the `legend` of its classes, and the other maps' `scales`.

    `expected_accuracy` is the share, from 0 to 1, of the targets or else of the map's cells that
    can be expected to get their true class. It is None if there is only one point. `slices` names
    the slices of depth, if there are any.
    """

    legend: Legend
    scales: dict[str, ColourScale]
    slices: list[str]


@runs(specs.MAP_CATEGORIES)
def map_categories(
    job: Job,
    points: FeatureInput,
    field: str,
    *,
    from_field: str | None = None,
    to_field: str | None = None,
    depths: DepthsInput | None = None,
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
    veil: FeatureOutput | None = None,
    predictions: FeatureOutput | None = None,
    classes: FeatureOutput | None = None,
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
    fields = depth_fields(from_field, to_field, depths)
    survey = Survey.read(points, field, fields, depths, bivariate, progress)
    found, legend = cast(Points, survey.points), survey.legend
    names, projection = list(legend.names.values()), found.projection
    logs, slices = survey.logs, survey.slices
    if targets is not None and any(open_points(targets).find(name) is None for name in fields):
        fields = []
    wanted = read_targets(job, targets, projection, fields)
    output_grid = request.resolve(found, wanted, progress, side=survey.default_side(settings))
    auxiliary = AuxiliaryRasters.of(
        found, legend, prior, covariates, categorical_covariates, progress
    )
    at_points = auxiliary.at(survey.xy, projection, f"the points of {found.name}", progress)

    fitted = tested = survey.fit(settings, at_points, progress.part(0, 0.15))
    columns = list(survey.sliced.table.T) if survey.sliced else []
    by_slice: list[MCP] = [cast(DepthMCP, fitted).at_depth(one) for one in columns] or [fitted]
    used = auxiliary.say_used(fitted.used_covariates_, progress)
    supported, places = survey.support(fitted.bivariate_), map_sample(output_grid)
    known = auxiliary.at(places, projection, THE_MAP, progress)
    rasters = auxiliary.aligned(output_grid.grid, progress)
    supported.warn(places, progress, chosen=bool(output_grid.mask))
    if wanted:
        places, known = wanted.xy, auxiliary.at(wanted.xy, projection, "the targets", progress)
        supported.warn(places, progress, "the layer of targets")
        predicting = progress.part(0.15, 0.25).stage("Predicting at the targets")
        if logs and fields:
            intervals = Intervals.of(wanted.numbers)
            some = thinned(len(intervals), _LEARNT_INTERVALS)
            theirs = replace(survey, slices=Intervals.of(np.unique(wanted.numbers[some], axis=0)))
            if theirs.sliced and theirs.sliced.has_pairs:
                tested = theirs.fit(settings, at_points, predicting.still())
            chances = _at_own_depths(
                cast(DepthMCP, tested), logs, intervals, places, known, predicting
            )
        else:
            predictor = outputs.CellPredictor(by_slice, auxiliary.reader, predicting)
            chances = predictor.probabilities(places, known)
        headed = None if fields else slices
        wanted.write(job, outputs.prediction_columns(chances, legend, found.legend, headed))
    validation = None
    if len(tested.points_) > 1:
        testing = progress.part(0.25, 0.3).stage("Validating")
        validation = tested.validate(
            places, testing, prior=known.prior, covariates=known.covariates
        )

    page = Report.of(job, title or "Category map")
    areas = outputs.ClassAreas(output_grid.grid, list(legend.names), len(by_slice))
    if page or job.wants("output", "probability", "uncertainty"):
        fitted.check_size(output_grid.grid.size * len(by_slice))
        bands = partial(outputs.band_names, slices)
        files = [
            RasterFile(job.path("output"), bands(field), legend),
            RasterFile(job.path("probability"), bands(*names), previewed=False),
            RasterFile(job.path("uncertainty"), bands("Gini index")),
        ]
        previews = output_grid.write(
            outputs.CellPredictor(by_slice, auxiliary.reader, progress.still()),
            files,
            progress.part(0.3, 0.9).stage("Mapping"),
            rasters=rasters,
            cells=fitted.targets_at_once // (1 + len(by_slice) // _SLICES_AT_ONCE),
            watch=areas if page else None,
        )
    if job.wants("support"):
        job.write_features("support", supported.features(output_grid))
    if job.wants("veil"):
        job.write_features("veil", supported.features(output_grid, beyond=True))
    job.write_features("classes", outputs.class_table(legend))
    if page:
        progress.stage("Writing the report")
        validation_report.add_headline(page, validation, names, bool(wanted), supported.reach)
        map_report.add_covariates(page, used, auxiliary.names)
        supports = [survey.support(fitted.bivariate_, one >= 0) for one in columns] or [supported]
        map_report.add_map(page, output_grid, legend, previews[0], slices, supports)
        if logs and slices:
            map_report.add_volumes(
                page, names, areas.expected / areas.mapped[0].sum(), logs, slices
            )
        else:
            map_report.add_areas(page, output_grid, names, areas)
        map_report.add_uncertainty(page, output_grid, legend, previews[2], slices)
        validation_report.add_validation(page, validation, names, projection.unit)
        curve_report.add_pattern(page, fitted.estimate_, legend, projection.unit)
        method_report.add_map_methods(page, fitted, used, projection.unit)
    accuracy = validation.accuracy() if validation else None
    return job.finish(
        CategoryMap,
        legend=legend,
        scales=outputs.scales(legend),
        slices=slices.labels if slices else [],
        expected_accuracy=accuracy,
    )


def _at_own_depths(
    fitted: DepthMCP,
    logs: Logs,
    intervals: Intervals,
    xy: np.ndarray,
    known: Known,
    progress: Progress,
) -> np.ndarray:
    """Return the targets' probabilities (1, classes, m); NaN where no hole has their depth."""
    result = np.full((1, len(logs.classes), len(xy)), np.nan)
    ends, group = np.unique(intervals.tops + 1j * intervals.bottoms, return_inverse=True)
    for number, one in enumerate(ends):
        progress.update(number / len(ends))
        column, rows = logs.thickest(one.real, one.imag), group == number
        if column.max() >= 0:
            prior = None if known.prior is None else known.prior[rows]
            there = fitted.at_depth(column)
            result[0][:, rows] = there.predict_proba(
                xy[rows], prior, covariates=known.covariates[rows]
            ).T
    if unreached := int(np.isnan(result[0, 0]).sum()):
        progress.note(
            f"No hole was logged at the depth of {unreached:,} of the targets: left empty."
        )
    return result
