"""Classified points, with the table of bivariate probabilities that may come with them."""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.legend import Legend
from ...io.outputgrid import DEFAULT_SIDE
from ...io.points import Points, read_points
from ...io.tables import TableInput, open_table
from ...progress import Progress
from ..curves.bivariate import Bivariate, check_class_count
from ..curves.table import read_bivariate
from ..estimator import MCP
from ..fitting.estimation import AS_GIVEN, Estimate, estimate
from ..fitting.trial import PointTrial
from ..observations import MIN_POINTS, encode, one_per_place
from ..settings import Settings
from .auxiliary import Known

_BME_SIDE = 100  # Cells along a default map, since each takes a table to be fitted.


@dataclass(frozen=True)
class Survey:
    """The `points`, if any, their `codes` (n,) in the job's `legend`, and a table's `model`."""

    points: Points | None
    legend: Legend
    codes: np.ndarray
    model: Bivariate | None = None

    @classmethod
    def of(cls, points: Points | None, table: TableInput | None, progress: Progress) -> Survey:
        """Take the classes of the table if there is one, and else those of the points."""
        legend = points.legend if points else Legend()
        codes = points.classes if points else np.zeros(0, int)
        if table is None:
            return cls(points, legend, codes)
        read = read_bivariate(open_table(table), progress, list(legend.names.values()))
        indices = np.searchsorted(list(legend.names), codes)
        return cls(points, read.legend, np.array(read.codes, int)[indices], read.model)

    @property
    def names(self) -> list[str]:
        return list(self.legend.names.values())

    @property
    def xy(self) -> np.ndarray:
        return self.points.xy if self.points else np.empty((0, 2))

    def fit(self, settings: Settings, known: Known, sources: list[int], progress: Progress) -> MCP:
        """Fit MCP to the points, at which the prior and covariates are `known`."""
        method, neighbours, radius, directions = astuple(settings)
        return MCP(method, neighbours, self.model, directions or 0, None, radius).fit(
            self.xy, self.codes, known.prior, progress, covariates=known.covariates, sources=sources
        )

    def curves(
        self, settings: Settings, progress: Progress, bandwidth: float | None = None
    ) -> Estimate:
        """Return the bivariate probabilities that `fit` would use, and spare the rest."""
        if self.model:
            return Estimate(self.model, AS_GIVEN)
        classes, codes = encode(self.codes, None)
        kept = one_per_place(self.xy, codes, progress)
        trial, tuned = (
            PointTrial.leave_one_out(self.xy[kept], codes[kept]),
            settings.method == "tuned",
        )
        return estimate(trial, classes, tuned, settings.directions or 0, bandwidth, progress)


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


def default_side(settings: Settings) -> int:
    """Return about how many cells the longer side of a default map has."""
    return _BME_SIDE if settings.method == "bme" else DEFAULT_SIDE
