"""A run's hidden working folder, which a later run removes if this one is killed."""

from __future__ import annotations

import itertools
import platform
import re
import secrets
import shutil
import sqlite3
import time
import zlib
from contextlib import suppress
from pathlib import Path

# Locks do not reach through shared and synchronised folders, so a name says whose it is.
_COMPUTER = f"{zlib.crc32(platform.node().encode()):08x}"
_NAME = re.compile(r"\.landlore-[0-9a-f]{8}(-[0-9a-f]{8})?")
_ABANDONED_SECONDS = 7 * 86_400  # No run goes this long without writing anything.


class Scratch:
    """A hidden folder in `parent`. It is locked until `remove`, or until its process ends."""

    def __init__(self, parent: Path) -> None:
        for folder in parent.glob(".landlore-*"):
            with suppress(OSError):
                if _NAME.fullmatch(folder.name) and _is_dead(folder):
                    shutil.rmtree(folder)
        # On Windows, tempfile hangs in an unwritable folder, and keeps others from its files.
        self._root = parent / f".landlore-{secrets.token_hex(4)}-{_COMPUTER}"
        self._root.mkdir()
        self._numbers = itertools.count()
        self._lock = _take_lock(self._root)

    def folder(self) -> Path:
        """Return a new, empty folder in it."""
        folder = self._root / str(next(self._numbers))
        folder.mkdir()
        return folder

    def remove(self) -> None:
        if self._lock:
            self._lock.close()
        shutil.rmtree(self._root, ignore_errors=True)


def _is_dead(root: Path) -> bool:
    # A run makes its first folder only once it has the lock.
    if root.name.endswith(_COMPUTER) and (root / "0").exists() and (lock := _take_lock(root)):
        lock.close()
        return True
    written = max(path.stat().st_mtime for path in (root, *root.rglob("*")))
    return time.time() - written > _ABANDONED_SECONDS


def _take_lock(root: Path) -> sqlite3.Connection | None:
    """SQLite's lock is the one that works on every system, and also between threads."""
    lock = None
    try:
        lock = sqlite3.connect(root / "lock", timeout=0, check_same_thread=False)
        lock.executescript("PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error:
        if lock:
            lock.close()
        return None
    return lock
