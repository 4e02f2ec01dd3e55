"""Variogram models with geometric anisotropy (Crippa and De Carlo, section 2.2, appendix A)."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gamma, kv

Numbers = Union[float, np.ndarray]

SHAPES = ("exponential", "gaussian", "matern", "spherical")
SMOOTHNESS_LIMITS = (0.2, 5.0)

# Columns of a variogram's logarithmic form, in which any weighted mean is a valid variogram.
# STRETCH and SHEAR are the traceless part of the matrix logarithm of the range ellipse.
SILL, RANGE, STRETCH, SHEAR, NUGGET, SMOOTHNESS = range(6)
# A nested variogram has four more: the SILL, RANGE, STRETCH and SHEAR of its broad structure.
BROAD = 6
BROAD_SHAPE = "exponential"

# The least nugget, as a share of the sill, that keeps a kriging system solvable.
LEAST_NUGGET = {"exponential": 1e-10, "spherical": 1e-10, "gaussian": 1e-8, "matern": 3e-6}

# Bessel functions are slow, so Matérn correlations are tabulated against log(distance²).
_TABLE_AXIS = np.linspace(-40.0, 8.0, 2**14)


@dataclass(frozen=True)
class Variograms:
    """One variogram for each of n places. Every array has shape (n,).

    `sill` is the partial sill, without the `nugget`. `major` and `minor` are the distances that
    scale the lag along and across `azimuth` (degrees clockwise from north): the exponential
    correlation is exp(-lag / major) along it. `smoothness` is Matérn's ν. A `broad`
    structure, of longer range and without nugget, may be nested with this one and adds to it.
    """

    shape: str
    sill: np.ndarray
    nugget: np.ndarray
    major: np.ndarray
    minor: np.ndarray
    azimuth: np.ndarray
    smoothness: np.ndarray
    broad: Variograms | None = None

    @classmethod
    def from_logs(cls, shape: str, logs: np.ndarray) -> Variograms:
        """Build from the logarithmic form, (n, 6) or (n, 10)."""
        broad = None
        if logs.shape[1] > BROAD:
            rest = np.tile([-np.inf, np.log(0.5)], (len(logs), 1))
            broad = cls.from_logs(BROAD_SHAPE, np.hstack([logs[:, BROAD:], rest]))
        elongation = np.hypot(logs[:, STRETCH], logs[:, SHEAR])
        return cls(
            shape,
            sill=np.exp(logs[:, SILL]),
            nugget=np.exp(logs[:, NUGGET]),
            major=np.exp(logs[:, RANGE] + elongation),
            minor=np.exp(logs[:, RANGE] - elongation),
            azimuth=np.degrees(np.arctan2(logs[:, SHEAR], logs[:, STRETCH]) / 2) % 180,
            smoothness=np.exp(logs[:, SMOOTHNESS]),
            broad=broad,
        )

    @classmethod
    def from_published(cls, shape: str, parameters: np.ndarray) -> Variograms:
        """Build from the paper's (λ1, λ2, φ, σ, ν), (n, 5). λ1 lies φ clockwise from east."""
        first, second, angle, deviation, smoothness = parameters.T
        return cls(
            shape,
            sill=deviation**2,
            nugget=np.zeros(len(parameters)),
            major=np.maximum(first, second),
            minor=np.minimum(first, second),
            azimuth=(np.degrees(angle) + 90 * (first >= second)) % 180,
            smoothness=smoothness,
        )

    def logs(self) -> np.ndarray:
        """Return the logarithmic form, (n, 6) or (n, 10)."""
        ellipse = ellipse_logs(self.major, self.minor, self.azimuth)
        sill, nugget, smoothness = np.log(
            [self.sill, self.nugget_share * self.sill, self.smoothness]
        )
        broad = self.broad.logs()[:, :NUGGET].T if self.broad else ()
        return np.column_stack([sill, *ellipse, nugget, smoothness, *broad])

    @property
    def structures(self) -> list[Variograms]:
        """This structure, and the broad one if there is one."""
        return [self, self.broad] if self.broad else [self]

    @property
    def variance(self) -> np.ndarray:
        """The sills and the nugget together."""
        return self.nugget + sum(each.sill for each in self.structures)

    @property
    def nugget_share(self) -> np.ndarray:
        """The nugget over the partial sill, as kriging systems take it."""
        return np.maximum(self.nugget / self.sill, LEAST_NUGGET[self.shape])

    def whitening(self) -> np.ndarray:
        """Return matrices (n, 2, 2) for which `lags @ matrix` is isotropic with range 1."""
        sine, cosine = np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))
        along = np.stack([sine, cosine], axis=1) / self.major[:, None]
        across = np.stack([cosine, -sine], axis=1) / self.minor[:, None]
        return np.stack([along, across], axis=2)

    def semivariance(self, lags: np.ndarray) -> np.ndarray:
        """Return the semivariance (n, m) at non-zero `lags`, (m, 2) or (n, m, 2)."""
        whitened = lags @ self.whitening()
        squares = whitened[:, :, 0] ** 2 + whitened[:, :, 1] ** 2
        unexplained = 1 - correlation(self.shape, squares, self.smoothness)
        own = self.nugget[:, None] + self.sill[:, None] * unexplained
        return own + self.broad.semivariance(lags) if self.broad else own


