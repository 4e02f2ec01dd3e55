"""The tool that maps the density of points."""

from __future__ import annotations

from ..common import compat
from ..common import parameters as declare
from ..common.base import Tool
from ..common.parameters import Parameter
from ..common.run import Run
from . import symbols

_METHODS = {"tuned": "Adaptive, tuned", "published": "Adaptive, as published", "fixed": "Fixed"}
_UNITS = {
    "probability": "Probability per square map unit",
    "km2": "Points per km²",
    "cell": "Points per cell",
}


class AdaptiveDensity(Tool):
    title = "Adaptive point density"
    about = """Makes a heatmap of points, such as sightings, fires or accidents, with no radius to
    guess. The bandwidth is chosen from the points, and narrows where they crowd, so that both
    tight clusters and thinly settled land are shown well.

    The result is a true density, and the contours are the smallest areas that hold 50, 75 and 95%
    of it. For the home range of a collared animal, also choose the time of each fix. The method
    is Brunsdon's adaptive kernel estimate."""
    example = """Choose sightings.gpkg of the sample data, with birds as the weight and reserve.gpkg
    as the study area. Or choose deer.gpkg, with time as the time and animal as the group."""
    keywords = ("heatmap", "kernel", "kde", "hotspot", "intensity", "home range", "gps", "akde")
    numbers = {"BANDWIDTH_USED": "Bandwidth k", "SENSITIVITY_USED": "Sensitivity α"}

    def declare(self) -> list[Parameter]:
        time = "Dates or numbers, for the fixes of a track. Without it, a range is far too small."
        group = "Such as the animal, species or year. Each gets a band and contours of its own."
        units = (
            "What the files hold; the legend shows points per km² all the same. For points in "
            "longitude and latitude, the map unit is the metre."
        )
        mask = (
            "Where points can occur. No density spills over its edge; points outside are left out."
        )
        method = "The tuned method predicts new points best. Fixed has one bandwidth everywhere."
        bandwidth = (
            "k in the kernel exp(-(r/k)²), in the units of the points' CRS, or in metres for "
            "longitude and latitude. By default it is chosen from the points."
        )
        sensitivity = (
            "α: a bandwidth is k times the relative density to this power. 0 gives a fixed "
            "kernel and -0.5 is usual. By default it is chosen from the points."
        )
        return [
            declare.points(),
            declare.field("WEIGHT", "Weight", "How much each point counts.", optional=True),
            declare.field("TIME_FIELD", "Time, for tracks", time, optional=True),
            declare.field("GROUP_FIELD", "Group", group, optional=True),
            declare.choice("UNITS", "Units", _UNITS, units),
            *declare.grid(mask),
            declare.targets(),
            declare.advanced(declare.choice("METHOD", "Method", _METHODS, method)),
            declare.advanced(declare.number("BANDWIDTH", "Bandwidth", bandwidth, low=0)),
            declare.advanced(declare.number("SENSITIVITY", "Sensitivity", sensitivity)),
            declare.raster_output("OUTPUT", "Density"),
            declare.features_output("CONTOURS", "Contours", compat.POLYGON_LAYER),
            declare.predictions_output(),
            declare.report_output(),
        ]

    def execute(self, run: Run) -> None:
        from ...core.density import map_density
        from ...core.density.maps.contours import PERCENTS

        if bands := run.call(map_density).bands:
            run.style("OUTPUT", symbols.densities(bands))
            run.style("CONTOURS", symbols.contours(bands, PERCENTS))
