"""Dealing rows to the folds of a cross-validation. Each function returns every row's fold."""

from __future__ import annotations

import numpy as np

from .picking import shuffled


def folds_in_turn(groups: np.ndarray, count: int) -> np.ndarray:
    """Deal the rows' `groups` (n,) to `count` folds in turn, in the order of their first rows."""
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    return (np.argsort(np.argsort(first)) % count)[group]


def random_folds(rows: int, count: int) -> np.ndarray:
    """Deal so many `rows` to `count` folds in turn, in the order of `shuffled`."""
    return np.argsort(shuffled(rows)) % count


def balanced_folds(
    groups: np.ndarray, amounts: np.ndarray, count: int, generator: np.random.Generator
) -> np.ndarray:
    """Deal `groups` (n,), numbered from 0, at random to folds that share `amounts` (n,) evenly."""
    totals = np.bincount(groups, amounts)
    order = generator.permutation(len(totals))
    ranked = order[np.argsort(-totals[order], kind="stable")]
    deals = generator.random((-(-len(totals) // count), count)).argsort(axis=1)
    fold = np.empty(len(totals), np.intp)
    fold[ranked] = deals.ravel()[: len(totals)]
    return fold[groups]
