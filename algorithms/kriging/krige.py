"""The tool that interpolates a field, with error bars."""

from __future__ import annotations

from ..common import compat, styles
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from .areameans import area_means_output, areas, labelled_outlines
from .inputs import model_parameters, point_parameters


class Krige(Tool):
    title = "Kriging"
    about = """Interpolates a measured field, such as rainfall or a soil property, and maps the
    error of the result. There is nothing to tune: the variogram is fitted for you, and its range,
    direction and variance change across the map where the points show that they do.

    The report says what error to expect where the map predicts, gaps included, and whether the
    error bars hold. The method is locally stationary kriging (Crippa and De Carlo)."""
    example = """Choose wells.gpkg of the sample data and its field depth. Add elevation.tif as a
    covariate, and a threshold of 5 to map the chance that groundwater lies deeper than 5 m."""
    keywords = ("interpolation", "geostatistics", "variogram", "surface", "idw", "uncertainty")
    numbers = {
        "EXPECTED_RMSE": "Typical error at the targets, or else on the map",
        "EXPECTED_COVERAGE": "Share of true values within their 90% interval there",
    }

    def declare(self) -> list[Parameter]:
        saved = "From the tool Local variograms. It replaces the settings of the fit."
        return [
            *point_parameters(),
            declare.number("THRESHOLD", "Threshold", "Map the probability of a value above this."),
            *declare.grid(),
            declare.targets(),
            areas(),
            declare.advanced(declare.model("Saved variograms", saved, optional=True)),
            *model_parameters(),
            declare.raster_output("OUTPUT", "Prediction"),
            declare.raster_output("STD_ERROR", "Standard error"),
            declare.raster_output("LOCAL_MEAN", "Local mean", made=False),
            declare.raster_output("EXCEEDANCE", "Probability of exceeding the threshold"),
            declare.predictions_output(),
            area_means_output(),
            declare.features_output(
                "SUPPORT", "Where the map rests on points", compat.POLYGON_LAYER, made=False
            ),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.kriging import krige

        for name, scale in run.call(krige).scales.items():
            run.style(name.upper(), styles.scale(scale))
        run.style("AREA_MEANS", labelled_outlines)
        run.style("SUPPORT", styles.outline(line="dash"))
