"""The model that has a separate estimator for each class."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ...progress import Progress
from ..data.landscape import Block, Group, Landscape
from ..estimators import ESTIMATORS, ChangeEstimator, PublishedEKDE
from ..estimators.base import State, require
from ..probability.scoring import Scored, Scoring
from ..training.sample import chances_of, draw_sample

POPULATION_PIXELS = 1_000_000  # Of a group, for the density of the start map.


@dataclass(frozen=True)
class ClassFit:
    """Where one class changes: an estimator of some target classes from some of the variables."""

    targets: list[int]
    columns: list[int]
    estimator: ChangeEstimator


@dataclass(frozen=True)
class ClassEstimators:
    """A fit for each region and class, by their codes. `method` is a place in ESTIMATORS."""

    method: int
    fits: dict[tuple[int | None, int], ClassFit]
    automatic: ClassVar[bool] = False

    def scoring(
        self,
        start: Landscape,
        asked: dict[Group, list[int]],
        regions: list[int | None],
        progress: Progress,
    ) -> Scoring:
        codes = start.land.codes
        fits = {group: self.fits.get((regions[group[0]], codes[group[1]])) for group in asked}
        if ESTIMATORS[self.method] is PublishedEKDE:
            fits = _for_population(fits, start, progress)
        targets = {
            group: list(map(codes.index, fit.targets)) if fit else [] for group, fit in fits.items()
        }
        return Scoring(targets, partial(_score, fits, progress.still()), start.blocks())

    def later(self) -> ClassEstimators:
        return self

    def description(self) -> str:
        title = ESTIMATORS[self.method].title
        return f"the probability of each transition was estimated by Landlore's '{title}'."

    def state(self) -> State:
        fits = [
            {"key": key, "targets": f.targets, "columns": f.columns, "state": f.estimator.state()}
            for key, f in self.fits.items()
        ]
        return {"method": self.method, "fits": fits}

    @classmethod
    def from_state(cls, state: State, variables: int) -> ClassEstimators:
        require(variables, "the variables")
        method = range(len(ESTIMATORS)).index(state["method"])
        return cls(method, {tuple(f["key"]): _fit(f, method, variables) for f in state["fits"]})


def _fit(content: State, method: int, variables: int) -> ClassFit:
    estimator = ESTIMATORS[method].from_state(content["state"])
    columns = [range(variables).index(column) for column in content["columns"]]
    targets = [int(code) for code in content["targets"]]
    sizes = len(columns), len(targets)
    require(sizes == (len(estimator.categorical), estimator.transitions), "an estimator's size")
    return ClassFit(targets, columns, estimator)


def _for_population(
    fits: dict[Group, ClassFit | None], start: Landscape, progress: Progress
) -> dict[Group, ClassFit | None]:
    """As published, Bayes' rule divides by the density of the start map's own pixels."""
    chances = chances_of(start.counts(), POPULATION_PIXELS)
    fits = dict(fits)
    for group, sample in draw_sample(start, chances[..., None], 0, progress).items():
        if fit := fits.get(group):
            weights = np.full(len(sample.cells), 1 / chances[group])
            estimator = fit.estimator.for_population(sample.values[:, fit.columns], weights)
            fits[group] = replace(fit, estimator=estimator)
        progress.check()
    return fits


def _score(
    fits: dict[Group, ClassFit | None], progress: Progress, block: Block
) -> Iterator[Scored]:
    for group, cells, values in block.groups():
        if fit := fits.get(group):
            yield group, cells, fit.estimator.predict(values[:, fit.columns], progress).T
        elif group in fits:
            yield group, cells, np.empty((0, len(cells)), np.float32)
