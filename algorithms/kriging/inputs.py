"""The parameters that the kriging tools share."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.parameters import Parameter

METHODS = {
    "tuned": "Locally stationary, tuned",
    "published": "Locally stationary, as published",
    "stationary": "Stationary",
}
VARIOGRAMS = {
    "automatic": "Automatic",
    "exponential": "Exponential",
    "gaussian": "Gaussian",
    "matern": "Matérn",
    "spherical": "Spherical",
}
TRANSFORMS = {
    "automatic": "Automatic",
    "none": "None",
    "log": "Logarithm",
    "normal score": "Normal score",
}
KERNELS = {"gaussian": "Gaussian", "flat": "Flat"}


def point_parameters() -> list[Parameter]:
    hint = "Rasters that the values follow, such as elevation. Each band is an external drift."
    limit = "Results keep within it. Left empty, a pile of values at an end is taken as one."
    return [
        declare.points(),
        declare.field("FIELD", "Field to interpolate"),
        declare.rasters("COVARIATES", "Covariates", hint),
        declare.rasters(
            "CATEGORICAL_COVARIATES",
            "Categorical covariates",
            "Rasters of classes, such as geology. Each class has a level of its own.",
        ),
        declare.number("MINIMUM", "Least possible value", limit),
        declare.number("MAXIMUM", "Greatest possible value", limit),
    ]


def model_parameters() -> list[Parameter]:
    """The settings of the fit, all of them advanced."""
    distance = "In the units of the points' CRS, or metres if that is in degrees."
    fixed = "For the stationary method. Left empty, it is fitted."
    sampled = "Of the sample variograms, which the published method fits and the report shows."
    parameters = [
        declare.choice("METHOD", "Method", METHODS),
        declare.choice(
            "VARIOGRAM",
            "Variogram model",
            VARIOGRAMS,
            "Automatic is Matérn, which spans exponential to nearly Gaussian, with a second, "
            "broad structure where that pays. As published, it is exponential.",
        ),
        declare.choice(
            "TRANSFORM",
            "Transform of the values",
            TRANSFORMS,
            "Automatic evens out skewed values where that fits better. Results are always in the "
            "field's own units.",
        ),
        declare.integer(
            "NEIGHBOURS",
            "Neighbours",
            "By default 48, or all of up to 500 points where one variogram serves the map.",
        ),
        declare.number(
            "BANDWIDTH", "Bandwidth", f"The distance over which the variogram changes. {distance}"
        ),
        declare.integer(
            "ANCHORS_PER_SIDE", "Anchors per side", "By default 4 to 12, by the number of points."
        ),
        declare.integer("ANGLES", "Angle classes", sampled, default=8, low=1),
        declare.integer("LAGS", "Lag classes", sampled, default=12, low=2),
        declare.number(
            "SMOOTHING_WIDTH",
            "Smoothing width",
            f"Of the kernel that smooths the variograms between the anchors. {distance}",
        ),
        declare.number(
            "CUTOFF",
            "Cut-off of the published method",
            f"The longest lag of its sample variograms: by default two bandwidths. {distance}",
        ),
        declare.choice("KERNEL", "Kernel of the published method", KERNELS),
        declare.number("SMOOTHNESS", "Fixed Matérn smoothness", "0.2 to 5; 0.5 is exponential."),
        declare.number("SILL", "Fixed partial sill", fixed),
        declare.number("NUGGET", "Fixed nugget", fixed),
        declare.number(
            "RANGE", "Fixed range", f"{fixed} It is a in exp(-distance / a). {distance}"
        ),
        declare.number("MINOR_RANGE", "Fixed minor range", "Across the azimuth."),
        declare.number(
            "AZIMUTH", "Fixed azimuth", "Of the range, in degrees clockwise from north."
        ),
    ]
    return [declare.advanced(parameter) for parameter in parameters]
