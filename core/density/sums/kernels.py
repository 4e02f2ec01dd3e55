"""Gaussian kernels of unlike widths, and the arithmetic that their sums share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable, NamedTuple

import numpy as np
from scipy.special import ndtr

REACH = 6.5  # Standard deviations beyond which a kernel counts as zero.


@dataclass(frozen=True)
class Kernels:
    """Gaussian kernels: `centre` and standard `deviation` (d, n) by axis, and `mass` (n,).

    In a plane d is 2. On a sphere it is 3, and distances are chords, which makes each kernel a
    density of von Mises and Fisher. Its `mass` is then what it would hold in a plane.
    """

    centre: np.ndarray
    deviation: np.ndarray
    mass: np.ndarray

    @classmethod
    def circular(
        cls, points: np.ndarray, bandwidths: np.ndarray, mass: np.ndarray, radius: float = math.inf
    ) -> Kernels:
        """Return the kernels mass · exp(-(r/k)²) / (πk²) around `points` (n, d).

        On a sphere of `radius`, they are raised so as to hold their whole mass there.
        """
        deviation = np.tile(bandwidths / math.sqrt(2), (points.shape[1], 1))
        held = share_on_sphere(bandwidths, radius)
        return cls(np.ascontiguousarray(points.T), deviation, mass / held)

    def __len__(self) -> int:
        return len(self.mass)

    def __getitem__(self, index: np.ndarray) -> Kernels:
        return Kernels(
            self.centre.take(index, axis=1), self.deviation.take(index, axis=1), self.mass[index]
        )

    @property
    def bandwidths(self) -> np.ndarray:
        """The k of circular kernels."""
        return math.sqrt(2) * self.deviation[0]

    @property
    def heights(self) -> np.ndarray:
        """The density of each kernel at its centre."""
        return self.mass / (2 * math.pi * self.deviation[0] * self.deviation[1])

    def joined(self, other: Kernels) -> Kernels:
        pairs = (self.centre, other.centre), (self.deviation, other.deviation)
        centre, deviation = map(np.hstack, pairs)
        return Kernels(centre, deviation, np.append(self.mass, other.mass))

    def scaled(self, factor: np.ndarray | float) -> Kernels:
        return Kernels(self.centre, self.deviation, self.mass * factor)

    def divided(self, shares: np.ndarray) -> Kernels:
        """Return kernels whose `shares` hold as much as the whole of these do."""
        return Kernels(self.centre, self.deviation, self.mass / np.maximum(shares, 1e-30))

    def reaching(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return whether each kernel reaches the box between the corners `low` and `high`."""
        gap = np.abs(self.centre - (low + high)[:, None] / 2) - (high - low)[:, None] / 2
        return (gap <= REACH * self.deviation).all(axis=0)

    def share_within(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return the share of each kernel's mass that lies in a box."""
        below = [ndtr((corner[:, None] - self.centre) / self.deviation) for corner in (low, high)]
        return (below[1] - below[0]).prod(axis=0)


class Mirrors(NamedTuple):
    """The `kernels` that correct an edge, and the number of the one that each mirrors."""

    source: np.ndarray
    kernels: Kernels


Reflect = Callable[[Kernels], Mirrors]


def share_on_sphere(bandwidths: np.ndarray, radius: float) -> np.ndarray | float:
    """Return the share of a kernel within the longest chord of a sphere; all of it in a plane."""
    return 1.0 if math.isinf(radius) else -np.expm1(-((2 * radius / bandwidths) ** 2))


def normal_shares(centre: np.ndarray, deviation: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the share (kernels, cells) of normal distributions between successive edges."""
    scores = (edges - centre[:, None]) / deviation[:, None]
    below = (scores > 0).astype(float)
    near = np.abs(scores) < REACH + 1
    below[near] = ndtr(scores[near])
    return np.maximum(below[:, 1:] - below[:, :-1], 0.0)


def fast_exp(exponent: np.ndarray) -> np.ndarray:
    """Return the exponentials in single precision, which is several times faster.

    The least become zero, since their products would be subnormal, and so very slow.
    """
    least = np.float32(-30)
    values = exponent.astype(np.float32)
    np.exp(np.maximum(values, least, out=values), out=values)
    return np.subtract(values, np.exp(least), out=values)
