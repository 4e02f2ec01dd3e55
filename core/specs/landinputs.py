"""The inputs that several jobs of land change share."""

from __future__ import annotations

from ..jobs.specification import Input, Kind, advanced, is_given

LAND_USE = "land use", "land cover", "lulc"

_MAP = "A raster of class codes, or a time stack with a band for each year."
_YEAR = "Without years, the time between the maps counts as one step."
_CLASSES = "Codes or names, such as 2,5. It is measured anew on whichever map is current."


def band(of: str, which: str) -> Input:
    how = "For a time stack. Left empty, the year picks the band whose description holds it."
    return Input(f"{of}_band", Kind.BAND, f"Band of {which} map", how, low=1, of=of)


def reading(**maps: str) -> list[Input]:
    """How to read the land-use `maps`, given by name and by what the dialog calls them."""
    ignore = "Codes or names, such as 0,255. They are treated as NoData."
    names = "A table with a column of codes, one of names and, if you like, one of colours."
    return advanced(
        *(band(name, f"the {which}") for name, which in maps.items()),
        Input("ignore_classes", Kind.TEXT, "Classes to ignore", ignore, default=""),
        Input("class_names", Kind.TABLE, "Names of the classes", names),
    )


def regions(purpose: str) -> list[Input]:
    field = "For polygons. By default the field region or name, or else each polygon is a region."
    label = "Field that names the regions"
    return advanced(
        Input("regions", Kind.LAYER, "Regions", f"Polygons, or a raster of codes. {purpose}"),
        Input("region_field", Kind.FIELD, label, field, default="", of="regions"),
    )


def model_and_start(years: str) -> list[Input]:
    """A saved model, the map that it is applied to, and how far ahead."""
    model = "A .landlore file from Calibrate land change."
    start = "The land-use map from which to look ahead."
    return [
        Input("model", Kind.MODEL, "Calibrated model", model, required=True),
        Input("start", Kind.RASTER, "Start map", start, required=True),
        Input("years", Kind.NUMBER, "Years ahead", years, low=0),
    ]


TWO_MAPS = [
    Input("initial", Kind.RASTER, "Earlier land-use map", _MAP, required=True),
    Input("initial_year", Kind.YEAR, "Year of the earlier map", _YEAR),
    Input("final", Kind.RASTER, "Later land-use map", _MAP, required=True),
    Input("final_year", Kind.YEAR, "Year of the later map", _YEAR),
]

VARIABLES = [
    Input(
        "variables",
        Kind.LAYERS,
        "Variables: rasters, roads, towns",
        "Rasters that may explain change, such as slope, or vector layers, such as roads, whose "
        "distance may. A feature with a field year counts from that year on.",
    ),
    Input(
        "categorical_variables",
        Kind.RASTERS,
        "Categorical variables",
        "Rasters of codes that may explain change, such as soil type.",
    ),
]

SHARE_RADIUS = Input(
    "share_radius",
    Kind.INTEGER,
    "Neighbourhood radius",
    "The neighbourhood is a square that reaches this many cells from its middle.",
    default=2,
    low=1,
    high=100,
    unit="cells",
    applies=lambda arguments: is_given(arguments["share_of"]),
)
DERIVED_VARIABLES = advanced(
    Input("distance_to", Kind.TEXT, "Distance to these classes as a variable", _CLASSES, ""),
    Input(
        "share_of", Kind.TEXT, "Neighbourhood share of these classes as a variable", _CLASSES, ""
    ),
    SHARE_RADIUS,
)

SCENARIO = [
    Input(
        "matrix",
        Kind.TABLE,
        "Scenario (areas or transitions)",
        "A table with class, year and hectares; or with from_class, to_class and probability, as "
        "the tool Transition matrix writes it. By default the observed change goes on.",
    ),
    Input(
        "protected",
        Kind.LAYER,
        "Protected land",
        "Polygons, or a raster that is not 0, where nothing may change. The demand moves to other "
        "pixels.",
    ),
    Input(
        "zoning",
        Kind.LAYER,
        "Zoning",
        "Polygons with a field weight (and, if you like, from_class, to_class and year), or a "
        "raster of weights. They multiply the odds of change: 0 forbids, 1 is neutral, more "
        "attracts.",
    ),
    Input(
        "forbidden",
        Kind.TEXT,
        "Forbidden transitions",
        "Changes that must not happen anywhere, by code or name, such as: Built to any; Forest "
        "to Oil palm",
        default="",
        added=True,
        advanced=True,
    ),
]

ALLOCATION = Input(
    "allocation",
    Kind.CHOICE,
    "Where change goes",
    "Most likely first gives the best single guess; a random draw gives a plausible future.",
    default="likeliest",
    options={"likeliest": "Most likely pixels first", "random": "Random draw"},
    advanced=True,
)

_FUTURE = (
    "Future versions of all the model's variables, matched by name or else by order. By default, "
    "the files that it was calibrated with are read again."
)
# What a saved model can mostly work out by itself.
START_DETAILS = advanced(
    Input("variables", Kind.LAYERS, "Other variables", _FUTURE),
    Input("categorical_variables", Kind.RASTERS, "Other categorical variables", _FUTURE),
    Input(
        "start_year",
        Kind.YEAR,
        "Year of the start map",
        "By default the year in its name, or else that of the later calibration map.",
    ),
    *reading(start="start"),
    *regions("Needed if the model or the scenario has regions."),
)
