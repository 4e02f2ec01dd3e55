"""Every pixel's probability of each transition in one step, adjusted to the demand."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable, TypeVar

import numpy as np

from ...progress import Progress
from ...runtime.diskcache import DiskCache
from ...runtime.parallel import parallel_map
from ..data.cellrandom import uniform
from ..data.landscape import Block, Group, Landscape
from ..demand.matrices import Matrix
from ..estimators import PublishedEKDE
from ..fitting.model import ChangeModel, Fit
from ..fitting.pixelsample import chances_of, draw_sample
from .adjustment import FLOOR, bayes_factors, scaled

Result = TypeVar("Result")

# A group's cells in one block, with their (cells, targets) probabilities.
Piece = tuple[Group, np.ndarray, np.ndarray]

POPULATION_PIXELS = 1_000_000  # Of a group, for the density of the start map.
ADJUSTMENT_PIXELS = 200_000  # Of a group, to find how many pixels the adjustment fills up.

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

    def chances(self, scores: np.ndarray) -> np.ndarray:
        return scaled(_with_constant(scores)[self.columns].T, self.factors)


class Forecast:
    """One step ahead of a landscape. `matrices` hold the demand of each of its regions.

    `demand` is in pixels by region, class and target. `owed` is what rounding has left of it so
    far; the next step takes that over, so that a slow transition is not rounded away each time.
    `reweigh`, if set, changes the probabilities of each block, as a zoning plan does.
    """

    def __init__(
        self,
        model: ChangeModel,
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
        fits = _fits(model, start, self._pixels(matrices).any(axis=2))
        if any(fit and isinstance(fit.estimator, PublishedEKDE) for fit in fits.values()):
            fits = _for_population(fits, start, self.counts, progress.part(0, 0.2))
        self._totals, self._samples = self._score(start, fits, progress.part(0.2, 0.95))
        self._known = {
            group: [start.land.codes.index(code) for code in fit.targets] if fit else []
            for group, fit in fits.items()
        }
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
            totals, sample = self._totals.get(group, np.zeros(1)), self._samples.get(group, [])
            self.usable[group] = totals[-1]
            wanted = _whole(demand[group], self.owed[group])
            self.owed[group] += demand[group] - wanted
            self.moves[group] = _move(demand[group], wanted, known, totals, sample)
            progress.check()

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
        self, start: Landscape, fits: dict[Group, Fit | None], progress: Progress
    ) -> tuple[dict[Group, np.ndarray], dict[Group, list[np.ndarray]]]:
        """Store all scores. Return each group's sums of them with its size, and a sample."""
        sums: dict[Group, np.ndarray] = {}
        samples: dict[Group, list[np.ndarray]] = {}
        work = partial(_score_block, fits, chances_of(self.counts, ADJUSTMENT_PIXELS), progress)
        for index, results in enumerate(start.map(work, progress)):
            self._groups.append(list(results))
            for group, (cells, scores, units, sample) in results.items():
                self._scores["cells", index, group] = cells
                self._scores["scores", index, group] = scores
                sums[group] = sums.get(group, 0) + units.astype(object)
                samples.setdefault(group, []).append(sample)
        return {group: own.astype(float) * _UNIT for group, own in sums.items()}, samples


def _fits(model: ChangeModel, start: Landscape, changing: np.ndarray) -> dict[Group, Fit | None]:
    return {
        (region, source): model.fits.get(
            (model.own_region(start.region_codes[region]), start.land.codes[source])
        )
        for region, source in np.argwhere(changing).tolist()
    }


def _for_population(
    fits: dict[Group, Fit | None], start: Landscape, counts: np.ndarray, progress: Progress
) -> dict[Group, Fit | None]:
    """As published, Bayes' rule divides by the density of the start map's own pixels."""
    chances = chances_of(counts, POPULATION_PIXELS)[..., None]
    fits = dict(fits)
    for group, sample in draw_sample(start, chances, 0, progress).items():
        if fit := fits.get(group):
            estimator = fit.estimator.for_population(sample.values[:, fit.columns])
            fits[group] = replace(fit, estimator=estimator)
        progress.check()
    return fits


def _score_block(
    fits: dict[Group, Fit | None], chances: np.ndarray, progress: Progress, block: Block
) -> dict[Group, tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    results = {}
    for group, cells, values in block.groups():
        if group not in fits:
            continue
        scores = np.empty((0, len(cells)), np.float32)
        if fit := fits[group]:
            scores = fit.estimator.predict(values[:, fit.columns], progress.still()).T
            scores = np.ascontiguousarray(np.clip(scores, FLOOR, _CEILING))
        units = np.rint(_with_constant(scores) / np.float32(_UNIT)).astype(np.int64).sum(axis=1)
        sample = scores[:, uniform(cells, 0) < chances[group]]
        results[group] = cells.astype(np.int32), scores, units, sample
    return results


def _with_constant(scores: np.ndarray) -> np.ndarray:
    """Add a last row of ones: the score of a transition that was never calibrated."""
    return np.vstack([scores, np.ones(scores.shape[1], scores.dtype)])


def _move(
    demand: np.ndarray, wanted: np.ndarray, known: list[int], totals: np.ndarray, samples: list
) -> Move:
    targets = np.flatnonzero(demand)
    columns = [known.index(target) if target in known else -1 for target in targets]
    usable = totals[-1]
    expected = demand[targets] * (usable / max(usable, demand.sum()))
    factors = expected / totals[columns] if usable else np.zeros(len(targets))
    sample = _with_constant(np.hstack(samples))[columns].T if samples else np.empty(0)
    if len(sample):
        # The sample tells how much full pixels lose; the totals keep the rest exact.
        rates = factors * sample.mean(axis=0, dtype=np.float64)
        factors = bayes_factors(sample, rates / max(rates.sum(), 1.0))
    quotas = wanted[targets] if wanted.sum() <= usable else _whole(expected)
    return Move(targets, wanted[targets], quotas, columns, factors)


def _whole(amounts: np.ndarray, owed: np.ndarray | float = 0.0) -> np.ndarray:
    """Round each amount, and their sum, up or down: up where most is left over or `owed`."""
    whole = np.floor(amounts).astype(np.int64)
    rest = amounts - whole
    claims = np.where(rest > 0, rest + owed, -np.inf)
    ups = np.clip(round(claims[rest > 0].sum()), 0, np.ceil(rest.sum() - 1e-9))
    whole[np.argsort(-claims, kind="stable")[: int(ups)]] += 1
    return whole
