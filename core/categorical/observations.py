"""Checks on classified points, and their classes as indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..progress import Progress
from ..stats.merging import distinct_places

MIN_POINTS = 5


def encode(labels: ArrayLike, classes: Sequence[Any] | None) -> tuple[tuple[Any, ...], np.ndarray]:
    """Return the classes, by default those present in order, and each label's index in them."""
    present, codes = np.unique(np.asarray(labels), return_inverse=True)
    found = present.tolist()
    if classes is None:
        found.sort(key=lambda label: label.casefold() if isinstance(label, str) else label)
        classes = found
    unknown = [str(label) for label in found if label not in classes]
    if unknown:
        raise InputError(
            f"The bivariate probabilities lack the class {', '.join(unknown)} of the points. "
            f"They have {', '.join(map(str, classes))}: add the class, or rename it."
        )
    position = np.array([classes.index(label) for label in present.tolist()], dtype=np.intp)
    return tuple(classes), position[codes]


def one_per_place(points: np.ndarray, codes: np.ndarray, progress: Progress) -> np.ndarray:
    """Return the numbers of one point per place: the first with that place's commonest class."""
    if len(points) != len(codes):
        raise InputError(f"There are {len(points)} points but {len(codes)} classes.")
    places = distinct_places(points, tolerance=0)
    if len(places.first) == len(points):
        return np.arange(len(points))
    kept = places.commonest(codes)
    progress.note(f"{len(points) - len(kept):,} points coincide with another and were merged.")
    outvoted = np.count_nonzero(codes != codes[kept][places.of_row])
    if outvoted:
        progress.warn(
            f"{outvoted:,} points have another class than a point at the same place. "
            "The commonest class there was kept, or the first of equally common ones."
        )
    return np.sort(kept)


def check_enough(count: int) -> None:
    """Refuse to estimate bivariate probabilities from too few places."""
    if count < MIN_POINTS:
        raise InputError(
            f"Estimating bivariate probabilities needs at least {MIN_POINTS} points at different "
            f"places, and there are {count}. Add points, or give a table of the probabilities."
        )


def log_prior_of(prior: ArrayLike | None, shares: np.ndarray, count: int) -> np.ndarray:
    """Return the (classes, count) logarithms of a `prior` (count, classes), closed to 1.

    Where it is None, NaN or all 0, the `shares` (classes,) stand in.
    """
    if prior is None:
        return np.broadcast_to(np.log(shares).astype(np.float32)[:, None], (len(shares), count))
    prior = np.asarray(prior, dtype=float).T
    if prior.shape != (len(shares), count):
        raise InputError(
            f"The prior must hold {len(shares)} probabilities for each of {count} points."
        )
    if (prior < 0).any():
        raise InputError("The prior holds negative values; it must hold probabilities.")
    total = prior.sum(axis=0)
    known = np.isfinite(total) & (total > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(np.where(known, prior / total, shares[:, None])).astype(np.float32)
