"""What every estimator of transition probabilities offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...progress import QUIET, Progress
from ...runtime.parallel import chunks, parallel_map
from .pixels import Pixels, checked_pixels, checked_variables

State = dict[str, Any]
Self = TypeVar("Self", bound="ChangeEstimator")

CHUNK = 1 << 15  # Rows predicted at once: few enough to stay in the processor's cache.


class ChangeEstimator(ABC):
    """Estimates how likely a pixel of one initial class is to make each transition."""

    title: ClassVar[str]

    def __init__(self, seed: int = 0) -> None:
        self.seed = seed
        self.categorical = np.zeros(0, bool)
        self.transitions = 0

    def fit(
        self: Self,
        variables: ArrayLike,
        outcome: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
        categorical: ArrayLike | None = None,
        bounds: ArrayLike | None = None,
        transitions: int | None = None,
        progress: Progress = QUIET,
    ) -> Self:
        """Calibrate on the pixels of the initial class, and return this estimator.

        Parameters
        ----------
        variables
            (n, d) explanatory variables, all finite, in any units.
        outcome
            (n,) 0 where the pixel kept its class, else its transition, 1..k.
        weights
            (n,) how many map pixels each row stands for.
        blocks
            (n,) each row's spatial block, which cross-validation keeps whole.
        categorical
            (d,) true for the variables that hold integer codes.
        bounds
            (d, 2) each variable's natural limits, infinite where it has none. Only the published
            method reads them.
        transitions
            k, where the last transition may be missing from `outcome`.
        progress
            Receives progress, and can cancel.
        """
        pixels = checked_pixels(
            variables, outcome, weights, blocks, categorical, bounds, transitions
        )
        self.categorical = pixels.categorical
        self.transitions = pixels.transitions
        self._fit(pixels, progress)
        progress.update(1.0)
        return self

    @abstractmethod
    def predict(self, variables: ArrayLike, progress: Progress = QUIET) -> np.ndarray:
        """Turn (n, d) variables into (n, k) probabilities of the transitions, as float32.

        They are P(v|u,z) before the Bayes adjustment: for the calibration's period and amount.
        A row's result does not depend on which other rows are passed with it.
        """

    def for_population(self: Self, variables: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Return the estimator to use on a start map whose pixels of the class are these."""
        return self

    def state(self) -> State:
        """Return what was learnt, as nested JSON values and plain arrays."""
        common = {"seed": int(self.seed), "transitions": self.transitions}
        return {**common, "categorical": self.categorical, **self._state()}

    @classmethod
    def from_state(cls: type[Self], state: State) -> Self:
        """Return the estimator that `state` describes, or raise InputError if it is damaged."""
        try:
            estimator = cls(int(state["seed"]))
            estimator.categorical = stored(state["categorical"], bool, None)
            estimator.transitions = int(state["transitions"])
            require(estimator.transitions >= 0 and len(estimator.categorical) > 0, "its size")
            estimator._restore(state)
        except (LookupError, TypeError, ValueError, OverflowError) as error:
            message = f"The saved estimator is damaged ({error}). Calibrate the model again."
            raise InputError(message) from error
        return estimator

    @abstractmethod
    def settings(self, names: Sequence[str], outcomes: Sequence[str] = ()) -> list[tuple[str, str]]:
        """Return what was chosen, in plain words, given the variables' and transitions' names."""

    @abstractmethod
    def _fit(self, pixels: Pixels, progress: Progress) -> None: ...

    @abstractmethod
    def _state(self) -> State: ...

    @abstractmethod
    def _restore(self, state: State) -> None: ...

    def _outcome_name(self, outcome: int, outcomes: Sequence[str]) -> str:
        if outcome == 0:
            return "staying"
        return outcomes[outcome - 1] if outcomes else f"transition {outcome}"

    def _checked(self, variables: ArrayLike) -> np.ndarray:
        if len(self.categorical) == 0:
            raise InputError("The estimator is not calibrated yet. Call fit first.")
        return checked_variables(variables, len(self.categorical))


class ColumnEstimator(ChangeEstimator):
    """An estimator that predicts small chunks of rows, on all cores."""

    def predict(self, variables: ArrayLike, progress: Progress = QUIET) -> np.ndarray:
        values = self._checked(variables)
        result = np.empty((len(values), self.transitions), np.float32)

        def fill(rows: slice) -> None:
            result[rows] = self._predict(np.array(values[rows].T, np.float64, order="C")).T

        list(parallel_map(fill, chunks(len(values), CHUNK), progress))
        return result

    @abstractmethod
    def _predict(self, columns: np.ndarray) -> np.ndarray:
        """Turn (d, n) variables into (k, n) probabilities."""


def require(condition: Any, what: str) -> None:
    """Refuse a saved state in which `what` is not as it must be."""
    if not condition:
        raise ValueError(f"check of {what} failed")


def stored(values: Any, dtype: type, *shape: int | None) -> np.ndarray:
    """Return a finite array from a saved state. None in `shape` allows any length."""
    array = np.asarray(values)
    fits = array.ndim == len(shape) and all(n in (None, m) for n, m in zip(shape, array.shape))
    require(fits and np.isfinite(array).all(), "an array's shape and values")
    return np.array(array, dtype, order="C")


def ascending(values: Any) -> np.ndarray:
    """Return a saved list of one or more strictly ascending numbers."""
    array = stored(values, np.float64, None)
    require(len(array) > 0 and (np.diff(array) > 0).all(), "a list's order")
    return array


def affine(matrix: np.ndarray, offset: np.ndarray | None, columns: np.ndarray) -> np.ndarray:
    """Return `matrix @ columns + offset`. Unlike BLAS, it rounds every column alike."""
    result = matrix[:, :1] * columns[0]
    if offset is not None:
        result += offset[:, None]
    for coefficients, column in zip(matrix.T[1:], columns[1:]):
        result += coefficients[:, None] * column
    return result
