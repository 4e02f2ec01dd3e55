"""Classified points, with the table of bivariate probabilities that may come with them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.legend import Legend
from ...io.points import Points, read_points
from ...io.tables import TableInput, open_table
from ...progress import Progress
from ..curves.bivariate import Bivariate, check_class_count
from ..curves.table import read_bivariate
from ..observations import MIN_POINTS


@dataclass(frozen=True)
class Classes:
    """The `legend` of a job, the points' `codes` (n,) in it, and the `model` of a given table."""

    legend: Legend
    codes: np.ndarray
    model: Bivariate | None = None

    @property
    def names(self) -> list[str]:
        return list(self.legend.names.values())


def read_classified(
    points: FeatureInput, field: str | None, progress: Progress, *, estimating: bool = True
) -> Points:
    """Read points with their class. `estimating` bivariate probabilities takes more than one."""
    if not field:
        raise InputError("Choose the field that holds the class of each point.")
    found = read_points(
        points, (), progress, classes=field, minimum=MIN_POINTS if estimating else 1
    )
    check_class_count(len(found.legend.names), f"The field {field} of {found.name}")
    return found


def match_classes(points: Points | None, table: TableInput | None, progress: Progress) -> Classes:
    """Return the classes of the table if there is one, and else those of the points."""
    legend = points.legend if points else Legend()
    codes = points.classes if points else np.zeros(0, int)
    if table is None:
        return Classes(legend, codes)
    read = read_bivariate(open_table(table), progress, list(legend.names.values()))
    own = np.searchsorted(list(legend.names), codes)
    return Classes(read.legend, np.array(read.codes, int)[own], read.model)
