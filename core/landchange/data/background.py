"""Codes that stand for land that was not mapped, in files that do not say so."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np
from scipy import ndimage

from ...progress import Progress
from .mapchecks import WHOLESALE
from .maps import NONE, ClassMap, cross_count

# Beside 0, the codes that programs give to what was not mapped.
_FILLERS = {-32768, -9999, -999, -128, -99, 99, 127, 128, 255, 999, 9999, 32767, 65535}
_FILLER_NAME = re.compile(
    r"(no ?data|background|unclassified|not observed|outside( the)?( study)?( area)?|clouds?)\W*",
    re.IGNORECASE,
)
_MIN_FRAME = 0.1  # Of a map's frame. A background fills much of it.
_SURROUNDING = 0.5  # Of the frame. A sea on one side of the map fills less.
_MAX_ENCLAVES = 3  # Water has many ponds apart from the sea, and a background few.
_MAX_ENCLOSED = 0.05  # Of the class.
_SOLID = 0.8  # The share of cells with changed neighbours. Real change is far more ragged.
_MAX_IDLE_SHARE = 0.05  # Of all change. A background hardly takes part in it.
_MIN_SWALLOWED = 0.01  # Of the map.
_SAMPLE_SIDE = 1500


def unmapped_codes(
    maps: Sequence[ClassMap], progress: Progress, real: Collection[int] = ()
) -> set[int]:
    """Return the codes of backgrounds, clouds and gaps. A class with a name is what that says."""
    codes = {code for land in maps for code in land.codes}
    # In a map of built land alone, the background is the other class.
    if len(codes) < 3 or codes <= set(real):
        return set()
    first, *others = (land.with_codes(codes) for land in maps)
    tables = [cross_count([first, other]) for other in others]
    unmapped = set()
    for place, code in enumerate(first.codes):
        if code in real:
            continue
        if first.legend.label(code) != str(code):
            if _FILLER_NAME.fullmatch(first.legend.names[code]):
                progress.note(
                    f"Class {first.legend.label(code)} is treated as NoData, by its name."
                )
                unmapped.add(code)
        elif any(_is_background(first, *pair, place) for pair in zip(others, tables)):
            progress.warn(
                _left_out(f"Class {code} looks like the background around the mapped area")
            )
            unmapped.add(code)
        elif code in {0, *_FILLERS} and any(_is_gap(place, counts) for counts in tables):
            label = next(land.label for land in maps if code in land.codes)
            progress.warn(
                _left_out(f"Class {code} of {label} looks like a code for clouds or gaps")
            )
            unmapped.add(code)
    return unmapped


def _left_out(why: str) -> str:
    return (
        f"{why}, so it is treated as NoData, and nothing changes into or out of it. If it is a "
        "class, name it under 'Names of the classes' (CLASS_NAMES)."
    )


def _is_gap(place: int, counts: np.ndarray) -> bool:
    """Clouds and stripes lie in one map only, and hide no class whole."""
    if counts[place].any() == counts[:, place].any():
        return False
    by_class = counts.T if counts[place].any() else counts
    return not (by_class[:, place] > WHOLESALE * by_class.sum(axis=1)).any()


def _is_background(first: ClassMap, second: ClassMap, counts: np.ndarray, place: int) -> bool:
    code = first.codes[place]
    if code not in {0, *_FILLERS} and 0 < place < len(first.codes) - 1:
        return False
    frame = max(np.mean(_frame(land.cells) == place) for land in (first, second))
    if frame < _MIN_FRAME:
        return False
    pieces, enclosed = np.max([_enclaves(land, place) for land in (first, second)], axis=0)
    traded = np.delete(counts[place] + counts[:, place], place)
    idle = traded.sum() <= _MAX_IDLE_SHARE * (counts.sum() - np.trace(counts))
    # Where one map covers less, the background swallows several classes in one solid piece.
    swallows = np.count_nonzero(traded) > 1 and _is_solid(first, second, place)
    if code in _FILLERS:
        return enclosed <= _MAX_ENCLOSED or (enclosed < 0.5 and (idle or swallows))
    if enclosed > _MAX_ENCLOSED:
        return False
    if code > 0:
        return swallows and counts[place, place] and traded.sum() > _MIN_SWALLOWED * counts.sum()
    one_way = min(counts[place].sum(), counts[:, place].sum()) == counts[place, place]
    outline_only = frame >= _SURROUNDING if idle else one_way and np.count_nonzero(traded) > 1
    return swallows or (pieces <= _MAX_ENCLAVES and outline_only)


def _is_solid(first: ClassMap, second: ClassMap, place: int) -> bool:
    """Return whether the land that a class gains or loses lies in large pieces."""
    step = -(-first.grid.rows // _SAMPLE_SIDE)
    here, below = (
        (first.cells[rows] == place) != (second.cells[rows] == place)
        for rows in (slice(0, -1, step), slice(1, None, step))
    )
    inner = here[:, :-1] & here[:, 1:] & below[:, :-1]
    return bool(inner.sum() > _SOLID * here[:, :-1].sum())


def _enclaves(land: ClassMap, place: int) -> tuple[int, float]:
    """Return the number of a class's pieces that do not reach the frame, and their share of it."""
    cells = land.cells[(slice(None, None, -(-max(land.grid.shape) // _SAMPLE_SIDE)),) * 2]
    pieces, _ = ndimage.label((cells == place) | (cells == NONE), np.ones((3, 3)))
    of_class = pieces[cells == place]
    enclosed = of_class[~np.isin(of_class, _frame(pieces))]
    return len(np.unique(enclosed)), len(enclosed) / max(len(of_class), 1)


def _frame(cells: np.ndarray) -> np.ndarray:
    return np.concatenate([cells[0], cells[-1], cells[:, 0], cells[:, -1]])
