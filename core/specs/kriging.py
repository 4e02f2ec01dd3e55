"""The jobs of kriging."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..jobs.specification import Holds, Input, Kind, Output, Specification, advanced
from .common import (
    MASK,
    NEGATIVE_VALUES,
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

_LIMIT = "Results keep within it. Left empty, an end at which many values lie is taken as one."
_FIXED = "For the stationary method. Left empty, it is fitted."
_SAMPLED = "Of the sample variograms, which the published method fits and the report shows."

METHOD = Input(
    "method",
    Kind.CHOICE,
    "Method",
    default="tuned",
    options={
        "tuned": "Locally stationary, tuned",
        "published": "Locally stationary, as published",
        "stationary": "Stationary",
    },
)
VARIOGRAM = Input(
    "variogram",
    Kind.CHOICE,
    "Variogram model",
    "Automatic is Matérn, which spans exponential to nearly Gaussian, with a second, broad "
    "structure where that pays. As published, it is exponential.",
    default="automatic",
    options={
        "automatic": "Automatic",
        "exponential": "Exponential",
        "gaussian": "Gaussian",
        "matern": "Matérn",
        "spherical": "Spherical",
    },
)
TRANSFORM = Input(
    "transform",
    Kind.CHOICE,
    "Transform of the values",
    "Automatic evens out skewed values where that fits better. Results are always in the field's "
    "own units.",
    default="automatic",
    options={
        "automatic": "Automatic",
        "none": "None",
        "log": "Logarithm",
        "normal score": "Normal score",
    },
)
KERNEL = Input(
    "kernel",
    Kind.CHOICE,
    "Kernel of the published method",
    default="gaussian",
    options={"gaussian": "Gaussian", "flat": "Flat"},
)
ANGLES = Input("angles", Kind.INTEGER, "Angle classes", _SAMPLED, default=8, low=1, high=36)
LAGS = Input("lags", Kind.INTEGER, "Lag classes", _SAMPLED, default=12, low=2, high=36)
FOLDS = Input(
    "folds",
    Kind.INTEGER,
    "Folds",
    "With a fold for each point, one is left out at a time.",
    default=10,
    low=2,
)
HOLDOUT = Input(
    "holdout",
    Kind.CHOICE,
    "Hold the points out",
    "With clusters, tracks or gaps, only the second tells how good a map will be. Giving points "
    "or a study area to test for chooses it.",
    default="in turn",
    options={"in turn": "In turn", "matched": "As far from the rest as the map's cells are"},
)

_MEASUREMENTS = [
    POINTS,
    Input("field", Kind.FIELD, "Field to interpolate", required=True),
    Input(
        "covariates",
        Kind.RASTERS,
        "Covariates",
        "Rasters that the values follow, such as elevation. Each band is an external drift.",
    ),
    Input(
        "categorical_covariates",
        Kind.RASTERS,
        "Categorical covariates",
        "Rasters of classes, such as geology. Each class has a level of its own.",
    ),
    Input("minimum", Kind.NUMBER, "Least possible value", _LIMIT, advanced=True),
    Input("maximum", Kind.NUMBER, "Greatest possible value", _LIMIT, advanced=True),
    NEGATIVE_VALUES,
]
_SAVED = Input(
    "model",
    Kind.MODEL,
    "Saved variograms",
    "From the tool Local variograms. It replaces all settings of the fit but the neighbours and "
    "the limits.",
    advanced=True,
)


def _raster(name: str, label: str, help: str = "", **options: Any) -> Output:
    """A raster of values, with a band for each slice of depth."""
    return Output(name, Holds.VALUES, label, help, bands_with=("from_field", "to_field"), **options)


def _with_range(name: str, label: str, help: str) -> list[Output]:
    return [
        Output(name, Holds.NUMBER, label, help),
        Output(f"{name}_lower90", Holds.NUMBER, f"{label}: lower end of its 90% range"),
        Output(f"{name}_upper90", Holds.NUMBER, f"{label}: upper end of its 90% range"),
    ]


FIT = advanced(
    METHOD,
    VARIOGRAM,
    TRANSFORM,
    Input(
        "neighbours",
        Kind.INTEGER,
        "Neighbours",
        "By default 48, or all of up to 500 points where one variogram serves the map.",
        positive=True,
    ),
    Input(
        "bandwidth",
        Kind.NUMBER,
        "Bandwidth",
        f"The distance over which the variogram changes. {ON_THE_GROUND}",
        positive=True,
    ),
    Input(
        "anchors_per_side",
        Kind.INTEGER,
        "Anchors per side",
        "By default 4 to 12, by the number of points.",
        positive=True,
        high=30,
    ),
    ANGLES,
    LAGS,
    Input(
        "smoothing_width",
        Kind.NUMBER,
        "Smoothing width",
        f"Of the kernel that smooths the variograms between the anchors. {ON_THE_GROUND}",
        positive=True,
    ),
    Input(
        "cutoff",
        Kind.NUMBER,
        "Cut-off of the published method",
        f"The longest lag of its sample variograms: by default two bandwidths. {ON_THE_GROUND}",
        positive=True,
    ),
    KERNEL,
    Input(
        "smoothness",
        Kind.NUMBER,
        "Fixed Matérn smoothness",
        "0.2 to 5; 0.5 is exponential.",
        positive=True,
    ),
    Input("sill", Kind.NUMBER, "Fixed partial sill", _FIXED, low=0),
    Input("nugget", Kind.NUMBER, "Fixed nugget", _FIXED, low=0),
    Input(
        "range",
        Kind.NUMBER,
        "Fixed range",
        f"{_FIXED} It is a in exp(-distance / a). {ON_THE_GROUND}",
        positive=True,
    ),
    Input("minor_range", Kind.NUMBER, "Fixed minor range", "Across the azimuth.", positive=True),
    Input(
        "azimuth",
        Kind.NUMBER,
        "Fixed azimuth",
        "Of the range, in degrees clockwise from north.",
        low=-360,
        high=360,
    ),
)

KRIGE = Specification(
    "Kriging",
    about="""Interpolates a measured field, such as rainfall or a soil property, and maps the
    error of the result. There is nothing to tune: the variogram is fitted for you, and its range,
    direction and variance change across the map where the points show that they do.

    With a threshold, it tells how much land lies above it, with a range. The report says what
    error to expect, and whether the error bars hold. With the depths of boreholes, it maps them
    slice by slice. The method is locally stationary kriging (Crippa and De Carlo).""",
    example="""Choose wells.gpkg of the sample data and its field depth. Add elevation.tif as a
    covariate, and a threshold of 20 to see how much land has groundwater deeper than 20 m.""",
    keywords=(
        *("interpolation", "geostatistics", "variogram", "surface", "idw", "uncertainty"),
        *("kriging variance", "prediction interval", "non-stationary", "external drift"),
        *("block kriging", "exceedance probability", "contamination", "borehole", "volume"),
        *("ordinary kriging", "regression kriging", "censored", "hot spot"),
    ),
    inputs=[
        *_MEASUREMENTS,
        Input(
            "threshold",
            Kind.NUMBER,
            "Threshold",
            "A limit for a single sample. You get the chance of exceeding it, and the area above.",
        ),
        *grid(),
        TARGETS,
        Input(
            "areas",
            Kind.POLYGONS,
            "Polygons to average over",
            "Such as fields or catchments. Each comes back with its mean and that mean's error.",
        ),
        Input(
            "area_field",
            Kind.FIELD,
            "Field with the polygons' names",
            "By default, the first that looks like names.",
            of="areas",
            advanced=True,
        ),
        *BY_DEPTH,
        _SAVED,
        *FIT,
        TITLE,
    ],
    outputs=[
        _raster("output", "Prediction", "The expected value."),
        _raster("std_error", "Standard error", "That of a new measurement."),
        _raster("local_mean", "Local mean", "The values' broad level.", made=False),
        _raster("lower", "Lower end of the 90% prediction interval", made=False),
        _raster("upper", "Upper end of the 90% prediction interval", made=False),
        _raster("exceedance", "Probability of exceeding the threshold", needs=("threshold",)),
        Output(
            "verdict",
            Holds.POLYGONS,
            "Below, unsure and above",
            "Land is unsure where its 90% interval holds the threshold.",
            needs=("threshold",),
        ),
        PREDICTIONS,
        Output("area_means", Holds.POLYGONS, "Means over the polygons", needs=("areas",)),
        SUPPORT,
        VEIL,
        REPORT,
        *_with_range(
            "area_above",
            "Hectares above the threshold",
            "In the study area, or else the supported part. None for several slices of depth.",
        ),
        *_with_range(
            "volume_above", "Volume above the threshold", "In m³, if the depths are in metres."
        ),
        Output("expected_rmse", Holds.NUMBER, "Typical error at the targets, or else on the map"),
        Output(
            "expected_coverage",
            Holds.NUMBER,
            "Share of true values within their 90% interval there",
            "Both are None if the points are too few to tell.",
        ),
    ],
)

SIMULATE_VALUES = Specification(
    "Simulate surfaces (kriging)",
    about="""Draws equally plausible surfaces of a measured field. Each agrees with the points
    and is as rough as the real one, whereas a kriged map is too smooth. Run an analysis on each,
    such as a flood model or the area above a limit, to see how uncertain its result is.

    The model is that of the tool Kriging. The surfaces include the nugget, so in each cell they
    have that tool's prediction as their mean, and its standard error.""",
    example="""Choose wells.gpkg of the sample data and its field depth. Each band of the result
    is one realisation: step through them in the layer's symbology.""",
    keywords=("conditional", "sequential", "gaussian", "realisation", "realization", "sgs"),
    inputs=[
        *_MEASUREMENTS,
        replace(REALISATIONS, help="With the same seed, more of them begin with those of fewer."),
        *grid(),
        *BY_DEPTH,
        _SAVED,
        *FIT,
        SEED,
        TITLE,
    ],
    outputs=[
        Output(
            "output",
            Holds.BANDS,
            "Realisations",
            "A band for each, or by depth all slices of one and then of the next.",
        ),
        VEIL,
        REPORT,
    ],
)

