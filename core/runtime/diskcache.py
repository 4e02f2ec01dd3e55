"""Arrays that wait in memory while they are few, and in temporary files beyond that."""

from __future__ import annotations

import shutil
import tempfile
import uuid
import weakref
from collections.abc import Hashable
from pathlib import Path

import numpy as np

MEMORY_BYTES = 1 << 28


class DiskCache:
    """A dictionary of arrays. One thread stores them; any may read them."""

    def __init__(self) -> None:
        self._places: dict[Hashable, np.ndarray | Path] = {}
        self._bytes = 0
        self._folder: Path | None = None

    @property
    def in_memory(self) -> bool:
        return self._folder is None

    def __getitem__(self, key: Hashable) -> np.ndarray:
        place = self._places[key]
        return np.load(place) if isinstance(place, Path) else place

    def __setitem__(self, key: Hashable, array: np.ndarray) -> None:
        self._bytes += array.nbytes * (key not in self._places)
        arrays = {key: array}
        if self._bytes <= MEMORY_BYTES:
            self._places |= arrays
            return
        if self._folder is None:  # All of a large cache goes to disk, as a job may have several.
            self._folder = Path(tempfile.mkdtemp(prefix="landlore-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
            held = {k: own for k, own in self._places.items() if not isinstance(own, Path)}
            arrays = held | arrays
        for name, values in arrays.items():
            if not isinstance(path := self._places.get(name), Path):
                path = self._folder / f"{uuid.uuid4().hex}.npy"
            np.save(path, values)
            self._places[name] = path