def variance_columns(width: int) -> list[int]:
    """Return the columns that hold a variance, in a logarithmic form of `width` columns."""
    return [column for column in (SILL, NUGGET, BROAD + SILL) if column < width]


def ellipse_logs(major: Numbers, minor: Numbers, azimuth: Numbers) -> np.ndarray:
    """Return the RANGE, STRETCH and SHEAR of a range ellipse."""
    elongation, angle = np.log(major / minor) / 2, np.radians(2 * azimuth)
    size = np.log(major * minor) / 2
    return np.array([size, elongation * np.cos(angle), elongation * np.sin(angle)])


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return squared distances (..., n, m) between points (..., n, 2) and (..., m, 2)."""
    east = first[..., :, None, 0] - second[..., None, :, 0]
    north = first[..., :, None, 1] - second[..., None, :, 1]
    east *= east
    north *= north
    east += north
    return east


def correlation(shape: str, squares: np.ndarray, smoothness: np.ndarray) -> np.ndarray:
    """Return the correlation at squared whitened distances (n, ...), given ν (n,)."""
    if shape == "exponential":
        return np.exp(-np.sqrt(squares))
    if shape == "gaussian":
        return np.exp(-squares)
    if shape == "spherical":
        squares = np.minimum(squares, 1)
        return 1 - np.sqrt(squares) * (1.5 - 0.5 * squares)
    if np.ptp(smoothness) < 1e-9:
        return _tabulated_matern(squares, smoothness[0])
    # Where ν varies from place to place, steps of 2% keep the number of tables small.
    steps = np.round(np.log(smoothness) * 50)
    result = np.empty_like(squares)
    for step in np.unique(steps):
        result[steps == step] = _tabulated_matern(squares[steps == step], np.exp(step / 50))
    return result


def correlation_with_slopes(
    shape: str, squares: np.ndarray, smoothness: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the correlation and its derivatives by log(distance²) and by log ν."""
    if shape == "matern":
        index, fraction = _table_position(squares)
        value, slope, by_smoothness = (
            values.take(index) + fraction * steps.take(index)
            for values, steps in _matern_table(round(smoothness, 9))
        )
        return value, slope, by_smoothness
    value = correlation(shape, squares, np.array([smoothness]))
    if shape == "exponential":
        slope = -0.5 * np.sqrt(squares) * value
    elif shape == "gaussian":
        slope = -squares * value
    else:
        slope = -0.75 * np.sqrt(squares) * np.maximum(1 - squares, 0)
    return value, slope, np.zeros_like(value)


def matern(distances: np.ndarray, smoothness: Numbers) -> np.ndarray:
    """Return the exact Matérn correlation of Eq. A.3 at positive whitened distances."""
    scaled = np.sqrt(2 * smoothness) * distances
    return 2 ** (1 - smoothness) / gamma(smoothness) * scaled**smoothness * kv(smoothness, scaled)


def _tabulated_matern(squares: np.ndarray, smoothness: float) -> np.ndarray:
    index, result = _table_position(squares)
    values, steps = _matern_table(round(float(smoothness), 9))[0]
    result *= steps.take(index)
    result += values.take(index)
    return result


def _table_position(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = _TABLE_AXIS[0], _TABLE_AXIS[-1]
    position = squares + np.exp(low)
    np.minimum(position, np.exp(high), out=position)
    np.log(position, out=position)
    position -= low
    position *= (len(_TABLE_AXIS) - 1) / (high - low)
    index = position.astype(np.intp)
    position -= index
    return index, position


@functools.lru_cache(maxsize=170)
def _matern_table(smoothness: float) -> np.ndarray:
    """Return the correlations and their derivatives by log(distance²) and by log ν, each with the
    steps between its entries, (3, 2, entries)."""
    knots = np.linspace(_TABLE_AXIS[0], _TABLE_AXIS[-1], 700)
    exact = matern(np.exp(knots / 2), smoothness)
    slopes = (matern(np.exp(knots / 2), smoothness * np.exp(1e-4)) - exact) / 1e-4
    spline = CubicSpline(knots, exact)
    rows = np.stack(
        [spline(_TABLE_AXIS), spline(_TABLE_AXIS, 1), np.interp(_TABLE_AXIS, knots, slopes)]
    )
    rows[:, 0] = 1, 0, 0
    return np.stack([rows, np.diff(rows, append=rows[:, -1:])], axis=1)
