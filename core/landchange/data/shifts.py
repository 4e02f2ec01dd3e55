"""Maps that lie a few cells off each other, which would show as change along every edge."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...progress import Progress
from ...reporting.words import listed
from .mapchecks import renumbering
from .maps import NONE, ClassMap, cross_count

_MIN_SWAP_SHARE = 0.3  # Of all change. A shift trades land both ways; growth does not.
_MAX_LEFT_BY_SHIFT = 0.8  # Of the disagreement. Between aligned maps, every shift raises it.
_MAX_LEFT = 0.5  # Of the map. Unrelated maps agree a little better at some shift.
_MAX_SHIFT = 10
_SAMPLE_CELLS = 250_000


def realigned(land: ClassMap, fixed: ClassMap, progress: Progress) -> ClassMap:
    """Return `land`, moved by whole cells if it then agrees far better with `fixed`."""
    counts = cross_count([fixed, land])
    changes = counts - np.diag(counts.diagonal())
    swapping = np.minimum(changes, changes.T).sum() > _MIN_SWAP_SHARE * changes.sum()
    if not swapping or renumbering(fixed, land, counts):
        return land
    shift, before, after = _best_shift(land, fixed)
    if after >= min(_MAX_LEFT_BY_SHIFT * before, _MAX_LEFT):
        return land
    x, y = fixed.grid.locate(*np.zeros(2)) - fixed.grid.locate(*np.array(shift))
    ways = [
        f"{abs(cells)} cell{'s' if abs(cells) > 1 else ''} {way}"
        for cells, way in zip(shift, ("north" if y > 0 else "south", "east" if x > 0 else "west"))
        if cells
    ]
    progress.warn(
        f"{land.label} and {fixed.label} are shifted against each other, so {land.label} was "
        f"moved {listed(ways)}. Then {after:.1%} of their cells differ, and not {before:.1%}. "
        "Check which of the two has the right georeferencing."
    )
    return replace(land, cells=ndimage.shift(land.cells, np.negative(shift), order=0, cval=NONE))


def _best_shift(land: ClassMap, fixed: ClassMap) -> tuple[tuple[int, int], float, float]:
    """Return the rows and columns by which `land` is off, and what differs before and after."""
    rows, columns = fixed.grid.shape
    reach, step = min(_MAX_SHIFT, min(rows, columns) // 4), max(1, rows * columns // _SAMPLE_CELLS)

    def window(one: ClassMap, down: int, right: int) -> np.ndarray:
        across = slice(reach + right, columns - reach + right)
        return one.cells[reach + down : rows - reach + down : step, across]

    still = window(fixed, 0, 0)

    def disagreement(shift: tuple[int, int]) -> float:
        moved = window(land, *shift)
        both = (still != NONE) & (moved != NONE)
        return np.count_nonzero(both & (still != moved)) / max(np.count_nonzero(both), 1)

    best, tried = (0, 0), {(0, 0): disagreement((0, 0))}
    for _ in range(reach):
        around = [(best[0] + down, best[1] + right) for down in (-1, 0, 1) for right in (-1, 0, 1)]
        tried |= {shift: disagreement(shift) for shift in around if shift not in tried}
        best = min(tried, key=tried.__getitem__)
    return best, tried[0, 0], tried[best]
