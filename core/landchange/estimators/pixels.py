"""The calibration pixels of one initial class, and the ways to sample and split them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...stats.folds import balanced_folds


@dataclass(frozen=True)
class Pixels:
    """The checked arguments of `ChangeEstimator.fit`, which describes them."""

    variables: np.ndarray
    outcome: np.ndarray
    weights: np.ndarray
    blocks: np.ndarray | None
    categorical: np.ndarray
    bounds: np.ndarray
    transitions: int

    def __len__(self) -> int:
        return len(self.outcome)

    def totals(self) -> np.ndarray:
        """Return how many map pixels have each outcome, (transitions + 1,)."""
        return np.bincount(self.outcome, self.weights, self.transitions + 1)

    def take(self, rows: np.ndarray, chance: np.ndarray | float = 1.0) -> Pixels:
        """Return some rows, which stand for more pixels if they were drawn with `chance`."""
        return replace(
            self,
            variables=self.variables[rows],
            outcome=self.outcome[rows],
            weights=self.weights[rows] / chance,
            blocks=None if self.blocks is None else self.blocks[rows],
        )

    def thinned(self, commonest: int, others: int, generator: np.random.Generator) -> Pixels:
        """Keep about so many rows of the commonest outcome, and of each of the others."""
        counts = np.maximum(np.bincount(self.outcome), 1)
        limits = np.where(np.arange(len(counts)) == counts.argmax(), commonest, others)
        if (counts <= limits).all():
            return self
        chance = np.minimum(limits / counts, 1.0)[self.outcome]
        rows = np.flatnonzero(generator.random(len(self)) < chance)
        return self.take(rows, chance[rows])

    def folds(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Return each row's fold. Blocks stay whole, and the folds share the change evenly."""
        changed = self.outcome != self.totals().argmax()
        block = np.arange(len(self))
        if self.blocks is not None and len(np.unique(self.blocks[changed])) >= count:
            block = np.unique(self.blocks, return_inverse=True)[1]
        return balanced_folds(block, changed, count, generator)


def checked_variables(variables: ArrayLike, dimensions: int | None = None) -> np.ndarray:
    """Return the variables as a finite (pixels, variables) array of floats."""
    values = np.asarray(variables)
    if values.dtype != np.float32:
        values = values.astype(np.float64, copy=False)
    if values.ndim != 2 or values.shape[1] == 0:
        raise InputError(f"Variables must be a table of pixels by variables, not {values.shape}.")
    if dimensions is not None and values.shape[1] != dimensions:
        raise InputError(f"The model needs {dimensions} variables, but got {values.shape[1]}.")
    if not np.isfinite(values).all():
        raise InputError("The variables hold NaN or infinity. Leave those pixels out.")
    return values


def checked_weights(weights: ArrayLike | None, count: int) -> np.ndarray:
    """Return a positive weight for each of `count` rows."""
    if weights is None:
        return np.ones(count)
    values = _shaped("weights", weights, np.float64, (count,))
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("Every weight must be a positive number.")
    return values


def checked_pixels(
    variables: ArrayLike,
    outcome: ArrayLike,
    weights: ArrayLike | None,
    blocks: ArrayLike | None,
    categorical: ArrayLike | None,
    bounds: ArrayLike | None,
    transitions: int | None,
) -> Pixels:
    """Check the arguments of `ChangeEstimator.fit` and fill in those left out."""
    values = checked_variables(variables)
    count, dimensions = values.shape
    if count == 0:
        raise InputError("There are no pixels to calibrate on.")
    codes = _shaped("outcome", outcome, np.intp, (count,))
    last = int(codes.max()) if transitions is None else transitions
    if np.asarray(outcome).dtype.kind not in "biu" or codes.min() < 0 or codes.max() > last:
        raise InputError("An outcome must be an integer: 0 for no change, else its transition.")
    if categorical is None:
        categorical = [False] * dimensions
    if bounds is None:
        bounds = [(-np.inf, np.inf)] * dimensions
    limits = _shaped("bounds", bounds, np.float64, (dimensions, 2))
    if not (limits[:, 0] < limits[:, 1]).all():
        raise InputError("Each variable's lower bound must lie below its upper bound.")
    return Pixels(
        values,
        codes,
        checked_weights(weights, count),
        None if blocks is None else _shaped("blocks", blocks, np.int64, (count,)),
        _shaped("categorical", categorical, np.bool_, (dimensions,)),
        limits,
        last,
    )


def _shaped(name: str, values: ArrayLike, dtype: type, shape: tuple[int, ...]) -> np.ndarray:
    array: np.ndarray = np.asarray(values, dtype)
    if array.shape != shape:
        raise InputError(f"Expected {name} of shape {shape}, but got {array.shape}.")
    return array


def common_levels(codes: np.ndarray, weights: np.ndarray, limit: int) -> np.ndarray:
    """Return the `limit` commonest codes of a categorical variable, in ascending order."""
    levels, index = np.unique(codes, return_inverse=True)
    commonest = np.argsort(-np.bincount(index, weights), kind="stable")[:limit]
    return levels[np.sort(commonest)].astype(np.float64)


def level_index(levels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return where each code stands in the ascending `levels`; `len(levels)` if nowhere."""
    index = np.minimum(np.searchsorted(levels, codes), len(levels) - 1)
    return np.where(levels[index] == codes, index, len(levels))
