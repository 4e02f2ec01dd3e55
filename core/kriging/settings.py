"""What a user may choose about the fit. Whatever is left at None is estimated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from .values.limits import Limits
from .variograms.correlation import SHAPES
from .variograms.variogram import SMOOTHNESS_LIMITS

METHODS = ("tuned", "published", "stationary")
VARIOGRAMS = ("automatic", *SHAPES)
TRANSFORMS = ("automatic", "none", "log", "normal score")
KERNELS = ("gaussian", "flat")
MAX_ANCHORS_PER_SIDE = 30
MAX_BINS = 36
MAX_NEIGHBOURS = 2000


@dataclass(frozen=True)
class Settings:
    """The keywords of `Kriging`, which explains them, checked."""

    method: str = "tuned"
    variogram: str = "automatic"
    transform: str = "automatic"
    neighbours: int | None = None
    bandwidth: float | None = None
    anchors_per_side: int | None = None
    angles: int = 8
    lags: int = 12
    kernel: str = "gaussian"
    smoothness: float | None = None
    sill: float | None = None
    nugget: float | None = None
    range: float | None = None
    minor_range: float | None = None
    azimuth: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    smoothing_width: float | None = None
    cutoff: float | None = None

    def __post_init__(self) -> None:
        choices = {
            "method": METHODS,
            "variogram": VARIOGRAMS,
            "transform": TRANSFORMS,
            "kernel": KERNELS,
        }
        for name, options in choices.items():
            if getattr(self, name) not in options:
                raise InputError(f"The {name} must be one of: {', '.join(options)}.")
        self._check_numbers()
        if self.smoothness is not None and self.variogram not in ("automatic", "matern"):
            raise InputError("Only the Matérn variogram has a smoothness. Choose it, or clear it.")
        low, high = Limits().stated(self.minimum, self.maximum)
        if not low < high:
            raise InputError(f"The minimum, {low:g}, must be less than the maximum, {high:g}.")
        if self.cutoff and self.method != "published":
            raise InputError("Only the published method has a cut-off. Choose it, or clear it.")
        if self.range is None and (self.minor_range, self.azimuth) != (None, None):
            raise InputError("A fixed minor range or azimuth needs a fixed range as well.")
        if self.fixed and self.method != "stationary":
            raise InputError(
                "A sill, nugget or range can be fixed only with the stationary method. "
                "Choose that method, or clear them."
            )
        if self.range is not None and self.variogram == "automatic" and self.smoothness is None:
            raise InputError("A range means another distance in each variogram model. Choose one.")

    @property
    def fixed(self) -> bool:
        """Whether the user has fixed a sill, nugget or range."""
        return (self.sill, self.nugget, self.range) != (None, None, None)

    @property
    def robust(self) -> bool:
        """Whether the fit may depart from textbook kriging."""
        return self.method != "published" and not self.fixed

    @property
    def open_shape(self) -> bool:
        """Whether the form of the variogram is left to the fit."""
        return self.robust and self.variogram == "automatic" and self.smoothness is None

    @property
    def shape(self) -> str:
        """The variogram model, with "automatic" resolved."""
        if self.variogram != "automatic":
            return self.variogram
        return "exponential" if self.method == "published" and not self.smoothness else "matern"

    @property
    def transform_kind(self) -> str:
        """The transform. The paper has none, and a fixed sill would lose its unit under one."""
        return "none" if self.transform == "automatic" and not self.robust else self.transform

    def as_stationary(self) -> Settings:
        """Return the settings of the stationary rival."""
        return replace(self, method="stationary", cutoff=None)

    def _check_numbers(self) -> None:
        limits = {
            "neighbours": (3, np.inf),
            "anchors_per_side": (1, MAX_ANCHORS_PER_SIDE),
            "angles": (1, MAX_BINS),
            "lags": (2, MAX_BINS),
            "smoothness": SMOOTHNESS_LIMITS,
            "nugget": (0, np.inf),
            "azimuth": (-360, 360),
        }
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            if value is not None and not (low <= value <= high and np.isfinite(value)):
                allowed = f"at least {low}" if high == np.inf else f"from {low} to {high}"
                raise InputError(f"The {name.replace('_', ' ')} must be {allowed}, not {value}.")
        for name in ("bandwidth", "smoothing_width", "cutoff", "sill", "range", "minor_range"):
            value = getattr(self, name)
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"The {name.replace('_', ' ')} must be positive, not {value}.")
