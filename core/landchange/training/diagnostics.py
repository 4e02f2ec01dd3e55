"""How good a fit is on parts of the map that it has not seen, and what it has learnt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...stats.ranking import Ranking
from ...stats.scores import event_log_loss
from ..data.variables import Variable
from ..estimators.pixels import Pixels, common_levels, level_index

FOLDS = 4
CURVE_POINTS = 12


@dataclass(frozen=True)
class Curve:
    """The observed and the fitted rate of a transition, along one variable."""

    values: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray


@dataclass(frozen=True)
class Diagnosis:
    """Of one transition. `importance` is the skill lost by shuffling each of the `variables`.

    `from_drivers` is the part of the skill that is due to rasters, where the maps' own pattern
    was used beside them.
    """

    auc: float
    skill: float
    skill_error: float
    variables: Sequence[Variable]
    importance: np.ndarray
    curves: list[Curve]
    from_drivers: float = np.nan

    @property
    def has_skill(self) -> bool:
        return self.skill > max(2 * self.skill_error, 0.001)


def draw_donors(weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Return rows to shuffle with. They come as they occur on the map, not as in the sample."""
    return generator.choice(len(weights), len(weights), p=weights / weights.sum())


def judge(
    pixels: Pixels,
    variables: Sequence[Variable],
    happened: np.ndarray,
    scores: np.ndarray,
    fitted: np.ndarray,
) -> Diagnosis:
    """Judge held-out `scores` (1 + variables, rows): as they are, then with each one shuffled."""
    if happened.all() or not happened.any():
        return Diagnosis(0.5, 0.0, 0.0, [], np.zeros(0), [])
    weights = pixels.weights / pixels.weights.sum()
    rate = weights @ happened

    def adjusted(values: np.ndarray) -> np.ndarray:
        return values * rate / max(weights @ values, 1e-30)

    constant = event_log_loss(rate, happened)
    gains = [weights * (constant - event_log_loss(adjusted(row), happened)) for row in scores]
    skills = np.sum(gains, axis=1) / (weights @ constant)
    square = np.unique(np.asarray(pixels.blocks), return_inverse=True)[1]
    by_square = np.bincount(square, gains[0] - weights * gains[0].sum())
    return Diagnosis(
        Ranking().add(scores[0], happened, weights).auc,
        float(skills[0]),
        float(np.linalg.norm(by_square) / (weights @ constant)),
        variables,
        skills[0] - skills[1:],
        [
            _curve(column, categorical, weights, happened, adjusted(fitted))
            for column, categorical in zip(pixels.variables.T, pixels.categorical)
        ],
    )


def _curve(
    column: np.ndarray,
    categorical: bool,
    weights: np.ndarray,
    happened: np.ndarray,
    fitted: np.ndarray,
) -> Curve:
    if categorical:
        levels = common_levels(column, weights, CURVE_POINTS)
        part = level_index(levels, column)
        weights = weights * (part < len(levels))
    else:
        _, level = np.unique(column, return_inverse=True)
        mass = np.bincount(level, weights)
        part = ((mass.cumsum() - mass / 2) * CURVE_POINTS).astype(int)[level]
    size = np.bincount(part, weights)
    means = (np.bincount(part, weights * values) for values in (column, happened, fitted))
    return Curve(*(sums[size > 0] / size[size > 0] for sums in means))
