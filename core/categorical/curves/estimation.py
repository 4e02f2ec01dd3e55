"""Bivariate probabilities from points, with the smoothing chosen by cross-validation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Callable, TypeVar

import numpy as np

from ...progress import QUIET, Progress
from ..prediction.neighbours import Neighbours, NeighbourSearch
from ..prediction.rule import Rule
from .bivariate import Bivariate, check_directions, fit_margins
from .ellipse import Ellipse
from .pairs import FOLDS, PairCounts, Pairs
from .smoothing import corrected, exponential_curves, kernel_estimate, pair_ellipse, pooling_kernel

Option = TypeVar("Option")

MAX_TESTS = 3000
TUNED_NEIGHBOURS = 12
PUBLISHED_NEIGHBOURS = 5
TUNED_DIRECTIONS = 16
ANGULAR_SPREAD = 0.45


class Trial:
    """Predicts sites from the other sites, with curves estimated without the site's fold."""

    def __init__(self, points: np.ndarray, codes: np.ndarray, most: int = MAX_TESTS) -> None:
        self.points, self.codes = points, codes
        order = np.random.default_rng(0).permutation(len(points))
        self.folds = np.argsort(order) % FOLDS
        self.tests = np.concatenate([order[:most][fold::FOLDS] for fold in range(FOLDS)])
        edges = np.searchsorted(self.folds[self.tests], np.arange(FOLDS + 1))
        self._parts = [slice(start, stop) for start, stop in zip(edges, edges[1:])]

    def neighbours(self, ellipse: Ellipse | None, count: int) -> Neighbours:
        """Return the neighbours of the tested sites."""
        return NeighbourSearch(self.points, self.codes, ellipse).around_sites(self.tests, count)

    def lift(self, models: Sequence[Bivariate], near: Neighbours) -> np.ndarray:
        """Return the neighbours' factors, each from the model of the tested site's fold."""
        lifts = [
            model.lift(near.east[:, part], near.north[:, part], near.codes[:, part])
            for model, part in zip(models, self._parts)
        ]
        return np.concatenate(lifts, axis=2)

    def loss(self, probability: np.ndarray) -> float:
        """Return the summed negative log probability of the tested sites' true classes."""
        truth = probability[self.codes[self.tests], ..., np.arange(len(self.tests))]
        return float(-np.log(np.maximum(truth, 1e-3), dtype=float).sum())


@dataclass(frozen=True)
class Estimate:
    """A model, its versions without each fold, and in words how it was smoothed."""

    model: Bivariate
    by_fold: list[Bivariate]
    smoothing: str
    ellipse: Ellipse | None = None


def choose(options: Iterable[Option], loss: Callable[[Option], float], margin: float) -> Option:
    """Return the first option, unless another lowers the loss by more than `margin`."""
    options = list(options)
    if len(options) == 1:
        return options[0]
    losses = np.array([loss(option) for option in options])
    losses[0] -= margin
    return options[int(losses.argmin())]


def estimate(
    trial: Trial,
    classes: tuple[Any, ...],
    tuned: bool = True,
    directions: int = 0,
    bandwidth: float | None = None,
    progress: Progress = QUIET,
) -> Estimate:
    """Estimate the curves. With `directions` 0, the tuned estimate uses them if they help."""
    check_directions(directions)
    tuned = tuned and not bandwidth
    pairs = Pairs(trial.points, trial.codes, classes, progress)
    sectors = directions or (TUNED_DIRECTIONS if tuned else 1)
    *by_fold, whole = pairs.count(sectors, trial.folds)
    if tuned:
        return _tuned(trial, whole, by_fold, directions > 1, progress)
    near = trial.neighbours(None, PUBLISHED_NEIGHBOURS)

    def loss(width: float) -> float:
        progress.check()
        lift = trial.lift([kernel_estimate(counts, width) for counts in by_fold], near)
        return trial.loss(lift * whole.shares[:, None, None])

    spacing = float(np.median(np.hypot(near.east, near.north)))
    width = bandwidth or choose(spacing * 2 ** np.arange(-3, 1.1, 0.5), loss, 0)
    return Estimate(
        kernel_estimate(whole, width),
        [kernel_estimate(counts, width) for counts in by_fold],
        f"Gaussian kernel with a bandwidth of {width:.4g}",
    )


def _tuned(
    trial: Trial, whole: PairCounts, by_fold: list[PairCounts], directed: bool, progress: Progress
) -> Estimate:
    """Refine an exponential model in steps: anisotropy, class by class, then by direction."""
    log_prior = np.log(whole.shares)[:, None]

    def models(joints: list[np.ndarray]) -> list[Bivariate]:
        return [Bivariate.completed(whole.classes, whole.shares, whole.lags, j) for j in joints]

    def loss(joints: list[np.ndarray], ellipse: Ellipse, near: Neighbours) -> float:
        progress.check()
        lift = trial.lift(models(joints), near)
        return trial.loss(Rule(ellipse).weigh(lift, near, log_prior, None))

    def refined(joints: list[np.ndarray], kernel: np.ndarray, caution: float) -> list[np.ndarray]:
        progress.check()
        return [corrected(j, c, kernel, caution) for j, c in zip(joints, [*by_fold, whole])]

    starts = []
    for ellipse in dict.fromkeys(pair_ellipse(whole, len(trial.points), i) for i in (True, False)):
        plain = [exponential_curves(whole, ellipse)] * (FOLDS + 1)
        joints = refined(plain, pooling_kernel(whole, ellipse, np.inf), 10.0)
        starts.append((joints, ellipse, trial.neighbours(ellipse, TUNED_NEIGHBOURS)))
    # The ellipse saw all the sites, so its two parameters must earn their place.
    joints, ellipse, near = choose(starts, lambda start: loss(*start), 2.0)
    progress.update(0.5)

    def best_of(options: list[list[np.ndarray]]) -> list[np.ndarray]:
        return choose(options, lambda option: loss(option, ellipse, near), 1.0)

    best = pooled = best_of([joints, refined(joints, pooling_kernel(whole, ellipse, np.inf), 4.0)])
    if len(whole.counts) > 1:
        kernel = pooling_kernel(whole, ellipse, ANGULAR_SPREAD)
        options = [refined(pooled, kernel, caution) for caution in (30.0, 4.0)]
        best = best_of(options if directed else [pooled, *options])
    ordered = best is not pooled
    # One correction blurs a strict order of classes, so it is repeated while that helps.
    for _ in range(3 * ordered):
        best, before = best_of([best, refined(best, kernel, 4.0)]), best
        if best is before:
            break
    if not ordered and ellipse.ratio == 1:
        best = [joint[:1] for joint in best]
    *folded, model = models([*best[:-1], fit_margins(best[-1], whole.shares)])
    return Estimate(model, folded, _describe(ellipse, ordered), ellipse)


def _describe(ellipse: Ellipse, ordered: bool) -> str:
    words = "Kernel that widens with distance"
    if ellipse.ratio > 1:
        azimuth = np.degrees(ellipse.azimuth)
        words += f"; patches {ellipse.ratio:g} times as long as wide, towards {azimuth:.0f}°"
    return words + ("; curves differ by direction" if ordered else "")
