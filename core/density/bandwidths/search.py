"""The pattern search of Hooke and Jeeves (1961), with which the paper finds k and alpha."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from ...progress import Progress
from .request import BandwidthRequest
from .rules import Rule, Smoothing

OCTAVE = math.log(2)

_SENSITIVITY_STEP = 0.2
_CALLS_PER_AXIS = 6  # About so many scores are needed, which paces the progress bar.


class SearchRange(NamedTuple):
    """A number to be chosen: its start, first step and bounds. A step of 0 holds it."""

    start: float
    step: float
    low: float
    high: float


def oversmoothed(spread: float, count: float) -> float:
    """Return the widest k that any density calls for (Terrell 1990).

    It is for `count` independent points, whose distances from their mean have the root mean
    square `spread`.
    """
    return 1.08 * spread * count ** (-1 / 6)


def ladder(least: float, greatest: float, step: float) -> list[float]:
    """Return bandwidths from `least` up to `greatest`, whose logarithms are a `step` apart."""
    return np.exp(np.arange(math.log(least), math.log(greatest), step)).tolist() or [greatest]


def climb(
    rule: Rule,
    request: BandwidthRequest,
    start: Smoothing,
    bounds: tuple[float, float],
    halvings: int,
    progress: Progress,
    *,
    step: float = OCTAVE,
) -> Smoothing:
    """Return the best smoothing uphill of `start`, with k within `bounds` unless it is given."""
    if request.bandwidth is None:
        width = SearchRange(math.log(start.bandwidth), step, *map(math.log, bounds))
    else:
        width = SearchRange(math.log(request.bandwidth), 0, 0, 0)
    if request.sensitivity is None:
        strongest = -1.0 if request.method == "tuned" else -2.0
        power = SearchRange(start.sensitivity, _SENSITIVITY_STEP, strongest, 0.0)
    else:
        power = SearchRange(request.sensitivity, 0, 0, 0)
    calls, expected = itertools.count(), _CALLS_PER_AXIS * (2 if power.step else 1)

    def score(values: Sequence[float]) -> float:
        progress.update(1 - math.exp(-next(calls) / expected))
        return rule.score(Smoothing(math.exp(values[0]), values[1], start.neighbours))

    log_width, sensitivity = pattern_search(score, [width, power], halvings)
    return Smoothing(request.bandwidth or math.exp(log_width), sensitivity, start.neighbours)


def pattern_search(
    score: Callable[[Sequence[float]], float], axes: Sequence[SearchRange], halvings: int
) -> list[float]:
    """Return the values that maximise `score`, stepping uphill with ever shorter steps.

    A parabola through the last steps along each axis gives the final digits for nothing.
    """
    known: dict[tuple[float, ...], float] = {}

    def height(values: list[float]) -> float:
        key = tuple(round(value, 9) for value in values)
        if key not in known:
            known[key] = score(values)
        return known[key]

    def moved(values: list[float], index: int, step: float) -> list[float]:
        value = min(max(values[index] + step, axes[index].low), axes[index].high)
        return [*values[:index], value, *values[index + 1 :]]

    best = [min(max(axis.start, axis.low), axis.high) if axis.step else axis.start for axis in axes]
    free = [index for index, axis in enumerate(axes) if axis.step]
    for halving in range(halvings + 1):
        before = None
        while best != before:
            before = best
            for index in free:
                for sign in (-1, 1):
                    step = sign * axes[index].step / 2**halving
                    while height(moved(best, index, step)) > height(best):
                        best = moved(best, index, step)

    top = list(best)
    for index in free:
        step = axes[index].step / 2**halvings
        if axes[index].low <= best[index] - step and best[index] + step <= axes[index].high:
            below, above = (height(best) - height(moved(best, index, s)) for s in (-step, step))
            if below + above > 0:
                top[index] += step * (below - above) / (below + above) / 2
    return top
