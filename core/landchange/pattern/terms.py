"""The terms that add up to a transition's log odds. Each is a curve over one variable's bins.

They come in this order: the old class's shares; the new class's shares and its distance; the
landscape's own variables.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..estimators.axes import Axis
from .focal import BINS, RADII

OLD = slice(0, len(RADII))
NEW = slice(OLD.stop, OLD.stop + len(RADII) + 1)
GIVEN = slice(NEW.stop, None)

# A curve is a line plus a cosine basis, each cosine expected to be half as high as the one before.
# Wilder curves fit the calibration period better, and draw rings in the next.
_COSINES = 3
_MAX_LEVELS = 24  # The rarer classes of a categorical variable count as one.


class Terms:
    """Turns bins into the columns of a regression, and its coefficients into curves."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = list(axes)
        self._bases = [_curves(BINS)] * NEW.stop + [
            (_levels if axis.categorical else _curves)(axis.size(False)) for axis in axes
        ]
        ends = np.cumsum([basis.shape[1] for basis in self._bases]).tolist()
        self._parts = list(map(slice, [0, *ends], ends))
        self.size = ends[-1]

    def given_bins(self, values: np.ndarray) -> list[np.ndarray]:
        """Return the bins of (cells, variables) values of the landscape's own variables."""
        return [axis.bins(column) for axis, column in zip(self.axes, values.T)]

    def columns(self, bins: np.ndarray) -> np.ndarray:
        """Turn (terms, n) bins into (n, size) columns."""
        return np.hstack([basis.take(row, axis=0) for basis, row in zip(self._bases, bins)])

    def curves(self, coefficients: np.ndarray, centre: np.ndarray) -> list[np.ndarray]:
        """Return each term's (bins, ...) log odds, against a pixel whose columns are `centre`."""
        return [
            ((basis - centre[part]) @ coefficients[..., part].T).astype(np.float32)
            for basis, part in zip(self._bases, self._parts)
        ]


def _curves(bins: int) -> np.ndarray:
    position, order = np.linspace(0, 1, bins)[:, None], np.arange(2, 2 + _COSINES)
    cosines = np.cos(np.pi * order * position) / 2 ** (order - 1)
    return np.hstack([1 - 2 * position, cosines]).astype(np.float32)


def _levels(bins: int) -> np.ndarray:
    return np.eye(bins, min(bins - 1, _MAX_LEVELS), dtype=np.float32)
