"""The points and covariates from which every kriging job starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geo.grid import Grid
from ..io.featurefile import FeatureInput
from ..io.job import Job
from ..io.points import Points, read_points
from ..io.rasters import Raster, RasterInput, open_rasters
from ..progress import Progress
from .estimator import Kriging
from .settings import Settings
from .sites import MIN_POINTS
from .storage import SavedModel


@dataclass(frozen=True)
class Measurements:
    """The `points` with the values of `variable`, the covariate `rasters`, and the `settings` or
    `saved` model by which to krige them."""

    points: Points
    variable: str
    rasters: list[Raster]
    settings: Settings
    saved: SavedModel | None

    @property
    def names(self) -> list[str]:
        """A name for each column of the covariates."""
        return [name for raster in self.rasters for name in raster.band_names]

    def aligned(self, grid: Grid, progress: Progress) -> list[Raster]:
        """Return the rasters on the cells of `grid`."""
        return [raster.aligned(grid, "the map", progress) for raster in self.rasters]

    def covariates_at(self, places: np.ndarray) -> np.ndarray:
        """Return the covariates (n, c) at planar `places` (n, 2), with NaN where one is missing."""
        projection = self.points.projection
        map_xy = projection.unproject(places)
        return stacked(len(places), [each.sample(map_xy, projection.crs) for each in self.rasters])

    def fit(self, progress: Progress) -> Kriging:
        points = self.points
        covariates = self.covariates_at(points.xy)
        for name, column in zip(self.names, covariates.T):
            if np.isnan(column).all():
                raise InputError(
                    f"The covariate {name} has no value at any point of {points.name}. Check that "
                    "they overlap, and the CRS of both."
                )
        try:
            return Kriging(**asdict(self.settings)).fit(
                points.xy,
                points.numbers[:, 0],
                covariates,
                names=self.names,
                model=self.saved.model if self.saved else None,
                progress=progress.stage("Fitting the variograms"),
            )
        except InputError as error:
            raise InputError(f"{points.name}, field {self.variable}: {error}") from error


def read_measurements(
    job: Job,
    points: FeatureInput,
    field: str,
    covariates: RasterInput | Sequence[RasterInput] | None,
    model: str | Path | None = None,
) -> Measurements:
    """Read the inputs, and take the settings from the job's arguments. A saved `model` replaces
    all of them but the neighbours."""
    saved = SavedModel.load(Path(model)) if model else None
    if saved:
        settings = Settings(method=saved.method, neighbours=job.inputs.get("neighbours") or None)
    else:
        settings = Settings.among(job.inputs)
    projection = saved.projection if saved else None
    found = read_points(points, [field], job.progress, minimum=MIN_POINTS, projection=projection)
    measurements = Measurements(found, field, open_rasters(covariates), settings, saved)
    if saved:
        saved.check(found.xy, field, measurements.names, job.progress)
    return measurements


def stacked(count: int, bands: Sequence[np.ndarray]) -> np.ndarray:
    """Return the covariates (count, c) from each raster's values (count, bands)."""
    return np.hstack([np.empty((count, 0)), *bands])
