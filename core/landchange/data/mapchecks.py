"""Signs that land-use maps do not show what they seem to."""

from __future__ import annotations

import re

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...errors import InputError
from ...progress import Progress
from ...reporting.words import listed
from .maps import NONE, ClassMap, cross_count

RECLASSIFY = "Pick a map of classes, or make one with 'Reclassify by table'."

# With 0 and all below it, the codes that programs give to what was not mapped.
_FILLERS = {99, 127, 128, 255, 999, 9999, 32767, 65535}
_FILLER_NAME = re.compile(
    r"no ?data|background|unclassified|not observed|outside|cloud", re.IGNORECASE
)
_MIN_EDGE_SHARE = 0.1  # Of a map's frame. A background fills much of it.
_SOLID = 0.8  # The share of cells with changed neighbours. Real change is far more ragged.
_MAX_IDLE_SHARE = 0.05  # Of all change. A background hardly takes part in it.
_MIN_ODD_SHARE = 0.01  # Of a map. Less is not worth a warning.
_MIN_SWAP_SHARE = 0.3  # Of all change. A shift trades land both ways; growth does not.
_MAX_LEFT_BY_SHIFT = 0.8  # Of the disagreement. Between aligned maps, every shift raises it.
_WHOLESALE = 0.8  # Of a class, at both dates. Real change leaves more of it, or joins another.
# Of the agreement beyond chance that the classes' sizes allow. Real series have 0.5 or more.
_MIN_AGREEMENT = 0.25
_MIN_CELLS = 1000  # Fewer may agree in any way by chance.
_MAX_SHIFT = 10
_MAX_NAMED = 6
_SAMPLE_CELLS = 250_000


def not_a_raster(name: str) -> str:
    """Return the advice for land use that was given as polygons."""
    return (
        f"{name} is a vector layer, but a land-use map must be a raster. Convert it with "
        "'Rasterize (vector to raster)': burn in a field of whole-number class codes, and give "
        "every date the same extent and cell size."
    )


