"""Values that were computed for a whole map, kept in memory or, if large, on disk."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...runtime.diskcache import DiskCache


class StoredLayer:
    """Strips of rows, from the top down, that any thread can read as one array."""

    def __init__(self, strips: Iterable[np.ndarray]) -> None:
        self._store, self._edges = DiskCache(), [0]
        for strip in strips:
            self._store[self._edges[-1]] = strip
            self._edges.append(self._edges[-1] + len(strip))

    def __getitem__(self, rows: slice) -> np.ndarray:
        first, last, _ = rows.indices(self._edges[-1])
        parts = [
            self._store[top][max(first - top, 0) : last - top]
            for top, bottom in zip(self._edges, self._edges[1:])
            if top < last and bottom > first
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
