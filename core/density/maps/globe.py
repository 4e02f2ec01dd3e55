"""What kernels need on the globe: its seam, its poles, and its end."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import chndtr, ndtr

from ...geo.sphere import tangent_axes
from ...io.outputgrid import OutputGrid
from ...stats.picking import shuffled
from ...stats.scores import middle_levels
from ..sums.kernels import REACH, Kernels, share_on_sphere
from .cells import degree_turn

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_POLAR = 10  # Standard deviations from a pole, within which the meridians bend a kernel.
_PIECES, _PIECE_WIDTH = 64, 1 / 3  # So many kernels of that relative width make up a smooth one.


def within_rim(kernels: Kernels, rim: float) -> Kernels:
    """Return kernels that keep their whole mass in the disc that the globe becomes in a plane."""
    deviation, distance = kernels.deviation[0], np.linalg.norm(kernels.centre, axis=0)
    near, shares = distance + REACH * deviation > rim, np.ones(len(kernels))
    shares[near] = chndtr((rim / deviation[near]) ** 2, 2, (distance / deviation)[near] ** 2)
    return kernels.divided(shares)


def spiral(
    centre: np.ndarray,
    bandwidths: np.ndarray,
    count: int,
    radius: float,
    ranks: np.ndarray | None = None,
) -> np.ndarray:
    """Return for each kernel at `centre` (d, n) places (d, n, count) that share its mass evenly.

    With `ranks` (n, 1), each kernel gets only that one of its places.
    """
    ranks = np.arange(count)[None] if ranks is None else ranks
    held = np.broadcast_to(share_on_sphere(bandwidths, radius), len(bandwidths))[:, None]
    distance = bandwidths[:, None] * np.sqrt(-np.log1p(-held * (ranks + 0.5) / count))
    angle = _GOLDEN_ANGLE * ranks
    if math.isinf(radius):
        return centre[:, :, None] + distance * np.array([np.cos(angle), np.sin(angle)])
    east, north = (axis[:, :, None] for axis in tangent_axes(centre / radius))
    rise = 1 - (distance / radius) ** 2 / 2
    aside = radius * np.sqrt(np.maximum(1 - rise**2, 0))
    return centre[:, :, None] * rise + aside * (east * np.cos(angle) + north * np.sin(angle))


def sample(kernels: Kernels, count: int, output_grid: OutputGrid) -> tuple[np.ndarray, np.ndarray]:
    """Return `count` places (count, d) that follow the density, and which are in the study area."""
    radius, mask = output_grid.projection.radius, output_grid.mask
    summed = np.cumsum(kernels.mass * share_on_sphere(kernels.bandwidths, radius))
    drawn = kernels[np.searchsorted(summed, middle_levels(count) * summed[-1])]
    ranks = shuffled(count)[:, None]
    places = spiral(drawn.centre, drawn.bandwidths, count, radius, ranks)[..., 0].T
    return places, mask.contains(output_grid.locate(places)) if mask else np.ones(count, bool)


def split_near_poles(kernels: Kernels, output_grid: OutputGrid, narrow: float) -> Kernels:
    """Return the same density, with kernels near a pole as many smaller ones, which bend less.

    Only those whose standard deviation is under `narrow` rows are split.
    """
    projection, turn = output_grid.projection, degree_turn(output_grid)
    if not turn:
        return kernels
    ends = np.array([[0, 1], [0, -1], [0, 0], [0, 4 * output_grid.grid.cell_height / turn]])
    north, south, *row = projection.project(ends * turn / 4, output_grid.grid.crs)
    distance = np.minimum(*(np.linalg.norm(kernels.centre.T - p, axis=1) for p in (north, south)))
    deviation = kernels.deviation[0]
    split = (distance < _POLAR * deviation) & (deviation < narrow * math.dist(*row))
    whole = kernels[np.flatnonzero(split)]
    between = whole.bandwidths * math.sqrt(1 - _PIECE_WIDTH**2)
    places = spiral(whole.centre, between, _PIECES, projection.radius).reshape(len(north), -1)
    widths, mass = (v.repeat(_PIECES) for v in (whole.bandwidths * _PIECE_WIDTH, whole.mass))
    pieces = Kernels.circular(places.T, widths, mass / _PIECES)
    return kernels[np.flatnonzero(~split)].joined(pieces)


def around_the_globe(placed: Kernels, output_grid: OutputGrid) -> tuple[Kernels, np.ndarray]:
    """Return kernels in columns and rows that come back in at the seam, and the source of each.

    They keep their mass on this side of the poles.
    """
    grid, turn, source = output_grid.grid, degree_turn(output_grid), np.arange(len(placed))
    if not turn:
        return placed, source
    period = turn / grid.cell_width
    # Any wider, a kernel is nearly even all the way round.
    deviation = np.minimum(placed.deviation, [[period / 3], [np.inf]])
    poles = np.sort(grid.position(np.array([[0, turn / 4], [0, -turn / 4]]))[0])
    below = ndtr((poles[:, None] - placed.centre[1]) / deviation[1])
    placed = replace(placed, deviation=deviation).divided(below[1] - below[0])
    turns = np.arange(-2, 3)[:, None] * period
    from_middle = np.abs(placed.centre[0] + turns - grid.columns / 2)
    which, source = np.nonzero(from_middle < grid.columns / 2 + REACH * deviation[0])
    copies = placed[source]
    copies.centre[0] += turns[which, 0]
    return copies, source
