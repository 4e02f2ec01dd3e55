"""How much the densities and the ranges of each pair of groups have in common."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...io.features import Features
from ...progress import Progress
from ..sums.atpoints import density_at
from .cells import ground_area
from .globe import sample
from .layers import GroupMap

_SAMPLES = 100_000  # Places from all groups together. Two groups get a coefficient to about 0.002.
_MIN_SAMPLES = 1000  # From each.


class Overlap(NamedTuple):
    """Bhattacharyya's coefficient of two groups, and the `hectares` within both their outermost
    contours, which hold this `percent`. Those are also given as a share of each contour."""

    first: str
    second: str
    bhattacharyya: float
    percent: float
    hectares: float
    share_of_first: float
    share_of_second: float


def overlaps(maps: Sequence[GroupMap], progress: Progress) -> list[Overlap]:
    """Return the overlap of each pair of the groups that are on the map."""
    maps = [one for one in maps if one.contours]
    if len(maps) < 2:
        return []
    output_grid = maps[0].units.output_grid
    coefficients, found = _bhattacharyya(maps, progress), []
    for (i, first), (j, second) in itertools.combinations(enumerate(maps), 2):
        progress.check()
        ranges = first.contours[-1], second.contours[-1]
        area = ground_area(ranges[0].shape.Intersection(ranges[1].shape), output_grid)
        hectares = area * output_grid.projection.metres**2 / 1e4
        shares = (min(area / contour.area, 1.0) for contour in ranges)
        names = first.fitted.name, second.fitted.name
        found.append(
            Overlap(*names, float(coefficients[i, j]), ranges[0].percent, hectares, *shares)
        )
    return found


def overlap_table(pairs: Sequence[Overlap]) -> Features:
    fields = [(name, str if name in ("first", "second") else float) for name in Overlap._fields]
    return Features(fields, pairs)


def _bhattacharyya(maps: Sequence[GroupMap], progress: Progress) -> np.ndarray:
    """Return the integrals (groups, groups) of the root of the product of two densities f and g.

    That is the mean of √(fg) / (f + g) over places drawn from f, plus its mean over those from g.
    """
    count, output_grid = max(_SAMPLES // len(maps), _MIN_SAMPLES), maps[0].units.output_grid
    kernels = [one.fitted.density.kernels for one in maps]
    places, inside = map(np.array, zip(*(sample(some, count, output_grid) for some in kernels)))
    at_home = np.array([density_at(some, at, progress) for some, at in zip(kernels, places)])
    means = np.empty((len(maps), len(maps)))
    for row, some in enumerate(kernels):
        progress.update(row / len(maps))
        visiting = density_at(some, places.reshape(at_home.size, -1), progress).reshape(
            at_home.shape
        )
        terms = np.sqrt(visiting * at_home) / np.maximum(visiting + at_home, 1e-300)
        means[row] = (terms * inside).sum(axis=1) / np.maximum(inside.sum(axis=1), 1)
    return means + means.T
