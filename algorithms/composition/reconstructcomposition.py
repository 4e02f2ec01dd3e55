"""The tool that maps shares through time."""

from __future__ import annotations

from ..common import compat, styles
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from .inputs import advanced_parameters
from .layers import map_styles


class ReconstructComposition(Tool):
    title = "Reconstruct shares"
    about = """Makes complete maps of shares that add up to a whole, with their uncertainty, from
    scattered observations: land cover from pollen at uneven ages, or sand, silt and clay at one
    date. Shares may be fractions, percentages or counts, and may hold zeros.

    With a time field there are maps through time, and layers to step through them. The report
    says how well unseen places are predicted. The method is a Bayesian Dirichlet model on a
    Gaussian Markov random field (Svensson 2019). The log says how long a run will take."""
    example = """Choose pollen.gpkg of the sample data, the shares conifer, broadleaf and open, and
    the time field age. Hold out core % 5 = 0 to see how well unseen cores are predicted."""
    keywords = ("pollen", "compositional", "land cover", "soil texture", "palaeo", "proportions")
    numbers = {
        "ACD": "Average compositional distance of the held-out points",
        "COVERAGE": "Share of the held-out values in their 90% predictive intervals",
        "EXPECTED_ACD": "Average compositional distance expected at the targets or on the map",
        "CONVERGED": "1 if the fit has converged, else 0",
    }

    def declare(self) -> list[Parameter]:
        shares = "Two to twelve fields. They are scaled to sum to 1."
        step = "In the time's units, or in days for dates. By default, chosen to suit."
        return [
            declare.points(hint="One point for each site and time."),
            declare.field("FIELDS", "Fields of the shares", shares, several=True),
            declare.field("TIME_FIELD", "Time", "Ages, years or dates.", optional=True),
            declare.number("TIME_STEP", "Time step", step, low=0),
            declare.rasters(
                "COVARIATES", "Covariates", "Rasters that the shares follow, such as elevation."
            ),
            declare.expression(
                "HOLD_OUT", "Hold out", "Points for which this is true only test the result."
            ),
            *declare.grid("Cells outside these polygons are empty, and count in no average."),
            declare.targets(),
            *advanced_parameters(),
            declare.raster_output("OUTPUT", "Shares"),
            declare.raster_output("LARGEST", "Largest share"),
            declare.raster_output("LOWER", "Lower 90% credible bound", made=False),
            declare.raster_output("UPPER", "Upper 90% credible bound", made=False),
            declare.file_output("NETCDF", "All maps as NetCDF", "NetCDF files (*.nc)", made=False),
            declare.features_output(
                "SUPPORT", "Where the map rests on points", compat.POLYGON_LAYER, made=False
            ),
            declare.predictions_output(),
            declare.features_output("DIAGNOSTICS", "Parameters and convergence", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.composition import reconstruct

        result = run.call(reconstruct)
        if result.display:
            for name, style in map_styles(result.display, bool(result.largest)).items():
                run.style(name, style)
        run.style("SUPPORT", styles.outline(line="dash"))
