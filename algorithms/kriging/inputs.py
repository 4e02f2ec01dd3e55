"""The inputs that the kriging tools share, and the fit that they all start with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import InputError
from ...core.io.rasters import Raster
from ...core.progress import Progress
from ..common import parameters as declare
from ..common.parameters import Parameter
from ..common.points import Points, field_parameter, input_parameter, read_points
from ..common.run import Run

if TYPE_CHECKING:
    from ...core.kriging import Kriging
    from ...core.kriging.storage import SavedModel

# In the order of their namesakes in core.kriging.settings.
METHODS = ("Locally stationary, tuned", "Locally stationary, as published", "Stationary")
VARIOGRAMS = ("Automatic", "Exponential", "Gaussian", "Matérn", "Spherical")
TRANSFORMS = ("Automatic", "None", "Logarithm", "Normal score")
KERNELS = ("Gaussian", "Flat")

_NUMBERS = ("BANDWIDTH", "SMOOTHNESS", "SILL", "NUGGET", "RANGE", "MINOR_RANGE", "AZIMUTH")
_INTEGERS = ("NEIGHBOURS", "ANCHORS_PER_SIDE", "ANGLES", "LAGS")


def point_parameters() -> list[Parameter]:
    hint = "Rasters that the values follow, such as elevation. Each band is an external drift."
    return [
        input_parameter(),
        field_parameter("FIELD", "Field to interpolate"),
        declare.rasters("COVARIATES", "Covariates", hint),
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
            "Automatic is Matérn, which spans exponential to nearly Gaussian; as published, it is "
            "exponential.",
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


@dataclass(frozen=True)
class Survey:
    """The `points` with the values of `variable`, the covariate `rasters`, and the estimator."""

    points: Points
    variable: str
    rasters: list[Raster]
    kriging: Kriging
    saved: SavedModel | None

    @property
    def names(self) -> list[str]:
        """The covariates' names."""
        return [name for raster in self.rasters for name in raster.band_names]

    def covariates(self, map_xy: np.ndarray, crs: str) -> np.ndarray:
        """Return the covariates (n, c) at map coordinates, with NaN where one is missing."""
        columns = [raster.sample(map_xy, crs) for raster in self.rasters]
        return np.hstack([np.empty((len(map_xy), 0)), *columns])

    def fit(self, progress: Progress) -> Kriging:
        points = self.points
        covariates = self.covariates(points.projection.unproject(points.xy), points.projection.crs)
        for name, column in zip(self.names, covariates.T):
            if np.isnan(column).all():
                raise InputError(
                    f"The covariate {name} has no value at any point of {points.name}. Check that "
                    "they overlap, and the CRS of both."
                )
        try:
            return self.kriging.fit(
                points.xy,
                points.numbers[:, 0],
                covariates,
                names=self.names,
                model=self.saved.model if self.saved else None,
                progress=progress,
            )
        except InputError as error:
            raise InputError(f"{points.name}, field {self.variable}: {error}") from error


def read_survey(run: Run, saved: SavedModel | None = None) -> Survey:
    """Read the points and settings. A `saved` model replaces all settings but the neighbours."""
    from ...core.kriging import Kriging
    from ...core.kriging.data import MIN_POINTS

    if saved:
        kriging = Kriging(method=saved.method, neighbours=run.integer("NEIGHBOURS") or None)
    else:
        kriging = Kriging(**_settings(run))
    variable, projection = run.text("FIELD"), saved.projection if saved else None
    points = read_points(run, [variable], minimum=MIN_POINTS, projection=projection)
    survey = Survey(points, variable, run.rasters("COVARIATES"), kriging, saved)
    if saved:
        saved.check(points.xy, variable, survey.names, run.progress)
    return survey


def _settings(run: Run) -> dict[str, Any]:
    from ...core.kriging import settings

    chosen: dict[str, Any] = {name.lower(): run.number(name) for name in _NUMBERS}
    chosen |= {name.lower(): run.integer(name) or None for name in _INTEGERS}
    # Scripts and dialogs often say 0 for "none".
    for name in ("bandwidth", "smoothness", "range", "minor_range"):
        chosen[name] = chosen[name] or None
    return chosen | {
        "method": settings.METHODS[run.choice("METHOD")],
        "variogram": settings.VARIOGRAMS[run.choice("VARIOGRAM")],
        "transform": settings.TRANSFORMS[run.choice("TRANSFORM")],
        "kernel": settings.KERNELS[run.choice("KERNEL")],
    }
