"""Outputs are written beside their targets, and take their places together or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import threading
import time
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any, Callable

from ..errors import InputError
from . import databases
from .scratch import Scratch

# A virus scanner, or a map that is still being drawn, lets go of a file within this time.
_PATIENCE_SECONDS = 2.0
# Two runs may add layers to one database.
_committing = threading.Lock()


class Staging:
    """The changes that one run makes. Leaving its `with` block without `commit` discards them."""

    def __init__(self) -> None:
        self._scratch: dict[Path, Scratch] = {}
        self._targets: dict[Path, Path] = {}  # By the hidden folder whose files go there.
        self._stale: list[Path] = []
        self._changes: dict[Path, list[Callable[[Path], None]]] = {}

    def scratch(self, near: Path) -> Path:
        """Return an empty, hidden folder in or above the folder `near`, for working files."""
        existing = next(path for path in (near, *near.absolute().parents) if os.path.exists(path))
        try:
            if existing not in self._scratch:
                self._scratch[existing] = Scratch(existing)
            return self._scratch[existing].folder()
        except OSError as error:
            raise InputError(
                f"Nothing can be written in {near} ({error.strerror}). Choose another folder."
            ) from error

    def folder(self, target: Path) -> Path:
        """Return where to write files that belong in the folder `target`."""
        staged = self.scratch(target)
        self._targets[staged] = target
        return staged

    def redirect(self, staged: Path, target: Path) -> None:
        """Have the files of a `folder` go to another target on the same disk."""
        self._targets[staged] = target

    def remove(self, files: Iterable[Path]) -> None:
        """Have these files go with the commit."""
        self._stale += files

    def change(self, database: Path, change: Callable[[Path], None]) -> None:
        """Have `change` made to an SQLite file. It is given a copy, which exists if that does."""
        self._changes.setdefault(database, []).append(change)

    def commit(self, released: AbstractContextManager[Any] | None = None) -> None:
        """Put everything in place, inside the block in which others have `released` the files.

        If that fails, all is put back, and the error says where the new files were kept.
        """
        with _committing, ExitStack() as stack:
            updates = []
            for database, changes in self._changes.items():
                copy = self.folder(database.parent) / database.name
                if databases.is_database(database):
                    earlier = self.scratch(database.parent) / database.name
                    updates.append(stack.enter_context(databases.Update(database, copy, earlier)))
                else:
                    self.remove(databases.journals(database))
                for change in changes:
                    change(copy)
            try:
                with released or nullcontext():
                    self._swap(updates)
            except (OSError, InputError) as error:
                raise InputError(f"{_cause(error)} {self._keep_results()}") from error

    def _swap(self, updates: list[databases.Update]) -> None:
        in_place = {update.copy for update in updates}
        moves = {
            target / path.relative_to(staged): path
            for staged, target in self._targets.items()
            for path in sorted(staged.rglob("*"))
            if path.is_file() and path not in in_place
        }
        replaced = [path for path in dict.fromkeys([*moves, *self._stale]) if os.path.lexists(path)]
        check_replaceable(replaced)
        # No later run clears these away: if this one is killed now, they hold the only copy.
        token = secrets.token_hex(4)
        shelves = {path.parent: path.parent / f"landlore-{token}-earlier" for path in replaced}
        with ExitStack() as undo:
            for shelf in shelves.values():
                shelf.mkdir()
                undo.callback(_remove_if_empty, shelf)
            for path in replaced:
                if os.path.lexists(path):  # Where case does not count, it may be listed twice.
                    _rename(path, shelves[path.parent] / path.name)
                    undo.callback(_put_back, shelves[path.parent] / path.name, path)
            for target, path in moves.items():
                for folder in reversed([up for up in target.parents if not up.exists()]):
                    folder.mkdir()
                    undo.callback(folder.rmdir)
                _rename(path, target)
                undo.callback(_rename, target, path)
            for update in updates:
                update.apply()
                undo.callback(update.undo)
            undo.pop_all()
        for shelf in shelves.values():
            shutil.rmtree(shelf, ignore_errors=True)

    def _keep_results(self) -> str:
        """Save the new files from being discarded, and say where they are."""
        kept = []
        for staged in [folder for folder in self._targets if any(folder.iterdir())]:
            beside = staged.parents[1]
            try:
                kept.append(staged.rename(beside / f"landlore-{secrets.token_hex(4)}-results"))
            except OSError:
                kept.append(staged)
                self._scratch.pop(beside, None)
        return f"The new results are in {' and '.join(map(str, kept))}."

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        for scratch in self._scratch.values():
            scratch.remove()


def check_replaceable(paths: Iterable[Path]) -> None:
    """Refuse any of these that is a folder, is read-only, or is held open on Windows."""
    for path in filter(os.path.exists, paths):
        if path.is_dir():
            raise InputError(f"The output {path} is a folder. Give a file name.")
        if not os.access(path, os.W_OK):
            raise InputError(f"{path} is read-only. Choose another name for the output.")
        try:
            _rename(path, path)  # Opening it for writing would succeed.
        except PermissionError as error:
            raise InputError(
                f"{path} is open in a program, so it cannot be replaced. Close it there, or "
                "choose another name for the output."
            ) from error


def _put_back(shelved: Path, path: Path) -> None:
    try:
        _rename(shelved, path)
    except OSError as error:
        raise InputError(
            f"{path} could not be replaced, nor put back. The earlier file is {shelved}."
        ) from error


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _rename(path: Path, target: Path) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return os.replace(path, target)
        except PermissionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"The outputs could not be put in place, so nothing was changed ({error})."
