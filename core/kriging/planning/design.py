"""Choosing samples one after another, each where it lowers the map's error most.

A kriging error does not depend on the values, so the gain of a sample is known before it is taken:
it explains the square of its error's correlation with that at every other place.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import inv
from scipy.spatial import cKDTree
from scipy.special import ndtri, owens_t

from ...progress import Progress
from ...runtime.parallel import chunks
from ..areas.cells import gathered
from ..areas.joint import JointErrors, joint_errors
from ..estimator import Kriging
from ..prediction import Prediction

# The errors at this many places stand for the map. Time and memory grow with their square.
_MIN_PLACES, _PLACES_PER_SAMPLE, _MAX_PLACES = 2000, 15, 4000
_MAX_CANDIDATES = _MAX_POINTS = 1500
_NEIGHBOURS = 16  # Of each place. Farther points hardly change how its error goes with others.
_SURE = 1e-12  # The least chance, and the least share of a variance, that is reckoned with.
_ROWS_AT_ONCE = 64


class Places(NamedTuple):
    """Planar places `xy` (n, 2), and what is `predicted` there."""

    xy: np.ndarray
    predicted: Prediction


@dataclass(frozen=True)
class Design:
    """The numbers of the `chosen` places (k,), best first, and the `errors` (k + 1,) to expect
    with none of them, one, and so on: the map's RMSE, or the area on the wrong side of a threshold.
    """

    chosen: np.ndarray
    errors: np.ndarray


class SquaredError:
    """The aim of a low mean squared error, in the field's own units, over cells of these `areas`.

    `weights` (n,) are each cell's part in it.
    """

    def __init__(self, predicted: Prediction, areas: np.ndarray) -> None:
        self.weights = predicted.std_error**2 * areas / areas.sum()

    def worth(self, cells: np.ndarray, explained: np.ndarray) -> np.ndarray:
        """Return the worth, per weight, of explaining more at `cells` than those shares."""
        return np.ones(len(cells))

    def error(self, cells: np.ndarray, weights: np.ndarray, explained: np.ndarray) -> float:
        """Return the error that is left, where `cells` stand for these `weights`."""
        return float(np.sqrt(weights @ (1 - explained)))


class Misclassification:
    """The aim of little land on the wrong side of a threshold. Its methods are as above.

    Samples are chosen by the expected p (1 - p) of the chances p (Chevalier and others 2014), which
    unlike the wrong area itself rewards a first step towards settling a place.
    """

    def __init__(self, chances: np.ndarray, areas: np.ndarray) -> None:
        self._wrong = np.minimum(chances, 1 - chances).clip(_SURE)
        self._margins = -ndtri(self._wrong)
        self.weights = areas * self._wrong * (self._wrong > _SURE)

    def worth(self, cells: np.ndarray, explained: np.ndarray) -> np.ndarray:
        height = np.exp(-(self._margins[cells] ** 2) / (1 + explained))
        return height / np.sqrt(1 - explained**2) / self._wrong[cells]

    def error(self, cells: np.ndarray, weights: np.ndarray, explained: np.ndarray) -> float:
        wrong = 2 * owens_t(self._margins[cells], np.sqrt(1 / explained.clip(_SURE) - 1))
        return float(weights @ (wrong / self._wrong[cells]))


def design_samples(
    fitted: Kriging,
    region: Places,
    aim: SquaredError | Misclassification,
    count: int,
    candidates: Places | None,
    progress: Progress,
) -> Design:
    """Choose up to `count` of the `candidates`, or else of the cells of the `region`."""
    size = np.clip(_PLACES_PER_SAMPLE * count, _MIN_PLACES, _MAX_PLACES)
    cells, weights = gathered(region.xy, aim.weights, size)
    weights = weights * aim.weights.sum() / weights.sum()
    places, slopes, options = region.xy[cells], region.predicted.errors.slopes[cells], cells
    if candidates:
        options = _shortlist(candidates.xy, places, weights)
        places = np.vstack([places, candidates.xy[options]])
        slopes = np.vstack([slopes, candidates.predicted.errors.slopes[options]])
    correlations = _errors_at(fitted, places, slopes, progress)[1].correlations
    # A row for each option, and a column for each place. The options are the last of the places.
    covariances, first = correlations[-len(options) :], len(places) - len(options)
    left = np.ones(len(places))
    taken: list[int] = []
    errors = [aim.error(cells, weights, np.zeros(len(cells)))]
    update, gains = np.zeros(len(places)), np.empty(len(options))
    for number in range(min(count, len(options))):
        progress.update(number / count)
        worth = weights * aim.worth(cells, 1 - left[: len(cells)])
        for rows in chunks(len(options), _ROWS_AT_ONCE):
            covariances[rows] -= np.outer(update[first:][rows], update)
            gains[rows] = np.square(covariances[rows, : len(cells)]) @ worth
        gains /= left[first:]
        gains[taken] = -1
        taken.append(best := int(gains.argmax()))
        update = covariances[best] / np.sqrt(left[first + best])
        left = np.maximum(left - update**2, _SURE**0.5)
        errors.append(aim.error(cells, weights, 1 - left[: len(cells)]))
    return Design(options[taken], np.array(errors))


def spare_points(
    fitted: Kriging, region: Places, aim: SquaredError, count: int, progress: Progress
) -> Design:
    """Drop up to `count` of the sites one after another, each the one that the map misses least."""
    cells, weights = gathered(region.xy, aim.weights, _MIN_PLACES / 2)
    slopes = region.predicted.errors.slopes[cells]
    points, errors = _errors_at(fitted, region.xy[cells], slopes, progress)
    pulls = errors.weights * np.sqrt(weights / weights.sum()) / errors.deviations
    precision = inv(errors.system)[:-1, :-1]
    dropped: list[int] = []
    rises = [1.0]
    for _ in range(min(count, len(points) - 2)):
        progress.check()
        costs = np.square(pulls).sum(axis=1) / np.maximum(precision.diagonal(), _SURE)
        costs[dropped] = np.inf
        dropped.append(least := int(costs.argmin()))
        rises.append(costs[least])
        shares = precision[least] / precision[least, least]
        pulls -= np.outer(shares, pulls[least])
        precision -= np.outer(shares, precision[least])
    return Design(points[dropped], np.sqrt(aim.weights.sum() * np.cumsum(rises)))


def _errors_at(
    fitted: Kriging, places: np.ndarray, slopes: np.ndarray, progress: Progress
) -> tuple[np.ndarray, JointErrors]:
    """Return the numbers of the sites that bear on the `places`, and the errors that they leave."""
    sites = fitted.sites.points
    points = np.arange(len(sites))
    if len(sites) > _MAX_POINTS:
        near = np.unique(cKDTree(sites).query(places, _NEIGHBOURS)[1])
        points = near[gathered(sites[near], np.ones(len(near)), _MAX_POINTS)[0]]
    return points, joint_errors(fitted, places, points, slopes, progress)


def _shortlist(candidates: np.ndarray, places: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the numbers of all `candidates`, or of very many those that are spread over the
    `places` with most `weights`."""
    if len(candidates) <= _MAX_CANDIDATES:
        return np.arange(len(candidates))
    distances, nearest = cKDTree(places).query(candidates)
    spacing = np.ptp(candidates, axis=0).max() / np.sqrt(_MAX_CANDIDATES) or 1.0
    return gathered(candidates, weights[nearest] / (1 + distances / spacing) ** 4, _MAX_CANDIDATES)[
        0
    ]
