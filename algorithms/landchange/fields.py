"""The parameters that several land-change dialogs share."""

from __future__ import annotations

from ..common import compat
from ..common import parameters as declare
from ..common.parameters import Parameter, advanced

METHODS = {
    "tuned": "Bayes-eKDE, tuned",
    "published": "Bayes-eKDE as published",
    "evidence": "Weights of evidence",
    "logistic": "Logistic regression",
    "perceptron": "Multilayer perceptron",
}
KERNELS = {"box": "Box", "gaussian": "Gaussian"}
ALLOCATIONS = {"likeliest": "Most likely pixels first", "random": "Random draw"}

_MAP = "A raster of class codes, or a time stack with a band for each year."


def two_maps() -> list[Parameter]:
    """The calibration maps and their years."""
    hint = "Without years, the time between the maps counts as one step."
    return [
        declare.raster("INITIAL", "Earlier land-use map", _MAP),
        declare.year("INITIAL_YEAR", "Year of the earlier map", hint),
        declare.raster("FINAL", "Later land-use map", _MAP),
        declare.year("FINAL_YEAR", "Year of the later map", hint),
    ]


def reading(**maps: str) -> list[Parameter]:
    """How to read the land-use `maps`, given by name and by what the dialog calls them."""
    band = "For a time stack. Left empty, the year picks the band whose description holds it."
    ignore = "Codes or names, such as 0,255. They are treated as NoData."
    names = "A table with a column of codes, one of names and, if you like, one of colours."
    return [
        *(
            advanced(declare.integer(f"{name}_BAND", f"Band of the {which} map", band, low=1))
            for name, which in maps.items()
        ),
        advanced(declare.text("IGNORE_CLASSES", "Classes to ignore", ignore)),
        advanced(declare.table("CLASS_NAMES", "Names of the classes", names)),
    ]


def variables() -> list[Parameter]:
    continuous = (
        "Rasters that may explain change, such as slope, or vector layers, such as roads, whose "
        "distance may. A feature with a field year counts from that year on."
    )
    categorical = "Rasters of codes that may explain change, such as soil type."
    return [
        declare.layers("VARIABLES", "Variables: rasters, roads, towns", continuous),
        declare.rasters("CATEGORICAL_VARIABLES", "Categorical variables", categorical),
    ]


def derived_variables() -> list[Parameter]:
    hint = "Codes or names, such as 2,5. It is measured anew on whichever map is current."
    radius = "The neighbourhood is a square that reaches this many cells from its middle."
    label = "Neighbourhood radius (cells)"
    return [
        advanced(declare.text("DISTANCE_TO", "Distance to these classes as a variable", hint)),
        advanced(
            declare.text("SHARE_OF", "Neighbourhood share of these classes as a variable", hint)
        ),
        advanced(declare.integer("SHARE_RADIUS", label, radius, default=2, low=1, high=100)),
    ]


def method() -> list[Parameter]:
    """How to learn, and how to test that. All are optional, for the chains of earlier releases."""
    which = "The default chooses its own settings. The others are there for comparison."
    automatic = (
        "The tuned method then needs no variable: it learns from what lies around each pixel, and "
        "from where land changed last. Off, it uses only the given variables, as the others do."
    )
    past = "The method is then tested one period earlier. The projection stays the same."
    band = "For a time stack. Left empty, the year picks the band."
    bounds = "Natural limits of rasters, by their names, such as: slope: 0 to 90; roads: 0 to"
    count = "Of a class above a million pixels, a sample is used, and by default counted."
    published = "As published: "
    newer = [
        declare.flag("AUTOMATIC", "Learn from the maps' own pattern", automatic, default=True),
        declare.raster("PAST", "A still older map, for a back-test", past, optional=True),
        declare.year("PAST_YEAR", "Year of that older map"),
        declare.integer("PAST_BAND", "Band of that older map", band, low=1),
        declare.choice("KERNEL", f"{published}kernel", KERNELS),
        declare.integer("BINS", f"{published}bins across it (q, odd)", default=51, low=1, high=501),
        declare.text("BOUNDS", f"{published}bounds of variables", bounds),
        declare.flag("COUNT_ALL", f"{published}set the bandwidth by all pixels of the map", count),
    ]
    for parameter in newer:
        parameter.setFlags(parameter.flags() | compat.OPTIONAL)
    return list(map(advanced, [declare.choice("METHOD", "Method", METHODS, which), *newer]))


def regions(hint: str) -> list[Parameter]:
    field = "For polygons. By default the field region or name, or else each polygon is a region."
    label = "Field that names the regions"
    return [
        advanced(declare.layer("REGIONS", "Regions", f"Polygons, or a raster of codes. {hint}")),
        advanced(declare.field("REGION_FIELD", label, field, optional=True, of="REGIONS")),
    ]


def scenario() -> list[Parameter]:
    """How much land is to change, and where it may."""
    matrix = (
        "A table with class, year and hectares; or with from_class, to_class and probability, as "
        "the tool Transition matrix writes it. By default the observed change goes on."
    )
    protected = (
        "Polygons, or a raster that is not 0, where nothing may change. The demand moves to other "
        "pixels. Of a layer with a selection, only that is used."
    )
    zoning = (
        "Polygons with a field weight (and, if you like, to_class and year), or a raster of "
        "weights. They multiply the odds of change: 0 forbids, 1 is neutral, more attracts."
    )
    return [
        declare.table("MATRIX", "Scenario (areas or transitions)", matrix),
        declare.layer("PROTECTED", "Protected land", protected),
        declare.layer("ZONING", "Zoning", zoning),
    ]


def allocation(default: int) -> Parameter:
    hint = "Most likely first gives the best single guess; a random draw gives a plausible future."
    choice = declare.choice("ALLOCATION", "Where change goes", ALLOCATIONS, hint, default=default)
    return advanced(choice)


def model_and_start(years: str) -> list[Parameter]:
    """A saved model, the map that it is applied to, and how far ahead."""
    return [
        declare.model("Calibrated model", "A .landlore file from Calibrate land change."),
        declare.raster("START", "Start map", "The land-use map from which to look ahead."),
        declare.number("YEARS", "Years ahead", years, low=0),
    ]


def start_details() -> list[Parameter]:
    """What a saved model can mostly work out by itself."""
    future = (
        "Future versions of all the model's variables, matched by name or else by order. By "
        "default, the files that it was calibrated with are read again."
    )
    year = "By default the year in its name, or else that of the later calibration map."
    return [
        advanced(declare.layers("VARIABLES", "Other variables", future)),
        advanced(declare.rasters("CATEGORICAL_VARIABLES", "Other categorical variables", future)),
        advanced(declare.year("START_YEAR", "Year of the start map", year)),
        *reading(START="start"),
        *regions("Needed if the model or the scenario has regions."),
    ]


def change_outputs() -> list[Parameter]:
    return [declare.raster_output("CHANGE", "Where land changes"), change_probability_output()]


def change_probability_output() -> Parameter:
    return declare.raster_output("CHANGE_PROBABILITY", "Probability of change")


def timeline_output(*, made: bool) -> Parameter:
    return declare.raster_output("TIMELINE", "Land use at each step", made=made)


def areas_output(*, made: bool = True) -> Parameter:
    return declare.features_output("AREAS", "Area of each class", made=made)
