"""The points and covariates from which every kriging job starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io.featurefile import FeatureInput
from ..io.points import Points, read_points
from ..io.rasters import RasterInput
from ..progress import Progress
from ..stats.covariates import Covariates
from ..stats.depths import Intervals, refuse_unstated_depths
from ..stats.merging import distinct_places
from .estimator import Kriging
from .model import Model
from .settings import Settings
from .sites import MIN_POINTS
from .storage import SavedModel

NO_LIMIT = 10**18  # On the cells of a grid that is only sampled.
_NO_DEPTHS = (
    "Keep the rows of one depth for this tool. The tool Kriging maps logs by depth, given "
    "FROM_FIELD and TO_FIELD."
)


@dataclass(frozen=True)
class Measurements:
    """The `points` with the values of `variable`, the `covariates`, and the `settings` or
    `saved` model by which to krige them. Rows of boreholes have the intervals that were `logged`,
    and the holes' means over one slice its `depth`, from top to bottom."""

    points: Points
    variable: str
    covariates: Covariates
    settings: Settings
    saved: SavedModel | None
    logged: Intervals | None = None
    depth: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        """The depth in words, such as "0 to 4", if there is one."""
        return Intervals.of(np.array([self.depth])).labels[0] if self.depth else ""

    def between(self, top: float, bottom: float) -> Measurements:
        """Return each hole's mean between two depths. An interval counts by its thickness there."""
        thickness = self.logged.thickness_in(top, bottom) if self.logged else np.zeros(0)
        rows = np.flatnonzero(thickness)
        holes, values = distinct_places(self.points.xy[rows]), self.points.numbers[rows, 0]
        # Averaging the differences from a hole's first value leaves equal values exactly equal.
        shifts = holes.totals(thickness[rows] * (values - values[holes.first][holes.of_row]))
        means = values[holes.first] + shifts / holes.totals(thickness[rows])
        arrays = {name: a for name, a in vars(self.points).items() if isinstance(a, np.ndarray)}
        taken = {name: array[rows[holes.first]] for name, array in arrays.items()}
        points = replace(self.points, **taken | {"numbers": means[:, None]})
        return replace(self, points=points, logged=None, depth=(top, bottom))

    def covariates_at(self, places: np.ndarray) -> np.ndarray:
        """Return the covariates (n, c) at planar `places` (n, 2), with NaN where one is missing."""
        projection = self.points.projection
        return self.covariates.at(projection.unproject(places), projection.crs)

    def has_covariates(self, places: np.ndarray) -> np.ndarray:
        """Return whether each of the planar `places` (n, 2) has every covariate."""
        if not self.covariates.rasters:
            return np.ones(len(places), bool)
        return np.isfinite(self.covariates_at(places)).all(axis=1)

    def fit(self, progress: Progress, model: Model | None = None) -> Kriging:
        """Fit the variograms, unless there is a saved or a given `model`."""
        points = self.points
        try:
            return Kriging.of(self.settings).fit(
                points.xy,
                points.numbers[:, 0],
                self.covariates.at(points.map_xy, points.crs),
                names=self.covariates.names,
                model=self.saved.model if self.saved else model,
                progress=progress.stage("Fitting the variograms"),
            )
        except InputError as error:
            depth = f", from {self.label}" if self.depth else ""
            raise InputError(f"{points.name}, field {self.variable}{depth}: {error}") from error


def read_measurements(
    points: FeatureInput,
    field: str,
    covariates: RasterInput | Sequence[RasterInput] | None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None,
    settings: Settings,
    progress: Progress,
    model: str | Path | None = None,
    depth_fields: Sequence[str] | None = None,
) -> Measurements:
    """Read the inputs. A saved `model` replaces all `settings` but neighbours and limits.

    `depth_fields` is None for a tool that cannot map by depth.
    """
    saved = SavedModel.load(Path(model)) if model else None
    if saved:
        settings = settings.for_saved(saved.method)
    projection = saved.projection if saved else None
    fields = [field, *(depth_fields or ())]
    found = read_points(points, fields, progress, minimum=MIN_POINTS, projection=projection)
    if not depth_fields:
        cure = [_NO_DEPTHS] if depth_fields is None else []
        refuse_unstated_depths(points, found, found.numbers[:, 0], field, progress, *cure)
    drift = Covariates.of(found, covariates, categorical_covariates, progress)
    if saved:
        saved.check(found.xy, field, drift.names, progress)
    logged = Intervals.of(found.numbers[:, 1:]) if depth_fields else None
    return Measurements(found, field, drift, settings, saved, logged)
