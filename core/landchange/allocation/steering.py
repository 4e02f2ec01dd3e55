"""Probabilities under zoning, or on land that is partly taken, which still add up to the demand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...progress import Progress
from ..data.cellrandom import uniform
from ..demand.raking import raking_factors
from ..probability.adjustment import row_sums
from ..probability.forecast import Cohort, Demand, Forecast, Move, Piece
from .zoning import Zoning

RAKING_PIXELS = 100_000  # Of a cohort, to find the factors that keep its demand.

_MIN_STAY = 1e-6  # So that the odds of a pixel that is sure to change are finite.

# For the pieces of some rows, each cell's probability of not having changed before.
Unchanged = Callable[[slice, list[Piece]], list[np.ndarray]]


def steer(
    forecast: Forecast,
    zoning: Zoning | None,
    progress: Progress,
    unchanged: Unchanged | None = None,
) -> Forecast:
    """Return a forecast whose odds are multiplied by the weights of zoning, at the same demand."""
    if zoning is None and unchanged is None:
        return forecast
    steering = _Steering(forecast.moves, zoning, unchanged, {})

    def draw(rows: slice, pieces: list[Piece]) -> list[tuple[Cohort, np.ndarray]]:
        found = []
        for (cohort, cells, chances), weights, free in steering.terms(rows, pieces):
            drawn = uniform(cells, 0) * forecast.moves[cohort].size < RAKING_PIXELS
            columns = free[drawn], _stay(chances[drawn]), chances[drawn] * weights[drawn]
            found.append((cohort, np.column_stack(columns).astype(np.float32)))
        return found

    parts: dict[Cohort, list[np.ndarray]] = {}
    for found in forecast.map(draw, progress.part(0, 0.5)):
        for cohort, part in found:
            parts.setdefault(cohort, []).append(part)
    samples = {cohort: np.vstack(parts.pop(cohort)) for cohort in list(parts)}

    def raked(corrections: Demand) -> Forecast:
        factors = {}
        for cohort, sample in samples.items():
            move, sample = forecast.moves[cohort], sample.astype(float, order="F")
            totals = move.expected * len(sample) / move.size * corrections.get(cohort, 1)
            factors[cohort] = raking_factors(sample[:, 1:], sample[:, 0], np.r_[np.nan, totals])[1:]
            progress.check()
        return forecast.with_reweighing(replace(steering, factors=factors))

    steered = raked({})
    sampled = [
        cohort for cohort, sample in samples.items() if len(sample) < forecast.moves[cohort].size
    ]
    return raked(steered.corrections(sampled, progress.part(0.5, 1))) if sampled else steered


@dataclass(frozen=True)
class _Steering:
    moves: dict[Cohort, Move]
    zoning: Zoning | None
    unchanged: Unchanged | None
    factors: Demand

    def terms(
        self, rows: slice, pieces: list[Piece]
    ) -> Iterator[tuple[Piece, np.ndarray, np.ndarray]]:
        """Yield each piece with its weights, and with how much of each cell is free to change."""
        ones = [np.ones(len(cells), np.float32) for _, cells, _ in pieces]
        weights = (
            self.zoning.of(self.moves, rows, pieces) if self.zoning else [o[:, None] for o in ones]
        )
        return zip(pieces, weights, self.unchanged(rows, pieces) if self.unchanged else ones)

    def __call__(self, rows: slice, pieces: list[Piece]) -> list[Piece]:
        found = []
        for (cohort, cells, chances), weights, free in self.terms(rows, pieces):
            odds = chances * weights * self.factors[cohort] / _stay(chances)[:, None]
            found.append((cohort, cells, odds * (free / (1 + row_sums(odds)))[:, None]))
        return found


def _stay(chances: np.ndarray) -> np.ndarray:
    return np.maximum(1 - row_sums(chances), _MIN_STAY)
