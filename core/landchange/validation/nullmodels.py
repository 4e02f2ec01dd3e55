"""The simple rules that a model of land change must beat."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...geo.grid import Grid
from ...progress import Progress
from ..allocation.pixels import allocate
from ..allocation.waitingtimes import WaitingTimes
from ..data.cellrandom import uniform
from ..data.landscape import Block, Group, Landscape
from ..data.maps import NONE, ClassMap
from ..data.nearness import Strip, distance_strips
from ..demand.matrices import Matrix
from ..probability.forecast import Forecast
from ..probability.scoring import Scored, Scorer, Scoring
from .scores import Scores

NEAREST, RANDOM = "the nearest-class rule", "random placing"


class NearestClass:
    """Land changes next to the class that it becomes: a score of 1 / (1 + distance in cells)."""

    def scoring(
        self, start: Landscape, asked: dict[Group, list[int]], progress: Progress
    ) -> Scoring:
        land = replace(start.land, grid=Grid.north_up(0, 0, 1, *start.land.grid.shape))
        places = sorted({place for targets in asked.values() for place in targets})
        strips = [distance_strips(land, land.codes[place]) for place in places]
        blocks = ((block, dict(zip(places, map(next, strips)))) for block in start.blocks())
        return Scoring(asked, partial(_nearness, asked), blocks)


def _nearness(
    asked: dict[Group, list[int]], task: tuple[Block, dict[int, Strip]]
) -> Iterator[Scored]:
    block, strips = task
    nearness = {place: 1 / (1 + strip().ravel()) for place, strip in strips.items()}
    for group, cells, _ in block.groups():
        if group in asked:
            in_block = cells - block.first_cell
            yield group, cells, np.array([nearness[target][in_block] for target in asked[group]])


def likeliest(
    model: Scorer, start: Landscape, matrices: list[Matrix], progress: Progress
) -> ClassMap:
    """Return the map after one step, with the most likely pixels changed first."""
    forecast = Forecast(model, start, matrices, progress.part(0, 0.8))
    return allocate(forecast, WaitingTimes(False, (0,)), progress.part(0.8, 1))


def placed_by_nearness(
    start: ClassMap, observed: ClassMap, simulated: ClassMap, scores: Scores, progress: Progress
) -> ClassMap:
    """Return the simulated transitions, placed by the nearest-class rule where all maps reach."""
    unmapped = (observed.cells == NONE) | (simulated.cells == NONE)
    matrix = Matrix.of_flows(start.codes, scores.counts.sum(axis=1), start.counts(), None)
    return likeliest(NearestClass(), Landscape(start, [], [], None, unmapped), [matrix], progress)


def placed_at_random(start: ClassMap, shares: np.ndarray, progress: Progress) -> ClassMap:
    """Return a map whose pixels change by a matrix, wherever they lie."""
    cells = start.cells.copy()
    for rows in start.grid.blocks():
        for place, ends in enumerate(shares.cumsum(axis=1)):
            members = np.flatnonzero(start.cells[rows] == place) + rows.start * start.grid.columns
            cells.ravel()[members] = np.searchsorted(ends[:-1], uniform(members, 0))
        progress.update(rows.stop / start.grid.rows)
    return replace(start, cells=cells)


def winners(merit: float, rules: dict[str, float]) -> list[str]:
    """Return the rules whose figure of merit is at least as good, unless nothing changed."""
    return [name for name, theirs in rules.items() if merit <= theirs < 1 or merit < theirs]
