"""The parameters that several land-change dialogs share."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.parameters import Parameter

METHODS = {
    "tuned": "Bayes-eKDE, tuned",
    "published": "Bayes-eKDE as published",
    "evidence": "Weights of evidence",
    "logistic": "Logistic regression",
    "perceptron": "Multilayer perceptron",
}
ALLOCATIONS = {"likeliest": "Most likely pixels first", "random": "Random draw"}


def two_maps() -> list[Parameter]:
    return [
        declare.raster("INITIAL", "Earlier land-use map", "One band of class codes."),
        declare.raster("FINAL", "Later land-use map", "It uses the same codes as the earlier map."),
    ]


def two_years() -> list[Parameter]:
    hint = "Without years, the time between the maps counts as one step."
    return [
        declare.number("INITIAL_YEAR", "Year of the earlier map", hint),
        declare.number("FINAL_YEAR", "Year of the later map", hint),
    ]


def variable_rasters(hint: str = "") -> list[Parameter]:
    return [
        declare.rasters(
            "VARIABLES",
            "Continuous variables",
            hint or "Rasters that may explain change, such as slope. Each band is one variable.",
        ),
        declare.rasters(
            "CATEGORICAL_VARIABLES",
            "Categorical variables",
            hint or "Rasters of codes that may explain change, such as soil type or zoning.",
        ),
    ]


def all_variables() -> list[Parameter]:
    hint = "Codes or names, such as 2,5. It is measured anew on whichever map is current."
    radius = "The neighbourhood is a square that reaches this many cells from its middle."
    return [
        *variable_rasters(),
        declare.text("DISTANCE_TO", "Distance to these classes as a variable", hint),
        declare.text("SHARE_OF", "Neighbourhood share of these classes as a variable", hint),
        declare.advanced(
            declare.integer(
                "SHARE_RADIUS", "Neighbourhood radius (cells)", radius, default=2, low=1, high=100
            )
        ),
    ]


def method() -> Parameter:
    hint = "The default chooses its own settings. The others are there for comparison."
    return declare.advanced(declare.choice("METHOD", "Method", METHODS, hint))


def regions(hint: str) -> Parameter:
    return declare.raster("REGIONS", "Regions", f"A raster of region codes. {hint}", optional=True)


def scenario() -> Parameter:
    hint = """A table with from_class, to_class, probability and, if you like, years and region, as
    the tool Transition matrix writes it. Transitions that it leaves out do not happen. By default
    the observed change goes on."""
    return declare.table("MATRIX", "Scenario (transition matrix)", " ".join(hint.split()))


def protected() -> Parameter:
    hint = "A raster that is not 0 where nothing may change. The demand moves to other pixels."
    return declare.raster("PROTECTED", "Protected land", hint, optional=True)


def allocation(default: int) -> Parameter:
    hint = "Most likely first gives the best single guess; a random draw gives a plausible future."
    return declare.choice("ALLOCATION", "Where change goes", ALLOCATIONS, hint, default=default)


def model_and_start(years: str) -> list[Parameter]:
    """A saved model, and the map and variables that it is applied to."""
    return [
        declare.model("Calibrated model", "A .landlore file from Calibrate land change."),
        declare.raster("START", "Start map", "The land-use map from which to look ahead."),
        *variable_rasters(
            "The model's variables, or their future versions. They are matched by name, or else "
            "by order. Distances and shares are measured by the tool."
        ),
        regions("Needed if the model or the scenario has regions."),
        declare.number("YEARS", "Years ahead", years, low=0),
        scenario(),
        protected(),
    ]
