"""The risk and its p-value at any place.

Cases and controls share one kernel for each place (Davies, Jones and Hazelton 2016), so the risk
is a weighted share of cases. The weights do not depend on who is a case, which gives that share a
known variance if the labels are dealt at random.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from ...progress import QUIET, Progress
from ..sums.atpoints import density_at
from ..sums.kernels import Kernels, Mirrors
from .pooled import Pooled

_FADED = 0.01  # Of the lowest kernel's height: where kernels are fainter, their points fade out.


class Risk(NamedTuple):
    """The natural logarithm (m,) of the density of cases over that of controls, and the two-sided
    `p_value` (m,) of so large a difference if the risk were the same everywhere."""

    log_risk: np.ndarray
    p_value: np.ndarray


@dataclass(frozen=True)
class RiskField:
    """Kernels that sum the `cases`, the `controls`, and the `squares` of everyone's weights.

    `rate`, `total` and `prior` are as in `Pooled`. Weights below `faded` count for little.
    """

    cases: Kernels
    controls: Kernels
    squares: Kernels
    rate: float
    total: float
    prior: float
    faded: float

    @classmethod
    def of(cls, pooled: Pooled, units: Kernels, mirrors: Mirrors | None) -> RiskField:
        """Return the field of a kernel of unit mass at each place, with its mirror image."""
        kernels, source = units, np.arange(len(units))
        squares, square_source = _product(units, units), source
        if mirrors:
            images, mirrored = mirrors.kernels, units[mirrors.source]
            kernels, source = units.joined(images), np.append(source, mirrors.source)
            squares = squares.joined(_product(images, images))
            squares = squares.joined(_product(mirrored, images).scaled(2))
            square_source = np.append(source, mirrors.source)
        return cls(
            _weighted(kernels, pooled.cases[source]),
            _weighted(kernels, pooled.controls[source]),
            _weighted(squares, pooled.counts[square_source]),
            pooled.rate,
            pooled.total,
            pooled.prior,
            _FADED * float(units.heights.min()),
        )

    def at(self, points: np.ndarray, progress: Progress = QUIET) -> Risk:
        """Return the risk at `points` (m, d). Far from all places it is 0, with a p-value of 1."""
        counts = self.counts(self.sums(points, progress))
        cases, controls = counts / [[self.rate], [1 - self.rate]] + self.prior
        return Risk(np.log(cases / controls), self.p_values(counts))

    def sums(self, points: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the sums (3, m) of cases, controls and squares at `points` (m, d)."""
        kinds = self.cases, self.controls, self.squares
        return np.array([density_at(kernels, points, progress) for kernels in kinds])

    def counts(self, sums: np.ndarray) -> np.ndarray:
        """Return how many cases and controls (2, m), all of one weight, would vary as much."""
        weight = sums[2] / np.maximum(sums[0] + sums[1], 1e-6 * self.faded) + self.faded
        return sums[:2] / weight

    def p_values(self, counts: np.ndarray) -> np.ndarray:
        """Return the two-sided binomial mid-p-values (m,) of cases and controls (2, m)."""
        # They are drawn from the total without replacement, and so vary as little as more would.
        cases, controls = counts / np.maximum(1 - counts.sum(axis=0) / self.total, 1 / self.total)
        higher = cases * (1 - self.rate) > controls * self.rate
        more, fewer = np.where(higher, [cases, controls], [controls, cases])
        rate = np.where(higher, self.rate, 1 - self.rate)
        # The smooth tail is too small where all are of one kind; none is less likely than that.
        tail = np.maximum(betainc(more + 0.5, fewer + 0.5, rate), rate ** (more + fewer) / 2)
        return np.minimum(2 * tail, 1.0)


def _weighted(kernels: Kernels, counts: np.ndarray) -> Kernels:
    """Return each kernel times its count, without those of none."""
    return kernels.scaled(counts)[np.flatnonzero(counts)]


def _product(first: Kernels, second: Kernels) -> Kernels:
    """Return the products of pairs of kernels of equal width, which are kernels too."""
    variance = first.deviation[0] ** 2
    overlap = np.exp(-np.square(first.centre - second.centre).sum(axis=0) / (4 * variance))
    mass = first.mass * second.mass * overlap / (4 * math.pi * variance)
    return Kernels((first.centre + second.centre) / 2, first.deviation / math.sqrt(2), mass)
