"""The tool that maps shares through time."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.base import Tool
from ..common.outputgrid import grid_parameters
from ..common.parameters import Parameter
from ..common.points import expression_parameter, field_parameter, input_parameter
from ..common.run import Run
from ..common.targets import predictions_parameter, targets_parameter
from .inputs import EFFORTS, model_parameters


class ReconstructComposition(Tool):
    title = "Reconstruct shares"
    about = """Makes complete maps of shares that add up to a whole, with their uncertainty, from
    scattered observations: land cover from pollen at uneven ages, or sand, silt and clay at one
    date. Shares may be fractions, percentages or counts, and may hold zeros.

    With a time field there is a map for every time step, and a group of layers to step through
    them. The report says whether the sampling has converged. The method is a Bayesian Dirichlet
    model on a Gaussian Markov random field (Svensson 2019); a run takes seconds to minutes."""
    example = """Choose pollen.gpkg of the sample data, the shares conifer, broadleaf and open, and
    the time field age. Hold out core % 5 = 0 to see how well unseen cores are predicted."""
    keywords = ("pollen", "compositional", "land cover", "soil texture", "palaeo", "proportions")
    numbers = {
        "ACD": "Average compositional distance of the held-out points",
        "COVERAGE": "Share of the held-out values in their 90% predictive intervals",
        "CONVERGED": "1 if the chains have converged, else 0",
    }

    def declare(self) -> list[Parameter]:
        return [
            input_parameter(hint="One point for each site and time."),
            field_parameter(
                "FIELDS",
                "Fields of the shares",
                "Two to twelve fields. They are scaled to sum to 1.",
                several=True,
            ),
            field_parameter("TIME_FIELD", "Time", "A number, such as an age.", optional=True),
            declare.number(
                "TIME_STEP", "Time step", "In the time's units. By default, chosen to suit.", low=0
            ),
            declare.rasters(
                "COVARIATES", "Covariates", "Rasters that the shares follow, such as elevation."
            ),
            declare.choice(
                "EFFORT",
                "Effort",
                list(EFFORTS.values()),
                "Standard goes on until the chains have converged, within a limit.",
                default=1,
            ),
            expression_parameter(
                "HOLD_OUT", "Hold out", "Points for which this is true only test the result."
            ),
            *grid_parameters(),
            targets_parameter(),
            *model_parameters(),
            declare.raster_output("OUTPUT", "Shares"),
            declare.raster_output("LOWER", "Lower 90% credible bound", made=False),
            declare.raster_output("UPPER", "Upper 90% credible bound", made=False),
            declare.file_output("NETCDF", "All maps as NetCDF", "NetCDF files (*.nc)", made=False),
            predictions_parameter(),
            declare.features_output("DIAGNOSTICS", "Parameters and convergence", made=False),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from .reconstruction import Reconstruction

        reconstruction = Reconstruction(run)
        reconstruction.fit()
        reconstruction.write()
