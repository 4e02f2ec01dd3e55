"""Arrays that wait in memory while they are few, and in temporary files beyond that."""

from __future__ import annotations

import shutil
import tempfile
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
        if key not in self._places:
            self._bytes += array.nbytes
            self._places[key] = array if self._bytes <= MEMORY_BYTES else self._new_file()
        if isinstance(place := self._places[key], Path):
            np.save(place, array)
        else:
            self._places[key] = array

    def _new_file(self) -> Path:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="landlore-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        return self._folder / f"{len(self._places)}.npy"
