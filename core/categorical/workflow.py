"""The whole jobs of category maps, from files to files."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io.featurefile import FeatureInput
from ..io.gridrequest import ExtentInput, GridRequest
from ..io.job import FeatureOutput, FileOutput, Holds, Job, Result, pick
from ..io.legend import Legend
from ..io.outputgrid import DEFAULT_SIDE, Output
from ..io.rasters import RasterInput, open_raster
from ..io.tables import TableInput
from ..io.targets import read_targets
from ..progress import QUIET, Progress
from ..reporting.report import Report
from . import outputs
from .estimator import MCP, METHODS
from .inputs.cells import simulation_grid
from .inputs.points import match_classes, read_classified
from .inputs.prior import PriorRaster
from .inputs.trainingimage import read_training_image
from .reports import curves as curve_report
from .reports import maps as map_report
from .simulation.ensemble import MAX_CELLS, Tally, draw_realisations
from .simulation.simulator import NEIGHBOURS, Simulator

BME_SIDE = 100  # Cells along a default map, since each takes a table to be fitted.

_MAP_OUTPUTS = {
    "output": Holds.CLASSES,
    "probability": Holds.BANDS,
    "uncertainty": Holds.VALUES,
    "predictions": Holds.LAYER,
    "report": Holds.FILE,
}
_SIMULATION_OUTPUTS = {"output": Holds.BANDS, "frequency": Holds.BANDS, "report": Holds.FILE}
_CURVE_OUTPUTS = {"output": Holds.TABLE, "report": Holds.FILE}


@dataclass(frozen=True)
class CategoryMap(Result):
    """The outputs of `map_categories`, and the `legend` of its classes."""

    output: Path | None
    probability: Path | None
    uncertainty: Path | None
    predictions: Path | str | None
    report: Path | None
    legend: Legend


@dataclass(frozen=True)
class CategorySimulation(Result):
    """The outputs of `simulate_categories`, and the `legend` of its classes."""

    output: Path | None
    frequency: Path | None
    report: Path | None
    legend: Legend


@dataclass(frozen=True)
class BivariateProbabilities(Result):
    """The outputs of `bivariate_probabilities`."""

    output: Path | str | None
    report: Path | None


def map_categories(
    points: FeatureInput,
    field: str,
    *,
    bivariate: TableInput | None = None,
    prior: RasterInput | None = None,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    targets: FeatureInput | None = None,
    method: str = "tuned",
    neighbours: int | None = None,
    directions: int | None = None,
    output: FileOutput | None = None,
    probability: FileOutput | None = None,
    uncertainty: FileOutput | None = None,
    predictions: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> CategoryMap:
    """Map the most probable class, and the probability of each, from classified points."""
    with Job(locals(), _MAP_OUTPUTS) as job:
        progress, method = job.progress, pick(method, METHODS, "method")
        request = GridRequest(extent, cell_size, template, mask)
        found = read_classified(points, field, progress, estimating=bivariate is None)
        classes = match_classes(found, bivariate, progress)
        legend, names = classes.legend, classes.names
        places = read_targets(job, targets, found.projection)
        page, output_grid = Report.of(job, "Category map"), None
        mapping = job.wants("output", "probability", "uncertainty")
        if mapping or page:
            side = BME_SIDE if method == "bme" else DEFAULT_SIDE
            output_grid = request.resolve(found, places, progress, side=side)
            output_grid = output_grid if mapping else output_grid.coarse(min(side, 200))

        raster = None if prior is None else open_raster(prior)
        known = PriorRaster(raster, legend, found.projection, progress) if raster else None
        rasters = []
        if raster and output_grid:
            rasters = [raster.aligned(output_grid.grid, "the map", progress)]
        fitted = MCP(method, neighbours, classes.model, directions or 0)
        at_points = known.at(found.xy, found.name) if known else None
        fitted.fit(found.xy, classes.codes, at_points, progress.part(0, 0.1))

        if output_grid:
            fitted.check_size(output_grid.grid.size)
            files = [
                Output(job.path("output"), [field], legend),
                Output(job.path("probability"), names),
                Output(job.path("uncertainty"), ["Gini index"]),
            ]
            predictor = outputs.CellPredictor(
                fitted, known.bands if known else [], progress.still()
            )
            cells = 256 if method == "bme" else 1 << 14
            previews = output_grid.write(
                predictor, files, progress.part(0.1, 0.85), rasters=rasters, cells=cells
            )
        if places is not None and job.wants("predictions"):
            at_targets = known.at(places.xy, "the targets") if known else None
            chances = fitted.predict_proba(places.xy, at_targets, progress.part(0.85, 0.9))
            places.write(job, outputs.prediction_columns(chances, legend, found.legend))
        if page and output_grid:
            truth, held_out = fitted.leave_one_out(progress.part(0.9, 1))
            map_report.add_accuracy(page, truth, held_out)
            map_report.add_map(page, output_grid, legend, previews, found.xy)
            map_report.add_validation(page, truth, held_out, names)
            for finding in curve_report.summary(fitted.bivariate_, names, found.projection.unit):
                page.finding(finding)
            curve_report.add_curves(page, fitted.bivariate_, names, fitted.estimate_.smoothing)
        return job.finish(CategoryMap, legend=legend)


def simulate_categories(
    points: FeatureInput | None = None,
    field: str | None = None,
    *,
    bivariate: TableInput | None = None,
    realisations: int = 10,
    mask: FeatureInput | None = None,
    cell_size: float | None = None,
    extent: ExtentInput | None = None,
    template: RasterInput | None = None,
    method: str = "tuned",
    neighbours: int | None = None,
    directions: int | None = None,
    seed: int = 1,
    output: FileOutput | None = None,
    frequency: FileOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> CategorySimulation:
    """Draw equally plausible maps of classes that honour the points."""
    with Job(locals(), _SIMULATION_OUTPUTS) as job:
        progress, method = job.progress, pick(method, METHODS[:2], "method")
        if points is None and bivariate is None:
            raise InputError("Give classified points, a table of bivariate probabilities, or both.")
        request, found = GridRequest(extent, cell_size, template, mask), None
        if points is not None:
            found = read_classified(points, field, progress, estimating=bivariate is None)
        classes = match_classes(found, bivariate, progress)
        output_grid = request.resolve(found, None, progress, limit=MAX_CELLS)
        xy, model, smoothing = found.xy if found else np.empty((0, 2)), classes.model, "As given"
        if model is None:
            fitted = MCP(method, directions=directions or 0)
            fitted.fit(xy, classes.codes, progress=progress.part(0, 0.05))
            model, smoothing = fitted.bivariate_, fitted.estimate_.smoothing
        indices = np.searchsorted(model.classes, classes.codes)
        grid, data = simulation_grid(output_grid, xy, indices, progress)
        simulator = Simulator(model, grid, data, neighbours or NEIGHBOURS, method == "tuned")

        page = Report.of(job, "Simulated category maps")
        tally = Tally(simulator, job.wants("frequency"), page is not None)
        maps = draw_realisations(simulator, realisations, seed, progress.part(0.05, 0.95))
        counted = (tally.add(drawn, progress) for drawn in maps)
        previews = outputs.write_realisations(
            job.path("output"), output_grid, classes.legend, counted, realisations
        )
        if path := job.path("frequency"):
            outputs.write_frequencies(path, output_grid, classes.names, tally, progress)
        if tally.forbidden:
            progress.warn(
                f"Over all realisations, {tally.forbidden:,} pairs of adjacent cells break a "
                "forbidden transition, because the points or the cells around left no other class."
            )
        if page:
            shares = np.array(tally.shares)
            map_report.add_realisations(page, output_grid, classes.legend, model, previews, shares)
            curve_report.add_curves(page, model, classes.names, smoothing, tally.curves)
        return job.finish(CategorySimulation, legend=classes.legend)


def bivariate_probabilities(
    points: FeatureInput | None = None,
    field: str | None = None,
    *,
    training_image: RasterInput | None = None,
    directions: int | None = None,
    bandwidth: float | None = None,
    method: str = "tuned",
    output: FeatureOutput | None = None,
    report: FileOutput | None = None,
    title: str | None = None,
    progress: Progress = QUIET,
) -> BivariateProbabilities:
    """Estimate how likely each pair of classes is, by distance and direction."""
    with Job(locals(), _CURVE_OUTPUTS) as job:
        progress, method = job.progress.part(0, 0.8), pick(method, METHODS[:2], "method")
        if points is not None and training_image is None:
            found = read_classified(points, field, progress)
            fitted = MCP(method, directions=directions or 0, bandwidth=bandwidth)
            fitted.fit(found.xy, found.classes, progress=progress)
            model, legend, projection = fitted.bivariate_, found.legend, found.projection
            smoothing, labels = fitted.estimate_.smoothing, list(legend.names.values())
        elif points is None and training_image is not None:
            image = open_raster(training_image)
            model, legend, projection = read_training_image(image, directions or 0, progress)
            smoothing, labels = "Counted on the training image", list(map(str, legend.names))
        else:
            raise InputError("Give either points with their class, or a training image; not both.")
        names = list(legend.names.values())
        job.write_features("output", outputs.bivariate_table(model, labels, names))
        if page := Report.of(job, "Bivariate probabilities"):
            for finding in curve_report.summary(model, names, projection.unit):
                page.finding(finding)
            page.table(["Class", "Share"], zip(names, (f"{p:.1%}" for p in model.shares)))
            curve_report.add_curves(page, model, names, smoothing)
        return job.finish(BivariateProbabilities)
