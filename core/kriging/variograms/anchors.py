"""Anchor points, and variograms smoothed between them (Crippa and De Carlo, section 2.6)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...runtime.parallel import chunks
from .variogram import (
    BROAD,
    NUGGET,
    RANGE,
    SHEAR,
    Variograms,
    ellipse_logs,
    squared_distances,
    variance_columns,
)

CUTOFF = 2.0  # The usual radius of local stationarity, in bandwidths.


@dataclass(frozen=True)
class VariogramField:
    """A variogram for every place: a kernel-weighted mean of those at the anchors.

    `parameters` has a row for each of the `anchors` (m, 2): the logarithmic form of its
    variogram or, if `published`, the paper's (λ1, λ2, φ, σ, ν). `width` is the smoothing
    kernel's width δ, and `bandwidth` the distance ε over which the variogram changes. A single
    anchor makes a stationary model. Kriging variances are multiplied by `widening`, which allows
    for the error in the parameters, and by a `correction` that held-out points called for: a
    table (2, r) of factors by the share of the variance that kriging leaves unexplained.
    `overall` is the logarithmic form of the one variogram from which the local ones depart.
    """

    shape: str
    anchors: np.ndarray
    parameters: np.ndarray
    width: float
    bandwidth: float
    published: bool = False
    widening: float = 1.0
    correction: np.ndarray | None = None
    overall: np.ndarray | None = None
    cutoff: float | None = None

    @property
    def stationary(self) -> bool:
        return len(self.anchors) == 1

    @property
    def nested(self) -> bool:
        return self.parameters.shape[1] > BROAD

    @property
    def radius(self) -> float:
        """The paper's radius of local stationarity: the `cutoff`, if one was given."""
        return self.cutoff or CUTOFF * self.bandwidth

    def widening_at(self, unexplained: np.ndarray) -> np.ndarray:
        """Return the factors (n,) for kriging variances that are these shares of the whole."""
        table = np.ones((2, 1)) if self.correction is None else self.correction
        return self.widening * np.interp(unexplained, *table)

    def at(self, points: np.ndarray) -> Variograms:
        """Return the variograms at `points` (n, 2)."""
        weigh = gaussian_weights if self.published else long_tailed_weights
        smoothed = np.empty((len(points), self.parameters.shape[1]))
        for part in chunks(len(points), 2048):
            smoothed[part] = weigh(points[part], self.anchors, self.width) @ self.parameters
        build = Variograms.from_published if self.published else Variograms.from_logs
        return build(self.shape, smoothed)

    def with_more_nugget(self, variance: float) -> VariogramField:
        """Return this tuned field with `variance` added to every nugget."""
        return self._changed([NUGGET], lambda logs: np.log(np.exp(logs) + variance))

    def scaled(self, factor: float) -> VariogramField:
        """Return this tuned field for scores that are `factor` times as large."""
        columns = variance_columns(self.parameters.shape[1])
        return self._changed(columns, lambda logs: logs + 2 * np.log(factor))

    def framed(self, frame: np.ndarray) -> VariogramField:
        """Return this stationary field for coordinates that are multiplied by a matrix (2, 2)."""
        logs = self.parameters.copy()
        for start, structure in zip((0, BROAD), self.at(self.anchors).structures):
            axes, inverse_ranges, _ = np.linalg.svd(
                np.linalg.solve(frame, structure.whitening()[0])
            )
            minor, major = 1 / inverse_ranges
            azimuth = np.degrees(np.arctan2(*axes[:, 1]))
            logs[0, start + RANGE : start + SHEAR + 1] = ellipse_logs(major, minor, azimuth)
        return replace(self, anchors=self.anchors @ frame, parameters=logs)

    def _changed(self, columns: list[int], change: Callable[..., np.ndarray]) -> VariogramField:
        def changed(logs: np.ndarray) -> np.ndarray:
            logs = logs.copy()
            logs[..., columns] = change(logs[..., columns])
            return logs

        overall = None if self.overall is None else changed(self.overall)
        return replace(self, parameters=changed(self.parameters), overall=overall)


def uniform_field(
    points: np.ndarray, shape: str, logs: np.ndarray, widening: float = 1.0
) -> VariogramField:
    """Return the field that has the one variogram `logs` all over the `points` (n, 2)."""
    centre, size = (points.min(axis=0) + points.max(axis=0)) / 2, span(points)
    return VariogramField(shape, centre[None], logs[None], size, size, widening=widening)


def span(points: np.ndarray) -> float:
    """Return the longer side of the points' bounding box."""
    return float(np.ptp(points, axis=0).max())


def place_anchors(points: np.ndarray, per_side: int, *, square: bool) -> np.ndarray:
    """Return the centres (m, 2) of the tiles that hold a point (Algorithms 1 and 2).

    The paper cuts both sides of the bounding box into `per_side`; `square` tiles cut only the
    longer side so.
    """
    return tiles_of(points, per_side, square=square)[0]


def tiles_of(points: np.ndarray, per_side: int, *, square: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres (m, 2) of `place_anchors`, and the number (n,) of each point's."""
    low, sides = points.min(axis=0), np.ptp(points, axis=0)
    tile = np.where(square | (sides == 0), sides.max(), sides) / per_side
    counts = np.maximum(np.ceil(sides / tile - 1e-6), 1)
    low = low - (counts * tile - sides) / 2
    # The nudge keeps points on a tile's edge in the same tile wherever the origin lies.
    tiles = np.clip(np.floor((points - low) / tile + 1e-6), 0, counts - 1)
    keys = (tiles[:, 0] * counts[1] + tiles[:, 1]).astype(int)
    used = np.bincount(keys) > 0
    places = np.column_stack(np.divmod(np.flatnonzero(used), counts[1]))
    return low + (places + 0.5) * tile, (used.cumsum() - 1)[keys]


def gaussian_weights(points: np.ndarray, anchors: np.ndarray, width: float) -> np.ndarray:
    """Return Nadaraya-Watson weights (n, m) of a Gaussian kernel; each row sums to 1."""
    squares = squared_distances(points, anchors)
    # Measured from the nearest anchor, so that weights do not underflow far from all of them.
    squares -= squares.min(axis=1, keepdims=True)
    weights = np.exp(np.maximum(squares / (-2 * width**2), -100))
    return weights / weights.sum(axis=1, keepdims=True)


def long_tailed_weights(points: np.ndarray, anchors: np.ndarray, width: float) -> np.ndarray:
    """Like `gaussian_weights` among the anchors, but evening out far from them, where Gaussian
    weights would jump from one nearest anchor to the next."""
    weights = 1 / (1 + squared_distances(points, anchors) / (6 * width**2))
    weights *= weights
    weights *= weights
    return weights / weights.sum(axis=1, keepdims=True)
