"""Distance to a class and its share of the neighbourhood, exact yet computed in strips of rows."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Callable

import numpy as np

from ...geo.crs import cell_metres
from ...runtime.jit import kernel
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
        top, bottom = max(rows.start - radius, 0), min(rows.stop + radius, land.grid.rows)
        margins = (radius - (rows.start - top), radius - (bottom - rows.stop)), (radius, radius)
        cells = np.pad(land.cells[top:bottom], margins, constant_values=NONE)
        yield partial(_shares, cells, land.codes.index(code), radius)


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
    result = np.full(hits.shape, absent, np.float32)
    _across(up_or_down, width, result)
    return result


@kernel
def _across(up_or_down: np.ndarray, width: np.ndarray, result: np.ndarray) -> None:
    """Take each row's lower envelope of parabolas (Felzenszwalb and Huttenlocher 2012)."""
    columns = result.shape[1]
    apex, begins, lift = np.empty(columns, np.int64), np.empty(columns), np.empty(columns)
    for row in range(len(result)):
        last = -1
        for column in range(columns):
            if up_or_down[row, column] == np.inf:
                continue
            own = (up_or_down[row, column] / width[row]) ** 2 + column * column
            crossing = -np.inf
            while last >= 0:
                crossing = (own - lift[last]) / (2 * (column - apex[last]))
                if crossing > begins[last]:
                    break
                last -= 1
            last += 1
            apex[last], begins[last], lift[last] = column, crossing, own
        for column in range(columns - 1 if last >= 0 else -1, -1, -1):
            while begins[last] > column:
                last -= 1
            sideways = (column - apex[last]) * width[row]
            result[row, column] = np.sqrt(sideways**2 + up_or_down[row, apex[last]] ** 2)
