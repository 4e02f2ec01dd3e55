"""Leaving out variables that add nothing to those before them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..progress import QUIET, Progress

CONSTANT, COLLINEAR = "constant", "collinear"

_ROUNDING = 1e-12  # A range below this share of the values is no variation.
_MIN_NOVELTY = 1e-4  # Of a column's spread. Below it, the rest is float32's rounding.
# In standard deviations. A rare class or a heavy tail would span more, and escape the shrinkage.
_MAX_RANGE = 8


def redundancies(table: np.ndarray, *, mixes: bool = True) -> list[str]:
    """Say of each column of `table` (n, c) why it adds nothing: CONSTANT, COLLINEAR, or '' if it
    does add something. Collinear is a linear mix of the useful columns before it or, without
    `mixes`, a multiple of one."""
    verdicts = []
    basis: list[np.ndarray] = []
    for index in range(table.shape[1]):
        column = table[:, index].astype(np.float64)
        if np.ptp(column) <= _ROUNDING * np.abs(column).max():
            verdicts.append(CONSTANT)
            continue
        column -= column.mean()
        column /= np.linalg.norm(column)
        if mixes:
            for direction in basis:
                column -= (column @ direction) * direction
        elif basis:
            likest = max(basis, key=lambda direction: abs(column @ direction))
            if np.linalg.norm(column - (column @ likest) * likest) < _MIN_NOVELTY:
                column[:] = 0
        novelty = np.linalg.norm(column)
        if novelty < _MIN_NOVELTY:
            verdicts.append(COLLINEAR)
        else:
            verdicts.append("")
            basis.append(column / novelty)
    return verdicts


@dataclass(frozen=True)
class Scaling:
    """Which of `count` covariates are `kept`, with the `names`, `centres` and `scales` of those."""

    count: int
    kept: list[int]
    names: list[str]
    centres: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(
        cls,
        covariates: np.ndarray,
        names: Sequence[str] = (),
        progress: Progress = QUIET,
        *,
        limit: int | None = None,
        shrunk: bool = False,
    ) -> Scaling:
        """Keep at most `limit` useful columns of `covariates` (n, c), and warn of the others.

        If their slopes will be `shrunk`, there may be any number, and only a copy is useless.
        """
        count = covariates.shape[1]
        names = list(names) or [f"number {index + 1}" for index in range(count)]
        reasons = {CONSTANT: "it is the same at all points", COLLINEAR: "it repeats the others"}
        kept: list[int] = []
        for index, verdict in enumerate(redundancies(covariates, mixes=not shrunk)):
            if verdict or (not shrunk and limit is not None and len(kept) >= limit):
                reason = reasons.get(verdict, "there are too few points for it")
                progress.warn(f"Dropped the covariate {names[index]}: {reason}.")
            else:
                kept.append(index)
        centres, scales = covariates.mean(axis=0)[kept], covariates.std(axis=0)[kept]
        if shrunk:
            scales = np.maximum(scales, np.ptp(covariates, axis=0)[kept] / _MAX_RANGE)
        return cls(count, kept, [names[index] for index in kept], centres, scales)

    def standardise(self, covariates: np.ndarray) -> np.ndarray:
        """Return the kept columns of `covariates` (m, count), in standard deviations."""
        if covariates.shape[1] != self.count:
            raise InputError(
                f"The fit had {self.count} covariates, but the targets have {covariates.shape[1]}."
            )
        return (covariates[:, self.kept] - self.centres) / self.scales
