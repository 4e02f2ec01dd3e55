"""Zoning for the best single guess: a weight divides a pixel's rank among the most likely.

Taking the likeliest pixels by their reweighed odds would turn a mild weight into a ban, as far more
land is nearly as likely as ever changes. By rank, land of weight 0.25 reaches a quarter as far down
the list, and so gets about a quarter as much change.
"""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ..data.cellrandom import uniform
from ..probability.forecast import Cohort, Forecast, Piece
from .waitingtimes import Shortlist, WaitingTimes
from .zoning import Zoning

# Ranks are read from a sample that has so many pixels in the quota, and many times as many in all.
_MIN_QUOTA, _SAMPLED_QUOTA, _DEPTH = 200, 2000, 25
_BEYOND = 1e12  # Past the sample's end, rank and wait grow in proportion up to this factor.


def in_zoned_order(
    forecast: Forecast, zoning: Zoning, times: WaitingTimes, progress: Progress
) -> Forecast:
    """Return a forecast whose chances serve only to put the pixels in their order under zoning."""
    ladders = _ladders(forecast, times, progress)

    def reorder(rows: slice, pieces: list[Piece]) -> list[Piece]:
        found = []
        for (cohort, cells, chances), weights in zip(
            pieces, zoning.of(forecast.moves, rows, pieces)
        ):
            chances = np.where(weights > 0, chances.astype(float), 0)
            for column, (waits, ranks) in enumerate(ladders[cohort]):
                zoned = np.flatnonzero((weights[:, column] != 1) & (chances[:, column] > 0))
                before = times.of(cells[zoned], chances[zoned]).all(column)
                rank = np.interp(before, waits, ranks) / weights[zoned, column]
                chances[zoned, column] *= np.cbrt(before / np.interp(rank, ranks, waits))
            found.append((cohort, cells, chances))
        return found

    return forecast.with_reweighing(reorder)


def _ladders(
    forecast: Forecast, times: WaitingTimes, progress: Progress
) -> dict[Cohort, list[tuple[np.ndarray, np.ndarray]]]:
    """Return ascending waits and their ranks, for each transition of each cohort."""
    lists = {
        cohort: [Shortlist(_DEPTH * int(n)) for n in move.quotas.clip(_MIN_QUOTA, _SAMPLED_QUOTA)]
        for cohort, move in forecast.moves.items()
    }

    def sample(_: slice, pieces: list[Piece]) -> list[tuple[Shortlist, np.ndarray, np.ndarray]]:
        offers = []
        for cohort, cells, chances in pieces:
            luck, waits = uniform(cells, 0), times.of(cells, chances.astype(float))
            for column, shortlist in enumerate(lists[cohort]):
                drawn = luck * forecast.moves[cohort].quotas[column] < _SAMPLED_QUOTA
                offers.append((shortlist, *waits.first(column, shortlist.size, drawn)))
        return offers

    for offers in forecast.map(sample, progress):
        for shortlist, cells, waits in offers:
            shortlist.offer(cells, waits)
    return {
        cohort: [_ladder(one.result()[1]) for one in shortlists]
        for cohort, shortlists in lists.items()
    }


def _ladder(waits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps = np.array([waits, np.arange(len(waits)) + 1]) if len(waits) else np.ones((2, 1))
    return tuple(np.column_stack([[0, 0], steps, steps[:, -1] * _BEYOND]))
