"""The tool that scores kriging on points that it has not seen."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY

from ..common import compat, styles
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.points import Points
from ..common.run import Run
from .inputs import model_parameters, point_parameters, read_survey
from .symbols import graduated

if TYPE_CHECKING:
    from ...core.kriging.validation import Validation


class CrossValidateKriging(Tool):
    title = "Cross-validate kriging"
    about = """Tests kriging on your own points. They are dealt into folds, and each fold is
    predicted from the others, with the whole model fitted anew.

    RMSE is the typical error. CRPS also scores the error bars, and lower is better. Coverage is
    the share of points within their 90% interval, and should be near 0.9. The report sets these
    beside stationary kriging and inverse distance."""
    example = """Choose wells.gpkg of the sample data and its field depth. Run it again with
    elevation.tif as a covariate, and see the RMSE fall."""
    keywords = ("validation", "interpolation", "geostatistics", "rmse", "crps", "residuals")
    numbers = {
        "RMSE": "Root mean square error",
        "CRPS": "Continuous ranked probability score",
        "COVERAGE": "Share within the 90% interval",
    }

    def declare(self) -> list[Parameter]:
        hint = "Points are dealt to the folds in turn. With a fold each, one is left out at a time."
        return [
            *point_parameters(),
            declare.integer("FOLDS", "Folds", hint, default=10, low=2),
            *model_parameters(),
            declare.features_output("RESIDUALS", "Residuals", compat.POINT_LAYER),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.kriging import modelreport, validationreport
        from ...core.kriging.validation import cross_validate

        survey, report = read_survey(run), run.report()
        fitted = survey.fit(run.progress.part(0, 0.1))
        validation = cross_validate(
            fitted, run.integer("FOLDS"), rivals=bool(report), progress=run.progress.part(0.1, 0.9)
        )
        held = validation.kriging
        run.results.update(RMSE=held.rmse, CRPS=held.crps, COVERAGE=held.coverage)
        _write_residuals(run, survey.points, validation)
        if report:
            validationreport.add_validation(report, fitted, validation, run.progress)
            unit = survey.points.projection.unit
            modelreport.add_model(report, fitted, survey.names, unit, run.progress)


def _write_residuals(run: Run, points: Points, validation: Validation) -> None:
    held = validation.kriging
    columns = {
        "source_id": points.ids[validation.rows],
        "fold": validation.fold + 1,
        "observed": held.observed,
        "predicted": held.predicted,
        "std_error": held.std_error,
        "lower90": held.lower,
        "upper90": held.upper,
        "residual": held.residuals,
        "z_score": held.z_scores,
    }
    fields = [(name, int if name in ("source_id", "fold") else float) for name in columns]
    places = (QgsGeometry.fromPointXY(QgsPointXY(*xy)) for xy in points.map_xy[validation.rows])
    rows = zip(*columns.values())
    run.write_features("RESIDUALS", fields, rows, places, compat.WkbType.Point, points.crs)
    farthest = max(3.0, float(np.abs(held.z_scores).max()))
    limits = [-farthest, -2, -1, 1, 2, farthest]
    run.style("RESIDUALS", graduated("z_score", limits, styles.DIVERGING))
