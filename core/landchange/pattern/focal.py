"""Focal statistics: the classes' shares at six scales, and their distances.

All is counted in whole numbers and reaches a fixed way, so a strip of rows with a margin gives
exactly what the whole map would. The strip is handled as one long row, which NumPy is fastest at:
a step down is a step of one width.
"""

from __future__ import annotations

import numpy as np

from ..data.maps import NONE

# A neighbourhood reaches this many cells, with weights that fall evenly to its rim.
RADII = (1, 3, 7, 15, 31, 63)
MARGIN = RADII[-1]
MAX_DISTANCE = 15  # In cells. Farther off, the wide shares say as much.
BINS = 256
WHOLE = 255  # A share of 1, in one byte.

# At each radius, shares differ by their ratio above this, and hardly at all below it.
_SMALL_SHARES = (0.5, 0.02, 0.01, 0.005, 0.003, 0.002)
_FULL = 4095  # Stands for a share of 1. Sixteen of them still fit two bytes.


def _binned(position: np.ndarray) -> np.ndarray:
    return np.rint(position * (BINS - 1)).astype(np.uint8)


def _share_bins(small: float) -> np.ndarray:
    share = np.linspace(0, 1, _FULL + 1)
    return _binned((1 + np.log((share + small) / (1 - share + small)) / np.log(1 + 1 / small)) / 2)


_SHARE_BINS = [_share_bins(small) for small in _SMALL_SHARES]
_DISTANCE_BINS = _binned(np.log(np.arange(MAX_DISTANCE**2 + 1).clip(1)) / np.log(MAX_DISTANCE**2))

# What each bin stands for: a share, at each radius; a distance in cells.
BIN_SHARES = [
    np.interp(np.arange(BINS), bins, np.linspace(0, 1, _FULL + 1)) for bins in _SHARE_BINS
]
BIN_DISTANCES = MAX_DISTANCE ** np.linspace(0, 1, BINS)


class FocalStrip:
    """Some rows of a map, given with MARGIN more cells on every side."""

    def __init__(self, framed: np.ndarray) -> None:
        self.classes = framed.ravel()
        self._width = framed.shape[1]
        self._mapped = self.sums(self.classes != NONE)

    def spots(self, cells: np.ndarray) -> Spots:
        """Return the spots of `cells`, which are numbered row by row from the strip's first."""
        places = cells + cells // (self._width - 2 * MARGIN) * (2 * MARGIN)
        return Spots(places, self._mapped)

    def inside(self, values: np.ndarray, margin: int = MARGIN) -> np.ndarray:
        """Return values that have a `margin`, from the strip's first cell on."""
        return values[margin * (self._width + 1) :]

    def sums(self, chosen: np.ndarray, widest: int = MARGIN) -> list[np.ndarray]:
        """Return the weight of the `chosen` cells around each cell, at the RADII up to `widest`.

        A cell may also be chosen in part, by a share of the WHOLE.
        """
        values = self._narrowed(chosen, widest).astype(np.uint16)
        values *= _FULL if chosen.dtype == bool else _FULL // WHOLE
        levels = []
        for radius in RADII[: RADII.index(widest) + 1]:
            step = (radius + 1) // 2
            for shift in (step, step, step * self._width, step * self._width):
                values = values[:-shift] + values[shift:]
            values += 8
            values >>= 4
            levels.append(self.inside(values, widest - radius))
        return levels

    def squared_distances(self, chosen: np.ndarray) -> np.ndarray:
        """Return each cell's squared distance to the nearest `chosen`, up to MAX_DISTANCE."""
        upright = ~self._narrowed(chosen, MAX_DISTANCE) * np.uint8(MAX_DISTANCE)
        for step in (1, 2, 4, 8):
            shift = step * self._width
            farther = np.minimum(upright[: -2 * shift], upright[2 * shift :]) + np.uint8(step)
            upright = np.minimum(upright[shift:-shift], farther)
        squares = upright.astype(np.uint16) ** 2
        size = len(squares) - 2 * MAX_DISTANCE
        least = squares[MAX_DISTANCE:][:size].copy()
        for step in range(1, MAX_DISTANCE):
            left, right = (squares[MAX_DISTANCE + side :][:size] for side in (-step, step))
            aside = np.minimum(left, right)
            aside += step * step
            np.minimum(least, aside, out=least)
        return least

    def _narrowed(self, values: np.ndarray, margin: int) -> np.ndarray:
        spare = (MARGIN - margin) * (self._width + 1)
        return values[spare : len(values) - spare]


class Spots:
    """Some mapped cells of a strip, at which its sums and distances are read."""

    def __init__(self, places: np.ndarray, mapped: list[np.ndarray]) -> None:
        self.places = places
        self._scales = [np.float32(1) / sums.take(places).clip(1) for sums in mapped]

    def shares(self, sums: list[np.ndarray], radius: int) -> np.ndarray:
        """Return the share of the mapped cells within `radius` that went into `sums`."""
        level = RADII.index(radius)
        return sums[level].take(self.places) * self._scales[level]

    def share_bins(self, sums: list[np.ndarray]) -> list[np.ndarray]:
        """Return the bins of those shares, at all RADII."""
        return [
            bins.take((self.shares(sums, radius) * np.float32(_FULL)).astype(np.intp))
            for radius, bins in zip(RADII, _SHARE_BINS)
        ]

    def distance_bins(self, squared_distances: np.ndarray) -> np.ndarray:
        return _DISTANCE_BINS.take(squared_distances.take(self.places))
