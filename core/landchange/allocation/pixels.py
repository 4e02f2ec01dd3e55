"""Choosing the pixels that change, so that each transition gets exactly its quota."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...progress import Progress
from ..data.maps import ClassMap, cell_hectares
from ..fitting.model import ChangeModel
from ..probability.forecast import Cohort, Demand, Forecast, Piece
from .patches import grow_patches
from .waitingtimes import Shortlist, WaitingTimes


def allocate(
    forecast: Forecast,
    times: WaitingTimes,
    progress: Progress,
    patches_of: ChangeModel | None = None,
) -> ClassMap:
    """Return the map after the step: pixel by pixel, or in patches like those of a model."""
    return place(forecast, times, progress, patches_of)[0]


def place(
    forecast: Forecast, times: WaitingTimes, progress: Progress, patches_of: ChangeModel | None
) -> tuple[ClassMap, Demand]:
    """Return the map after the step, and how much of each quota found room."""
    land = forecast.start.land
    after = land.cells.copy()
    left = {cohort: move.quotas.copy() for cohort, move in forecast.moves.items()}
    placed = {cohort: np.zeros(len(land.codes), np.int64) for cohort in left}
    for cohort, move in forecast.moves.items():
        placed[cohort][move.targets] = move.quotas
    if patches_of:
        grow_patches(forecast, patches_of, times, after, left, progress.part(0, 0.9))
        progress = progress.part(0.9, 1)
    # A second round is needed only where transitions competed for most of the same pixels.
    while any(quotas.any() for quotas in left.values()):
        for cohort, lists in _shortlists(forecast, times, after, left, progress).items():
            cells, waits = zip(*(shortlist.result() for shortlist in lists.values()))
            for column, offered in zip(lists, cells):
                if not len(offered):  # All that is left of the class is barred from it.
                    placed[cohort][forecast.moves[cohort].targets[column]] -= left[cohort][column]
                    left[cohort][column] = 0
            columns = np.repeat(np.array(list(lists), np.uint8), list(map(len, cells)))
            order = np.argsort(np.concatenate(waits), kind="stable")
            queue = np.concatenate(cells)[order], columns[order]
            _serve(after.ravel(), forecast.moves[cohort].targets, left[cohort], *queue)
            progress.check()
    return replace(land, cells=after), placed


def hectares_moved(forecast: Forecast, after: ClassMap, progress: Progress) -> Demand:
    """Return the true area that each cohort has given to each other class."""
    sizes, classes = cell_hectares(after.grid), len(after.codes)
    unit = sizes.max() / 2**20  # Sums of whole units do not depend on the blocks.
    units, totals = np.rint(sizes / unit), {cohort: np.zeros(classes) for cohort in forecast.moves}

    def add_up(_: slice, pieces: list[Piece]) -> Demand:
        return {
            cohort: np.bincount(
                after.cells.take(cells), units[cells // after.grid.columns], classes
            )
            for cohort, cells, _ in pieces
        }

    for sums in forecast.with_reweighing(None).map(add_up, progress):
        for cohort, own in sums.items():
            totals[cohort] += own
    return {c: own * unit * (np.arange(classes) != c.place) for c, own in totals.items()}


def _shortlists(
    forecast: Forecast,
    times: WaitingTimes,
    after: np.ndarray,
    left: dict[Cohort, np.ndarray],
    progress: Progress,
) -> dict[Cohort, dict[int, Shortlist]]:
    """Return the first unchanged cells for each unmet transition, with enough to spare."""
    lists = {
        cohort: {
            int(column): Shortlist(min(2 * quotas[column] + 1000, quotas.sum()))
            for column in np.flatnonzero(quotas)
        }
        for cohort, quotas in left.items()
        if quotas.any()
    }

    def candidates(_: slice, pieces: list[Piece]) -> list[tuple[Shortlist, np.ndarray, np.ndarray]]:
        offers = []
        for cohort, cells, chances in pieces:
            if cohort in lists:
                free, waits = after.ravel()[cells] == cohort.place, times.of(cells, chances)
                for column, shortlist in lists[cohort].items():
                    offers.append((shortlist, *waits.first(column, shortlist.size, free)))
        return offers

    for offers in forecast.map(candidates, progress):
        for shortlist, cells, waits in offers:
            shortlist.offer(cells, waits)
    return lists


def _serve(
    after: np.ndarray, targets: np.ndarray, left: np.ndarray, cells: np.ndarray, columns: np.ndarray
) -> None:
    """Go through a queue, giving each cell the first transition that still has pixels `left`.

    Nobody is turned away until a transition is full, so all up to there are served at once.
    """
    waiting = np.argsort(cells, kind="stable")  # Places in the queue, those of a cell together.
    while len(waiting):
        queued = cells[waiting]
        is_first = np.append(True, queued[1:] != queued[:-1])
        firsts = waiting[is_first]
        wishes, end = columns[firsts], len(cells)
        for column in np.flatnonzero(np.bincount(wishes, minlength=len(left)) > left):
            turned_away = np.partition(firsts[wishes == column], left[column])[left[column]]
            end = min(end, turned_away)
        served = firsts < end
        after[cells[firsts[served]]] = targets[wishes[served]]
        left -= np.bincount(wishes[served], minlength=len(left))
        waiting = waiting[~served[np.cumsum(is_first) - 1] & (left[columns[waiting]] > 0)]
