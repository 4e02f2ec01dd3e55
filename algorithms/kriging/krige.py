"""The tool that interpolates a field, with error bars."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...core.io.outputgrid import Output, OutputGrid
from ...core.io.rasters import Raster
from ..common import parameters as declare
from ..common import styles
from ..common.base import Tool
from ..common.outputgrid import grid_parameters, read_output_grid
from ..common.parameters import Parameter
from ..common.points import counted
from ..common.run import Run
from ..common.targets import Targets, predictions_parameter, read_targets, targets_parameter
from .inputs import Survey, model_parameters, point_parameters, read_survey

_RASTERS = ("OUTPUT", "STD_ERROR", "LOCAL_MEAN", "EXCEEDANCE")


class Krige(Tool):
    title = "Kriging"
    about = """Interpolates a measured field, such as rainfall or a soil property, and maps the
    error of the result. There is nothing to tune: the variogram is fitted for you, and its range,
    direction and variance change across the map where the points show that they do.

    The report says how well points are predicted from the others, and whether the error bars
    hold. The method is locally stationary kriging (Crippa and De Carlo, after Fouedjio)."""
    example = """Choose wells.gpkg of the sample data and its field depth. Add elevation.tif as a
    covariate, and a threshold of 5 to map the chance that groundwater lies deeper than 5 m."""
    keywords = ("interpolation", "geostatistics", "variogram", "surface", "idw", "uncertainty")

    def declare(self) -> list[Parameter]:
        saved = "From the tool Local variograms. It replaces the settings of the fit."
        return [
            *point_parameters(),
            declare.number("THRESHOLD", "Threshold", "Map the probability of a value above this."),
            *grid_parameters(),
            targets_parameter(),
            declare.advanced(declare.model("Saved variograms", saved, optional=True)),
            *model_parameters(),
            declare.raster_output("OUTPUT", "Prediction"),
            declare.raster_output("STD_ERROR", "Standard error"),
            declare.raster_output("LOCAL_MEAN", "Local mean", made=False),
            declare.raster_output("EXCEEDANCE", "Probability of exceeding the threshold"),
            predictions_parameter(),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.kriging import modelreport, validationreport
        from ...core.kriging.storage import SavedModel

        path, threshold = run.optional_file("MODEL"), run.number("THRESHOLD")
        if threshold is None and run.results.pop("EXCEEDANCE", None):
            run.progress.note(
                "There is no threshold, so no probability of exceeding it was mapped."
            )
        survey = read_survey(run, SavedModel.load(path) if path else None)
        points, report = survey.points, run.report()
        targets = read_targets(run, points.projection)
        mapping, output_grid = any(name in run.results for name in _RASTERS), None
        if mapping or report:
            output_grid = read_output_grid(run, points, targets)
            output_grid = output_grid if mapping else output_grid.coarse()
        rasters = [
            r.aligned(output_grid.grid, "the map", run.progress)
            for r in survey.rasters
            if output_grid
        ]

        fitted = survey.fit(run.progress.part(0, 0.25))
        if output_grid:
            pictures = _write_maps(run, survey, output_grid, rasters, threshold)
        if targets is not None and run.given("PREDICTIONS"):
            _write_predictions(run, survey, targets, threshold)
        if report and output_grid:
            modelreport.add_maps(report, output_grid, pictures, points.xy)
            progress = run.progress.part(0.75, 0.95)
            validationreport.add_quick_validation(report, fitted, progress, saved=bool(path))
            modelreport.add_model(
                report, fitted, survey.names, points.projection.unit, run.progress
            )


def _write_maps(
    run: Run,
    survey: Survey,
    output_grid: OutputGrid,
    rasters: list[Raster],
    threshold: float | None,
) -> list[tuple[str, str, np.ndarray]]:
    """Write the rasters, and return the title, colours and preview of those for the report."""
    from ...core.kriging import maps

    name = survey.variable
    outputs = [
        Output(run.output("OUTPUT", styles.ramp()), [name]),
        Output(run.output("STD_ERROR", styles.ramp(styles.HEAT)), [f"Standard error of {name}"]),
        Output(run.output("LOCAL_MEAN", styles.ramp()), [f"Local mean of {name}"]),
    ]
    if threshold is not None:
        path = run.output("EXCEEDANCE", styles.ramp(styles.DIVERGING, 0, 1))
        outputs.append(Output(path, [f"Probability of {name} > {threshold:g}"]))
    function = partial(maps.surfaces, survey.kriging, threshold, run.progress.still())
    progress = run.progress.part(0.25, 0.7)
    previews = output_grid.write(
        function, outputs, progress, rasters=rasters, cells=maps.BLOCK_CELLS
    )
    if rasters and np.isnan(previews[0]).all():
        run.progress.warn("The map is empty, because the covariates have no values on it.")
    titles = [output.descriptions[0] for output in outputs]
    colours = ("viridis", "YlOrBr", "viridis", "RdBu_r")
    pictures = list(zip(titles, colours, (preview[0] for preview in previews)))
    return pictures if threshold is not None else pictures[:2]


def _write_predictions(run: Run, survey: Survey, targets: Targets, threshold: float | None) -> None:
    covariates = survey.covariates(targets.map_xy, survey.points.projection.crs)
    if lacking := int(np.isnan(covariates).any(axis=1).sum()):
        run.progress.warn(f"Targets: {counted(lacking)} with no covariate left without prediction.")
    found = survey.kriging.predict(targets.xy, covariates, run.progress.part(0.7, 0.75))
    columns = {
        "predicted": found.mean,
        "std_error": found.std_error,
        "lower90": found.quantile(0.05),
        "upper90": found.quantile(0.95),
    }
    if threshold is not None:
        columns["exceedance"] = found.exceedance(threshold)
    targets.write(run, columns)
