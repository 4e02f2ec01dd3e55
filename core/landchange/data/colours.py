"""Colours of classes that can be told apart."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...io.legend import PALETTE, Legend

# Distances in CIELAB, where about 2 is just visible side by side.
_SAME = 8.0  # Nearer colours pass for one on a map.
_APART = 25.0  # Enough even for specks.
_TO_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
_SPARE = ["#" + bytes(parts).hex() for parts in product((34, 85, 136, 187, 230), repeat=3)]


def told_apart(legend: Legend, codes: Sequence[int], *, specks_on: Sequence[str] = ()) -> Legend:
    """Return the legend with a colour of its own for each of the `codes`.

    A given colour stays unless an earlier class has nearly the same, and then gives way to the
    nearest that is plainly another. A ramp, where most do, is replaced whole. More is asked of
    classes that are shown as `specks_on` a ground of some colours.
    """
    least = _APART if specks_on else _SAME
    kept: dict[int, str] = {}
    given = {code: legend.colours[code] for code in codes if code in legend.colours}
    for code, colour in given.items():
        if _gaps([colour], [*specks_on, *kept.values()])[0] >= least:
            kept[code] = colour
    steps = np.linalg.norm(np.diff(_lab(list(given.values())), axis=0), axis=1)
    if not specks_on and 2 * np.count_nonzero(steps < _SAME) > len(steps):
        given, kept = {}, {}
    for code in (code for code in codes if code not in kept):
        spare = _SPARE if code in given else [*PALETTE, *_SPARE]
        gaps = _gaps(spare, [*specks_on, *kept.values()])
        in_palette = np.where(np.isin(spare, PALETTE), np.inf, gaps)
        liked = -_gaps(spare, [given[code]]) if code in given else in_palette
        free = gaps >= min(2 * (_APART if code in given else _SAME), gaps.max())
        kept[code] = spare[np.where(free, liked, -np.inf).argmax()]
    return Legend(legend.names, legend.colours | kept)


def _gaps(colours: Sequence[str], others: Sequence[str]) -> np.ndarray:
    """Return the distance from each colour to the nearest of the others."""
    return np.linalg.norm(_lab(colours)[:, None] - _lab(others), axis=2).min(axis=1, initial=1e3)


def _lab(colours: Sequence[str]) -> np.ndarray:
    channels = np.array([list(bytes.fromhex(colour[1:7])) for colour in colours]).reshape(-1, 3)
    return np.cbrt((channels / 255) ** 2.2 @ _TO_XYZ.T + 0.004) @ _TO_LAB.T
