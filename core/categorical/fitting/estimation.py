"""Bivariate probabilities from points, with the smoothing chosen by cross-validation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np

from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from ...stats.bedding import find_bedding
from ..curves.bivariate import Bivariate, check_directions, fit_margins
from ..curves.ellipse import Ellipse
from ..curves.pairs import PairCounts, Pairs
from ..curves.smoothing import (
    corrected,
    exponential_curves,
    kernel_estimate,
    pair_ellipse,
    pooling_kernel,
)
from ..observations import check_enough
from ..prediction.neighbours import Neighbours
from ..prediction.redundancy import discount
from ..prediction.rule import combine
from .trial import FOLDS, PointTrial

Option = TypeVar("Option")

AS_GIVEN = "taken from a table"
TUNED_NEIGHBOURS = 12
PUBLISHED_NEIGHBOURS = 5
# Many classes get fewer directions, since there is a curve for each pair of them in each.
_TUNED_DIRECTIONS, _MAX_CURVES = (16, 8, 4), 16_000
_ANGULAR_SPREAD = 0.45  # In radians: a direction borrows pairs from about one more on each side.
# So many imagined pairs, which agree with the curves so far, steady a correction.
_WARY, _CAREFUL, _BOLD = 30.0, 10.0, 4.0
_MAX_REPEATS = 3
_BINS_AT_ONCE = 1 << 22
_NOBODY = np.zeros(0, np.intp)

# A correction of the curves: the weights that pool the bins, and the imagined pairs.
Correction = tuple[np.ndarray, float]


@dataclass(frozen=True)
class Estimate:
    """A `model`, and its `origin` in words that can follow "They were".

    If it comes from points, it has versions `by_fold` of their leave-one-out trial, and
    `smoother` makes one from each fold's count of the `pairs`.
    """

    model: Bivariate
    origin: str
    by_fold: Sequence[Bivariate] = ()
    ellipse: Ellipse | None = None
    pairs: Pairs | None = None
    smoother: Callable[[PairCounts], list[Bivariate]] | None = None

    def models(self, trial: PointTrial, progress: Progress = QUIET) -> Sequence[Bivariate]:
        """Return for each fold of a trial the model that has not seen its hidden points."""
        if not (self.pairs and self.smoother):
            return [self.model] * len(trial.parts)
        if not trial.hides_neighbours:
            return self.by_fold
        at_once = min(_BINS_AT_ONCE // int(np.prod(self.pairs.shape)) + 1, FOLDS)
        counts = (
            self.pairs.count(trial.hidden[some]) for some in chunks(len(trial.parts), at_once)
        )
        return list(chain.from_iterable(parallel_map(self.smoother, counts, progress.still())))


def _choose(options: Iterable[Option], loss: Callable[[Option], float], margin: float) -> Option:
    """Return the first option, unless another lowers the loss by more than `margin`."""
    options = list(options)
    if len(options) == 1:
        return options[0]
    losses = np.array([loss(option) for option in options])
    losses[0] -= margin
    return options[int(losses.argmin())]


def estimate(
    trial: PointTrial,
    classes: tuple[Any, ...],
    tuned: bool = True,
    directions: int = 0,
    bandwidth: float | None = None,
    progress: Progress = QUIET,
    *,
    beds: bool = True,
) -> Estimate:
    """Estimate the curves. With `directions` 0, the tuned estimate uses them if they help.

    It also follows the `beds` of a section between its boreholes, which a table cannot hold.
    """
    check_directions(directions)
    check_enough(len(trial.points))
    progress.stage("Estimating the bivariate probabilities")
    tuned = tuned and not bandwidth
    affordable = [n for n in _TUNED_DIRECTIONS if n * len(classes) ** 2 <= _MAX_CURVES]
    sectors = directions or (max(affordable, default=1) if tuned else 1)
    bedding = None
    if tuned and beds and sectors > 1 and trial.holes is not None:
        bedding = find_bedding(trial.points, np.eye(len(classes))[trial.codes], trial.holes)
    levels = trial.stack.level if trial.stack else None
    pairs = Pairs(trial.points, trial.codes, classes, sectors, progress, bedding, levels)
    counts = pairs.count([*trial.hidden, _NOBODY])
    if tuned:
        return _tuned(trial, pairs, counts, directions > 1, progress)
    near = trial.neighbours(None, PUBLISHED_NEIGHBOURS)

    def loss(width: float) -> float:
        progress.check()
        log_lift = trial.log_lift(_by_kernel(width, counts), near)
        return trial.loss(np.exp(log_lift) * counts.shares[:, None, None])

    spacing = float(np.median(np.hypot(near.east, near.north)))
    width = bandwidth or _choose(spacing * 2 ** np.arange(-3, 1.1, 0.5), loss, 0)
    *by_fold, model = _by_kernel(width, counts)
    words = f"estimated from the points, by a Gaussian kernel with a bandwidth of {width:.4g}"
    return Estimate(model, words, by_fold, None, pairs, partial(_by_kernel, width))


class _Draft(NamedTuple):
    """The curves of every fold, made from those of the `ellipse` by the `corrections`."""

    ellipse: Ellipse
    near: Neighbours
    powers: np.ndarray
    joints: np.ndarray
    corrections: tuple[Correction, ...] = ()


def _tuned(
    trial: PointTrial, pairs: Pairs, counts: PairCounts, directed: bool, progress: Progress
) -> Estimate:
    """Refine an exponential model in steps: anisotropy, class by class, then by direction."""
    log_prior, losses = np.log(counts.shares)[:, None], {}

    def loss(draft: _Draft) -> float:
        steps = draft.ellipse, *((id(kernel), caution) for kernel, caution in draft.corrections)
        if steps not in losses:
            log_lift = trial.log_lift(_completed(counts, draft.joints[:-1]), draft.near)
            losses[steps] = trial.loss(combine(log_prior, log_lift, draft.powers))
        return losses[steps]

    def refined(draft: _Draft, kernel: np.ndarray, caution: float) -> _Draft:
        progress.check()
        joints = corrected(draft.joints, counts, kernel, caution)
        return draft._replace(joints=joints, corrections=(*draft.corrections, (kernel, caution)))

    starts, whole = [], counts.of(-1)
    bedding = counts.bedding
    shapes = (True,) if bedding else (True, False)
    for ellipse in dict.fromkeys(pair_ellipse(whole, len(trial.points), i) for i in shapes):
        near = trial.neighbours(ellipse.along(bedding), TUNED_NEIGHBOURS)
        powers = discount(near.east, near.north, ellipse.along(bedding))
        plain = _Draft(ellipse, near, powers, exponential_curves(counts, ellipse))
        starts.append(refined(plain, pooling_kernel(counts, ellipse, np.inf), _CAREFUL))
    # The ellipse saw all the points, so its two parameters must earn their place.
    best = _choose(starts, loss, 2.0)
    progress.update(0.5)

    ellipse, (all_round, _) = best.ellipse, best.corrections[0]
    best = pooled = _choose([best, refined(best, all_round, _BOLD)], loss, 1.0)
    if len(whole.counts) > 1:
        kernel = pooling_kernel(counts, ellipse, _ANGULAR_SPREAD)
        options = [refined(pooled, kernel, caution) for caution in (_WARY, _BOLD)]
        best = _choose(options if directed else [pooled, *options], loss, 1.0)
    ordered = best is not pooled
    # One correction blurs a strict order of classes, so it is repeated while that helps.
    for _ in range(_MAX_REPEATS * ordered):
        best, before = _choose([best, refined(best, kernel, _BOLD)], loss, 1.0), best
        if best is before:
            break
    joints = best.joints if ordered or ellipse.ratio > 1 else best.joints[:, :1]
    *by_fold, model = _completed(counts, [*joints[:-1], fit_margins(joints[-1], counts.shares)])
    smoother = partial(_by_corrections, ellipse, best.corrections)
    ellipse = ellipse.along(bedding)
    return Estimate(model, _describe(ellipse, ordered), by_fold, ellipse, pairs, smoother)


def _by_kernel(bandwidth: float, counts: PairCounts) -> list[Bivariate]:
    return [kernel_estimate(counts.of(fold), bandwidth) for fold in range(len(counts.counts))]


def _by_corrections(
    ellipse: Ellipse, corrections: Sequence[Correction], counts: PairCounts
) -> list[Bivariate]:
    joints = exponential_curves(counts, ellipse)
    for kernel, caution in corrections:
        joints = corrected(joints, counts, kernel, caution)
    return _completed(counts, joints)


def _completed(counts: PairCounts, joints: Iterable[np.ndarray]) -> list[Bivariate]:
    return [
        Bivariate.completed(counts.classes, counts.shares, counts.lags, j, counts.bedding)
        for j in joints
    ]


def _describe(ellipse: Ellipse, ordered: bool) -> str:
    words = "estimated from the points, by correcting an exponential model"
    if ellipse.ratio > 1:
        azimuth = np.degrees(ellipse.azimuth)
        ratio = float(f"{ellipse.ratio:.3g}")
        words += f" that reaches {ratio:,g} times as far towards {azimuth:.0f}° as across"
    return words + (", separately in each direction" if ordered else "")
