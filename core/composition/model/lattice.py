"""The GMRF of Eq. 10 on a padded line or rectangle, and its restriction to a few nodes."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg

from ...runtime.blas import matmul
from ...stats.matrices import log_diagonal

CACHE_BYTES = 1 << 30


@dataclass(frozen=True)
class PaddedLattice:
    """Nodes on a line (time) or a rectangle (space), with `padding` more beyond each edge.

    `spacing` is the length of a step along each axis, in the units of 1 / kappa. Nodes are given
    as integer arrays (nodes, axes), counted from the first node inside the padding. `order` is
    the power of (kappa squared + G) in the precision: 2 in Eq. 10, and less for a rougher field.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    padding: int
    order: float = 2.0

    @classmethod
    def padded(
        cls, shape: tuple[int, ...], spacing: tuple[float, ...], order: float = 2.0
    ) -> PaddedLattice:
        """Add a margin, because the variance doubles at an edge."""
        return cls(shape, spacing, math.ceil((max(shape) - 1) / 4), order)

    @property
    def padded_shape(self) -> tuple[int, ...]:
        return tuple(length + 2 * self.padding for length in self.shape)

    @property
    def smoothness(self) -> float:
        """The Matérn smoothness, nu."""
        return self.order - len(self.shape) / 2

    @property
    def variance(self) -> float:
        """The variance of the field far from the edges, whatever its range in cells."""
        if len(self.shape) == 2:
            return 1 / (4 * math.pi * self.smoothness)
        if self.shape[0] == 1:
            return 1.0
        return math.gamma(self.smoothness) / math.gamma(self.order) / math.sqrt(4 * math.pi)

    def reach(self, kappa: Any) -> Any:
        """Return the distance at which the correlation has fallen to about 0.13, or the reverse."""
        return math.sqrt(8 * self.smoothness) / kappa

    @functools.cached_property
    def laplacian(self) -> np.ndarray:
        """The eigenvalues of G, whose eigenvectors are the cosines of the DCT, and one more."""
        along = [
            (2 * np.sin(np.linspace(0, math.pi / 2, length + 1)) / step) ** 2
            for length, step in zip(self.padded_shape, self.spacing)
        ]
        return functools.reduce(np.add.outer, along)

    def spectrum(self, kappa: float) -> np.ndarray:
        """Return the variance of each cosine in the field, as an array of the padded shape."""
        return self._spectrum(kappa)[(slice(-1),) * len(self.shape)]

    def covariance(self, kappa: float) -> Covariance:
        """Return the inverse of Q, to be read at any pairs of nodes."""
        return Covariance(self, self._spectrum(kappa))

    def cosines(self, nodes: np.ndarray) -> np.ndarray:
        """Return the eigenvectors of a line at some of its nodes, as (nodes, frequencies)."""
        (length,) = self.padded_shape
        return fft.idct(np.eye(length), norm="ortho", axis=0)[nodes[:, 0] + self.padding]

    def _spectrum(self, kappa: float) -> np.ndarray:
        return kappa ** (2 * self.smoothness) / (kappa**2 + self.laplacian) ** self.order


