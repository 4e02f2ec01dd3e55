"""Picking the covariates that help to predict held-out points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...progress import Progress
from ...runtime.blas import matmul
from ..fitting.trial import PointTrial

MAX_COVARIATES = 12
_STANDARD_ERRORS = 0.5  # A covariate must gain so much. One let in by luck costs little.


def select(
    features: Sequence[np.ndarray],
    residuals: np.ndarray,
    fitting: np.ndarray,
    trial: PointTrial,
    ridge: float,
    progress: Progress,
) -> list[int]:
    """Return the numbers of the useful covariates, adding the best of the rest while it helps.

    Each has its `features` (f, n) at the trial's points. `residuals` (classes, n) are the classes'
    indicators less their prior, and the rows `fitting` are learnt from. Least squares stands in
    for the logistic model, since one table of products then serves every subset.
    """
    table = np.vstack([np.ones((1, len(trial.codes))), *features])
    edges = np.cumsum([1, *map(len, features)])
    ridge /= max(residuals.var(), 1e-3)  # The logistic model's, on the scale of probabilities.
    folds = []
    for hidden, part in zip(trial.hidden, trial.parts):
        kept, tested = np.setdiff1d(fitting, hidden), trial.rows[part]
        learnt = table[:, kept]
        products = matmul(learnt, learnt.T) + ridge * np.eye(len(learnt))
        folds.append((products, matmul(learnt, residuals[:, kept].T), table[:, tested], tested))

    def errors(chosen: list[int]) -> np.ndarray:
        progress.check()
        rows = np.concatenate([[0], *(np.arange(edges[i], edges[i + 1]) for i in chosen)])
        misses = [
            np.linalg.solve(products[np.ix_(rows, rows)], sums[rows]).T @ tests[rows]
            - residuals[:, tested]
            for products, sums, tests, tested in folds
        ]
        return (np.hstack(misses) ** 2).sum(axis=0)

    chosen: list[int] = []
    while len(chosen) < MAX_COVARIATES:
        before, helpful = errors(chosen), {}
        for number in sorted(set(range(len(features))) - set(chosen)):
            gains = (before - errors([*chosen, number])) * trial.weights
            if gains.sum() > _STANDARD_ERRORS * np.sqrt(gains.var() * len(gains)):
                helpful[number] = gains.sum()
        if not helpful:
            break
        chosen.append(max(helpful, key=helpful.__getitem__))
    return chosen
