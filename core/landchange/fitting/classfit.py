"""The estimator of one class, and the scores that such estimators give a map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...progress import Progress
from ..data.landscape import Block, Group, Landscape
from ..estimators import ChangeEstimator, PublishedEKDE
from ..probability.scoring import Scored, Scoring
from .pixelsample import chances_of, draw_sample

POPULATION_PIXELS = 1_000_000  # Of a group, for the density of the start map.


@dataclass(frozen=True)
class Fit:
    """Where one class changes: an estimator of some target classes from some of the variables."""

    targets: list[int]
    columns: list[int]
    estimator: ChangeEstimator


def scoring_of(fits: dict[Group, Fit | None], start: Landscape, progress: Progress) -> Scoring:
    if any(fit and isinstance(fit.estimator, PublishedEKDE) for fit in fits.values()):
        fits = _for_population(fits, start, progress)
    targets = {
        group: [start.land.codes.index(code) for code in fit.targets] if fit else []
        for group, fit in fits.items()
    }
    return Scoring(targets, partial(_score, fits, progress.still()), start.blocks())


def _for_population(
    fits: dict[Group, Fit | None], start: Landscape, progress: Progress
) -> dict[Group, Fit | None]:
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


def _score(fits: dict[Group, Fit | None], progress: Progress, block: Block) -> Iterator[Scored]:
    for group, cells, values in block.groups():
        if fit := fits.get(group):
            yield group, cells, fit.estimator.predict(values[:, fit.columns], progress).T
        elif group in fits:
            yield group, cells, np.empty((0, len(cells)), np.float32)
