"""Random numbers that belong to cells, and so are the same however a map is cut into blocks."""

from __future__ import annotations

import numpy as np


def uniform(cells: np.ndarray, *key: int) -> np.ndarray:
    """Return a number strictly between 0 and 1 for each cell number; other keys give others."""
    bits = cells.astype(np.uint64)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits += np.random.SeedSequence(key).generate_state(1, np.uint64)
    for shift, odd in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(odd)
    return ((bits >> np.uint64(12)).view(np.int64) + 0.5) / 2**52
