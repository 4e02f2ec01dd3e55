"""The axes along which the tuned estimator compares densities: finely binned ranks, or classes."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .base import State, require, stored
from .pixels import level_index

BINS = 128  # Along one axis.
PAIR_BINS = 32  # Along each axis of a pair.


def _cuts() -> np.ndarray:
    """Return the ranks at which bins meet: halfway between even ranks and even normal scores."""
    scores = np.linspace(-3, 3, 601)
    position = (ndtr(scores) + (scores + 3) / 6) / 2
    return np.interp(np.arange(1, BINS) / BINS, position, ndtr(scores))


@dataclass(frozen=True)
class Axis:
    """Turns values into bins. `marks` are the edges between bins, or the classes in bin order."""

    marks: np.ndarray
    categorical: bool = False

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray, categorical: bool = False) -> Axis:
        """Return the axis that spreads these weighted values over its bins."""
        levels, index = np.unique(values, return_inverse=True)
        levels, mass = levels.astype(np.float64), np.bincount(index, weights)
        if categorical:
            return cls(levels[np.argsort(-mass, kind="stable")[: BINS - 1]], True)
        # Tied values sit at their middle rank, and the edges are spaced evenly between values.
        ranks = (np.cumsum(mass) - mass / 2) / mass.sum()
        edges = np.interp(_cuts(), ranks, levels)
        return cls(np.maximum.accumulate(np.where(_cuts() > ranks[-1], np.finfo(float).max, edges)))

    def size(self, paired: bool) -> int:
        """Return the number of bins, alone or in a pair. The last class stands for all others."""
        limit = PAIR_BINS if paired else BINS
        return min(len(self.marks) + 1, limit)

    def bins(self, values: np.ndarray) -> np.ndarray:
        """Return the bin of each value."""
        values = np.ascontiguousarray(values, np.float64)
        if self.categorical:
            order = np.argsort(self.marks)
            found = level_index(self.marks[order], values)
            return np.r_[order, len(order)].astype(np.uint8)[found]
        return np.searchsorted(self.marks, values, "right").astype(np.uint8)

    def paired(self, bins: np.ndarray) -> np.ndarray:
        """Return the coarser bins that are used in a pair."""
        return np.minimum(bins, PAIR_BINS - 1) if self.categorical else bins // (BINS // PAIR_BINS)

    def kernel(self, bandwidth: float, paired: bool) -> np.ndarray:
        """Return how much each bin counts at each other. `bandwidth` is a share of the axis."""
        return _kernel(self.size(paired), self.categorical, bandwidth)

    def state(self) -> State:
        return {"marks": self.marks, "categorical": self.categorical}

    @classmethod
    def from_state(cls, state: State) -> Axis:
        categorical = bool(state["categorical"])
        marks = stored(state["marks"], np.float64, None if categorical else BINS - 1)
        require(0 < len(marks) < BINS, "the classes")
        require(categorical or (marks[1:] >= marks[:-1]).all(), "the order of the bins")
        return cls(marks, categorical)


@functools.lru_cache(1024)
def _kernel(size: int, categorical: bool, bandwidth: float) -> np.ndarray:
    apart = np.arange(size)[:, None] - np.arange(size)
    if categorical:  # Aitchison and Aitken's kernel: every other class counts a little.
        return np.where(apart == 0, 1, min(3 * bandwidth**2, 1)).astype(np.float32)
    weights = np.exp(-0.5 * (apart / (size * bandwidth)) ** 2)
    return np.where(weights > 1e-6, weights, 0).astype(np.float32)
