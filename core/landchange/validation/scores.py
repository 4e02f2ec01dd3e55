"""Comparing simulated with observed change by three maps (Pontius and others 2011)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...io.legend import Legend
from ...progress import Progress
from ...stats.ranking import Ranking
from ..data.maps import NONE, ClassMap
from ..data.probabilities import ProbabilityBands

STABLE, HIT, WRONG_HIT, MISS, FALSE_ALARM = range(5)
AGREEMENT = Legend(
    {
        STABLE: "No change, rightly",
        HIT: "Hit",
        WRONG_HIT: "Wrong hit",
        MISS: "Miss",
        FALSE_ALARM: "False alarm",
    },
    dict(enumerate(["#e6e6e6", "#117733", "#aa4499", "#3377bb", "#ee7733"])),
)
MAX_RANKED = 24


def verdicts(start: np.ndarray, observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Return the code in AGREEMENT of each triple of classes."""
    changed, moved = observed != start, simulated != start
    cases = [changed & (observed == simulated), changed & moved, changed, moved]
    return np.select(
        cases, [np.uint8(code) for code in (HIT, WRONG_HIT, MISS, FALSE_ALARM)], np.uint8(STABLE)
    )


@dataclass(frozen=True)
class Scores:
    """All that follows from `counts`: cells or hectares by start, observed and simulated class."""

    counts: np.ndarray

    @cached_property
    def parts(self) -> np.ndarray:
        """The cells of each code in AGREEMENT."""
        codes = verdicts(*np.indices(self.counts.shape, np.uint8, sparse=True))
        return np.bincount(codes.ravel(), self.counts.ravel(), len(AGREEMENT.names))

    @property
    def figure_of_merit(self) -> float:
        """Hits over all observed or simulated change; 1 if rightly there is none of either."""
        change = self.parts[HIT:].sum()
        return float(self.parts[HIT] / change) if change else 1.0

    @cached_property
    def confusion(self) -> np.ndarray:
        """The share of the map by observed and simulated class."""
        return self.counts.sum(axis=0) / self.counts.sum()

    @property
    def quantity_disagreement(self) -> float:
        return float(np.abs(self.confusion.sum(axis=0) - self.confusion.sum(axis=1)).sum() / 2)

    @property
    def allocation_disagreement(self) -> float:
        return max(float(1 - np.trace(self.confusion) - self.quantity_disagreement), 0.0)

    @property
    def kappa(self) -> float:
        chance = self.confusion.sum(axis=0) @ self.confusion.sum(axis=1)
        return float((np.trace(self.confusion) - chance) / (1 - chance)) if chance < 1 else 1.0

    def simulated_shares(self) -> np.ndarray:
        """Return the transition matrix of the simulation."""
        simulated = self.counts.sum(axis=1)
        return simulated / np.maximum(simulated.sum(axis=1, keepdims=True), 1e-12)

    def no_change(self) -> Scores:
        """Return the scores of the start map itself."""
        return Scores(self.counts.sum(axis=2)[..., None] * np.eye(len(self.counts))[:, None])

    def at_random(self) -> Scores:
        """Return the expected scores of the same transitions, placed anywhere in their class."""
        return Scores(self.counts.sum(axis=2)[..., None] * self.simulated_shares()[:, None])


def agreement_map(start: ClassMap, observed: ClassMap, simulated: ClassMap) -> ClassMap:
    cells = np.empty_like(start.cells)
    for rows in start.grid.blocks():
        classes = [one.cells[rows] for one in (start, observed, simulated)]
        cells[rows] = np.where(np.maximum.reduce(classes) == NONE, NONE, verdicts(*classes))
    return ClassMap(cells, tuple(AGREEMENT.names), start.grid, AGREEMENT, "Agreement")


def merit_by_resolution(
    start: ClassMap,
    observed: ClassMap,
    simulated: ClassMap,
    agreement: ClassMap,
    progress: Progress,
) -> dict[int, float]:
    """Return the figure of merit where change need only lie in the right square, by its side."""
    classes = len(start.codes)
    changes = [_changes(start, other, agreement) for other in (observed, simulated)]
    total = sum(len(row) for row, *_ in changes)
    sides = [2**power for power in range(9) if 2**power <= max(1, max(start.grid.shape) // 2)]
    merits = {}
    for index, side in enumerate(sides):
        keys = [
            (((row // side).astype(np.int64) << 30 | column // side) * classes + old) * classes
            + new
            for row, column, old, new in changes
        ]
        union = total - _overlap(*(key // classes for key in keys))
        merits[side] = _overlap(*keys) / union if union else 1.0
        progress.update((index + 1) / len(sides))
    return merits


def rankings(
    start: ClassMap,
    observed: ClassMap,
    probability: ProbabilityBands,
    scores: Scores,
    progress: Progress,
) -> dict[tuple[int, int], Ranking]:
    """Rank the pixels of the commonest observed transitions by their forecast probability."""
    changes = scores.counts.sum(axis=2) * (1 - np.eye(len(start.codes)))
    pairs = sorted(np.argwhere(changes).tolist(), key=lambda pair: -changes[tuple(pair)])
    ranked = {
        (old, new): Ranking()
        for old, new in pairs[:MAX_RANKED]
        if start.codes[new] in probability.codes
    }
    for rows in start.grid.blocks():
        for target in {new for _, new in ranked}:
            values = probability.read(rows, start.codes[target])
            known = ~np.isnan(values) & (observed.cells[rows] != NONE)
            for old in (old for old, new in ranked if new == target):
                eligible = known & (start.cells[rows] == old)
                ranked[old, target].add(values[eligible], observed.cells[rows][eligible] == target)
        progress.update(rows.stop / start.grid.rows)
    return {pair: ranking for pair, ranking in ranked.items() if ranking.counts.sum(axis=1).all()}


def _changes(start: ClassMap, other: ClassMap, agreement: ClassMap) -> list[np.ndarray]:
    """Return the row, column, old and new class of each changed cell that all three maps have."""
    parts = []
    for rows in start.grid.blocks():
        old, new = start.cells[rows], other.cells[rows]
        changed = (old != new) & (agreement.cells[rows] != NONE)
        row, column = (index.astype(np.int32) for index in np.nonzero(changed))
        parts.append((row + rows.start, column, old[changed], new[changed]))
    return [np.concatenate(strips) for strips in zip(*parts)]


def _overlap(first: np.ndarray, second: np.ndarray) -> int:
    """Return how many items of one list can be paired with an equal item of the other."""
    (keys, counts), (others, other_counts) = (
        np.unique(k, return_counts=True) for k in (first, second)
    )
    _, here, there = np.intersect1d(keys, others, assume_unique=True, return_indices=True)
    return int(np.minimum(counts[here], other_counts[there]).sum())
