"""Every pixel's probability of each transition in one step, adjusted to the demand."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable, TypeVar

import numpy as np

from ...progress import Progress
from ...runtime.diskcache import DiskCache
from ...runtime.parallel import parallel_map
from ..data.cellrandom import uniform
from ..data.landscape import Group, Landscape
from ..demand.matrices import Matrix
from .adjustment import FLOOR, bayes_factors, odds_factors, scaled, scaled_odds
from .scoring import Scored, Scorer, Scoring

Result = TypeVar("Result")

# A group's cells in one block, with their (cells, targets) probabilities.
Piece = tuple[Group, np.ndarray, np.ndarray]

ADJUSTMENT_PIXELS = 200_000  # Of a group, to find how many pixels the adjustment fills up.
_MAX_FULL_SAMPLES = 20  # More large groups than this share the memory of so many.

# Scores are added up as whole multiples of a unit, so that the order of blocks cannot matter.
_UNIT, _CEILING = 2.0**-31, 1000.0


@dataclass(frozen=True)
class Move:
    """What is asked of a group: `wanted` pixels of each target class, of which `quotas` fit.

    `columns` says which of the group's scores serves each target, and `factors` adjusts them.
    """

    targets: np.ndarray
    wanted: np.ndarray
    quotas: np.ndarray
    columns: list[int]
    factors: np.ndarray
    are_odds: bool = False

    def chances(self, scores: np.ndarray) -> np.ndarray:
        scale = scaled_odds if self.are_odds else scaled
        return scale(_with_constant(scores)[self.columns].T, self.factors)

    def meeting(self, rates: np.ndarray, sample: np.ndarray) -> Move:
        """Return this move with the factors that give a sample of scores these mean chances."""
        solve = odds_factors if self.are_odds else bayes_factors
        scores = _with_constant(sample)[self.columns].T
        return replace(self, factors=solve(scores, rates / max(rates.sum(), 1.0)))


class Forecast:
    """One step ahead of a landscape. `matrices` hold the demand of each of its regions.

    `demand` is in pixels by region, class and target. `owed` is what rounding has left of it so
    far; the next step takes that over, so that a slow transition is not rounded away each time.
    `reweigh`, if set, changes the probabilities of each block, as a zoning plan does.
    """

    def __init__(
        self,
        model: Scorer,
        start: Landscape,
        matrices: list[Matrix],
        progress: Progress,
        owed: np.ndarray | float = 0.0,
    ) -> None:
        # The rasters are no longer needed, and without them a forecast can travel.
        self.start = replace(start, layers=(), protected=None)
        self.counts = start.counts()
        self._scores = DiskCache()
        self._groups: list[list[Group]] = []
        self.reweigh: Callable[[slice, list[Piece]], list[Piece]] | None = None
        demand = self._pixels(matrices)
        asked = {
            (region, source): np.flatnonzero(demand[region, source]).tolist()
            for region, source in np.argwhere(demand.any(axis=2)).tolist()
        }
        scoring = model.scoring(start, asked, progress.part(0, 0.1))
        self._known, self._are_odds = scoring.targets, scoring.are_odds
        self._totals, self._samples = self._score(scoring, progress.part(0.1, 0.95))
        self._adjust(matrices, owed, progress)

    def with_demand(self, matrices: list[Matrix], progress: Progress) -> Forecast:
        """Return this forecast for other amounts of the same transitions, without new scores."""
        other = copy.copy(self)
        other.reweigh = None
        other._adjust(matrices, 0.0, progress)
        return other

    def _pixels(self, matrices: list[Matrix]) -> np.ndarray:
        stays = np.eye(len(self.start.land.codes), dtype=bool)
        return self.counts[..., None] * np.where(stays, 0, [m.shares for m in matrices])

    def _adjust(self, matrices: list[Matrix], owed: np.ndarray | float, progress: Progress) -> None:
        self.demand = demand = self._pixels(matrices)
        self.owed = np.zeros_like(demand) + owed
        self.moves: dict[Group, Move] = {}
        self.usable = np.zeros_like(self.counts)
        for group, known in self._known.items():
            totals, sample = self._totals.get(group, np.zeros(1)), self._samples.get(group)
            self.usable[group] = totals[-1]
            wanted = _whole(demand[group], self.owed[group])
            self.owed[group] += demand[group] - wanted
            self.moves[group] = _move(demand[group], wanted, known, totals, sample, self._are_odds)
            progress.check()
        if self._are_odds:
            self._correct(progress.still())

    def _correct(self, progress: Progress) -> None:
        """Add up the chances of the groups that were adjusted on a sample, and mend what is off."""
        sampled = {g: s for g, s in self._samples.items() if 0 < s.shape[1] < self.usable[g]}
        sampled = {group: sample for group, sample in sampled.items() if self.demand[group].any()}
        totals = dict.fromkeys(sampled, np.zeros(1, np.int64))

        def add_up(_: slice, pieces: list[Piece]) -> list[tuple[Group, np.ndarray]]:
            return [(group, _units(chances.T)) for group, _, chances in pieces if group in sampled]

        for sums in self.map(add_up, progress) if sampled else ():
            for group, units in sums:
                totals[group] = totals[group] + units
        for group, sample in sampled.items():
            move = self.moves[group]
            expected = _expected(self.demand[group], self.usable[group])
            found = totals[group] * _UNIT
            off = np.divide(expected, found, out=np.ones(len(found)), where=found > 1)
            self.moves[group] = move.meeting(move.chances(sample).mean(axis=0) * off, sample)

    @property
    def in_memory(self) -> bool:
        return self._scores.in_memory

    def map(
        self, function: Callable[[slice, list[Piece]], Result], progress: Progress
    ) -> Iterator[Result]:
        """Yield `function(rows, pieces)` for each block, computed on threads."""

        def apply(item: tuple[int, slice]) -> Result:
            index, rows = item
            pieces = []
            for group in self._groups[index]:
                chances = self.moves[group].chances(self._scores["scores", index, group])
                pieces.append((group, self._scores["cells", index, group], chances))
            return function(rows, self.reweigh(rows, pieces) if self.reweigh else pieces)

        return parallel_map(apply, list(enumerate(self.start.land.blocks())), progress)

    def _score(
        self, scoring: Scoring, progress: Progress
    ) -> tuple[dict[Group, np.ndarray], dict[Group, np.ndarray]]:
        """Store all scores. Return each group's sums of them with its size, and a sample."""
        sums: dict[Group, np.ndarray] = {}
        samples: dict[Group, list[np.ndarray]] = {}
        large = max(np.count_nonzero(self.counts > ADJUSTMENT_PIXELS / 10), _MAX_FULL_SAMPLES)
        size = ADJUSTMENT_PIXELS * _MAX_FULL_SAMPLES / large
        work = partial(_score_block, scoring.score, size / np.maximum(self.counts, 1))
        count = len(self.start.land.blocks())
        blocks = parallel_map(work, scoring.blocks, progress, count=count, portable=True)
        for index, results in enumerate(blocks):
            self._groups.append(list(results))
            for group, (cells, scores, units, sample) in results.items():
                self._scores["cells", index, group] = cells
                self._scores["scores", index, group] = scores
                sums[group] = sums.get(group, 0) + units.astype(object)
                samples.setdefault(group, []).append(sample)
        totals = {group: units.astype(float) * _UNIT for group, units in sums.items()}
        return totals, {group: np.hstack(parts) for group, parts in samples.items()}


