"""The efficient kernel density estimate of Mazy and Longaretti (2022), sections 4 and 5."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from .base import CHUNK, affine
from .boundary import kernel_sample, share_inside
from .tiles import merged
from .windows import Windows, summable, window_sums

FARTHEST = 1 << 16  # Cells farther from the centre, by hundreds of deviations, are drawn in.
HUGE = 1e100  # Values are held within this, so that their products stay finite.


@dataclass(frozen=True)
class KernelShape:
    """A box or Gaussian kernel whose support is `bins` cells wide (the paper's q)."""

    shape: str = "box"
    bins: int = 51

    def __post_init__(self) -> None:
        if self.shape not in ("box", "gaussian"):
            raise InputError(f"The kernel must be 'box' or 'gaussian', not {self.shape!r}.")
        if self.bins % 2 != 1 or not 1 <= self.bins <= 501:
            raise InputError(f"The number of bins must be odd and 1 to 501, not {self.bins}.")

    @property
    def support(self) -> int:
        """Half the kernel's width, in bandwidths (the paper's s)."""
        return 1 if self.shape == "box" else 3

    @property
    def reach(self) -> int:
        """How many cells the kernel covers on either side of its own."""
        return self.bins // 2

    @property
    def decay(self) -> float:
        """The kernel is exp(-decay * squared distance in cells)."""
        return 0.0 if self.shape == "box" else (2 * self.support / self.bins) ** 2 / 2

    @property
    def mass(self) -> float:
        """The kernel's sum over its cells along one axis."""
        return float(np.exp(-self.decay * np.arange(-self.reach, self.reach + 1) ** 2).sum())

    def terrell(self, count: float, dimensions: int) -> float:
        """Return the bandwidth of maximal smoothing: Eq. 24, to the power 1/(d+4) that it lacks."""
        d = dimensions
        roughness = -d * math.log(2 if self.shape == "box" else 2 * math.sqrt(math.pi))
        above = (d + 6) / 2 * math.log(d + 8) + d / 2 * math.log(math.pi) + roughness
        below = math.log(16 * count * (d + 2)) + math.lgamma(d / 2 + 4)
        return math.exp((above - below) / (d + 4))


def moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted mean and unbiased covariance of (n, d) values (Eq. 13)."""
    origin = values[0].astype(np.float64)  # Sums about a sample point do not cancel.
    total = weights.sum()
    first, second = np.zeros(len(origin)), np.zeros((len(origin), len(origin)))
    for rows in chunks(len(values), CHUNK):
        centred = np.subtract(values[rows].T, origin[:, None], order="C")
        weighted = centred * weights[rows]
        first += weighted.sum(axis=1)
        second += weighted @ centred.T
    mean = first / total
    correction = max(1 - weights @ weights / total**2, 0.5)
    return origin + mean, (second / total - np.outer(mean, mean)) / correction


def whitening(covariance: np.ndarray) -> np.ndarray:
    """Return the ZCA matrix, the covariance to the power -1/2 (Eq. 17).

    It is found from the correlations, since the eigenvalues of a covariance are lost to rounding
    when the variables' units differ by many orders of magnitude.
    """
    deviation = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
    white = (vectors / np.sqrt(np.maximum(values, 1e-6))).T / deviation
    left, _, right = np.linalg.svd(white)
    return (left @ right).T @ white


@dataclass(frozen=True)
class BinnedDensity:
    """A kernel density of continuous variables, binned on a lattice in whitened space.

    A point z lies in the cell floor(transform @ (z - centre)) - origin. `cells` is (d, n), and
    `weights` sum to the density's mass, save that those near a bound are raised by Eq. 25.
    """

    kernel: KernelShape
    bandwidth: float
    centre: np.ndarray
    transform: np.ndarray
    origin: np.ndarray
    cells: np.ndarray
    weights: np.ndarray
    _index: list[Windows] = field(default_factory=list)  # Built when first needed.

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        weights: np.ndarray,
        kernel: KernelShape,
        bounds: np.ndarray,
        spread: np.ndarray,
        progress: Progress = QUIET,
        pixels: float | None = None,
    ) -> BinnedDensity:
        """Estimate the density of (n, d) values.

        `spread` gives each variable's variance on the whole map. It stands in where the values
        are too few, or too alike, to have a covariance of their own. `pixels` is the n of the
        bandwidth, if that is not the size of the sample.
        """
        count, dimensions = values.shape
        centre, covariance = moments(values, weights)
        if count <= dimensions + 1:
            covariance = np.diag(spread)
        covariance = covariance + np.diag(np.maximum(1e-6 * spread - np.diag(covariance), 0))
        bandwidth = kernel.terrell(pixels or weights.sum() ** 2 / (weights @ weights), dimensions)
        transform = whitening(covariance) if dimensions else covariance
        transform = transform * kernel.bins / (2 * bandwidth * kernel.support)
        cells = _cells(values, centre, transform, progress)
        origin = cells.min(axis=1)
        cells -= origin[:, None]
        if dimensions == 0 or np.isfinite(bounds).any():
            cells, weights = merged(cells, weights, progress)
        if np.isfinite(bounds).any():
            back = np.linalg.inv(transform)
            deviation = None if kernel.shape == "box" else 1 / kernel.support
            offsets = back @ kernel_sample(dimensions, deviation) * (kernel.bins / 2)
            centres = back @ (cells + (origin[:, None] + 0.5))
            weights = weights / share_inside(centres, offsets, bounds - centre[:, None], progress)
        return cls(kernel, bandwidth, centre, transform, origin, cells, summable(weights))

    def prepare(self, progress: Progress = QUIET) -> None:
        """Index the cells, unless that is done."""
        if len(self.centre) and not self._index:
            shape = self.kernel.reach, self.kernel.decay
            self._index.append(window_sums(self.cells, self.weights, *shape, progress))

    def log_at(
        self, values: np.ndarray, progress: Progress = QUIET, least: float = 0.0
    ) -> np.ndarray:
        """Return the log density at (m, d) values, as if at least the weight `least` were near."""
        if len(self.centre) == 0:
            return np.full(len(values), np.log(self.weights.sum()))
        cells = _cells(values, self.centre, self.transform, progress.part(0, 0.05))
        cells -= self.origin[:, None]
        self.prepare(progress)
        sums = self._index[0](cells, progress.part(0.05, 1))
        scale = np.linalg.slogdet(self.transform)[1] - len(self.centre) * math.log(self.kernel.mass)
        with np.errstate(divide="ignore"):
            np.log(np.maximum(sums, least, out=sums), out=sums)
        sums += scale
        return sums

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_index": []}


def _cells(
    values: np.ndarray, centre: np.ndarray, transform: np.ndarray, progress: Progress
) -> np.ndarray:
    cells = np.empty(values.shape[::-1], np.int32)

    def fill(rows: slice) -> None:
        centred = np.subtract(values[rows].T, centre[:, None], order="C")
        if values.dtype != np.float32:  # Those cannot be so large.
            centred.clip(-HUGE, HUGE, out=centred)
        white = affine(transform, None, centred)
        cells[:, rows] = np.floor(white.clip(-FARTHEST, FARTHEST, out=white), out=white)

    if len(centre):
        list(parallel_map(fill, chunks(len(values), CHUNK), progress))
    return cells
