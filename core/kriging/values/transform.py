"""Transforms that make values more nearly normal, and the way back for a whole distribution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...reporting.words import format_as_precisely, format_number
from ...runtime.parallel import chunks
from .limits import NO_LIMITS, Limits
from .moments import bent, clipped_moments

# Equally spaced quadrature copes with the kinks of a normal-score table; Gauss-Hermite does not.
_NODES = np.linspace(-4.5, 4.5, 61)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_NUDGE = 0.03
PRICE = 2.0  # The log likelihood that a bolder transform must gain to be used.
# Where the way back is this many times as steep at the farthest value as at the centre, it is
# tried with the bend at this quantile.
_STEEP, _EARLY_BEND = 4.0, 0.7


class _Curve(NamedTuple):
    """The way back: value = origin + length · bent(score / unit − shift, bend)."""

    origin: float
    length: float
    unit: float
    shift: float
    bend: float


@dataclass(frozen=True)
class Transform:
    """An increasing map from values to the scores that are kriged. This one only centres them.

    `numbers` holds all that defines a transform of its `kind`, for the model file. On the way
    back, values are clipped to the `limits`.
    """

    numbers: np.ndarray
    limits: Limits = NO_LIMITS
    kind = "none"

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return the scores; values outside the transform's domain get infinite ones."""
        return values - self.numbers[0]

    def backward(self, scores: np.ndarray) -> np.ndarray:
        return np.clip(self._unclipped(scores), *self.limits)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and standard deviation of values whose scores are normal."""
        origin, length, unit, shift, bend = self._curve()
        low, high = np.sort(self.forward(np.array(self.limits)) / unit - shift)
        first, spread = clipped_moments(mean / unit - shift, variance / unit**2, bend, low, high)
        return np.clip(origin + length * first, *self.limits), abs(length) * spread

    def describe(self, variable: str) -> str:
        """Return what the scores are, for a report."""
        return variable

    def customary(self) -> tuple[Transform, float]:
        """Return this transform in the unit that is usual, and by what factor its scores differ."""
        return self, 1.0

    def merit(self, values: np.ndarray) -> float:
        """Return what to add to the log likelihood of the scores of `values` (n,), so that other
        transforms can be compared: the log Jacobian, less a price for being bold."""
        return 0.0

    def gentler(self, values: np.ndarray) -> list[Transform]:
        """Return transforms whose tail is less steep, if this one's could inflate the map."""
        return []

    def _unclipped(self, scores: np.ndarray) -> np.ndarray:
        origin, length, unit, shift, bend = self._curve()
        return origin + length * bent(scores / unit - shift, bend)

    def _curve(self) -> _Curve:
        return _Curve(self.numbers[0], 1.0, 1.0, 0.0, -np.inf)


class Logarithm(Transform):
    """The natural logarithm."""

    kind = "log"

    def forward(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0))

    def describe(self, variable: str) -> str:
        return f"the natural logarithm of {variable}"

    def _curve(self) -> _Curve:
        return _Curve(0.0, 1.0, 1.0, 0.0, np.inf)


class ShiftedLog(Transform):
    """The logarithm of the distance from a bound, with `numbers` (bound, centre, bend).

    The bound may lie below the values or above them. Scores are 0, with slope 1, at the centre,
    so they are natural logarithms if that lies 1 from the bound.
    Past the bend the transform goes on straight: the data say little of that tail, and
    an exponential one would inflate the expected value wherever points are sparse.
    """

    kind = "shifted log"

    def forward(self, values: np.ndarray) -> np.ndarray:
        bound, length, unit, shift, _ = self._curve()
        share = np.maximum((values - bound) / length, 0)
        with np.errstate(divide="ignore"):
            return unit * (shift + np.where(share < 1, np.log(share), share - 1))

    def merit(self, values: np.ndarray) -> float:
        bound, length, unit, *_ = self._curve()
        shares = (values - bound) / length
        return float(np.log(unit / length / np.minimum(shares, 1)).sum()) - PRICE

    def gentler(self, values: np.ndarray) -> list[Transform]:
        bound, length, unit, *_ = self._curve()
        if length / unit < _STEEP:
            return []
        bend = np.quantile(values, _EARLY_BEND if unit > 0 else 1 - _EARLY_BEND)
        return [replace(self, numbers=np.array([bound, self.numbers[1], bend]))]

    def describe(self, variable: str) -> str:
        bound, centre, bend = self.numbers
        edge = format_as_precisely(abs(bound), abs(bend - bound) / 10)
        if centre > bound:
            inside, side = f"{variable} {'−' if bound > 0 else '+'} {edge}", "above"
        else:
            inside, side = f"{'−' if bound < 0 else ''}{edge} − {variable}", "below"
        return f"log({inside}), continued as a straight line {side} {format_number(bend)}"

    def customary(self) -> tuple[Transform, float]:
        bound, centre, bend = self.numbers
        plain = bound + np.copysign(max(1.0, np.spacing(abs(bound))), centre - bound)
        factor = float((plain - bound) / (centre - bound))
        return replace(self, numbers=np.array([bound, plain, bend])), factor

    def _curve(self) -> _Curve:
        bound, centre, bend = self.numbers
        length, unit = bend - bound, centre - bound
        return _Curve(bound, length, unit, np.log(length / unit), 0.0)