COUNT = Input("count", Kind.INTEGER, "Number of new samples", default=20, low=1, high=1000)
PLAN_SAMPLES = Specification(
    "Plan the next samples",
    about="""Finds the places, in order, at which further samples would improve a kriged map most.
    They go into gaps, and to where the field is rough. With a threshold, they go to where it is
    most in doubt which side of it the land is on.

    The report shows the gain against the number of samples, so that you see when to stop, and which
    of the present points could be dropped at least cost.""",
    example="""Choose wells.gpkg of the sample data and its field depth. The new wells go to the
    hills, where the water table is restless. With a threshold of 20, they follow that contour.""",
    keywords=(
        *("sampling design", "infill", "monitoring network", "densify", "optimise", "optimize"),
        *("kriging variance", "delineation", "adaptive sampling", "geostatistics"),
    ),
    inputs=[
        *_MEASUREMENTS,
        COUNT,
        Input(
            "threshold",
            Kind.NUMBER,
            "Threshold",
            "Plan to find out which land lies above this, and not for the map as a whole.",
        ),
        Input(
            "candidates",
            Kind.POINTS,
            "Candidate places",
            "Choose among these, such as wells or places with access. They keep their own fields.",
        ),
        replace(
            MASK,
            help="The land to be mapped and sampled. By default, that among and near the points.",
        ),
        *advanced(*grid()[1:]),
        _SAVED,
        *FIT,
        TITLE,
    ],
    outputs=[
        Output("output", Holds.POINTS, "Planned samples", "Each has its rank and its gain."),
        REPORT,
        Output(
            "error_before",
            Holds.NUMBER,
            "Expected error with the present points",
            "The map's RMSE, or with a threshold the hectares on its wrong side.",
        ),
        Output("error_after", Holds.NUMBER, "Expected error with all planned samples"),
    ],
)

