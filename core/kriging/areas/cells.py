"""Cutting a polygon into cells, over which a mean becomes a sum."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...stats.merging import rounded_places

Polygon = Sequence[Sequence[np.ndarray]]  # Its parts, each as planar rings (n, 2).

_SAMPLES_PER_SIDE = 3  # Of a cell.
_MAX_CELLS_PER_SIDE = 1000  # Of a part. A long sliver would otherwise get millions.
_ROUGH_CELLS_PER_SIDE = 5
# So many cells bring a variance within about 0.5% of the integral's: a few for any polygon, and
# more for each point in it. Very many points get fewer each.
_MIN_CELLS, _CELLS_PER_POINT = 49, 40
_MANY_CELLS, _CELLS_PER_FURTHER_POINT, _MAX_CELLS = 1700, 3, 60_000
_NEGLIGIBLE = 0.005  # Of all weight. The lightest places that hold no more need no cells.


class Samples(NamedTuple):
    """The `places` (n, 2) inside a polygon, the `areas` (n,) for which they stand, and a number
    for the `cell` (n,) of each. A cell has about nine."""

    places: np.ndarray
    areas: np.ndarray
    cell: np.ndarray


_NONE = Samples(np.empty((0, 2)), np.empty(0), np.empty(0, int))


def sample(polygon: Polygon, side: float) -> Samples:
    """Return samples of a polygon, in cells no longer than `side`."""
    return _joined([_scan(rings, np.full(2, side)) for rings in polygon])


def rough_sample(polygon: Polygon) -> Samples:
    """Return enough samples for the area to a few percent, even if the outline crosses itself."""
    return _joined(
        [_scan(rings, np.ptp(rings[0], axis=0) / _ROUGH_CELLS_PER_SIDE) for rings in polygon]
    )


def cells_for(points: float) -> float:
    """Return how many cells it takes to sum the errors over a region with so many `points`."""
    few = _MIN_CELLS + _CELLS_PER_POINT * points
    return min(few, _MANY_CELLS + _CELLS_PER_FURTHER_POINT * points, _MAX_CELLS)


def gathered(
    places: np.ndarray, weights: np.ndarray, count: float
) -> tuple[np.ndarray, np.ndarray]:
    """Gather `places` (n, 2) into at most `count` squares, where their `weights` (n,) lie.

    Return the number (m,) of the place nearest to each square's centre of weight, and that weight.
    """
    lightest = np.argsort(weights, kind="stable")
    kept = np.sort(lightest[weights[lightest].cumsum() > _NEGLIGIBLE * weights.sum()])
    places, weights = places[kept] - places[kept[0]], weights[kept]
    if len(kept) <= count:
        return kept, weights
    side = np.ptp(places, axis=0).max() / count
    while len((squares := rounded_places(places, side)).first) > count:
        side *= 1.02 * np.sqrt(len(squares.first) / count)
    totals = squares.totals(weights)
    centres = np.column_stack([squares.totals(weights * axis) / totals for axis in places.T])
    order = np.lexsort([np.square(places - centres[squares.of_row]).sum(axis=1), squares.of_row])
    return kept[order[np.searchsorted(squares.of_row[order], range(len(totals)))]], totals


def exact_area(polygon: Polygon) -> float:
    """Return the area inside each part's first ring, less that of the others."""

    def enclosed(ring: np.ndarray) -> float:
        x, y = (ring - ring[0]).T
        return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2

    return sum(enclosed(outer) - sum(map(enclosed, holes)) for outer, *holes in polygon)


def _joined(parts: list[Samples]) -> Samples:
    places, areas, cells = zip(_NONE, *parts)
    numbered = [cell + number * _MAX_CELLS_PER_SIDE**2 for number, cell in enumerate(cells)]
    return Samples(np.vstack(places), np.concatenate(areas), np.concatenate(numbered))


def _scan(rings: Sequence[np.ndarray], sides: np.ndarray) -> Samples:
    """Sample one part along level lines, in cells with at most these `sides` (2,) that fit its
    box. The work follows the area and the outline, however empty that box is."""
    low, size = rings[0].min(axis=0), np.ptp(rings[0], axis=0)
    if not size.all():
        return _NONE
    counts = np.clip(np.ceil(size / sides - 1e-6), 1, _MAX_CELLS_PER_SIDE) * _SAMPLES_PER_SIDE
    step = size / counts
    row, west, east = _spans([((ring - low) / step).clip(0, counts) for ring in rings])
    span, column = _ranges(np.floor(west), np.ceil(east))
    row, west, east = row[span], np.maximum(west[span], column), np.minimum(east[span], column + 1)
    places = low + np.column_stack([(west + east) / 2, row + 0.5]) * step
    cell = row // _SAMPLES_PER_SIDE * _MAX_CELLS_PER_SIDE + column // _SAMPLES_PER_SIDE
    real = east - west > 1e-9
    return Samples(places[real], (east - west)[real] * step.prod(), cell[real])


def _spans(rings: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, west end and east end (s,) of each stretch of a line y = row + 0.5 that lies
    inside the rings."""
    start, end = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    first, last = np.sort(np.ceil([start[:, 1] - 0.5, end[:, 1] - 0.5]), axis=0)
    edge, row = _ranges(first, last)
    start, run = start[edge], (end - start)[edge]
    x = start[:, 0] + (row + 0.5 - start[:, 1]) / run[:, 1] * run[:, 0]
    order = np.lexsort((x, row))
    return row[order[::2]], x[order[::2]], x[order[1::2]]


def _ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all whole numbers from each start up to its stop, after the index of their start."""
    counts = (stops - starts).astype(int)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts.astype(int) - counts.cumsum() + counts)[owner]
