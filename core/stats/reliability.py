"""Whether stated probabilities come true."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Reliability(NamedTuple):
    """For each of the `bands` (k,) that is not empty: the weight of its `cases`, their mean
    `stated` probability, and the share of them that was `observed` to come true."""

    bands: np.ndarray
    cases: np.ndarray
    stated: np.ndarray
    observed: np.ndarray


def reliability(
    probability: np.ndarray,
    happened: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    bands: int = 5,
    equal_cases: bool = False,
) -> Reliability:
    """Compare `probability` (n,) with what `happened` (n,), which is true, false or a share.

    The `bands` are equally wide, or with `equal_cases` hold about equal `weights` (n,).
    """
    counts = np.ones(len(probability)) if weights is None else weights
    position = probability
    if equal_cases:
        order = np.argsort(probability, kind="stable")
        position = np.empty(len(order))
        position[order] = (counts[order].cumsum() - counts[order] / 2) / counts.sum()
    band = np.minimum(position * bands, bands - 1).astype(int)
    cases = np.bincount(band, weights)
    used = np.flatnonzero(cases)
    stated, seen = (np.bincount(band, counts * column)[used] for column in (probability, happened))
    return Reliability(used, cases[used], stated / cases[used], seen / cases[used])


def class_reliability(
    probability: np.ndarray, truth: np.ndarray, weights: np.ndarray | None = None, *, bands: int = 5
) -> Reliability:
    """Pool the `probability` (n, classes) of all classes, against each row's class in `truth`."""
    classes = probability.shape[1]
    happened = np.arange(classes) == truth[:, None]
    weights = None if weights is None else np.repeat(weights, classes)
    return reliability(probability.ravel(), happened.ravel(), weights, bands=bands)
