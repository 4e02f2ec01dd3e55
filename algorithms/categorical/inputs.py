"""What the tools for category maps share: classified points and a table of their model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...core.errors import InputError
from ...core.io.legend import Legend
from ..common import parameters as declare
from ..common.parameters import Parameter
from ..common.points import Points, field_parameter, input_parameter, read_points
from ..common.run import Run

if TYPE_CHECKING:
    from ...core.categorical.bivariate import Bivariate

METHODS = ("MCP, tuned", "MCP as published", "Full BME (slow, for comparison)")


def point_parameters(hint: str = "", *, optional: bool = False) -> list[Parameter]:
    return [
        input_parameter("Classified points", hint, optional=optional),
        field_parameter("FIELD", "Class", "Text or numbers.", optional=optional),
    ]


def bivariate_parameter() -> Parameter:
    hint = "A table from the tool of that name. By default they are estimated from the points."
    return declare.table("BIVARIATE", "Bivariate probabilities", hint)


def directions_parameter() -> Parameter:
    hint = (
        "1 treats all directions alike. An even number, such as 8, lets the classes follow each "
        "other in an order. By default, the points decide; a training image gets 16."
    )
    return declare.integer("DIRECTIONS", "Number of directions", hint, high=72)


def classified_points(run: Run, minimum: int) -> Points:
    from ...core.categorical.bivariate import check_class_count

    if not run.given("FIELD"):
        raise InputError("Choose the field that holds the class of each point.")
    points = read_points(run, classes=run.text("FIELD"), minimum=minimum)
    check_class_count(len(points.legend.names), f"The field {run.text('FIELD')} of {points.name}")
    return points


def given_model(run: Run, points: Points | None) -> tuple[Bivariate | None, Legend, np.ndarray]:
    """Return the model in BIVARIATE if there is one, the legend, and the points' codes in it."""
    from ...core.categorical.table import read_bivariate

    legend = points.legend if points else Legend()
    codes = points.classes if points else np.zeros(0, int)
    table = run.table("BIVARIATE")
    if table is None:
        return None, legend, codes
    reading = read_bivariate(table, run.progress, list(legend.names.values()))
    own = np.searchsorted(list(legend.names), codes)
    return reading.model, reading.legend, np.array(reading.codes, int)[own]
