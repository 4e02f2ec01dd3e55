"""The synthetic problem of Mazy and Longaretti (2022), section 7.1, whose truth is known."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress
from ..runtime.parallel import chunks

CHUNK = 1 << 16


@dataclass(frozen=True)
class Problem:
    """All pixels are normal about 0; those that change are an even mix of two normals.

    Each normal has one variance for all variables and one covariance for all pairs. The two
    modes lie at plus and minus `offset` on every axis, and `rate` of the pixels change.
    """

    dimensions: int
    rate: float = 0.002
    variance: float = 1.96
    covariance: float = 0.59
    offset: float = 1.0
    change_variance: float = 0.49
    change_covariance: float = 0.245

    def __post_init__(self) -> None:
        if self.dimensions < 1:
            raise InputError(f"The problem needs at least one variable, not {self.dimensions}.")
        if not 0 < self.rate < 1:
            raise InputError(f"The rate of change must lie between 0 and 1, not {self.rate}.")
        for who, variance, covariance in (
            ("all pixels", self.variance, self.covariance),
            ("changed pixels", self.change_variance, self.change_covariance),
        ):
            if not min(self._spreads(variance, covariance)) > 0:
                raise InputError(
                    f"For {who}, no {self.dimensions} variables can have variance {variance} and "
                    f"covariance {covariance}. Bring the covariance nearer to 0, and keep the "
                    "variance positive."
                )

    def density(self, variables: np.ndarray) -> np.ndarray:
        """Return rho(z|u) at (n, d) values (Eq. 29)."""
        return self._normals(variables, [0.0], self.variance, self.covariance)

    def change_density(self, variables: np.ndarray) -> np.ndarray:
        """Return rho(z|u,v) at (n, d) values (Eq. 30)."""
        modes = [-self.offset, self.offset]
        return self._normals(variables, modes, self.change_variance, self.change_covariance)

    def probability(self, variables: np.ndarray) -> np.ndarray:
        """Return P(v|u,z) by Bayes' rule, which is capped at 1."""
        density = np.maximum(self.density(variables), np.finfo(float).tiny)
        return np.minimum(self.rate * self.change_density(variables), density) / density

    def draw(
        self, pixels: int, generator: np.random.Generator, progress: Progress = QUIET
    ) -> np.ndarray:
        """Return the variables of so many pixels, (pixels, d) float32 as a raster holds them."""
        along, across = map(math.sqrt, self._spreads(self.variance, self.covariance))
        variables = np.empty((pixels, self.dimensions), np.float32)
        for rows in chunks(pixels, CHUNK):
            white = generator.standard_normal(variables[rows].shape)
            variables[rows] = across * white + (along - across) * white.mean(axis=1, keepdims=True)
            progress.check()
        return variables

    def allocate(self, variables: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Return 1 for the pixels that change and 0 for the others, drawn independently."""
        return (generator.random(len(variables)) < self.probability(variables)).astype(np.uint8)

    def cuts(self) -> tuple[np.ndarray, np.ndarray]:
        """Return steps along the first variable, and the (2, steps, d) points of two lines.

        One is the diagonal through both modes. The other runs along the first variable through
        one mode, where a method that takes the variables as independent sees two.
        """
        steps = np.linspace(-1, 1, 241) * (abs(self.offset) + 3.5 * math.sqrt(self.change_variance))
        points = np.full((2, len(steps), self.dimensions), float(self.offset))
        points[0], points[1, :, 0] = steps[:, None], steps
        return steps, points

    def _spreads(self, variance: float, covariance: float) -> tuple[float, float]:
        """Return the variance along the diagonal of the variables' space, and across it."""
        along = variance + (self.dimensions - 1) * covariance
        return along, variance - covariance if self.dimensions > 1 else along

    def _normals(
        self, variables: np.ndarray, modes: list[float], variance: float, covariance: float
    ) -> np.ndarray:
        d = self.dimensions
        along, across = self._spreads(variance, covariance)
        scale = len(modes) * math.sqrt((2 * math.pi) ** d * along * across ** (d - 1))
        density = np.empty(len(variables))
        for rows in chunks(len(variables), CHUNK):
            columns = np.array(variables[rows].T, np.float64, order="C")
            mean = columns.mean(axis=0)
            off_diagonal = ((columns - mean) ** 2).sum(axis=0) / across
            squares = (off_diagonal + d * (mean - mode) ** 2 / along for mode in modes)
            density[rows] = sum(np.exp(-square / 2) for square in squares) / scale
        return density


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    """Return the mean absolute error as a share of the mean true value (Eq. 28)."""
    return float(np.abs(estimate - truth).mean() / truth.mean())
