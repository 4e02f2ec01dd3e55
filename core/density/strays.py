"""The odd point that lies far beyond all others, as a faulty GPS fix does."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geo.sphere import plane_or_sphere
from ..io.points import Points, counted
from ..progress import Progress
from ..reporting.words import listed
from .groups import MAX_GROUPS
from .inputs import some_of

_MAX_PLACES = 3  # More may be a colony of their own.
_GAP = 5  # Times as far from the middle as any other point, at the least.
# Forays from a den leave such a gap too, but they vouch for each other. So strays must also lie
# this many median distances out, times the square of the share that keeps one of them company.
_VOUCHED = 1.5e5


def strays(xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return which of the points (n, d), with positive `weights` (n,), are strays."""
    distance = np.linalg.norm(xy - np.median(xy, axis=0), axis=1)
    distinct = np.unique(distance)[::-1]
    for count in range(min(_MAX_PLACES, len(distinct) // 10), 0, -1):
        beyond = distance > distinct[count]
        company = max(weights[beyond].sum() - np.median(weights), 0) / weights.sum()
        least = max(_GAP * distinct[count], _VOUCHED * company**2 * np.median(distinct))
        if distinct[count - 1] > least:
            return beyond
    return np.zeros(len(xy), bool)


def without_strays(points: Points, progress: Progress) -> Points:
    """Leave out the strays of each group, and say so."""
    weights, stray = points.numbers.prod(axis=1), np.zeros(len(points), bool)
    for code in np.unique(points.classes[weights > 0])[:MAX_GROUPS]:
        rows = (points.classes == code) & (weights > 0)
        stray[rows] = strays(points.xy[rows], weights[rows])
    if not stray.any():
        return points
    progress.warn(
        f"{points.name}: {counted(np.count_nonzero(stray))} left out for lying over {_GAP} times "
        f"as far out as any other (feature {listed(map(str, points.ids[stray]), 5)}). To count "
        "such stray points, give an extent or a study area."
    )
    points = some_of(points, ~stray, points.name)
    projection = plane_or_sphere(points.map_xy, points.crs)
    return replace(points, projection=projection, xy=projection.project(points.map_xy))
