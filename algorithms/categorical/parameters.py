"""The parameters that the tools for category maps share."""

from __future__ import annotations

from ..common import parameters as declare
from ..common.parameters import Parameter

ESTIMATES = {"tuned": "MCP, tuned", "published": "MCP as published"}
METHODS = {**ESTIMATES, "bme": "Full BME (slow, for comparison)"}


def classified_points(hint: str = "", *, optional: bool = False) -> list[Parameter]:
    return [
        declare.points("Classified points", hint, optional=optional),
        declare.field("FIELD", "Class", "Text or numbers.", optional=optional),
    ]


def auxiliary_rasters() -> list[Parameter]:
    """COVARIATES, CATEGORICAL_COVARIATES and PRIOR."""
    chosen = "Each is used only if it helps to predict held-out points."
    prior = "What is known beforehand: a band for each class, named after it or in order."
    return [
        declare.rasters("COVARIATES", "Covariates", f"Quantities, such as slope. {chosen}"),
        declare.rasters(
            "CATEGORICAL_COVARIATES",
            "Categorical covariates",
            f"Classes, such as geology. {chosen}",
        ),
        declare.raster("PRIOR", "Prior class probabilities", prior, optional=True),
    ]


def neighbourhood(usual: str) -> list[Parameter]:
    """NEIGHBOURS, whose default is `usual`, and SEARCH_RADIUS."""
    radius = "In map units, or metres for longitude and latitude. By default there is no limit."
    return [
        declare.advanced(declare.integer("NEIGHBOURS", "Neighbours", usual, high=64)),
        declare.advanced(declare.number("SEARCH_RADIUS", "Search radius", radius, low=0)),
    ]


def bivariate() -> Parameter:
    hint = "A table from the tool of that name. By default they are estimated from the points."
    return declare.table("BIVARIATE", "Bivariate probabilities", hint)


def directions() -> Parameter:
    hint = (
        "1 treats all directions alike. An even number, such as 8, lets the classes follow each "
        "other in an order. By default, the points decide; a training image gets 16."
    )
    return declare.advanced(declare.integer("DIRECTIONS", "Number of directions", hint, high=72))
