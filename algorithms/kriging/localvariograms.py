"""The tool that fits, shows and saves the variograms."""

from __future__ import annotations

import numpy as np

from ...core.reporting.colours import HEAT
from ..common import compat, styles
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from .inputs import model_parameters, point_parameters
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
            *declare.grid(),
            *model_parameters(),
            declare.model_output("Saved variograms"),
            declare.features_output("ANCHORS", "Anisotropy ellipses", compat.POLYGON_LAYER),
            declare.raster_output("PARAMETERS", "Variogram parameters"),
            declare.features_output("SAMPLE_VARIOGRAMS", "Local variograms as a table", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.kriging import local_variograms

        result = run.call(local_variograms)
        limits = np.unique(np.linspace(*result.deviation_range, len(HEAT) + 1))
        run.style("ANCHORS", graduated("std_dev", limits.tolist(), HEAT, polygons=True))
        run.style("PARAMETERS", styles.ramp(HEAT))
