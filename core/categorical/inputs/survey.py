"""Classified points, with the table of bivariate probabilities that may come with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...io.featurefile import FeatureInput
from ...io.legend import Legend
from ...io.outputgrid import DEFAULT_SIDE
from ...io.points import Points, read_points
from ...io.tables import TableInput, open_table
from ...progress import Progress
from ...stats.depths import DepthsInput, Intervals, choose_slices, refuse_unstated_depths
from ...stats.merging import distinct_places
from ...stats.support import Support
from ..boreholes import DepthMCP, Logs, SlicedLogs
from ..curves.bivariate import Bivariate, check_class_count
from ..curves.ellipse import ellipse_of
from ..curves.table import read_bivariate
from ..estimator import MCP
from ..fitting.trial import PointTrial
from ..observations import MIN_POINTS, one_per_place
from ..settings import Settings
from .auxiliary import Known
from .rocks import with_rock_colours

_BME_SIDE = 100  # Cells along a default map, since each takes a table to be fitted.


@dataclass(frozen=True)
class Survey:
    """The `points`, if any, their `codes` (n,) in the job's `legend`, and a table's `model`.

    Points that have depths are also `logs`, which are mapped in `slices`.
    """

    points: Points | None
    legend: Legend
    codes: np.ndarray
    model: Bivariate | None
    logs: Logs | None
    slices: Intervals | None

    @classmethod
    def read(
        cls,
        layer: FeatureInput | None,
        field: str | None,
        depth_fields: Sequence[str],
        depths: DepthsInput | None,
        table: TableInput | None,
        progress: Progress,
    ) -> Survey:
        """Take the classes of the table if there is one, and else those of the points."""
        points = model = logs = slices = None
        legend, codes = Legend(), np.zeros(0, int)
        if layer is not None:
            if not field:
                raise InputError("Choose the field that holds the class of each point.")
            least = MIN_POINTS if table is None else 1
            points = read_points(layer, depth_fields, progress, classes=field, minimum=least)
            legend, codes = points.legend, points.classes
            check_class_count(len(legend.names), f"The field {field} of {points.name}", len(codes))
            if not depth_fields:
                refuse_unstated_depths(layer, points, codes, field, progress)
        if table is not None:
            read = read_bivariate(open_table(table), progress, list(legend.names.values()))
            codes = np.array(read.codes, int)[np.searchsorted(list(legend.names), codes)]
            legend, model = read.legend, read.model
        if points and depth_fields:
            logs = Logs.of(points.xy, codes, Intervals.of(points.numbers), tuple(legend.names))
            slices = choose_slices(depths, logs.intervals, logs.xy[logs.hole], progress)
        return cls(points, with_rock_colours(legend), codes, model, logs, slices)

    @cached_property
    def sliced(self) -> SlicedLogs | None:
        """The class of each hole in each of the slices."""
        return self.logs.in_slices(self.slices) if self.logs and self.slices else None

    @property
    def xy(self) -> np.ndarray:
        """The planar places (n, 2) of the points, or of the holes."""
        located = self.logs or self.points
        return located.xy if located else np.empty((0, 2))

    def fit(self, settings: Settings, known: Known, progress: Progress) -> MCP:
        """Fit MCP to the points or the logs, given what is `known` at `xy`."""
        method, neighbours, radius, directions = astuple(settings)
        chosen = method, neighbours, self.model, directions or 0, None, radius
        prior, covariates, sources = known
        if self.sliced:
            return DepthMCP(*chosen).fit_logs(self.sliced, prior, covariates, sources, progress)
        return MCP(*chosen).fit(
            self.xy, self.codes, prior, progress, covariates=covariates, sources=sources
        )

    def trial(self, progress: Progress) -> PointTrial:
        """Return the trial from which `fit` would estimate its curves."""
        if self.sliced:
            return self.sliced.trial()
        indices = np.searchsorted(list(self.legend.names), self.codes)
        kept = one_per_place(self.xy, indices, progress)
        return PointTrial.leave_one_out(self.xy[kept], indices[kept])

    def default_side(self, settings: Settings) -> int:
        """Return about how many cells the longer side of a default map has."""
        return _BME_SIDE if settings.method == "bme" else DEFAULT_SIDE

    def support(self, model: Bivariate, reached: np.ndarray | slice = slice(None)) -> Support:
        """Return where a map with this model rests on the points, or on the holes `reached`."""
        xy = self.xy[reached]
        xy = xy[distinct_places(xy, tolerance=0).first]
        if beds := model.bedding:
            return Support.around(xy, beds.spacing, beds.matrix.T * np.sqrt(beds.ratio))
        return Support.around(xy, ellipse_of(model).telling_distance)
