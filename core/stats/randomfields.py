"""Random fields with a known structure, for sample data and for checking methods."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import fft

from ..geo.grid import Grid


def smooth_field(
    grid: Grid, random: np.random.Generator, width: float, roughness: float = 1.0
) -> np.ndarray:
    """Return a surface on `grid` with mean 0, variance 1 and features about `width` units wide."""
    row, column = (np.arange(n) * np.pi / (n * grid.cell_width) for n in grid.shape)
    spectrum = (1 + width**2 * (row[:, None] ** 2 + column**2)) ** (roughness / 2 - 1.75)
    field = fft.idctn(spectrum * random.standard_normal(grid.shape), norm="ortho")
    return (field - field.mean()) / field.std()


def local_correlations(
    points: np.ndarray,
    ellipses: np.ndarray,
    correlation: Callable[[np.ndarray], np.ndarray],
    rows: slice = slice(None),
) -> np.ndarray:
    """Return those `rows` of the correlations (n, n) of `points` (n, 2) with an ellipse each.

    `ellipses` (n, 2, 2) have the squared ranges as eigenvalues, and `correlation` takes squared
    distances in ranges. A pair takes the mean of its two ellipses, as in Paciorek and Schervish
    (2006), which keeps the matrix positive definite.
    """
    entries = ellipses[:, 0, 0], ellipses[:, 0, 1], ellipses[:, 1, 1]
    xx, xy, yy = (np.add.outer(entry[rows] / 2, entry / 2) for entry in entries)
    east, north = (np.subtract.outer(axis[rows], axis) for axis in points.T)
    determinant = xx * yy - xy**2
    squares = (yy * east**2 - 2 * xy * east * north + xx * north**2) / determinant
    size = (entries[0] * entries[2] - entries[1] ** 2) ** 0.25
    return correlation(squares) * np.outer(size[rows], size) / np.sqrt(determinant)
