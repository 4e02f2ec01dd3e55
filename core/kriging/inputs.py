"""The points and covariates from which every kriging job starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io.featurefile import FeatureInput
from ..io.points import Points, read_points
from ..io.rasters import RasterInput
from ..progress import Progress
from ..stats.covariates import Covariates
from .estimator import Kriging
from .settings import Settings
from .sites import MIN_POINTS
from .storage import SavedModel


@dataclass(frozen=True)
class Measurements:
    """The `points` with the values of `variable`, the `covariates`, and the `settings` or
    `saved` model by which to krige them."""

    points: Points
    variable: str
    covariates: Covariates
    settings: Settings
    saved: SavedModel | None

    def covariates_at(self, places: np.ndarray) -> np.ndarray:
        """Return the covariates (n, c) at planar `places` (n, 2), with NaN where one is missing."""
        projection = self.points.projection
        return self.covariates.at(projection.unproject(places), projection.crs)

    def has_covariates(self, places: np.ndarray) -> np.ndarray:
        """Return whether each of the planar `places` (n, 2) has every covariate."""
        if not self.covariates.rasters:
            return np.ones(len(places), bool)
        return np.isfinite(self.covariates_at(places)).all(axis=1)

    def fit(self, progress: Progress) -> Kriging:
        points = self.points
        try:
            return Kriging.of(self.settings).fit(
                points.xy,
                points.numbers[:, 0],
                self.covariates.at(points.map_xy, points.crs),
                names=self.covariates.names,
                model=self.saved.model if self.saved else None,
                progress=progress.stage("Fitting the variograms"),
            )
        except InputError as error:
            raise InputError(f"{points.name}, field {self.variable}: {error}") from error


def read_measurements(
    points: FeatureInput,
    field: str,
    covariates: RasterInput | Sequence[RasterInput] | None,
    categorical_covariates: RasterInput | Sequence[RasterInput] | None,
    settings: Settings,
    progress: Progress,
    model: str | Path | None = None,
) -> Measurements:
    """Read the inputs. A saved `model` replaces all `settings` but neighbours and limits."""
    saved = SavedModel.load(Path(model)) if model else None
    if saved:
        settings = settings.for_saved(saved.method)
    projection = saved.projection if saved else None
    found = read_points(points, [field], progress, minimum=MIN_POINTS, projection=projection)
    drift = Covariates.of(found, covariates, categorical_covariates, progress)
    if saved:
        saved.check(found.xy, field, drift.names, progress)
    return Measurements(found, field, drift, settings, saved)
