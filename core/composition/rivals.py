"""The simple rules that a user could apply instead of the model."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .shares import DETECTION_LIMIT, aitchison_distance, close

RIVALS = ("inverse distance weighting", "the average composition")

_NEIGHBOURS = 12


def rival_distances(
    xy: np.ndarray, steps: np.ndarray, shares: np.ndarray, known: np.ndarray, tested: np.ndarray
) -> np.ndarray:
    """Return by how much each of the RIVALS misses (2, tested), given the rows that are `known`.

    Both average the logarithms of `shares` (n, shares) at the nearest of the `steps` (n,) that has
    known rows. Rows are given by index or by mask.
    """
    logs = np.log(np.maximum(shares, DETECTION_LIMIT))
    known_xy, known_steps, known_logs = xy[known], steps[known], logs[known]
    times = np.unique(known_steps)
    nearest = times[abs(steps[tested, None] - times).argmin(axis=1)]
    guesses = np.empty((len(RIVALS), len(nearest), shares.shape[1]))
    for time in np.unique(nearest):
        here, then = nearest == time, known_steps == time
        ranks = range(1, min(_NEIGHBOURS, np.count_nonzero(then)) + 1)
        distances, rows = cKDTree(known_xy[then]).query(xy[tested][here], ranks)
        distances = np.maximum(distances, 1e-100)
        weights = (distances[:, :1] / distances) ** 2
        guesses[0, here] = np.einsum("nk,nks->ns", close(weights.T).T, known_logs[then][rows])
        guesses[1, here] = known_logs[then].mean(axis=0)
    observed = shares[tested].T
    return np.array([aitchison_distance(observed, close(np.exp(guess.T))) for guess in guesses])
