"""Every pixel's probability of each transition in one step, adjusted to the demand."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable, NamedTuple, TypeVar

import numpy as np

from ...progress import Progress
from ...runtime.diskcache import DiskCache
from ...runtime.parallel import parallel_map
from ..data.cellrandom import uniform
from ..data.landscape import Group, Landscape, Layer
from ..demand.matrices import Matrix
from .adjustment import FLOOR, bayes_factors, odds_factors, scaled, scaled_odds
from .scoring import Scored, Scorer

Result = TypeVar("Result")


class Cohort(NamedTuple):
    """The pixels of a region that have the class `place`, and had `origin` at the very start.

    Where zoning leaves little room, they are divided further into `part`s.
    """

    region: int
    place: int
    origin: int
    part: int = 0

    @property
    def group(self) -> Group:
        return self.region, self.place


# The pixels of each cohort that are to take each class.
Demand = dict[Cohort, np.ndarray]
# A cohort's cells in one block, with their (cells, targets) probabilities.
Piece = tuple[Cohort, np.ndarray, np.ndarray]

PART = 256  # A map of cohorts holds the origin, plus the part times this.
ADJUSTMENT_PIXELS = 200_000  # Of a group, to find how many pixels the adjustment fills up.
_MAX_FULL_SAMPLES = 20  # More large groups than this share the memory of so many.

# Scores are added up as whole multiples of a unit, so that the order of blocks cannot matter.
_UNIT, _CEILING = 2.0**-31, 1000.0


@dataclass(frozen=True)
class Move:
    """What is asked of a cohort of `size` pixels: each target's `expected` pixels, and its quota.

    `columns` says which of the group's scores serves each target, and `factors` adjusts them.
    """

    size: int
    targets: np.ndarray
    expected: np.ndarray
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
    """One step ahead of a landscape, for a `demand` in pixels or as a matrix for each region.

    Without a map of the `cohorts`, each group is one. `reweigh`, if set, changes each block's
    probabilities, as zoning does.
    """

    def __init__(
        self,
        model: Scorer,
        start: Landscape,
        demand: Demand | list[Matrix],
        progress: Progress,
        cohorts: Layer | None = None,
    ) -> None:
        # The rasters are no longer needed, and without them a forecast can travel.
        self.start = replace(start, layers=(), protected=None)
        self._scores = DiskCache()
        self._cohorts: list[list[Cohort]] = []
        self.reweigh: Callable[[slice, list[Piece]], list[Piece]] | None = None
        counts = start.counts()
        if isinstance(demand, list):
            pixels = counts[..., None] * [m.shares * (1 - np.eye(len(m.codes))) for m in demand]
            groups = np.argwhere(pixels.any(axis=2)).tolist()
            demand = {Cohort(region, old, old): pixels[region, old] for region, old in groups}
        asked: dict[Group, list[int]] = {}
        for cohort, amounts in demand.items():
            targets = {*asked.get(cohort.group, ()), *np.flatnonzero(amounts).tolist()}
            asked[cohort.group] = sorted(targets)
        scoring = model.scoring(start, asked, progress.part(0, 0.1))
        self._known, self._are_odds = scoring.targets, scoring.are_odds
        large = max(np.count_nonzero(counts > ADJUSTMENT_PIXELS / 10), _MAX_FULL_SAMPLES)
        sampled = ADJUSTMENT_PIXELS * _MAX_FULL_SAMPLES / large / np.maximum(counts, 1)
        work = partial(_score_block, scoring.score, set(demand), sampled)
        self._score(work, scoring.blocks, cohorts, progress.part(0.1, 0.95))
        self._adjust(demand, progress)

    def with_demand(self, demand: Demand, progress: Progress) -> Forecast:
        """Return this forecast for other amounts of the same transitions, without new scores."""
        other = self.with_reweighing(None)
        other._adjust(demand, progress)
        return other

    def with_quotas(self, quotas: Demand) -> Forecast:
        """Return the same probabilities, with the demand rounded to whole pixels in another way."""
        other, none = copy.copy(self), np.zeros(len(self.start.land.codes), np.int64)
        other.moves = {
            cohort: replace(move, quotas=quotas.get(cohort, none)[move.targets])
            for cohort, move in self.moves.items()
        }
        return other

    def with_reweighing(
        self, reweigh: Callable[[slice, list[Piece]], list[Piece]] | None
    ) -> Forecast:
        other = copy.copy(self)
        other.reweigh = reweigh
        return other

    def _adjust(self, demand: Demand, progress: Progress) -> None:
        self.moves: dict[Cohort, Move] = {}
        for cohort, amounts in demand.items():
            if cohort in self._totals and cohort.group in self._known:
                self.moves[cohort] = self._move(cohort, amounts)
            progress.check()
        if self._are_odds:
            self._correct(progress.still())

    def _move(self, cohort: Cohort, demand: np.ndarray) -> Move:
        totals, sample, known = (
            self._totals[cohort],
            self._samples[cohort],
            self._known[cohort.group],
        )
        targets, size = np.flatnonzero(demand), totals[-1]
        columns = [known.index(target) if target in known else -1 for target in targets]
        expected = demand[targets] * min(size / demand.sum(), 1)
        factors = expected / totals[columns]
        move = Move(
            int(size), targets, expected, _whole(expected), columns, factors, self._are_odds
        )
        if not sample.shape[1]:
            return move
        # The sample tells how much full pixels lose; the totals keep the rest exact.
        means = _with_constant(sample)[columns].T.mean(axis=0, dtype=np.float64)
        return move.meeting(factors * means, sample)

    def _correct(self, progress: Progress) -> None:
        """Mend what is off in the cohorts that were adjusted on a sample."""
        sampled = [c for c, move in self.moves.items() if 0 < self._samples[c].shape[1] < move.size]
        for cohort, off in self.corrections(sampled, progress).items():
            move, sample = self.moves[cohort], self._samples[cohort]
            self.moves[cohort] = move.meeting(move.chances(sample).mean(axis=0) * off, sample)

    def corrections(self, cohorts: list[Cohort], progress: Progress) -> Demand:
        """Return the demand of some cohorts over the sum of their probabilities."""
        sums = self.sums(progress) if cohorts else {}
        return {c: ratios(self.moves[c].expected, sums[c]) for c in cohorts}

    def sums(self, progress: Progress, row_weights: np.ndarray | None = None) -> Demand:
        """Add up each cohort's probabilities of its targets, as they are or weighted by row."""
        totals = dict.fromkeys(self.moves, np.zeros(1, np.int64))

        def add_up(_: slice, pieces: list[Piece]) -> list[tuple[Cohort, np.ndarray]]:
            if row_weights is None:
                return [(cohort, _units(chances.T)) for cohort, _, chances in pieces]
            width = self.start.land.grid.columns
            return [
                (c, _units(chances.T * row_weights[cells // width])) for c, cells, chances in pieces
            ]

        for sums in self.map(add_up, progress):
            for cohort, units in sums:
                totals[cohort] = totals[cohort] + units
        return {cohort: units * _UNIT for cohort, units in totals.items()}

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
            for cohort in filter(self.moves.__contains__, self._cohorts[index]):
                chances = self.moves[cohort].chances(self._scores["scores", index, cohort])
                pieces.append((cohort, self._scores["cells", index, cohort], chances))
            return function(rows, self.reweigh(rows, pieces) if self.reweigh else pieces)

        return parallel_map(apply, list(enumerate(self.start.land.blocks())), progress)

    def _score(
        self,
        work: Callable[[_Task], dict[Cohort, _Scores]],
        blocks: Iterable[object],
        cohorts: Layer | None,
        progress: Progress,
    ) -> None:
        """Store all scores, each cohort's sums of them with its size last, and a sample."""
        sums: dict[Cohort, np.ndarray] = {}
        samples: dict[Cohort, list[np.ndarray]] = {}
        land = self.start.land
        tasks = (
            _Task(block, rows.start * land.grid.columns, None if cohorts is None else cohorts[rows])
            for block, rows in zip(blocks, land.blocks())
        )
        done = parallel_map(work, tasks, progress, count=len(land.blocks()), portable=True)
        for index, results in enumerate(done):
            self._cohorts.append([Cohort(*key) for key in results])  # A cluster sends plain tuples.
            for cohort, (cells, scores, units, sample) in zip(self._cohorts[-1], results.values()):
                self._scores["cells", index, cohort] = cells
                self._scores["scores", index, cohort] = scores
                sums[cohort] = sums.get(cohort, 0) + units.astype(object)
                samples.setdefault(cohort, []).append(sample)
        self._totals = {cohort: units.astype(float) * _UNIT for cohort, units in sums.items()}
        self._samples = {cohort: np.hstack(parts) for cohort, parts in samples.items()}


def ratios(wanted: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return the factors that mend sums of probabilities. Those under a pixel are left alone."""
    return np.divide(wanted, found, out=np.ones(len(found)), where=found > 1)


class _Task(NamedTuple):
    block: object
    first_cell: int
    cohorts: np.ndarray | None


class _Scores(NamedTuple):
    cells: np.ndarray
    scores: np.ndarray
    units: np.ndarray
    sample: np.ndarray


def _score_block(
    score: Callable[[object], Iterable[Scored]],
    asked: set[Cohort],
    sampled: np.ndarray,
    task: _Task,
) -> dict[Cohort, _Scores]:
    results = {}
    for group, cells, scores in score(task.block):
        labels = np.full(1, group[1])
        if task.cohorts is not None:
            labels = task.cohorts.ravel()[cells - task.first_cell]
        found = np.flatnonzero(np.bincount(labels)).tolist()
        for label in found:
            if (cohort := Cohort(*group, label % PART, label // PART)) in asked:
                inside = labels == label if len(found) > 1 else slice(None)
                members = cells[inside].astype(np.int32)
                kept = np.ascontiguousarray(np.clip(scores[:, inside], FLOOR, _CEILING))
                sample = kept[:, uniform(members, 0) < sampled[group]]
                results[cohort] = _Scores(members, kept, _units(_with_constant(kept)), sample)
    return results


def _units(values: np.ndarray) -> np.ndarray:
    """Return the sum of each row, in whole units."""
    return np.rint(values / np.float32(_UNIT)).astype(np.int64).sum(axis=1)


def _with_constant(scores: np.ndarray) -> np.ndarray:
    """Add a last row of ones: the score of a transition that was never calibrated."""
    return np.vstack([scores, np.ones(scores.shape[1], scores.dtype)])


def _whole(amounts: np.ndarray) -> np.ndarray:
    """Round each amount, and their sum, up or down: up where most is left over."""
    whole = np.floor(amounts).astype(np.int64)
    rest = amounts - whole
    whole[np.argsort(-rest, kind="stable")[: round(rest.sum())]] += 1
    return whole
