"""The tool that scores kriging on points that it has not seen."""

from __future__ import annotations

from ...core.reporting.colours import DIVERGING
from ..common import compat
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from .inputs import model_parameters, point_parameters
from .symbols import graduated

HOLDOUTS = {"in turn": "In turn", "matched": "As far from the rest as the map's cells are"}


class CrossValidateKriging(Tool):
    title = "Cross-validate kriging"
    about = """Tests kriging on your own points. They are dealt into folds, and each fold is
    predicted from the others, with the whole model fitted anew. If they come in clusters or
    tracks, hold them out as far from the rest as the map's cells are.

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
        hint = "With a fold for each point, one is left out at a time."
        far = "Points are then held out as far from the rest as these places are."
        holdout = declare.choice(
            "HOLDOUT",
            "Hold the points out",
            HOLDOUTS,
            "With clusters, tracks or gaps, only the second tells how good a map will be.",
        )
        return [
            *point_parameters(),
            declare.integer("FOLDS", "Folds", hint, default=10, low=2),
            holdout,
            declare.features(
                "TARGETS", "Test for these points", compat.POINT_LAYER, far, optional=True
            ),
            declare.features(
                "MASK", "Test for this study area", compat.POLYGON_LAYER, far, optional=True
            ),
            *model_parameters(),
            declare.features_output("RESIDUALS", "Residuals", compat.POINT_LAYER),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.kriging import cross_validate

        farthest = max(3.0, run.call(cross_validate).largest_z)
        limits = [-farthest, -2, -1, 1, 2, farthest]
        run.style("RESIDUALS", graduated("z_score", limits, DIVERGING))