def _score_block(
    score: Callable[[Any], Iterable[Scored]], chances: np.ndarray, block: Any
) -> dict[Group, tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    results = {}
    for group, cells, scores in score(block):
        scores = np.ascontiguousarray(np.clip(scores, FLOOR, _CEILING))
        sample = scores[:, uniform(cells, 0) < chances[group]]
        results[group] = cells.astype(np.int32), scores, _units(_with_constant(scores)), sample
    return results


def _units(values: np.ndarray) -> np.ndarray:
    """Return the sum of each row, in whole units."""
    return np.rint(values / np.float32(_UNIT)).astype(np.int64).sum(axis=1)


def _with_constant(scores: np.ndarray) -> np.ndarray:
    """Add a last row of ones: the score of a transition that was never calibrated."""
    return np.vstack([scores, np.ones(scores.shape[1], scores.dtype)])


def _move(
    demand: np.ndarray,
    wanted: np.ndarray,
    known: list[int],
    totals: np.ndarray,
    sample: np.ndarray | None,
    are_odds: bool,
) -> Move:
    targets, usable = np.flatnonzero(demand), totals[-1]
    columns = [known.index(target) if target in known else -1 for target in targets]
    expected = _expected(demand, usable)
    factors = expected / totals[columns] if usable else np.zeros(len(targets))
    quotas = wanted[targets] if wanted.sum() <= usable else _whole(expected)
    move = Move(targets, wanted[targets], quotas, columns, factors, are_odds)
    if sample is None or not sample.shape[1] or not len(targets):
        return move
    # The sample tells how much full pixels lose; the totals keep the rest exact.
    means = _with_constant(sample)[columns].T.mean(axis=0, dtype=np.float64)
    return move.meeting(factors * means, sample)


def _expected(demand: np.ndarray, usable: float) -> np.ndarray:
    """Return the demand of each target that has any, as far as the `usable` pixels can meet it."""
    return demand[demand != 0] * (usable / max(usable, demand.sum(), 1e-300))


def _whole(amounts: np.ndarray, owed: np.ndarray | float = 0.0) -> np.ndarray:
    """Round each amount, and their sum, up or down: up where most is left over or `owed`."""
    whole = np.floor(amounts).astype(np.int64)
    rest = amounts - whole
    claims = np.where(rest > 0, rest + owed, -np.inf)
    ups = np.clip(round(claims[rest > 0].sum()), 0, np.ceil(rest.sum() - 1e-9))
    whole[np.argsort(-claims, kind="stable")[: int(ups)]] += 1
    return whole
