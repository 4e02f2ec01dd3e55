"""Correcting the error bars by held-out points.

The likelihood makes them right next to the points. Farther out they rest on the variogram's far
end, of which it knows little. So the errors of points hidden in holes are compared with their
variances, apart for those that kriging explains well and those that it does not.
"""

from __future__ import annotations

import numpy as np

from ...stats.scores import effective_count
from ..prediction import Prediction
from .censoring import truncated_mean

_CLASSES = 3
_MAX_Z = 3.0  # Standard errors. Intervals are for the bulk of the errors, not for the wildest.
_HALF_TRUST = 60.0  # Tests in a class. Those in one hole err together, so it takes many.
_FACTORS = (1.0, 9.0)  # The model has seen the hidden points, so they cannot speak for narrowing.


def correction_table(
    held: Prediction, scores: np.ndarray, sides: np.ndarray, weights: np.ndarray, near: float
) -> np.ndarray:
    """Return factors for the variance by the share of it that is unexplained, (2, r).

    `held` predicts tests that have these `scores`, `sides` of censoring and `weights`, all (m,).
    Up to the share `near`, that among the points themselves, the factor is 1.
    """
    z = (scores - held.score) / np.sqrt(held.score_variance)
    squares = z**2
    depth = -(sides * z)[sides != 0]
    squares[sides != 0] = 1 - depth * truncated_mean(depth)
    squares = np.minimum(squares, _MAX_Z**2)
    shares = held.errors.unexplained
    order = np.argsort(shares, kind="stable")
    below = weights[order].cumsum() - weights[order] / 2
    classes = (below * _CLASSES / weights.sum()).astype(int)
    table = [(near, 1.0)]
    for rows in (order[classes == number] for number in np.unique(classes)):
        share, ratio = np.average([shares[rows], squares[rows]], axis=1, weights=weights[rows])
        count = effective_count(weights[rows])
        if share > table[-1][0]:
            table.append((share, np.clip(ratio ** (count / (count + _HALF_TRUST)), *_FACTORS)))
    return np.array(table).T
