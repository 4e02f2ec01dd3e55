"""90% ranges for a district: doubt about how much land changes, and about where."""

from __future__ import annotations

import numpy as np

_PLACE = 1.0


def margins(gains: np.ndarray, losses: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """Return how far (2, districts, ...) a net gain may turn out lower and higher.

    The first district is the whole map, whose margins (2, ...) are those of the `amount`.
    """
    gross = gains + losses
    share = gross / np.where(gross[0] > 0, gross[0], 1)
    return np.hypot(amount[:, None] * share, _PLACE * gross * np.sqrt((1 - share).clip(0)))
