"""The tool that fits, shows and saves the variograms."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY

from ...core.geo.projection import full_turn, unwrap
from ...core.io.outputgrid import Output
from ..common import compat, styles
from ..common import parameters as declare
from ..common.base import Tool
from ..common.outputgrid import grid_parameters, read_output_grid
from ..common.parameters import Parameter
from ..common.run import Run
from .inputs import Survey, model_parameters, point_parameters, read_survey
from .symbols import graduated


class LocalVariograms(Tool):
    title = "Local variograms"
    about = """Shows how the range, direction and variance of a measured field change across the
    map, as ellipses and as a raster. The report draws the variograms and their fits.

    The saved model can be given to the tool Kriging, which then skips the fit. You do not need
    this tool just to interpolate."""
    example = """Choose wells.gpkg of the sample data and its field depth. The ellipses are pale
    along the river, where the water table is calm, and dark in the hills."""
    keywords = ("kriging", "geostatistics", "semivariogram", "anisotropy", "non-stationary")

    def declare(self) -> list[Parameter]:
        return [
            *point_parameters(),
            *grid_parameters(),
            *model_parameters(),
            declare.model_output("Saved variograms"),
            declare.features_output("ANCHORS", "Anisotropy ellipses", compat.POLYGON_LAYER),
            declare.raster_output("PARAMETERS", "Variogram parameters"),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.kriging import maps, modelreport, validationreport
        from ...core.kriging.storage import SavedModel

        survey = read_survey(run)
        projection = survey.points.projection
        output_grid = read_output_grid(run, survey.points) if run.given("PARAMETERS") else None
        fitted = survey.fit(run.progress.part(0, 0.4))
        if path := run.output("MODEL"):
            SavedModel(fitted.model, projection, survey.variable, survey.names).save(path)
        if run.given("ANCHORS"):
            _write_ellipses(run, survey)
        if output_grid:
            output = Output(run.output("PARAMETERS", styles.ramp(styles.HEAT)), maps.PARAMETERS)
            function = partial(maps.parameters, fitted.model.field)
            output_grid.write(function, [output], run.progress.part(0.4, 0.6))
        if report := run.report():
            modelreport.add_model(report, fitted, survey.names, projection.unit, run.progress)
            validationreport.add_quick_validation(report, fitted, run.progress.part(0.65, 1))


def _write_ellipses(run: Run, survey: Survey) -> None:
    from ...core.kriging import ellipses, maps

    field, points = survey.kriging.model.field, survey.points
    anchors = ellipses.shown_anchors(survey.kriging)
    table = maps.parameters(field, anchors)
    deviation = ellipses.deviations(survey.kriging, anchors)
    fields = [(name, float) for name in ("std_dev", *maps.PARAMETERS)]
    shapes = [_polygon(ring, survey) for ring in ellipses.outlines(field, anchors, points.xy)]
    rows = np.column_stack([deviation, table])
    run.write_features("ANCHORS", fields, rows, shapes, compat.WkbType.Polygon, points.crs)
    limits = np.unique(np.linspace(*ellipses.colour_range(deviation), len(styles.HEAT) + 1))
    run.style("ANCHORS", graduated("std_dev", limits.tolist(), styles.HEAT, polygons=True))


def _polygon(ring: np.ndarray, survey: Survey) -> Any:
    projection = survey.points.projection
    xy = unwrap(projection.unproject(ring), full_turn(projection.crs))
    return QgsGeometry.fromPolygonXY([[QgsPointXY(x, y) for x, y in xy.tolist()]])
