"""What a user may choose about the fit. Whatever is left at None is estimated."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ..errors import InputError
from ..specs import kriging as specs
from .values.limits import Limits
from .variograms.variogram import SMOOTHNESS_LIMITS

_INPUTS = {one.name: one for one in specs.LOCAL_VARIOGRAMS.inputs}
_MIN_NEIGHBOURS = 3


class _Specified:
    """Settings that the specification checks, and fills in where they are left empty."""

    def __post_init__(self) -> None:
        vars(self).update({name: _INPUTS[name].checked(one) for name, one in vars(self).items()})


@dataclass(frozen=True)
class Form(_Specified):
    """The kind of model, and how many points each prediction rests on."""

    method: str = specs.METHOD.default
    variogram: str = specs.VARIOGRAM.default
    transform: str = specs.TRANSFORM.default
    neighbours: int | None = None


@dataclass(frozen=True)
class Bounds(_Specified):
    """What the field cannot go below or above."""

    minimum: float | None = None
    maximum: float | None = None


@dataclass(frozen=True)
class Anchoring(_Specified):
    """How finely the variogram may change across the map."""

    bandwidth: float | None = None
    anchors_per_side: int | None = None
    smoothing_width: float | None = None


@dataclass(frozen=True)
class Binning(_Specified):
    """The bins and weights of the sample variograms."""

    angles: int = specs.ANGLES.default
    lags: int = specs.LAGS.default
    kernel: str = specs.KERNEL.default
    cutoff: float | None = None


@dataclass(frozen=True)
class Fixed(_Specified):
    """The parameters that are given, not fitted."""

    smoothness: float | None = None
    sill: float | None = None
    nugget: float | None = None
    range: float | None = None
    minor_range: float | None = None
    azimuth: float | None = None

    @property
    def variogram(self) -> bool:
        """Whether a sill, nugget or range is fixed."""
        return (self.sill, self.nugget, self.range) != (None, None, None)


@dataclass(frozen=True)
class Settings:
    """The keywords of `Kriging`, which explains them, checked against each other."""

    form: Form = field(default_factory=Form)
    bounds: Bounds = field(default_factory=Bounds)
    anchoring: Anchoring = field(default_factory=Anchoring)
    binning: Binning = field(default_factory=Binning)
    fixed: Fixed = field(default_factory=Fixed)

    def __post_init__(self) -> None:
        form, fixed = self.form, self.fixed
        if form.neighbours and form.neighbours < _MIN_NEIGHBOURS:
            raise InputError(f"The neighbours must be at least {_MIN_NEIGHBOURS}.")
        low, high = SMOOTHNESS_LIMITS
        if fixed.smoothness and not low <= fixed.smoothness <= high:
            raise InputError(f"The smoothness must be from {low:g} to {high:g}.")
        if fixed.smoothness and form.variogram not in ("automatic", "matern"):
            raise InputError("Only the Matérn variogram has a smoothness. Choose it, or clear it.")
        if fixed.sill == 0:
            raise InputError("A fixed sill must be positive. Clear it to have it fitted.")
        low, high = Limits().stated(self.bounds.minimum, self.bounds.maximum)
        if not low < high:
            raise InputError(f"The minimum, {low:g}, must be less than the maximum, {high:g}.")
        if self.binning.cutoff and form.method != "published":
            raise InputError("Only the published method has a cut-off. Choose it, or clear it.")
        if fixed.range is None and (fixed.minor_range, fixed.azimuth) != (None, None):
            raise InputError("A fixed minor range or azimuth needs a fixed range as well.")
        if fixed.variogram and form.method != "stationary":
            raise InputError(
                "A sill, nugget or range can be fixed only with the stationary method. "
                "Choose that method, or clear them."
            )
        if fixed.range and form.variogram == "automatic" and not fixed.smoothness:
            raise InputError("A range means another distance in each variogram model. Choose one.")

    @property
    def method(self) -> str:
        return self.form.method

    @property
    def robust(self) -> bool:
        """Whether the fit may depart from textbook kriging."""
        return self.method != "published" and not self.fixed.variogram

    @property
    def open_shape(self) -> bool:
        """Whether the form of the variogram is left to the fit."""
        return self.robust and self.form.variogram == "automatic" and not self.fixed.smoothness

    @property
    def shape(self) -> str:
        """The variogram model, with "automatic" resolved."""
        if self.form.variogram != "automatic":
            return self.form.variogram
        as_in_the_paper = self.method == "published" and not self.fixed.smoothness
        return "exponential" if as_in_the_paper else "matern"

    @property
    def transform_kind(self) -> str:
        """The transform. The paper has none, and a fixed sill would lose its unit under one."""
        kind = self.form.transform
        return "none" if kind == "automatic" and not self.robust else kind

    def as_stationary(self) -> Settings:
        """Return the settings of the stationary baseline."""
        form, binning = replace(self.form, method="stationary"), replace(self.binning, cutoff=None)
        return replace(self, form=form, binning=binning)

    def for_saved(self, method: str) -> Settings:
        """Return what still applies beside a saved model of this `method`."""
        return Settings(Form(method, neighbours=self.form.neighbours), self.bounds)
