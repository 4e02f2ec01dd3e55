"""Variogram models with geometric anisotropy (Crippa and De Carlo, section 2.2, appendix A)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

import numpy as np

from .correlation import correlation

Numbers = Union[float, np.ndarray]

SMOOTHNESS_LIMITS = (0.2, 5.0)

# Columns of a variogram's logarithmic form, in which any weighted mean is a valid variogram.
# STRETCH and SHEAR are the traceless part of the matrix logarithm of the range ellipse.
SILL, RANGE, STRETCH, SHEAR, NUGGET, SMOOTHNESS = range(6)
# A nested variogram has twice as many: its broad structure's follow, with a nugget of nothing.
BROAD = 6

# The least nugget, as a share of the sills, that keeps a kriging system solvable.
MIN_NUGGET = {"exponential": 1e-10, "spherical": 1e-10, "gaussian": 1e-8, "matern": 3e-6}
IGNORED = 1e12  # A nugget share that leaves a neighbour no weight.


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
        """Build from the logarithmic form, (n, 6) or (n, 12)."""
        broad = cls.from_logs(shape, logs[:, BROAD:]) if logs.shape[1] > BROAD else None
        sill, size, stretch, shear, nugget, smoothness = logs[:, :BROAD].T.copy()
        elongation = np.hypot(stretch, shear)
        return cls(
            shape,
            sill=np.exp(sill),
            nugget=np.exp(nugget),
            major=np.exp(size + elongation),
            minor=np.exp(size - elongation),
            azimuth=np.degrees(np.arctan2(shear, stretch) / 2) % 180,
            smoothness=np.exp(smoothness),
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
        """Return the logarithmic form, (n, 6) or (n, 12)."""
        ellipse = ellipse_logs(self.major, self.minor, self.azimuth)
        sill, nugget, smoothness = np.log(
            [self.sill, self.nugget_share * self.sill, self.smoothness]
        )
        broad = self.broad.logs().T if self.broad else ()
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
        least = MIN_NUGGET[self.shape] * sum(each.sill for each in self.structures)
        return np.maximum(self.nugget, least) / self.sill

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
        fine = self.nugget[:, None] + self.sill[:, None] * unexplained
        return fine + self.broad.semivariance(lags) if self.broad else fine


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
