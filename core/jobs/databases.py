"""Changing an SQLite file, such as a GeoPackage, that other programs may have open.

Such a file must not be replaced: whoever has it open would go on with the old one, and their
journal would corrupt the new one. So a copy is changed, and SQLite's own backup puts that back in
a single transaction.
"""

from __future__ import annotations

import os
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ..errors import InputError

_WAIT_SECONDS = 5.0  # For another program's query or transaction to end.
_BUSY = (5, 6)  # SQLITE_BUSY and SQLITE_LOCKED.


def journals(path: Path) -> list[Path]:
    """Return the files in which SQLite may keep a part of a database."""
    return [path.with_name(path.name + ending) for ending in ("-wal", "-shm", "-journal")]


def table_name(name: str) -> str:
    """Return a layer's name as a GeoPackage allows it: with no sign or reserved word in front."""
    if re.match(r"\W", name):
        name = " ".join(re.findall(r"\w+", name)) or "layer"
    return f"_{name}" if re.match(r"gpkg|sqlite_", name, re.IGNORECASE) else name


def is_database(path: Path) -> bool:
    """Return whether a file is SQLite's. Opening it in any other way would drop its locks."""
    if not path.is_file() or not path.stat().st_size:
        return False
    try:
        with closing(sqlite3.connect(path, timeout=0)) as connection:
            connection.execute("PRAGMA schema_version")
    except sqlite3.DatabaseError as error:
        return "not a database" not in str(error)
    return True


def check_writable(path: Path) -> None:
    """Refuse a database that is read-only, or in which another program is writing."""
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Choose another name for the output.")
    with _explained(path), closing(_connect(path)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        connection.rollback()


def raster_tables(path: Path) -> list[str]:
    """Return the names of the rasters in a GeoPackage."""
    with _explained(path), closing(_connect(path)) as connection:
        if not connection.execute("PRAGMA table_info(gpkg_tile_matrix_set)").fetchall():
            return []
        rows = connection.execute("SELECT table_name FROM gpkg_tile_matrix_set")
        return [name for (name,) in rows]


class Update:
    """Gives a `copy` of a database to change, and keeps one at `earlier` to go back to."""

    def __init__(self, database: Path, copy: Path, earlier: Path) -> None:
        self.copy, self._database, self._earlier = copy, database, earlier

    def __enter__(self) -> Update:
        with _explained(self._database):
            self._live = _connect(self._database)
            try:
                self._version = self._data_version()
                with closing(_connect(self._earlier)) as earlier:
                    _back_up(self._live, earlier)
                shutil.copyfile(self._earlier, self.copy)
            except BaseException:
                self._live.close()
                raise
        return self

    def __exit__(self, *_: object) -> None:
        self._live.close()

    def apply(self) -> None:
        with _explained(self._database):
            if self._data_version() != self._version:
                raise InputError(f"{self._database} was changed by another program meanwhile.")
        self._restore(self.copy)

    def undo(self) -> None:
        self._restore(self._earlier)

    def _restore(self, path: Path) -> None:
        with _explained(self._database), closing(_connect(path)) as source:
            _back_up(source, self._live)

    def _data_version(self) -> int:
        return self._live.execute("PRAGMA data_version").fetchone()[0]


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=_WAIT_SECONDS)


def _back_up(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    def stop_if_busy(status: int, *_: int) -> None:
        if status in _BUSY:  # Python would try again for ever.
            raise sqlite3.OperationalError("database is locked")

    source.backup(target, progress=stop_if_busy)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        cure = "Is the disk full, or the file damaged?"
        if "locked" in str(error):
            cure = "It is being edited. Save or discard the edits, or choose another file."
        raise InputError(f"{path} could not be written ({error}). {cure}") from error
