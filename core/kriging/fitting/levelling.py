"""The levelling error of a survey: what the readings of one track share, and no other track does.

Neighbours along a track agree, so the likelihood takes their common error for part of the field.
It shows once whole tracks are hidden, and for a new measurement it is part of the nugget.
"""

from __future__ import annotations

import numpy as np

from ...stats.holdout import Holdout
from ..variograms.variogram import squared_distances

_NEAR = 0.1  # This share of the tests, those nearest to another track, stand for the crossings.
_CHANCE = 1.6  # Their squared errors may be so many times the model's by chance.
_MAX_Z = 3.0  # In the tests' usual errors. A spike says nothing of its track.
_FAR = 3.0  # Times the distance between tracks. Beyond it, the field's errors are unrelated.
_NEIGHBOURS_SHARE = 0.5  # A prediction carries about this much of other tracks' levelling error.
_MIN_TRACKS = 5


def levelling_variance(
    holdout: Holdout, places: np.ndarray, track: np.ndarray, errors: np.ndarray, stated: np.ndarray
) -> float:
    """Return the variance between tracks, from the `errors` of the tests at `places` (m, 2), each
    with its `track` and its `stated` variance, all (m,)."""
    bound = _MAX_Z * np.percentile(np.abs(errors), 68)
    errors = np.clip(errors, -bound, bound)
    near = holdout.distance <= np.quantile(holdout.distance, _NEAR)
    found, expected = np.mean(errors[near] ** 2), np.mean(stated[near])
    at_crossings = found - expected if found > _CHANCE * expected else 0.0
    reach, lasting = _FAR * np.median(holdout.distance), []
    for rows in (track == number for number in np.unique(track)):
        if (far := squared_distances(places[rows], places[rows]) > reach**2).any():
            lasting.append(np.outer(errors[rows], errors[rows])[far].mean())
    along_tracks = 0.0
    if len(lasting) >= _MIN_TRACKS:
        along_tracks = np.mean(lasting) - np.std(lasting) / np.sqrt(len(lasting))
    return float(max(at_crossings, along_tracks / (1 + _NEIGHBOURS_SHARE), 0.0))
