"""Transition matrices, and how they stretch to another length of time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Optional

import numpy as np

from ...errors import InputError
from ...progress import Progress

MAX_PERIODS = 10_000

_NOTICEABLE = 0.01  # Of a share. Less is lost among the errors of any projection.


@dataclass(frozen=True)
class Matrix:
    """The share of each class (row) that becomes each class (column) in `years`.

    Without `years` it describes one step, however long that is.
    """

    codes: tuple[int, ...]
    shares: np.ndarray
    years: float | None

    @classmethod
    def of_counts(cls, codes: Sequence[int], counts: np.ndarray, years: float) -> Matrix:
        """Return the matrix of cell counts. A class without cells stays as it is."""
        counts = counts + np.diag(counts.sum(axis=1) == 0)
        return cls(tuple(codes), counts / counts.sum(axis=1, keepdims=True), years)

    @classmethod
    def of_flows(
        cls, codes: Sequence[int], flows: np.ndarray, areas: np.ndarray, years: float | None
    ) -> Matrix:
        """Return the matrix that moves `flows` out of classes of these `areas`, at most all."""
        shares = flows / np.where(areas > 0, areas, np.inf)[:, None]
        np.fill_diagonal(shares, 0)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        np.fill_diagonal(shares, np.maximum(1 - shares.sum(axis=1), 0))
        return cls(tuple(codes), shares, years)

    @classmethod
    def unchanging(cls, codes: Sequence[int]) -> Matrix:
        return cls(tuple(codes), np.eye(len(codes)), None)

    def with_codes(self, codes: Sequence[int]) -> Matrix:
        """Return the matrix of an ascending superset of its classes; the others stay."""
        shares, places = np.eye(len(codes)), np.searchsorted(codes, self.codes)
        shares[np.ix_(places, places)] = self.shares
        return Matrix(tuple(codes), shares, self.years)

    def over(self, years: float | None, progress: Progress) -> Matrix:
        """Return the matrix of the same yearly change over another time."""
        if years is None or self.years is None or np.isclose(years, self.years):
            return self
        periods = periods_in(years, self.years)
        progress.note(f"The matrix was rescaled from {self.years:g} to {years:g} years.")
        exact = _power(self.shares, periods, progress)
        valid = np.array([_nearest_shares(row) for row in exact.real])
        if (gap := np.abs(valid - exact).max()) > 1e-6:
            progress.note(f"Its shares for {years:g} years miss the exact ones by up to {gap:.2g}.")
        if gap > _NOTICEABLE:
            progress.warn(
                f"No steady yearly change gives exactly the matrix for {self.years:g} years. The "
                "nearest valid matrix is used for other lengths of time."
            )
        return Matrix(self.codes, valid, years)


# By region code. The matrix under None holds for every region that has none of its own.
Matrices = dict[Optional[int], Matrix]


def period(initial_year: float | None, final_year: float | None) -> float | None:
    """Return the years between two maps, or None if they are not dated."""
    if initial_year is None and final_year is None:
        return None
    if initial_year is None or final_year is None:
        raise InputError("Only one of the two maps has a year. Give both years, or neither.")
    if final_year <= initial_year:
        raise InputError(
            f"The final year ({final_year:g}) must come after the initial year ({initial_year:g})."
        )
    return final_year - initial_year


def periods_in(years: float, period: float) -> float:
    """Return how many periods some years last, or refuse a time that no matrix can describe."""
    if not 0 < years / period <= MAX_PERIODS:
        raise InputError(
            f"A matrix for {period:g} years cannot be stretched to {years:g} years. The time must "
            f"be above 0, and at most {MAX_PERIODS:,} times as long."
        )
    return years / period


def changed(flows: np.ndarray) -> Any:
    """Return all that changes class in each of the `flows` (..., from, to)."""
    return (flows * (1 - np.eye(flows.shape[-1]))).sum(axis=(-2, -1))


def flicker_of(flows: np.ndarray) -> np.ndarray:
    """Return the part of each flow (..., from, to) that the opposite flow offsets."""
    return np.minimum(flows, np.swapaxes(flows, -1, -2)) * (1 - np.eye(flows.shape[-1]))


def _power(shares: np.ndarray, periods: float, progress: Progress) -> np.ndarray:
    if np.isclose(periods, round(periods), atol=0):
        return np.linalg.matrix_power(shares, round(periods))
    from scipy.linalg import fractional_matrix_power

    if np.linalg.matrix_rank(shares) < len(shares):  # Such a matrix may have no root at all.
        progress.warn(
            "No steady yearly rate gives this matrix, as happens when a class vanishes wholly. "
            "Nearly all of that change is placed in the first years. For a slower change, use a "
            "scenario that leaves a little of each class."
        )
        shares = shares + 1e-9 * (np.eye(len(shares)) - shares)
    return np.asarray(fractional_matrix_power(shares, periods))


def _nearest_shares(row: np.ndarray) -> np.ndarray:
    """Return the nearest row that is not negative and sums to 1."""
    descending = np.sort(row)[::-1]
    shift = ((np.cumsum(descending) - 1) / np.arange(1, len(row) + 1)).max()
    kept = np.where(row - shift > 1e-12, row - shift, 0.0)
    return kept / kept.sum()
