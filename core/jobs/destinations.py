"""Where an output goes, and what it holds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from ..errors import InputError
from ..io.features import Features
from .places import Place, split_layer


@dataclass(frozen=True)
class Destination:
    """A file or folder to write, or one `layer` of a file.

    `driver` is GDAL's name for a raster's format, where the ending does not tell it. `append` adds
    rows to a layer that is there, as the function makes them of the new ones. `release` gives a
    block in which the program that shows these places has let go of them.
    """

    path: Path
    layer: str = ""
    driver: str = ""
    append: Callable[[Features], Features] | None = None
    release: Callable[[Sequence[Place]], AbstractContextManager[Any]] | None = None

    @classmethod
    def of(cls, target: str | Path | Destination) -> Destination:
        """Read a path, which may name a layer in any of the ways that QGIS does."""
        if isinstance(target, Destination):
            return target
        path, layer = split_layer(re.sub(r"^ogr:", "", str(target)))
        if re.match(r"\w{2,}:|[/\\]vsi\w+[/\\]", path):
            raise InputError(f"The output {target} is no file on disk. Give a plain path.")
        return cls(Path(path), layer)
