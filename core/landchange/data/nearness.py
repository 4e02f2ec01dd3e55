"""Distance to a class and its share of the neighbourhood, exact yet computed in strips of rows."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Callable

import numpy as np

from ...geo.crs import cell_metres
from .maps import NONE, ClassMap

# A strip's values, yet to be computed. It carries all that it needs, so it can travel.
Strip = Callable[[], np.ndarray]


def distance_strips(land: ClassMap, code: int) -> Iterator[Strip]:
    """Yield, for each block, the distance in metres to the nearest cell of a class."""
    width, height = cell_metres(land.grid)
    y = np.cumsum(height) - height / 2
    absent = float(np.hypot(width.max() * land.grid.columns, height.sum()))
    place, blocks = land.codes.index(code), land.blocks()

    def nearest_before(step: int) -> list[np.ndarray]:
        """Return where each column last held the class before each block, going down or up."""
        seen = [np.full(land.grid.columns, -step * np.inf)]
        for rows in blocks[::step][:-1]:
            hits = land.cells[rows][::-step] == place
            seen.append(np.where(hits.any(axis=0), y[rows][::-step][hits.argmax(axis=0)], seen[-1]))
        return seen[::step]

    for rows, above, below in zip(blocks, nearest_before(1), nearest_before(-1)):
        hits = land.cells[rows] == place
        yield partial(_distances, hits, y[rows], width[rows], above, below, absent)


def share_strips(land: ClassMap, code: int, radius: int) -> Iterator[Strip]:
    """Yield, for each block, a class's share of the other mapped cells within `radius` cells."""
    for rows in land.blocks():
        yield partial(_shares, framed(land, rows, radius), land.codes.index(code), radius)


def framed(land: ClassMap, rows: slice, margin: int) -> np.ndarray:
    """Return some rows with `margin` more cells on every side, which are NONE off the map."""
    top, bottom = max(rows.start - margin, 0), min(rows.stop + margin, land.grid.rows)
    margins = (margin - (rows.start - top), margin - (bottom - rows.stop)), (margin, margin)
    return np.pad(land.cells[top:bottom], margins, constant_values=NONE)


def _shares(cells: np.ndarray, place: int, radius: int) -> np.ndarray:
    def neighbours(chosen: np.ndarray) -> np.ndarray:
        side = 2 * radius + 1
        sums = np.pad(chosen, ((1, 0), (1, 0))).cumsum(0, np.int32).cumsum(1, np.int32)
        sums = sums[side:] - sums[:-side]
        return sums[:, side:] - sums[:, :-side] - chosen[radius:-radius, radius:-radius]

    return (neighbours(cells == place) / np.maximum(neighbours(cells != NONE), 1)).astype("f4")


def _distances(
    hits: np.ndarray,
    y: np.ndarray,
    width: np.ndarray,
    above: np.ndarray,
    below: np.ndarray,
    absent: float,
) -> np.ndarray:
    up_or_down = np.empty(hits.shape)
    for row in range(len(hits)):
        above = np.where(hits[row], y[row], above)
        up_or_down[row] = y[row] - above
    for row in reversed(range(len(hits))):
        below = np.where(hits[row], y[row], below)
        np.minimum(up_or_down[row], below - y[row], out=up_or_down[row])
    columns = np.flatnonzero(np.isfinite(up_or_down[0]))
    if not len(columns):
        return np.full(hits.shape, absent, np.float32)
    return _across(up_or_down[:, columns], columns, width[:, None], hits.shape[1])


def _across(
    up_or_down: np.ndarray, columns: np.ndarray, width: np.ndarray, size: int
) -> np.ndarray:
    """Take each row's lower envelope of parabolas (Felzenszwalb and Huttenlocher 2012).

    SciPy's transform needs the whole map at once, and cells of one width.
    """
    lift = ((up_or_down / width) ** 2 + columns * columns).ravel()
    column = np.tile(columns, len(up_or_down))
    kept = _lower_hull(column, lift, (column > columns[0]) & (column < columns[-1]))
    row, column, lift = kept // len(columns), column[kept], lift[kept]
    follows = np.flatnonzero(column > columns[0])
    crossing = np.diff(lift)[follows - 1] / (2 * np.diff(column)[follows - 1])
    begins = row * size
    begins[follows] += np.ceil(crossing).clip(0, size).astype(int)
    lengths = np.diff(np.maximum.accumulate(begins), append=len(up_or_down) * size)
    sideways = (np.arange(size) - np.repeat(column, lengths).reshape(-1, size)) * width
    upright = np.repeat(up_or_down.ravel()[kept], lengths).reshape(-1, size)
    return np.sqrt(sideways**2 + upright**2).astype(np.float32)


def _lower_hull(x: np.ndarray, y: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Return the points on the lower convex hulls of many rows, whose ends are not `inner`.

    All points on or above the line between their neighbours go at once. Only those that then
    have a new neighbour are looked at again.
    """
    before, after = np.arange(-1, len(x) - 1), np.arange(1, len(x) + 1)
    kept, suspects = np.ones(len(x), bool), np.flatnonzero(inner)
    while len(suspects):
        left, right, own_x, own_y = before[suspects], after[suspects], x[suspects], y[suspects]
        above = (own_y - y[left]) * (x[right] - own_x) >= (y[right] - own_y) * (own_x - x[left])
        gone, left, right = suspects[above], left[above], right[above]
        if not len(gone):
            break
        kept[gone] = False
        apart = gone[1:] != right[:-1]
        left, right = left[np.append(True, apart)], right[np.append(apart, True)]
        after[left], before[right] = right, left
        suspects = np.column_stack([left, right]).ravel()
        suspects = suspects[inner[suspects] & np.append(True, suspects[1:] != suspects[:-1])]
    return np.flatnonzero(kept)
