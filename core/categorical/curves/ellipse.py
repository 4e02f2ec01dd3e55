"""An exponential correlation with geometric anisotropy, which measures redundancy."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...stats.bedding import Bedding
from .bivariate import Bivariate

_RATIOS = (1.25, 1.5, 2.0, 2.75, 4.0, 6.0)  # The elongations that are tried.
ELONGATED = 1.5  # From this ratio of length to width, patches have a direction worth naming.


@dataclass(frozen=True)
class Ellipse:
    """Correlation sill·exp(-h/reach), which lasts `ratio` times longer along `azimuth`.

    `reach` is the geometric mean of both axes in map units; `azimuth` is in radians.
    """

    reach: float
    sill: float = 1.0
    ratio: float = 1.0
    azimuth: float = 0.0

    @property
    def matrix(self) -> np.ndarray:
        """The (2, 2) map, of determinant 1, that turns (east, north) offsets isotropic."""
        sine, cosine, root = np.sin(self.azimuth), np.cos(self.azimuth), np.sqrt(self.ratio)
        return np.array([[sine / root, cosine / root], [-cosine * root, sine * root]])

    @property
    def telling_distance(self) -> float:
        """Up to how far a point's class is correlated by 1/e or more, in every direction."""
        return float(self.reach / np.sqrt(self.ratio) * max(1 + np.log(self.sill), 0))

    def along(self, bedding: Bedding | None) -> Ellipse:
        """Return on the ground this circle of a section that a `bedding` has reshaped."""
        return replace(self, ratio=bedding.ratio, azimuth=bedding.azimuth) if bedding else self

    def stretch(self, directions: int) -> np.ndarray:
        """Return the isotropic length of a unit step in each of evenly spaced directions."""
        angles = np.arange(directions) * 2 * np.pi / directions - self.azimuth
        return np.sqrt(np.cos(angles) ** 2 / self.ratio + np.sin(angles) ** 2 * self.ratio)


def fit_ellipse(
    lags: np.ndarray, correlation: np.ndarray, weights: np.ndarray, isotropic: bool = False
) -> Ellipse:
    """Fit by weighted least squares to (directions, lags) correlations at positive `lags`."""
    directions = len(correlation)
    shapes = [Ellipse(1.0)]
    if directions > 2 and not isotropic:
        shapes += [Ellipse(1.0, 1.0, r, a) for r in _RATIOS for a in np.arange(12) * np.pi / 12]
    half = max(directions // 2, 1)  # Opposite directions are equally correlated.
    stretches = np.array([shape.stretch(directions)[:half] for shape in shapes])
    distances = (stretches[:, :, None] * (lags / lags[-1])).reshape(len(shapes), -1)
    weights, correlation = weights[:half].ravel(), correlation[:half].ravel()

    def best(reaches: np.ndarray, among: slice) -> tuple[int, float, float]:
        decay = np.exp((-distances[among, None] / reaches[:, None]).astype(np.float32))
        cross, square = decay @ (weights * correlation), decay**2 @ weights + 1e-30
        sills = np.clip(cross / square, 0.05, 1.0)
        shape, reach = np.unravel_index(
            np.argmin(sills * (sills * square - 2 * cross)), sills.shape
        )
        return int(shape), float(reaches[reach]), float(sills[shape, reach])

    _, reach, _ = best(np.geomspace(lags[0] / lags[-1], 2.0, 48), slice(1))
    shape, reach, sill = best(reach * 1.15 ** np.arange(-4, 5), slice(None))
    return Ellipse(reach * lags[-1], sill, shapes[shape].ratio, shapes[shape].azimuth)


def ellipse_of(model: Bivariate) -> Ellipse:
    """Summarise how the correlation of a model decays."""
    lags = np.geomspace(model.lags[1], model.lags[-1], 32)
    correlation = np.array([np.interp(lags, model.lags, row) for row in model.correlation])
    fitted = fit_ellipse(lags, correlation, np.ones_like(correlation), bool(model.bedding))
    return fitted.along(model.bedding)


def main_direction(model: Bivariate) -> int:
    """Return the direction under 180° that crosses long patches, or else shows most order."""
    half, ellipse = max(len(model.joint) // 2, 1), ellipse_of(model)
    if ellipse.ratio >= ELONGATED:
        return round((ellipse.azimuth / np.pi + 0.5) * half) % half
    near = model.joint[:half, model.lags <= max(ellipse.reach, model.lags[1])]
    return int(np.abs(near - near.swapaxes(2, 3)).sum(axis=(1, 2, 3)).round(6).argmax())


def plotted_azimuths(model: Bivariate) -> list[float]:
    """Return the main direction and the one across, or else just north."""
    if model.bedding:  # Along the beds, the curves would be flat.
        return [round(np.degrees(model.bedding.azimuth) + 90) % 180]
    first = float(model.azimuths[main_direction(model)])
    return [first, (first + 90) % 180] if len(model.joint) > 1 else [0.0]


def plotted_reach(model: Bivariate) -> float:
    """Return the distance up to which the curves are worth showing."""
    reach = float(np.clip(6 * ellipse_of(model).reach, model.lags[1], model.lags[-2]))
    return reach / model.bedding.ratio**0.5 if model.bedding else reach
