"""Recognising directions, which cannot be kriged as plain numbers."""

from __future__ import annotations

import numpy as np

from ...errors import InputError

_TURNS = (360.0, 2 * np.pi)
_NEIGHBOURS = 3
# Neighbours differ on the circle by less than this share of their squared difference on the line.
# Values at random have a half.
_ALIKE = 0.3
# So many points lie on each side of the seam, and they differ across it by at most so many times
# as much as others do. Hot spots that happen to be near 360 are fewer, or differ more.
_MIN_AT_SEAM, _SEAMLESS = 2, 3.0


def refuse_directions(values: np.ndarray, near: np.ndarray) -> None:
    """Refuse `values` (n,) that are far more like their neighbours', `near` (n, k), on a circle."""
    near = near[:, :_NEIGHBOURS]
    steps = values[:, None] - values[near]
    for turn in _TURNS:
        across = np.abs(steps) > turn / 2
        fits = values.min() >= -turn / 2 and values.max() <= 1.001 * turn + min(values.min(), 0)
        if not (fits and across.any()) or across.all():
            continue
        arcs = np.where(across, turn - np.abs(steps), np.abs(steps))
        at_seam = values[np.union1d(across.nonzero()[0], near[across])]
        high = np.count_nonzero(at_seam > (at_seam.min() + at_seam.max()) / 2)
        if (
            min(high, len(at_seam) - high) >= _MIN_AT_SEAM
            and np.square(arcs).sum() < _ALIKE * np.square(steps).sum()
            and np.median(arcs[across]) < _SEAMLESS * arcs[~across].mean()
        ):
            raise InputError(
                f"The values look like directions: {at_seam.min():g} and {at_seam.max():g} are "
                "alike on the circle, and kriging would pass through the opposite direction "
                "between them. Krige their sine and their cosine, and combine the two maps with "
                "atan2. If they are no directions, set the transform to None."
            )
