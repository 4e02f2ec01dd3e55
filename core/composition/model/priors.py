"""The priors of the hyperparameters (Eqs. 5, 9, 12 and 19)."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from ...errors import InputError
from .lattice import PaddedLattice

# The thesis's shortest likely ranges, 5 of 59 cells and 10 of 116 steps, are a twelfth of its grid.
RANGE_FRACTION = 1 / 12
ALPHA_RATE = 0.1
RATE_SHAPE = 2.0  # Of the gamma distribution of an uncertain rate: alpha keeps a finite mean.
_BOUNDS = {"evenness": (0, 1), "smoothness": (0.1, 1)}


@dataclass(frozen=True)
class Priors:
    """What is assumed before seeing the data. None means: choose it from the data's own scales.

    Parameters
    ----------
    alpha_shape, alpha_rate
        The gamma prior of the observations' precision, alpha. By default the rate is uncertain,
        around the thesis's 0.1, so that precise data can overrule it.
    space_range, time_range
        Ranges, in cells and time steps, below which the true ones lie with a probability of 1%.
    freedom
        The degrees of freedom of both inverse-Wishart priors.
    field_scale, trend_scale
        Their scale matrices, as multiples of the identity.
    coefficient_sd
        The standard deviation of the mean log-ratios, and at most that of the effect of one
        standard deviation of a covariate, which is shrunk as far as the data doubt it.
    alpha, kappa_space, kappa_time
        Values to hold fixed (the thesis's models B and C).
    evenness
        A value to hold fixed, from 0 (the thesis's Dirichlet law) to 1. By default it has an
        arcsine prior, is 0 where alpha is fixed, and is 1 where most sites are seen once.
    smoothness
        The Matérn smoothness in space, 0.1 to 1 (the thesis's). By default it is chosen from the
        data, as is that in time, unless kappa_space is fixed.
    """

    alpha_shape: float = 1.5
    alpha_rate: float | None = None
    space_range: float | None = None
    time_range: float | None = None
    freedom: float | None = None
    field_scale: float | None = None
    trend_scale: float | None = None
    coefficient_sd: float = 5.0
    alpha: float | None = None
    kappa_space: float | None = None
    kappa_time: float | None = None
    evenness: float | None = None
    smoothness: float | None = None

    @classmethod
    def of_model(cls, name: str, **chosen: float | None) -> Priors:
        """Return the priors of one of the thesis's models, or of "none", but for those `chosen`."""
        given = {setting: value for setting, value in chosen.items() if value is not None}
        return replace(THESIS_MODELS.get(name, cls()), **given)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            low, high = _BOUNDS.get(field.name, (1e-9, 1e9))
            if value is not None and not low <= value <= high:
                raise InputError(
                    f"The prior setting {field.name} is {value:g}, but must lie between {low:g} "
                    f"and {high:g}. Leave it empty for its default."
                )

    def alpha_log_density(self, log_alpha: float) -> tuple[float, float]:
        """Return the log-density of log(alpha), up to a constant, and its slope."""
        shape = self.alpha_shape
        decay = slope = (self.alpha_rate or ALPHA_RATE) * math.exp(log_alpha)
        if self.alpha_rate is None:
            ratio, power = decay / RATE_SHAPE, shape + RATE_SHAPE
            decay, slope = power * math.log1p(ratio), power * ratio / (1 + ratio)
        return shape * log_alpha - decay, shape - slope


_THESIS = Priors(
    alpha_rate=ALPHA_RATE,
    space_range=5,
    time_range=10,
    field_scale=1,
    trend_scale=1,
    evenness=0,
    smoothness=1,
)
THESIS_MODELS = {
    "A": _THESIS,
    "B": replace(_THESIS, alpha=10.22),
    "C": replace(_THESIS, alpha=10.22, kappa_space=0.22),
}


@dataclass(frozen=True)
class RangePrior:
    """Eq. 12: `kappa` to the power of half the dimension is exponential, with this `rate`.

    It is tapered off below `floor`, where the range is many times the lattice's length: all such
    fields look alike, and their covariance is nearly singular.
    """

    power: float
    rate: float
    floor: float

    @classmethod
    def on(cls, lattice: PaddedLattice, nodes: np.ndarray, shortest: float | None) -> RangePrior:
        """Return the prior under which a range below `shortest` has a probability of 1%."""
        if shortest is None:
            shortest = RANGE_FRACTION * float(np.max((np.ptp(nodes, axis=0) + 1) * lattice.spacing))
        power = len(lattice.shape) / 2
        rate = -math.log(0.01) / lattice.reach(shortest) ** power
        return cls(power, rate, 0.3 / max(lattice.padded_shape))

    def log_density(self, log_kappa: float) -> tuple[float, float]:
        """Return the log-density of log(kappa), up to a constant, and its slope."""
        decay = self.rate * math.exp(self.power * log_kappa)
        taper = self.floor * math.exp(-log_kappa)
        return self.power * log_kappa - decay - taper, self.power * (1 - decay) + taper


@dataclass(frozen=True)
class InverseWishart:
    """The distribution of a covariance between the log-ratios."""

    freedom: float
    scale: np.ndarray

    @classmethod
    def around(
        cls, variance: float, size: int, freedom: float | None, scale: float | None
    ) -> InverseWishart:
        """Return the prior whose log-ratios have about this `variance`, unless `scale` is given."""
        if freedom is None:
            freedom = size + 8  # The thesis's 10 for three shares, and as firm for any number.
        if freedom <= size - 1:
            raise InputError(
                f"With {size + 1} shares the prior needs more than {size - 1} degrees of freedom, "
                f"not {freedom:g}. Leave them empty for the default."
            )
        if scale is not None:
            return cls(freedom, scale * np.eye(size))
        # All the log-ratios share a denominator. With this correlation, it may be any share.
        return cls(freedom, max(freedom - size - 1, 1) * variance * (np.eye(size) + 1) / 2)

    def given(self, scatter: np.ndarray, count: int) -> InverseWishart:
        """Return the posterior after `count` independent vectors with this sum of squares."""
        return InverseWishart(self.freedom + count, self.scale + scatter)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a covariance, by Bartlett's decomposition."""
        size = len(self.scale)
        bartlett = np.tril(rng.standard_normal((size, size)), -1)
        np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(self.freedom - np.arange(size))))
        root = np.linalg.solve(bartlett, np.linalg.cholesky(self.scale).T)
        return root.T @ root
