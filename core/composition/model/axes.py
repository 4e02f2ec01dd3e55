"""The cells and time steps on which the model lives, and where coordinates fall among them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .lattice import PaddedLattice

MAX_STEPS = 2_000
MAX_LATTICE_SIDE = 500


@dataclass(frozen=True)
class Cells:
    """A rectangle of `shape` cells of `size` (x, y), the first of which is centred on `first`."""

    first: np.ndarray
    size: np.ndarray
    shape: tuple[int, ...]
    smoothness: float = 1.0

    @classmethod
    def covering(cls, xy: np.ndarray, size: np.ndarray, centre: np.ndarray) -> Cells:
        """Return the cells that hold all points (n, 2), laid so that `centre` is that of one."""
        low, high = (np.floor((end(xy, axis=0) - centre) / size + 0.5) for end in (np.min, np.max))
        if (high - low).max() >= MAX_LATTICE_SIDE:
            raise InputError(
                f"The points span {(high - low).max() + 1:,.0f} cells, and the limit is "
                f"{MAX_LATTICE_SIDE:,}. Use larger cells."
            )
        return cls(centre + low * size, size, tuple(max(int(n) + 1, 2) for n in high - low))

    @property
    def unit(self) -> float:
        """The side of a square of one cell's area, in which ranges are measured."""
        return math.sqrt(self.size.prod())

    @property
    def lattice(self) -> PaddedLattice:
        spacing = tuple(np.round(self.size / self.unit, 6).tolist())
        return PaddedLattice.padded(self.shape, spacing, self.smoothness + 1)

    def nodes(self, xy: np.ndarray) -> np.ndarray:
        """Return the cell (n, 2) of each point, which may lie in the lattice's margin."""
        nodes, margin = np.floor((xy - self.first) / self.size + 0.5), self.lattice.padding
        if not ((nodes >= -margin) & (nodes < np.add(self.shape, margin))).all():
            raise InputError("A point lies far outside the fitted area. Name it in `cover`.")
        return nodes.astype(int)


@dataclass(frozen=True)
class Steps:
    """`count` times, `step` apart from `first` on."""

    first: float = 0.0
    step: float = 1.0
    count: int = 1
    smoothness: float = 1.5

    @classmethod
    def covering(cls, times: np.ndarray, step: float, one: float) -> Steps:
        """Return the steps that hold all `times`, laid so that `one` is among them."""
        low, high = np.floor((np.array([times.min(), times.max()]) - one) / step + 0.5)
        if not high - low < MAX_STEPS:
            raise InputError(
                f"The times run from {times.min():g} to {times.max():g}, which is "
                f"{high - low + 1:,.0f} steps of {step:g}, and the limit is {MAX_STEPS:,}. "
                "Use a longer time step, and check the times of any targets."
            )
        return cls(float(one + low * step), step, int(high - low) + 1)

    @property
    def times(self) -> np.ndarray:
        return np.round(self.first + self.step * np.arange(self.count), _decimals(self.step))

    @property
    def lattice(self) -> PaddedLattice:
        return PaddedLattice.padded((self.count,), (1.0,), self.smoothness + 0.5)

    def nodes(self, times: np.ndarray) -> np.ndarray:
        """Return the nearest step (n,) to each time."""
        nodes = np.floor((times - self.first) / self.step + 0.5)
        if not ((nodes >= 0) & (nodes < self.count)).all():
            raise InputError("A time lies outside the fitted period. Name it in `cover_times`.")
        return nodes.astype(int)


def choose_steps(times: np.ndarray, sites: int, step: float | None) -> tuple[float, float]:
    """Return the time step, chosen unless it is given, and one time that falls on a step.

    Ages that the sites have in common get steps of their own if that takes few enough. Ages that
    differ from site to site get longer steps, since every site is sampled at every step in use.
    """
    distinct = np.unique(times)
    span = float(distinct[-1] - distinct[0])
    if step is not None and not 0 < step < math.inf:
        raise InputError(f"The time step is {step:g}. It must be above 0, or left empty.")
    if step or not span:
        return step or 1.0, float(distinct[0])
    limit = 250 if len(times) >= sites * len(distinct) / 4 else 30
    for count in range(1, limit + 1):
        positions = (distinct - distinct[0]) * count / span
        if abs(positions - np.rint(positions)).max() < 1e-6:
            return span / count, float(distinct[0])
    return _round_up(span / min(limit, 120)), 0.0


def _round_up(size: float) -> float:
    """Return the next round number."""
    power = math.floor(math.log10(size))
    return min(r for digits in (1, 2, 2.5, 5, 10) if (r := float(f"{digits}e{power}")) >= size)


def _decimals(step: float) -> int:
    return max(6 - math.floor(math.log10(step)), 0)