LOCAL_VARIOGRAMS = Specification(
    "Local variograms",
    about="""Shows how the range, direction and variance of a measured field change across the
    map, as ellipses and as a raster. The report draws the variograms and their fits.

    The saved model can be given to the tool Kriging, which then skips the fit. You do not need
    this tool just to interpolate.""",
    example="""Choose wells.gpkg of the sample data and its field depth. The ellipses are pale
    along the river, where the water table is calm, and dark in the hills.""",
    keywords=(
        *("kriging", "geostatistics", "semivariogram", "anisotropy", "non-stationary"),
        *("gstat", "vgm"),
    ),
    inputs=[*_MEASUREMENTS, *grid(), *FIT, TITLE],
    outputs=[
        Output("model", Holds.FILE, "Saved variograms", ending="landlore"),
        Output("anchors", Holds.POLYGONS, "Anisotropy ellipses", "Each has its own variogram."),
        Output("parameters", Holds.BANDS, "Variogram parameters", "A band for each."),
        Output(
            "sample_variograms",
            Holds.TABLE,
            "Local variograms as a table",
            "Each anchor's semivariance by direction and distance, and the model's.",
            made=False,
        ),
        REPORT,
    ],
)

_AS_FAR = "Points are then held out as far from the rest as these places are."
CROSS_VALIDATE = Specification(
    "Cross-validate kriging",
    about="""Tests kriging on your own points. They are dealt into folds, and each fold is
    predicted from the others, with the whole model fitted anew. If they come in clusters or
    tracks, hold them out as far from the rest as the map's cells are.

    RMSE is the typical error. CRPS also scores the error bars, and lower is better. Coverage is
    the share of points within their 90% interval, and should be near 0.9. The report sets these
    beside stationary kriging and inverse distance.""",
    example="""Choose wells.gpkg of the sample data and its field depth. Run it again with
    elevation.tif as a covariate, and see the RMSE fall.""",
    keywords=(
        *("validation", "spatial cross-validation", "interpolation", "geostatistics"),
        *("rmse", "crps", "residuals"),
    ),
    inputs=[
        *_MEASUREMENTS,
        FOLDS,
        HOLDOUT,
        replace(TARGETS, label="Test for these points", help=_AS_FAR),
        replace(MASK, label="Test for this study area", help=_AS_FAR),
        *FIT,
        TITLE,
    ],
    outputs=[
        Output("residuals", Holds.POINTS, "Residuals", "Each point with its held-out prediction."),
        REPORT,
        Output("rmse", Holds.NUMBER, "Root mean square error"),
        Output("crps", Holds.NUMBER, "Continuous ranked probability score"),
        Output("coverage", Holds.NUMBER, "Share within the 90% interval"),
    ],
)
