"""Outputs are written beside their targets, and take their place only when all are complete."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

# Left beside a new raster, the old one's statistics and overviews would be taken for its own.
_SIDECARS = (".aux.xml", ".ovr", ".msk")


class Staging:
    """The outputs of one run. Leaving its `with` block without `commit` discards them."""

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = [path for path in inputs if path.is_file()]
        self._targets: set[Path] = set()
        self._folders: list[tuple[Path, Path]] = []

    def guard(self, inputs: Iterable[Path]) -> None:
        """Add to the files that no output may replace."""
        self._inputs += inputs
        for target in self._targets:
            self._check(target)

    def file(self, target: Path) -> Path:
        """Return where to write `target`. Files written next to that go along with it."""
        self._check(target)
        if target.resolve() in self._targets:
            raise InputError(f"Two outputs are both set to {target}. Give each its own file.")
        self._targets.add(target.resolve())
        return self.folder(target.parent) / target.name

    def folder(self, target: Path) -> Path:
        """Return where to write the files that belong in the folder `target`."""
        existing = next(path for path in (target, *target.absolute().parents) if path.exists())
        try:
            staged = Path(tempfile.mkdtemp(prefix=".landlore-", dir=existing))
        except OSError as error:
            raise InputError(
                f"Nothing can be written in {target} ({error.strerror}). Choose another folder."
            ) from error
        self._folders.append((staged, target))
        return staged

    def commit(self) -> None:
        """Move everything into place."""
        moves = [
            (path, target / path.relative_to(staged))
            for staged, target in self._folders
            for path in sorted(staged.rglob("*"))
            if path.is_file()
        ]
        for _, target in moves:
            self._check(target)
        # Sorting puts each file before its own sidecars, so that only stale ones are removed.
        for path, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(path, target)
            for suffix in _SIDECARS:
                target.with_name(target.name + suffix).unlink(missing_ok=True)

    def _check(self, target: Path) -> None:
        if target.is_dir():
            raise InputError(f"The output {target} is a folder. Give a file name.")
        if target.exists() and any(target.samefile(path) for path in self._inputs):
            raise InputError(f"The output {target} is also an input. Choose another name for it.")

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        for staged, _target in self._folders:
            shutil.rmtree(staged, ignore_errors=True)
