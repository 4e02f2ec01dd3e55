"""The jobs of category maps."""

from __future__ import annotations

from dataclasses import replace

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from .common import (
    ON_THE_GROUND,
    POINTS,
    PREDICTIONS,
    REALISATIONS,
    REPORT,
    SEED,
    SUPPORT,
    TARGETS,
    TITLE,
    VEIL,
    grid,
)
from .depths import BY_DEPTH

_DEPTH_FIELDS = "from_field", "to_field"
_ESTIMATES = {"tuned": "MCP, tuned", "published": "MCP as published"}
_CHOSEN = "Each is used only if it helps to predict held-out points."

METHOD = Input(
    "method",
    Kind.CHOICE,
    "Method",
    default="tuned",
    options={**_ESTIMATES, "bme": "Full BME (slow, for comparison)"},
)
_POINTS = replace(POINTS, label="Classified points")
_FIELD = Input("field", Kind.FIELD, "Class", "Text or numbers.", required=True)
_KNOWLEDGE = [
    Input("covariates", Kind.RASTERS, "Covariates", f"Quantities, such as slope. {_CHOSEN}"),
    Input(
        "categorical_covariates",
        Kind.RASTERS,
        "Categorical covariates",
        f"Classes, such as geology. {_CHOSEN}",
    ),
    Input(
        "prior",
        Kind.RASTER,
        "Prior class probabilities",
        "What is known beforehand: a band for each class, named after it or in order.",
        advanced=True,
    ),
    Input(
        "bivariate",
        Kind.TABLE,
        "Bivariate probabilities",
        "A table from the tool of that name. By default they are estimated from the points.",
    ),
]
NEIGHBOURS = Input("neighbours", Kind.INTEGER, "Neighbours", low=0, high=64)
SEARCH_RADIUS = Input(
    "search_radius",
    Kind.NUMBER,
    "Search radius",
    f"{ON_THE_GROUND} By default there is no limit.",
    positive=True,
)
DIRECTIONS = Input(
    "directions",
    Kind.INTEGER,
    "Number of directions",
    "1 treats all directions alike. An even number, such as 8, lets the classes follow each other "
    "in an order. By default, the points decide; a training image gets 16.",
    positive=True,
    high=72,
)

MAP_CATEGORIES = Specification(
    "Category map from points (MCP)",
    about="""Maps the most probable class, such as a rock or soil type, from classified points,
    with the probability of every class and a map of the uncertainty. Covariates, such as
    terrain and geology, are used where they help. The report says how much of the map can be
    expected to be right, also far from the points, and whether a simpler rule would do as well.

    The method is Markovian-type categorical prediction (Allard, D'Or and Froidevaux 2011). It
    learns which classes lie next to which, and in what direction. Boreholes are mapped in slices
    of depth, or as a section along their beds.""",
    example="""Choose outcrops.gpkg of the sample data and its field rock. For soil_pits.gpkg,
    choose soil, with elevation.tif as a covariate and geology.tif as a categorical one. For
    boreholes.gpkg, choose lithology, with the depths top and bottom.""",
    keywords=(
        "interpolation",
        "categorical",
        "indicator kriging",
        "Markov chain",
        "transiogram",
        "spatial cross-validation",
        "digital soil mapping",
        "borehole",
        "lithology",
        "facies",
        "BME",
    ),
    inputs=[
        _POINTS,
        _FIELD,
        *BY_DEPTH,
        *_KNOWLEDGE,
        *grid(),
        TARGETS,
        *advanced(
            METHOD,
            replace(NEIGHBOURS, help="By default 8 or 12 when tuned, and 5 otherwise."),
            SEARCH_RADIUS,
            DIRECTIONS,
        ),
        TITLE,
    ],
    outputs=[
        Output(
            "output",
            Holds.CLASSES,
            "Most probable class",
            "With depths, a band for each slice.",
            bands_with=_DEPTH_FIELDS,
        ),
        Output(
            "probability",
            Holds.BANDS,
            "Class probabilities",
            "A band for each class, and slice of depth.",
        ),
        Output("uncertainty", Holds.VALUES, "Uncertainty (Gini index)", bands_with=_DEPTH_FIELDS),
        SUPPORT,
        VEIL,
        PREDICTIONS,
        Output("classes", Holds.TABLE, "Codes and names of the classes", made=False),
        REPORT,
        Output(
            "expected_accuracy",
            Holds.NUMBER,
            "Expected share of the map or targets that is right",
            "From spatial cross-validation.",
        ),
    ],
)

SIMULATE_CATEGORIES = Specification(
    "Simulate category maps (MCP)",
    about="""Draws equally plausible maps of classes. Each agrees with the classified points and
    has realistic patches, whereas the most probable map is too smooth. Run an analysis on each
    to see how uncertain its result is.

    Covariates or a prior put each class where it is likely. Without points, the maps follow
    a table of bivariate probabilities, over an extent.""",
    example="""Choose outcrops.gpkg of the sample data and its field rock. Each band of the
    result is one realisation: step through them in the layer's symbology.""",
    keywords=(
        "sequential indicator simulation",
        "conditional simulation",
        "Markov chain",
        "realisation",
        "realization",
        "borehole",
        "facies",
        "stochastic",
    ),
    inputs=[
        replace(_POINTS, help="Every map honours them.", required=False),
        replace(_FIELD, required=False),
        *BY_DEPTH,
        *_KNOWLEDGE,
        replace(REALISATIONS, help="Each depends on the seed and its own number alone."),
        *grid(),
        *advanced(
            replace(METHOD, help="As published, patches grow too large and the shares drift."),
            replace(NEIGHBOURS, help="By default 8, and at most 5 for full BME."),
            SEARCH_RADIUS,
            DIRECTIONS,
        ),
        SEED,
        TITLE,
    ],
    outputs=[
        Output(
            "output", Holds.BANDS, "Realisations", "A band for each, and for each slice of depth."
        ),
        Output(
            "frequency",
            Holds.BANDS,
            "Class frequencies",
            "For each class, the share of the maps that have it.",
        ),
        REPORT,
    ],
)

BIVARIATE_PROBABILITIES = Specification(
    "Bivariate probabilities",
    about="""Estimates how likely each pair of classes is at two places, by their distance and
    direction, from classified points or from a training image: a map of a similar area.

    Category map from points and Simulate category maps estimate this by themselves. Use this tool
    to borrow the pattern of a training image, or to edit the table: a probability of 0 forbids a
    transition.""",
    example="""Choose rock_analogue.tif of the sample data as the training image. The report shows
    that towards the north-east, sandstone is followed by shale, and shale by limestone.""",
    keywords=(
        "transiogram",
        "transition probability",
        "MCP",
        "training image",
        "facies",
        "categorical",
    ),
    inputs=[
        replace(_POINTS, help="Give either these or a training image.", required=False),
        replace(_FIELD, required=False),
        Input("training_image", Kind.RASTER, "Training image", "A map of classes."),
        *advanced(
            *BY_DEPTH,
            DIRECTIONS,
            Input(
                "bandwidth",
                Kind.NUMBER,
                "Bandwidth",
                f"{ON_THE_GROUND} If given, points are smoothed with the paper's Gaussian kernel "
                "of this width. By default, cross-validation decides.",
                positive=True,
            ),
            replace(METHOD, label="Smoothing for points", options=_ESTIMATES),
        ),
        TITLE,
    ],
    outputs=[Output("output", Holds.TABLE, "Bivariate probabilities"), REPORT],
)
