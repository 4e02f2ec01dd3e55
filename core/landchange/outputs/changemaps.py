"""The maps of where land changes: by its new class, or by its transition."""

from __future__ import annotations

import colorsys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...io.legend import Legend
from ...io.rasterwriter import RasterWriter
from ...progress import Progress
from ..data.colours import told_apart
from ..data.maps import NONE, ClassMap, cross_count

UNCHANGED, ALREADY = "#efefef", "#bdbdbd"  # The ground on which change is drawn.

# Lightness, from 0 to 1. Change is drawn on pale ground, where a pale class would be lost.
_MIDDLE, _KEPT_ABOVE = 0.5, 0.4
_DARKEST, _LIGHTEST = 0.3, 0.62


def change_only(before: ClassMap, after: ClassMap) -> ClassMap:
    """Return `after`, blank wherever it is the same as `before` or that has no class."""
    cells = after.cells.copy()
    for rows in after.grid.blocks():
        cells[rows][(cells[rows] == before.cells[rows]) | (before.cells[rows] == NONE)] = NONE
    return replace(after, cells=cells)


def new_classes(land: ClassMap, places: Iterable[int]) -> Legend:
    """Return the legend of a map of change, for the classes in these places."""
    names = {land.codes[place]: f"To {land.name(place)}" for place in places}
    colours = land.legend.of(land.codes).colours
    shaded = Legend(names, {code: _shade(colours[code]) for code in names})
    return told_apart(shaded, list(names), specks_on=(UNCHANGED, ALREADY))


def write_change_map(path: Path, initial: ClassMap, final: ClassMap, progress: Progress) -> Legend:
    """Write 0 for no change and 1, 2... for the transitions that happened; return their legend.

    Transitions to the same class get shades of its colour.
    """
    paints = final.legend.of(final.codes).colours
    names, colours = {0: "No change"}, {0: "#e6e6e6"}
    codes = np.full((NONE + 1, NONE + 1), np.nan, np.float32)
    np.fill_diagonal(codes[:NONE, :NONE], 0)
    pairs = np.argwhere(cross_count([initial, final]) * (1 - np.eye(len(final.codes))))
    for code, pair in enumerate(pairs, 1):
        codes[tuple(pair)] = code
        names[code] = initial.name(*pair)
        sources = pairs[pairs[:, 1] == pair[1], 0]
        shades = np.linspace(_DARKEST, _LIGHTEST, len(sources))[sources == pair[0]]
        colours[code] = _shade(
            paints[final.codes[pair[1]]], shades[0] if len(sources) > 1 else None
        )
    legend = Legend(names, colours)
    with RasterWriter(path, initial.grid, ["Transition"], legend) as writer:
        for rows in initial.grid.blocks():
            writer.write(rows, codes[initial.cells[rows], final.cells[rows]])
            progress.update(rows.stop / initial.grid.rows)
    return legend


def _shade(colour: str, lightness: float | None = None) -> str:
    """Return a colour at another lightness. By default, a pale one is made stronger."""
    hue, own, saturation = colorsys.rgb_to_hls(*(part / 255 for part in bytes.fromhex(colour[1:7])))
    if lightness is None:
        lightness = min(own, _MIDDLE + _KEPT_ABOVE * (own - _MIDDLE))
    parts = colorsys.hls_to_rgb(hue, lightness, saturation)
    return "#" + bytes(round(255 * part) for part in parts).hex()