class NormalScore(Transform):
    """A table of values and their normal scores, `numbers` (2, m), linear between its rows."""

    kind = "normal score"

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.numbers[0], self.numbers[1], -np.inf, np.inf)

    def _unclipped(self, scores: np.ndarray) -> np.ndarray:
        return np.interp(scores, self.numbers[1], self.numbers[0])

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, second = np.empty_like(mean), np.empty_like(mean)
        for part in chunks(len(mean), 4096):
            values = self.backward(mean[part, None] + np.sqrt(variance[part, None]) * _NODES)
            first[part] = values @ _WEIGHTS
            second[part] = (values - first[part, None]) ** 2 @ _WEIGHTS
        return np.clip(first, *self.limits), np.sqrt(second)

    def describe(self, variable: str) -> str:
        return f"the normal scores of {variable}, which go by its ranks"


KINDS = {transform.kind: transform for transform in (Transform, Logarithm, ShiftedLog, NormalScore)}


def candidates(kind: str, values: np.ndarray, limits: Limits = NO_LIMITS) -> list[Transform]:
    """Return the transforms of `values` among which a fit may choose, the plainest first."""
    if kind == "log":
        if values.min() <= 0:
            raise InputError(
                f"The logarithm needs positive values, but {np.sum(values <= 0)} are zero or "
                "negative. Choose the automatic or the normal-score transform."
            )
        return [Logarithm(np.zeros(0), limits)]
    if kind == "normal score" or (kind == "automatic" and limits.censored(values).any()):
        return [_normal_score(values, limits)]
    centre = np.median(values)
    found = [Transform(np.array([centre]), limits)]
    if kind == "automatic":
        # Bounds set from the data, not from zero, make the choice the same in any unit.
        gaps = np.mean(np.abs(values - centre)) * 2.0 ** np.arange(3, -6, -1)
        for near, far in permutations((values.min(), values.max())):
            # Many equal values at one end, such as zeros, would win a logarithm the contest.
            if np.mean(values == near) < 0.2:
                bounds = near + np.sign(near - far) * gaps
                found += [ShiftedLog(np.array([bound, centre, far]), limits) for bound in bounds]
    return found


def _normal_score(values: np.ndarray, limits: Limits) -> NormalScore:
    levels, counts = np.unique(values, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(values))
    sides = limits.censored(values)
    below, above = np.mean(sides < 0), np.mean(sides > 0)
    # Censored values stand for all scores past their edge. The nudge keeps two edges apart.
    scores[0] = ndtri(below) - _NUDGE if below else scores[0]
    scores[-1] = _NUDGE - ndtri(above) if above else scores[-1]
    if len(levels) > 200:
        rows = np.searchsorted(scores, np.linspace(scores[0], scores[-1], 200))
        levels, scores = levels[np.unique(rows)], scores[np.unique(rows)]
    # The tails go on as they ran over the last unit of score, so that new records are possible.
    inner = np.interp([scores[0] + 1, scores[-1] - 1], scores, levels)
    low, high = levels[0] - 4 * (inner[0] - levels[0]), levels[-1] + 4 * (levels[-1] - inner[1])
    if levels[0] >= 0:
        low = max(low, 0.0)
    table = [[low, *levels, high], [scores[0] - 4, *scores, scores[-1] + 4]]
    return NormalScore(np.array(table)[:, int(below > 0) : -1 if above else None], limits)
