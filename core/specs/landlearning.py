"""How a model of land change is learnt, and the job that only does that."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from . import landinputs as shared
from .common import REPORT, SEED, TITLE
from .landaccounts import CLASS_GROUPS
from .landinputs import LAND_USE


def _as_published(arguments: Mapping[str, Any]) -> bool:
    return arguments["method"] == "published"


METHOD = Input(
    "method",
    Kind.CHOICE,
    "Method",
    "The default fits one additive logistic model to all transitions, and chooses its own "
    "settings. Without the maps' own pattern, it is the tuned Bayes-eKDE. The others are there "
    "for comparison.",
    default="tuned",
    options={
        "tuned": "Automatic: additive model (or tuned Bayes-eKDE)",
        "published": "Bayes-eKDE as published",
        "evidence": "Weights of evidence",
        "logistic": "Logistic regression",
        "perceptron": "Multilayer perceptron",
    },
)
AUTOMATIC = Input(
    "automatic",
    Kind.FLAG,
    "Learn from the maps' own pattern",
    "The tuned method then needs no variable: it learns from what lies around each pixel, and "
    "from where land changed last, and it tells lasting change from flicker. Off, it uses only the "
    "given variables and the Markov chain, as the others do.",
    default=True,
    added=True,
    applies=lambda arguments: arguments["method"] == "tuned",
)
KERNEL = Input(
    "kernel",
    Kind.CHOICE,
    "As published: kernel",
    default="box",
    options={"box": "Box", "gaussian": "Gaussian"},
    added=True,
    applies=_as_published,
)
BINS = Input(
    "bins",
    Kind.INTEGER,
    "As published: bins across it (q, odd)",
    default=51,
    low=1,
    high=501,
    added=True,
    applies=_as_published,
)
LEARNING = advanced(
    METHOD,
    AUTOMATIC,
    Input(
        "past",
        Kind.RASTER,
        "A still older map, for a back-test",
        "The method is then tested one period earlier. The projection stays the same.",
    ),
    Input("past_year", Kind.YEAR, "Year of that older map"),
    shared.band("past", "that older"),
    KERNEL,
    BINS,
    Input(
        "bounds",
        Kind.TEXT,
        "As published: bounds of variables",
        "Natural limits of rasters, by their names, such as: slope: 0 to 90; roads: 0 to",
        default="",
        applies=_as_published,
    ),
    Input(
        "count_all",
        Kind.FLAG,
        "As published: set the bandwidth by all pixels of the map",
        "Of a class above a million pixels, a sample is used, and by default counted.",
        default=False,
        added=True,
        applies=_as_published,
    ),
)

SERIES = Input(
    "series",
    Kind.RASTERS,
    "Maps of further years",
    "They improve the amounts, their ranges and the places. Each needs its year in its name, its "
    "band's description or a time axis. If the two maps are bands of one stack, its other bands "
    "serve by themselves. Maps after the later one are never used.",
    added=True,
)

CALIBRATION = [
    SERIES,
    *shared.reading(initial="earlier", final="later"),
    CLASS_GROUPS,
    *shared.regions("Each has its own matrix and calibration."),
    *shared.DERIVED_VARIABLES,
    *LEARNING,
    SEED,
    TITLE,
]
MODEL = Output("model", Holds.FILE, "Calibrated model", ending="landlore")

CALIBRATE_CHANGE = Specification(
    "Calibrate land change",
    about="""Learns from two land-use maps how much land changes, where, and in what patches, and
    saves that as a model for Transition probability and Simulate land change.

    Two maps are enough, and maps of further years improve the model. The report gives the areas
    that the trend leads to, says how well each transition can be placed, and what any variables
    add.""",
    example="""In the sample data, choose land_use_2010 and land_use_2020 with their years. Add
    slope and roads, and soil as a categorical variable.""",
    keywords=(
        *LAND_USE,
        "train",
        "fit",
        "transition potential",
        "ekde",
        "Markov chain",
        "logistic regression",
        "hindcast",
        "time series",
    ),
    inputs=[*shared.TWO_MAPS, *shared.VARIABLES, *CALIBRATION],
    outputs=[MODEL, REPORT],
)
