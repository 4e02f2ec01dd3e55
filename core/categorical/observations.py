"""Checks on classified points, and their classes as indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..progress import Progress
from .curves.bivariate import check_class_count

MIN_POINTS = 5


def as_points(points: Any) -> np.ndarray:
    """Return finite (n, 2) coordinates."""
    points = np.asarray(points, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"Points must be finite (n, 2) coordinates; these are {points.shape}.")
    return points


def encode(labels: Any, classes: Sequence[Any] | None) -> tuple[tuple[Any, ...], np.ndarray]:
    """Return the classes, by default those present in order, and each label's index in them."""
    present, codes = np.unique(np.asarray(labels), return_inverse=True)
    check_class_count(len(present), "The input")
    found = present.tolist()
    if classes is None:
        found.sort(key=lambda label: class_key(label) if isinstance(label, str) else label)
        classes = found
    unknown = [str(label) for label in found if label not in classes]
    if unknown:
        raise InputError(
            f"The bivariate probabilities lack the class {', '.join(unknown)} of the points. "
            f"They have {', '.join(map(str, classes))}: add the class, or rename it."
        )
    position = np.array([classes.index(label) for label in present.tolist()], dtype=np.intp)
    return tuple(classes), position[codes]


def class_key(label: Any) -> str:
    """Return what two spellings of one class have in common."""
    return " ".join(str(label).split()).casefold()


def distinct_sites(points: np.ndarray, codes: np.ndarray, progress: Progress) -> np.ndarray:
    """Return the numbers of one point per place: the first with that place's commonest class."""
    if len(points) != len(codes):
        raise InputError(f"There are {len(points)} points but {len(codes)} classes.")
    _, place = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    if place.max(initial=-1) + 1 == len(points):
        return np.arange(len(points))
    _, group, votes = np.unique(
        place * (codes.max() + 1) + codes, return_inverse=True, return_counts=True
    )
    order = np.lexsort((-votes[group], place))
    kept = order[np.unique(place[order], return_index=True)[1]]
    progress.note(f"{len(points) - len(kept):,} points coincide with another and were merged.")
    outvoted = np.count_nonzero(codes != codes[kept][place])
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
