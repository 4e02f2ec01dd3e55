"""The maps of where land changes: by its new class, or by its transition."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...io.legend import Legend, palette_colour
from ...io.rasterwriter import RasterWriter
from ...progress import Progress
from ..data.maps import NONE, ClassMap, cross_count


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
    return Legend(names, {code: colours[code] for code in names})


def write_change_map(path: Path, initial: ClassMap, final: ClassMap, progress: Progress) -> Legend:
    """Write 0 for no change and 1, 2... for the transitions that happened; return their legend."""
    names, colours = {0: "No change"}, {0: "#e6e6e6"}
    codes = np.full((NONE + 1, NONE + 1), np.nan, np.float32)
    np.fill_diagonal(codes[:NONE, :NONE], 0)
    pairs = np.argwhere(cross_count([initial, final]) * (1 - np.eye(len(final.codes))))
    for code, pair in enumerate(pairs, 1):
        codes[tuple(pair)] = code
        names[code] = initial.name(*pair)
        colours[code] = palette_colour(code - 1)
    legend = Legend(names, colours)
    with RasterWriter(path, initial.grid, ["Transition"], legend) as writer:
        for rows in initial.grid.blocks():
            writer.write(rows, codes[initial.cells[rows], final.cells[rows]])
            progress.update(rows.stop / initial.grid.rows)
    return legend
