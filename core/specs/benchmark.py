"""The job of comparing calibration methods on a problem whose truth is known."""

from __future__ import annotations

from dataclasses import replace

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from .common import REPORT, SEED, TITLE
from .landlearning import BINS, KERNEL, METHOD


def _constant(name: str, label: str, default: float) -> Input:
    return Input(name, Kind.NUMBER, label, default=default, low=-1000, high=1000)


PIXELS = Input(
    "pixels",
    Kind.TEXT,
    "Numbers of pixels",
    "A list such as 1e5,1e6. Each may be from 1000 to 1e7.",
    default="100000,400000",
)
DIMENSIONS = Input(
    "dimensions", Kind.TEXT, "Numbers of variables", "A list, each from 1 to 8.", default="2,4"
)
_ESTIMATORS = {**METHOD.options, "tuned": "Bayes-eKDE, tuned"}  # The problem has no maps.
METHODS = Input("methods", Kind.CHOICES, "Methods", default=tuple(_ESTIMATORS), options=_ESTIMATORS)
REPEATS = Input(
    "repeats", Kind.INTEGER, "Repeats", "Each draws new pixels.", default=1, low=1, high=100
)
NODES = Input("nodes", Kind.INTEGER, "Nodes of the perceptron", default=10, low=1, high=200)

# The defaults are the paper's.
RATE = _constant("rate", "Share of the pixels that change", 0.002)
VARIANCE = _constant("variance", "Variance of each variable", 1.96)
COVARIANCE = _constant("covariance", "Covariance of each pair of variables", 0.59)
OFFSET = _constant("offset", "Offset of the two modes of change, along each variable", 1.0)
CHANGE_VARIANCE = _constant("change_variance", "Variance within a mode of change", 0.49)
CHANGE_COVARIANCE = _constant("change_covariance", "Covariance within a mode of change", 0.245)

COMPARE_METHODS = Specification(
    "Compare calibration methods",
    about="""Tries the methods that estimate the probability of land change on a made-up problem
    whose true probability is known, and reports the error and time of each. The problem is that
    of Mazy and Longaretti (2022). It needs no input.

    To test another program, save the problem as rasters and let the program make a probability
    map from them. Then run this tool again with the same settings and that map.""",
    example="""Run it as it is. Then set the numbers of variables to 2,4,6,8 to see how each
    method copes with more of them.""",
    keywords=(
        "benchmark",
        "synthetic",
        "kde",
        "calibration",
        "land use",
        "accuracy",
        "simulation study",
        "transition potential",
    ),
    inputs=[
        PIXELS,
        DIMENSIONS,
        METHODS,
        REPEATS,
        Input(
            "probability",
            Kind.RASTER,
            "Another program's probability of change, to be scored",
            "Made from the problem's rasters, which were saved with these same settings.",
        ),
        *advanced(
            *(RATE, VARIANCE, COVARIANCE, OFFSET, CHANGE_VARIANCE, CHANGE_COVARIANCE),
            replace(KERNEL, label="Kernel of Bayes-eKDE as published", added=False, applies=None),
            replace(BINS, label="Bins across that kernel (odd)", added=False, applies=None),
            NODES,
        ),
        SEED,
        TITLE,
    ],
    outputs=[
        Output("output", Holds.TABLE, "Scores", "A row for each method and case."),
        Output("folder", Holds.FOLDER, "The first problem of the lists, as rasters", made=False),
        REPORT,
    ],
)
