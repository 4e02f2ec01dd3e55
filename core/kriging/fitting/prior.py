"""What is believed of a variogram before the fit."""

from __future__ import annotations

import numpy as np

from ..settings import Settings
from ..variograms.variogram import (
    BROAD,
    MIN_NUGGET,
    NUGGET,
    RANGE,
    SHEAR,
    SILL,
    SMOOTHNESS,
    SMOOTHNESS_LIMITS,
    STRETCH,
    ellipse_logs,
)

# Weak priors keep a few dozen points from giving a wild variogram: standard deviations of the
# log sill, range, stretch, shear, nugget share and smoothness. Elongated ellipses and smooth
# fields do most harm across gaps, so they need most evidence. Fewer pairs tell of a broad
# structure, and more rests on it, so its prior is firmer.
_SPREADS = np.array([2.0, 1.5, 0.22, 0.22, 1.5, 0.35])
_BROAD_SPREADS = np.array([2.0, 1.0, 0.22, 0.22, 1.0, 0.4])
# Typical ranges, as shares of the points' span: of a lone structure, and of two nested ones.
_LONE_RANGE, _FINE_RANGE, _BROAD_RANGE = 1 / 6, 1 / 30, 1 / 3
_NUGGET_SHARE, _SMOOTHNESS = 0.05, 0.6
_BROAD_SMOOTHNESS = 0.8
_MAX_RANGE, _MAX_STRETCH = 3.0, 5.0


class VariogramPrior:
    """A normal belief, within bounds, in the logarithmic form of the variogram of scores that
    have this `variance` over points of this `span`. It may be `nested`."""

    def __init__(
        self, span: float, variance: float, settings: Settings, nested: bool = False
    ) -> None:
        ranges = (_FINE_RANGE, _BROAD_RANGE) if nested else (_LONE_RANGE,)
        units = np.tile([variance, span, 1, 1, variance, 1], len(ranges))
        typical = [[1, share, 1, 1, _NUGGET_SHARE, _SMOOTHNESS] for share in ranges]
        low = [1e-6, 1e-6, 1 / _MAX_STRETCH, 1 / _MAX_STRETCH, 1e-100, SMOOTHNESS_LIMITS[0]]
        high = [1e3, _MAX_RANGE, _MAX_STRETCH, _MAX_STRETCH, 1e3, SMOOTHNESS_LIMITS[1]]
        self.shape, self.shrinks_slopes = settings.shape, settings.robust
        self.centre = np.log(units * np.ravel(typical))
        self.low, self.high = (np.log(units * np.tile(ends, len(ranges))) for ends in (low, high))
        self.free = np.ones(len(units), bool)
        self._fix(SILL, settings.fixed.sill)
        self._fix(NUGGET, settings.fixed.nugget)
        self._fix(SMOOTHNESS, settings.fixed.smoothness if self.shape == "matern" else 0.5)
        if settings.fixed.range is not None:
            minor = settings.fixed.minor_range or settings.fixed.range
            ellipse = ellipse_logs(settings.fixed.range, minor, settings.fixed.azimuth or 0.0)
            for column, value in zip((RANGE, STRETCH, SHEAR), np.exp(ellipse)):
                self._fix(column, value)
        if nested:
            self._fix(BROAD + NUGGET, 0.0)
            self.centre[BROAD + SMOOTHNESS] = np.log(_BROAD_SMOOTHNESS)
        basis = np.eye(len(units))
        if self.free[NUGGET]:
            basis[NUGGET, SILL] = -1
        spreads = np.concatenate([_SPREADS, _BROAD_SPREADS])[: len(units)]
        self.precision = basis.T @ np.diag(spreads**-2) @ basis

    def log_density(self, logs: np.ndarray) -> float:
        return float(-0.5 * (logs - self.centre) @ self.precision @ (logs - self.centre))

    def clip(self, logs: np.ndarray) -> np.ndarray:
        logs = np.clip(logs, self.low, self.high)
        if self.free[NUGGET]:
            sills = np.logaddexp.reduce(logs[SILL::BROAD])
            logs[NUGGET] = max(logs[NUGGET], sills + np.log(MIN_NUGGET[self.shape]))
        return logs

    def nest(self, lone: np.ndarray) -> np.ndarray:
        """Return where to start a nested fit (12,), from the fit of a `lone` structure (6,)."""
        logs = np.concatenate([lone, self.centre[BROAD:]])
        logs[BROAD + RANGE] = max(logs[BROAD + RANGE], lone[RANGE])
        logs[BROAD + SILL] -= np.log(2)
        # The fine structure shrinks, and leaves half of the variogram's first slope to the broad.
        logs[RANGE] = min(lone[RANGE] - np.log(1.3), self.centre[RANGE] + np.log(2))
        logs[SILL] += logs[RANGE] - lone[RANGE] - np.log(1.3)
        return logs

    def _fix(self, column: int, value: float | None) -> None:
        if value is not None:
            self.free[column] = False
            fixed = np.log(max(value, 1e-300))
            self.centre[column] = self.low[column] = self.high[column] = fixed
