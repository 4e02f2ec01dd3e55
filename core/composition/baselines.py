"""The simple rules that a user could apply instead of the model."""

from __future__ import annotations

import numpy as np

from ..stats.neighbours import inverse_distance
from .shares import DETECTION_LIMIT, aitchison_distance, close

BASELINES = ("inverse distance weighting", "the average composition")


def baseline_distances(
    xy: np.ndarray, steps: np.ndarray, shares: np.ndarray, known: np.ndarray, tested: np.ndarray
) -> np.ndarray:
    """Return by how much each of the BASELINES misses (2, tested), given the rows that are `known`.

    Both average the logarithms of `shares` (n, shares) at the nearest of the `steps` (n,) that has
    known rows. Rows are given by index or by mask.
    """
    logs = np.log(np.maximum(shares, DETECTION_LIMIT))
    known_xy, known_steps, known_logs = xy[known], steps[known], logs[known]
    times = np.unique(known_steps)
    nearest = times[abs(steps[tested, None] - times).argmin(axis=1)]
    estimates = np.empty((len(BASELINES), len(nearest), shares.shape[1]))
    for time in np.unique(nearest):
        here, then = nearest == time, known_steps == time
        estimates[0, here] = inverse_distance(known_xy[then], known_logs[then], xy[tested][here])
        estimates[1, here] = known_logs[then].mean(axis=0)
    observed = shares[tested].T
    return np.array([aitchison_distance(observed, close(np.exp(mean.T))) for mean in estimates])
