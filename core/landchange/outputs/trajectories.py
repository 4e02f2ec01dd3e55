"""What became of each cell through a series of maps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.legend import Legend
from ...progress import Progress
from ...reporting.colours import VIRIDIS, ColourScale
from ..data.maps import MAX_CLASSES, NONE, ClassMap, cell_hectares
from ..data.reading import read_onto
from ..data.series import Series


@dataclass(frozen=True)
class Trajectories:
    """The `hectares` (years, classes) of each map, and those that `changed` since the one before.

    Of all that change, the `flicker` (classes) left a class only to return to it. `year_of_change`
    shows the cells that end in another class than they began with, by the year since which they
    have had it. `land` is the last map, with the classes of all.
    """

    land: ClassMap
    years: list[float]
    hectares: np.ndarray
    changed: np.ndarray
    flicker: np.ndarray
    year_of_change: ClassMap


def follow(series: Series, initial: ClassMap, final: ClassMap, progress: Progress) -> Trajectories:
    """Go through all maps in order. A cell that a map lacks keeps the class that it had."""
    years = sorted([*series.maps, series.initial, series.final])
    if len(years) > MAX_CLASSES:
        raise InputError(f"The series has {len(years)} maps, and the limit is {MAX_CLASSES}.")
    main = {series.initial: initial, series.final: final}
    grid, sizes, codes = final.grid, cell_hectares(final.grid), list(final.codes)
    first, current, former, since = np.full((4, *grid.shape), NONE, np.uint8)
    hectares, changed = np.zeros((len(years), NONE)), np.zeros(len(years))
    flicker, last = np.zeros(NONE), final
    for index, year in enumerate(years):
        step = progress.step(index, len(years))
        land = main[year] if year in main else read_onto(final, series.maps[year], step)
        last = last.with_codes(land.codes, land.legend)
        codes += [code for code in land.codes if code not in codes]  # In the order of first sight.
        places = np.full(NONE + 1, NONE, np.uint8)
        places[: len(land.codes)] = list(map(codes.index, land.codes))
        for rows in grid.blocks():
            progress.check()
            new = places[land.cells[rows]]
            shown = (new != NONE) & (initial.cells[rows] != NONE) & (final.cells[rows] != NONE)
            row, column = np.nonzero(shown & (new != current[rows]))
            cells, area = (row + rows.start, column), sizes[row + rows.start]
            old, new = current[cells], new[row, column]
            back = new == former[cells]
            gains, losses = (np.bincount(side, area, NONE + 1)[:NONE] for side in (new, old))
            hectares[index:] += gains - losses
            changed[index] += losses.sum()
            flicker += 2 * np.bincount(new[back], area[back], NONE)
            first[cells] = np.where(old == NONE, new, first[cells])
            current[cells], former[cells] = new, np.where(back, NONE, old)
            since[cells] = max(index - 1, 0)
    since[first == current] = NONE
    dated, order = _dated(since, years[1:], final), np.argsort(codes)
    return Trajectories(last, years, hectares[:, order].clip(0), changed, flicker[order], dated)


def _dated(cells: np.ndarray, years: list[float], like: ClassMap) -> ClassMap:
    codes = tuple(round(year) for year in years)
    colours = [colour for _, colour in ColourScale(VIRIDIS, codes).stops()]
    legend = Legend({code: str(code) for code in codes}, dict(zip(codes, colours[::-1])))
    return ClassMap(cells, codes, like.grid, legend, "Year of change")