def refuse_surface(land: ClassMap) -> None:
    """Tell heights in whole metres from classes: at an edge, their two sides are still alike."""
    cells = land.cells[:: max(1, land.grid.size // 1_000_000)]
    left, right = cells[:, :-1], cells[:, 1:]
    edge = (left != right) & (left != NONE) & (right != NONE)
    if len(land.codes) <= 20 or edge.sum() < 100:
        return
    left, right = left[edge].astype(float), right[edge].astype(float)
    if np.mean((left - right) ** 2) < 0.2 * np.concatenate([left, right]).var():
        raise InputError(
            f"{land.label} is a continuous surface, not a land-use map: its "
            f"{len(land.codes)} values rise and fall smoothly. {RECLASSIFY}"
        )


def check_pair(first: ClassMap, second: ClassMap, progress: Progress) -> None:
    """Say if what differs between two maps with the same cells and codes is not real change."""
    counts = cross_count([first, second])
    changes = counts - np.diag(counts.diagonal())
    if counts.any() and not changes.any():
        _check_nodata(first, second, int(counts.sum()), progress)
    else:
        _check_lone_class(first, second, int(counts.sum()), progress)
    for place, code in enumerate(first.codes):
        if _is_background(first, second, place, counts):
            progress.warn(
                f"Class {first.legend.label(code)} looks like the background around the mapped "
                f"area, but counts as land that can change. If it is, type {code} under 'Classes "
                "to ignore' (IGNORE_CLASSES)."
            )
        elif _is_gap(first, place, counts):
            land = first if counts[place].any() else second
            progress.warn(
                f"Class {first.legend.label(code)} is only in {land.label}, and looks like a code "
                f"for clouds or gaps, but counts as change. If it is, type {code} under 'Classes "
                "to ignore' (IGNORE_CLASSES)."
            )
    swapping = np.minimum(changes, changes.T).sum() > _MIN_SWAP_SHARE * changes.sum()
    mismatch = (
        _renumbering(first, second, counts)
        or (_shift(first, second) if swapping else "")
        or _disagreement(first, second, counts)
    )
    if mismatch:
        progress.warn(mismatch)


def _check_nodata(first: ClassMap, second: ClassMap, common: int, progress: Progress) -> None:
    """Maps of built land alone differ only in what is NoData."""
    lost, new = (int(land.counts().sum()) - common for land in (first, second))
    text = (
        f"{first.label} and {second.label} differ only where one of them is NoData: {new:,} cells "
        f"are new in {second.label}, and {lost:,} are gone. NoData is left out, so that is not "
        "seen as change. If it stands for other land, make it a class with 'Fill NoData cells'."
    )
    if lost + new and len(first.codes) == 1:
        raise InputError(text)
    if new > _MIN_ODD_SHARE * common:
        progress.warn(text)


def _check_lone_class(first: ClassMap, second: ClassMap, common: int, progress: Progress) -> None:
    """One of two maps of built land may have the other land as NoData, and one as a class."""
    for land, other in ((first, second), (second, first)):
        hidden = int(other.counts().sum()) - common
        if np.count_nonzero(land.counts()) == 1 and hidden > _MIN_ODD_SHARE * common:
            progress.warn(
                f"{land.label} has a single class, and is NoData on {hidden:,} cells that "
                f"{other.label} maps. Change there is not seen. If NoData stands for other land, "
                "make it a class with 'Fill NoData cells'."
            )


def _is_gap(land: ClassMap, place: int, counts: np.ndarray) -> bool:
    """Clouds and stripes have a filler's code, lie in one map only, and hide no class whole."""
    code = land.codes[place]
    name = land.legend.names.get(code, str(code))
    filler = _FILLER_NAME.search(name) if name != str(code) else code <= 0 or code in _FILLERS
    if not filler or counts[place].any() == counts[:, place].any():
        return False
    by_class = counts.T if counts[place].any() else counts
    return not (by_class[:, place] > _WHOLESALE * by_class.sum(axis=1)).any()


def _is_background(first: ClassMap, second: ClassMap, place: int, counts: np.ndarray) -> bool:
    code = first.codes[place]
    name = first.legend.names.get(code, str(code))
    sides = [side == place for land in (first, second) for side in _sides(land.cells)]
    on_edge = (
        max(np.concatenate(frame).mean() for frame in (sides[:4], sides[4:])) >= _MIN_EDGE_SHARE
    )
    if not on_edge or len(first.codes) < 3:
        return False
    if name != str(code):
        return bool(_FILLER_NAME.search(name))
    if code < 0 or code in _FILLERS:
        return True
    traded = np.delete(counts[place] + counts[:, place], place)
    idle = traded.sum() <= _MAX_IDLE_SHARE * (counts.sum() - np.trace(counts))
    if code == 0 and (idle or any(side.all() for side in sides)):
        return True
    # Where one map covers less, an outermost code swallows several classes in one solid piece.
    swallows = np.count_nonzero(traded) > 1 and traded.sum() > _MIN_ODD_SHARE * counts.sum()
    if not (swallows and place in (0, len(first.codes) - 1)):
        return False
    step = max(1, first.grid.size // _SAMPLE_CELLS)
    here, below = (
        (first.cells[rows] == place) != (second.cells[rows] == place)
        for rows in (slice(0, -1, step), slice(1, None, step))
    )
    inner = here[:, :-1] & here[:, 1:] & below[:, :-1]
    return bool(inner.sum() > _SOLID * here[:, :-1].sum())


def _sides(cells: np.ndarray) -> list[np.ndarray]:
    return [cells[0], cells[-1], cells[:, 0], cells[:, -1]]


def _renumbering(first: ClassMap, second: ClassMap, counts: np.ndarray) -> str:
    """Return a warning if whole classes reappear under other codes, or else ''."""
    before, after = counts.sum(axis=1), counts.sum(axis=0)
    moved = [
        (old, new)
        for old, new in zip(*linear_sum_assignment(-counts))
        if old != new and counts[old, new] > _WHOLESALE * max(before[old], after[new])
    ]
    if sum(counts[pair] for pair in moved) <= _MIN_ODD_SHARE * counts.sum():
        return ""
    pairs = listed((f"{first.codes[old]} as {first.codes[new]}" for old, new in moved), _MAX_NAMED)
    return (
        f"{second.label} seems to number its classes differently from {first.label}: it shows "
        f"nearly all of {pairs}. That counts as change. If it is none, give both maps the same "
        "codes with 'Reclassify by table'."
    )


def _disagreement(first: ClassMap, second: ClassMap, counts: np.ndarray) -> str:
    """Return a warning if the maps have hardly more in common than any two, or else ''."""
    total, before, after = counts.sum(), counts.sum(axis=1), counts.sum(axis=0)
    if total < _MIN_CELLS:
        return ""
    chance, most = (before / total) @ after, np.minimum(before, after).sum()
    if np.trace(counts) - chance >= _MIN_AGREEMENT * (most - chance):
        return ""
    return (
        f"{first.label} and {second.label} differ in {1 - np.trace(counts) / total:.0%} of their "
        "cells, nearly as many as unrelated maps would. Check that they use the same class codes, "
        "and lie on top of each other."
    )


def _shift(first: ClassMap, second: ClassMap) -> str:
    """Return a warning if sliding one map over the other makes them agree better, or else ''."""
    rows, columns = first.grid.shape
    reach, step = min(_MAX_SHIFT, min(rows, columns) // 4), max(1, rows * columns // _SAMPLE_CELLS)

    def window(land: ClassMap, down: int, right: int) -> np.ndarray:
        across = slice(reach + right, columns - reach + right)
        return land.cells[reach + down : rows - reach + down : step, across]

    fixed = window(first, 0, 0)

    def disagreement(shift: tuple[int, int]) -> float:
        moved = window(second, *shift)
        both = (fixed != NONE) & (moved != NONE)
        return np.count_nonzero(both & (fixed != moved)) / max(np.count_nonzero(both), 1)

    best, tried = (0, 0), {(0, 0): disagreement((0, 0))}
    for _ in range(reach):
        around = [(best[0] + down, best[1] + right) for down in (-1, 0, 1) for right in (-1, 0, 1)]
        tried |= {shift: disagreement(shift) for shift in around if shift not in tried}
        best = min(tried, key=tried.__getitem__)
    if tried[best] >= _MAX_LEFT_BY_SHIFT * tried[0, 0]:
        return ""
    x, y = first.grid.locate(*np.array(best)) - first.grid.locate(*np.zeros(2))
    ways = [
        f"{abs(cells)} cell{'s' * (abs(cells) > 1)} {way}"
        for cells, way in zip(best, ("north" if y > 0 else "south", "east" if x > 0 else "west"))
        if cells
    ]
    return (
        f"{second.label} looks shifted against {first.label}, by {listed(ways)}: "
        f"{tried[0, 0]:.1%} of their cells differ, but only {tried[best]:.1%} once it is moved "
        "back. The rest is not real change. Check their georeferencing."
    )
