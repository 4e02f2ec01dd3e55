"""Transforms that make values more nearly normal, and the way back for a whole distribution."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ..errors import InputError
from ..runtime.parallel import chunks

# Equally spaced quadrature copes with the kinks of a normal-score table; Gauss-Hermite does not.
_NODES = np.linspace(-4.5, 4.5, 61)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@dataclass(frozen=True)
class Transform:
    """An increasing map from values to the scores that are kriged. This one only centres them.

    `numbers` holds all that defines a transform of its `kind`, for the model file.
    """

    numbers: np.ndarray
    kind = "none"

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return the scores; values outside the transform's domain get infinite ones."""
        return values - self.numbers[0]

    def backward(self, scores: np.ndarray) -> np.ndarray:
        return scores + self.numbers[0]

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and standard deviation of values whose scores are normal."""
        return self.backward(mean), np.sqrt(variance)

    def describe(self) -> str:
        return "none"

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        """Return the log Jacobian at the fitted values, by which rival transforms are compared."""
        return np.zeros(len(values))


class Log(Transform):
    """The natural logarithm."""

    kind = "log"

    def forward(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0))

    def backward(self, scores: np.ndarray) -> np.ndarray:
        return np.exp(scores)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        expected = np.exp(mean + variance / 2)
        return expected, expected * np.sqrt(np.expm1(variance))

    def describe(self) -> str:
        return "logarithm"


class ShiftedLog(Transform):
    """The logarithm of the distance from a bound, with `numbers` (bound, centre, farthest).

    The bound may lie below the values or above them. Scores are 0, with slope 1, at the centre.
    Past the farthest value the transform goes on straight: the data say nothing of that tail, and
    an exponential one would inflate the expected value wherever points are sparse.
    """

    kind = "shifted log"

    def forward(self, values: np.ndarray) -> np.ndarray:
        reach, length, bend = self._shape()
        share = np.maximum((values - self.numbers[0]) / length, 0)
        with np.errstate(divide="ignore"):
            return reach * (bend + np.where(share < 1, np.log(share), share - 1))

    def backward(self, scores: np.ndarray) -> np.ndarray:
        reach, length, bend = self._shape()
        past = scores / reach - bend
        return self.numbers[0] + length * (np.exp(np.minimum(past, 0)) + np.maximum(past, 0))

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        bound, centre, _ = self.numbers
        return np.log((centre - bound) / (values - bound))

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reach, length, bend = self._shape()
        past, variance = mean / reach - bend, variance / reach**2
        deviation = np.sqrt(np.maximum(variance, 1e-200))
        edge = -past / deviation
        beyond, height = ndtr(-edge), deviation * np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi)
        first = np.exp(past + variance / 2 + log_ndtr(edge - deviation))
        first += (1 + past) * beyond + height
        second = np.exp(2 * (past + variance) + log_ndtr(edge - 2 * deviation))
        second += ((1 + past) ** 2 + variance) * beyond + (2 + past) * height
        # The difference of the moments drowns in rounding where the variance is tiny.
        linear = variance * np.exp(2 * np.minimum(past, 0))
        spread = np.sqrt(np.where(variance < 1e-8, linear, second - first**2))
        return self.numbers[0] + length * first, abs(length) * spread

    def describe(self) -> str:
        bound, centre, _ = self.numbers
        return f"logarithm of the distance {'above' if centre > bound else 'below'} {bound:.4g}"

    def _shape(self) -> tuple[float, float, float]:
        """Return the signed distances from the bound to the centre and to the farthest value,
        and the logarithm of their ratio."""
        bound, centre, farthest = self.numbers
        return centre - bound, farthest - bound, np.log((farthest - bound) / (centre - bound))


class NormalScore(Transform):
    """A table of values and their normal scores, `numbers` (2, m), linear between its rows."""

    kind = "normal score"

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.numbers[0], self.numbers[1], -np.inf, np.inf)

    def backward(self, scores: np.ndarray) -> np.ndarray:
        return np.interp(scores, self.numbers[1], self.numbers[0])

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, second = np.empty_like(mean), np.empty_like(mean)
        for part in chunks(len(mean), 4096):
            values = self.backward(mean[part, None] + np.sqrt(variance[part, None]) * _NODES)
            first[part] = values @ _WEIGHTS
            second[part] = (values - first[part, None]) ** 2 @ _WEIGHTS
        return first, np.sqrt(second)

    def describe(self) -> str:
        return "normal score"


KINDS = {transform.kind: transform for transform in (Transform, Log, ShiftedLog, NormalScore)}


def candidates(kind: str, values: np.ndarray) -> list[Transform]:
    """Return the transforms of `values` among which a fit may choose, the plainest first."""
    if kind == "log":
        if values.min() <= 0:
            raise InputError(
                f"The logarithm needs positive values, but {np.sum(values <= 0)} are zero or "
                "negative. Choose the automatic or the normal-score transform."
            )
        return [Log(np.zeros(0))]
    if kind == "normal score":
        return [_normal_score(values)]
    centre = np.median(values)
    found = [Transform(np.array([centre]))]
    if kind == "automatic":
        # Bounds set from the data, not from zero, make the choice the same in any unit.
        gaps = np.mean(np.abs(values - centre)) * 2.0 ** np.arange(3, -3, -1)
        for near, far in permutations((values.min(), values.max())):
            # A pile of equal values at one end, such as zeros, would win a logarithm the contest.
            if np.mean(values == near) < 0.2:
                bounds = near + np.sign(near - far) * gaps
                found += [ShiftedLog(np.array([bound, centre, far])) for bound in bounds]
    return found


def _normal_score(values: np.ndarray) -> NormalScore:
    levels, counts = np.unique(values, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(values))
    if len(levels) > 200:
        rows = np.searchsorted(scores, np.linspace(scores[0], scores[-1], 200))
        levels, scores = levels[np.unique(rows)], scores[np.unique(rows)]
    # The tails go on as they ran over the last unit of score, so that new records are possible.
    inner = np.interp([scores[0] + 1, scores[-1] - 1], scores, levels)
    low, high = levels[0] - 4 * (inner[0] - levels[0]), levels[-1] + 4 * (levels[-1] - inner[1])
    if levels[0] >= 0:
        low = max(low, 0.0)
    table = [[low, *levels, high], [scores[0] - 4, *scores, scores[-1] + 4]]
    return NormalScore(np.array(table))