class Covariance:
    """A field with free edges is a periodic one added to its mirror images: one table serves."""

    def __init__(self, lattice: PaddedLattice, spectrum: np.ndarray) -> None:
        self._padding = lattice.padding
        half = fft.idctn(spectrum, type=1)
        self._by_lag = np.pad(half, [(0, length - 1) for length in lattice.padded_shape], "reflect")

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the covariances (..., m, n) of sets of nodes (..., m, axes) and (..., n, axes)."""
        return self._pairs(first[..., None, :], second[..., None, :, :])

    def among(self, nodes: np.ndarray, *, mirrored: bool = True) -> np.ndarray:
        """Like `between` for a set and itself. Unless `mirrored`, the edges are ignored."""
        return self._pairs(nodes[..., None, :], nodes[..., None, :, :], mirrored)

    def at(self, nodes: np.ndarray) -> np.ndarray:
        """Return the variance of each node."""
        return self._pairs(nodes, nodes)

    def _pairs(self, first: np.ndarray, second: np.ndarray, mirrored: bool = True) -> np.ndarray:
        lags = []
        for axis, stride in enumerate(np.array(self._by_lag.strides) // self._by_lag.itemsize):
            a, b = stride * first[..., axis], stride * second[..., axis]
            lags.append([abs(a - b)])
            if mirrored:
                lags[-1].append(a + (b + stride * (2 * self._padding + 1)))
        images = (
            self._by_lag.take(functools.reduce(np.add, lag)) for lag in itertools.product(*lags)
        )
        return functools.reduce(np.add, images)


class InterpolatedPrecision(NamedTuple):
    """A precision as a weighted sum of four `matrices`.

    The second row of `weights`, and the second `log_determinant`, are slopes in log(kappa).
    """

    matrices: list[np.ndarray]
    weights: np.ndarray
    log_determinant: np.ndarray

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Return `values` (..., nodes) times the precision and times its slope, stacked."""
        rows = values.reshape(-1, values.shape[-1])
        products = np.array([matmul(rows, matrix) for matrix in self.matrices])
        return matmul(self.weights, products.reshape(4, -1)).reshape(2, *values.shape)

    def dense(self) -> np.ndarray:
        """Return the precision and its slope, (2, nodes, nodes)."""
        size = len(self.matrices[0])
        return (self.weights @ np.reshape(self.matrices, (4, -1))).reshape(2, size, size)


class Restriction:
    """The precision of a lattice's field at the observed `nodes`, as a smooth function of kappa.

    Inverting a covariance at each step of a chain would cost the cube of the number of nodes.
    So it is inverted only at knots, `gap` apart in log(kappa), and interpolated between them by
    cubics in kappa squared, of which the precision of the whole lattice is a polynomial.
    """

    def __init__(self, lattice: PaddedLattice, nodes: np.ndarray, gap: float) -> None:
        self.lattice, self.nodes, self.gap = lattice, nodes, gap
        offsets = gap * np.arange(-1, 3)
        self._in_square = np.linalg.inv(np.vander(np.expm1(2 * offsets), increasing=True))
        self._in_square *= np.exp(2 * lattice.smoothness * offsets)
        self._in_log = np.linalg.inv(np.vander(offsets, increasing=True))
        room = min(max(CACHE_BYTES // (8 * len(nodes) ** 2), 8), 1024)
        self.knot = functools.lru_cache(room)(functools.partial(_invert, lattice, nodes, gap))

    def __reduce__(self) -> tuple[Any, ...]:
        return Restriction, (self.lattice, self.nodes, self.gap)

    def covariance(self, log_kappa: float) -> np.ndarray:
        """Return the exact covariance of the nodes."""
        return self.lattice.covariance(math.exp(log_kappa)).among(self.nodes)

    def precision(self, log_kappa: float) -> InterpolatedPrecision:
        """Return the interpolated inverse of `covariance`."""
        below = math.floor(log_kappa / self.gap)
        matrices, log_determinants = zip(*map(self.knot, range(below - 1, below + 3)))
        past = log_kappa - below * self.gap
        square = math.expm1(2 * past)
        power = 2 * self.lattice.smoothness
        weights = _powers(square, 2 * (square + 1)) @ self._in_square * math.exp(-power * past)
        weights[1] -= power * weights[0]
        return InterpolatedPrecision(
            list(matrices), weights, _powers(past, 1.0) @ self._in_log @ log_determinants
        )


def _powers(x: float, rate: float) -> np.ndarray:
    return np.array([[1, x, x * x, x**3], [0, rate, 2 * x * rate, 3 * x * x * rate]])


def _invert(
    lattice: PaddedLattice, nodes: np.ndarray, gap: float, knot: int
) -> tuple[np.ndarray, float]:
    """Return the precision of the nodes at a knot, and its log-determinant."""
    factor = np.linalg.cholesky(lattice.covariance(math.exp(knot * gap)).among(nodes))
    triangle, _ = linalg.lapack.dpotri(factor.T)
    return triangle + np.triu(triangle, 1).T, -2 * float(log_diagonal(factor).sum())
