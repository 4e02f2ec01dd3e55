"""The inputs and outputs that jobs of several families share."""

from __future__ import annotations

from dataclasses import replace

from ..jobs.specification import Holds, Input, Kind, Output, advanced

ON_THE_GROUND = "In the units of the points' CRS, or in metres if that is in degrees."

POINTS = Input("points", Kind.POINTS, "Points", required=True)
TARGETS = Input(
    "targets",
    Kind.POINTS,
    "Points to predict at",
    "They come back as Predictions, with their own fields and new ones.",
)
MASK = Input("mask", Kind.POLYGONS, "Study area", "Cells outside these polygons are empty.")
REALISATIONS = Input(
    "realisations", Kind.INTEGER, "Number of realisations", default=10, low=1, high=10_000
)
SEED = Input(
    "seed",
    Kind.INTEGER,
    "Random seed",
    "The same seed gives the same result.",
    default=1,
    low=0,
    advanced=True,
)
NEGATIVE_VALUES = Input(
    "negative_values",
    Kind.CHOICE,
    "Negative values are",
    "Some surveys write -6 for 'below a detection limit of 6'. Half of the limit is then used. "
    "Automatic takes them as measurements, but asks if they look like limits.",
    default="automatic",
    options={"automatic": "Automatic", "measured": "Measurements", "limits": "Detection limits"},
    advanced=True,
    added=True,
)
TITLE = Input("title", Kind.TEXT, "Title of the report", advanced=True)

PREDICTIONS = Output("predictions", Holds.POINTS, "Predictions", needs=("targets",))
SUPPORT = Output("support", Holds.POLYGONS, "Where the map rests on points", made=False)
VEIL = Output(
    "veil",
    Holds.POLYGONS,
    "Too far from the points",
    "A veil over the part of the map that is extrapolated.",
)
REPORT = Output("report", Holds.FILE, "Report", "An HTML page.", ending="html")


def grid(mask_help: str = MASK.help) -> list[Input]:
    """The four ways to lay out a map."""
    size = "In the units of the points' CRS. By default, a round size that suits the extent."
    extent = "By default, the map covers the points, the targets and the study area."
    template = "Its CRS, extent and cell size replace those set here."
    return [
        replace(MASK, help=mask_help),
        Input("cell_size", Kind.DISTANCE, "Cell size", size, positive=True),
        *advanced(
            Input("extent", Kind.EXTENT, "Extent of the map", extent),
            Input("template", Kind.RASTER, "Take the cells of this raster", template),
        ),
    ]
