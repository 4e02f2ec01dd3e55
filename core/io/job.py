"""What every workflow function runs in: its log, and outputs that arrive whole or not at all."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, Callable, TypeVar, Union

from ..errors import InputError
from ..geo.gdalcalls import gdal
from ..progress import QUIET, EchoingLog, Progress
from ..runtime.blas import serial_blas
from ..runtime.jit import reporting_to
from .features import Features, FeatureSink
from .featurewriter import vector_driver, write_features
from .staging import Staging

FileOutput = Union[str, Path]
FeatureOutput = Union[str, Path, FeatureSink]


class Holds(Enum):
    """What an output holds, which decides the formats that can take it."""

    CLASSES = auto()  # One band of class codes.
    VALUES = auto()  # One band of floats.
    BANDS = auto()  # Several bands.
    TABLE = auto()
    LAYER = auto()
    FILE = auto()
    FOLDER = auto()


@dataclass(frozen=True)
class Result:
    """What a workflow function returns. An output that was not written is None.

    `warnings` are what one must know to trust the result, and `notes` say what was dropped,
    merged or resampled.
    """

    warnings: list[str]
    notes: list[str]


AnyResult = TypeVar("AnyResult", bound=Result)


class Job:
    """One call of a workflow function. Use it in a `with` block, and end that with `finish`.

    `arguments` are all of the function's, as `locals()` gives them in its first line, and
    `outputs` says which are destinations. A bad destination is refused before any work.
    """

    def __init__(self, arguments: Mapping[str, Any], outputs: Mapping[str, Holds]) -> None:
        gdal.VersionInfo()  # Without GDAL, this says so.
        given = {name: value for name, value in arguments.items() if value is not None}
        self.log = EchoingLog(given.pop("progress", QUIET))
        self.progress = Progress(self.log)
        self.inputs = {name: value for name, value in given.items() if name not in outputs}
        self._holds = outputs
        self._targets = {name: given[name] for name in outputs if given.get(name)}
        self._staging = Staging(_files(list(self.inputs.values())))
        self._staged: dict[str, Path] = {}
        self._for_sinks: dict[str, Features] = {}
        self._last_steps: list[Callable[[], None]] = []

    def __enter__(self) -> Job:
        with ExitStack() as stack:
            stack.enter_context(self._staging)
            stack.enter_context(serial_blas())
            stack.enter_context(reporting_to(self.progress))
            for name, target in self._targets.items():
                if not isinstance(target, FeatureSink):
                    self._claim(name, Path(target))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def reads(self, *inputs: Any) -> None:
        """Guard inputs that no argument names, as those are guarded, from being overwritten."""
        self._staging.guard(_files(inputs))

    def wants(self, *names: str) -> bool:
        """Return whether any of these outputs was asked for."""
        return any(name in self._targets for name in names)

    def path(self, name: str) -> Path | None:
        """Return where to write a raster, file or folder, or None if it was not asked for."""
        return self._staged.get(name)

    def skip(self, name: str, note: str = "") -> None:
        """Drop an output that cannot be made of these inputs, and say why if it was asked for."""
        self._staged.pop(name, None)
        if self._targets.pop(name, None) and note:
            self.progress.note(note)

    def write_features(self, name: str, features: Features) -> None:
        """Write a table or vector layer, if it was asked for."""
        if path := self.path(name):
            write_features(path, features, self.progress)
        elif self.wants(name):
            self._for_sinks[name] = features

    def at_the_end(self, step: Callable[[], None]) -> None:
        """Have `step` run when all else is written, and all warnings are known."""
        self._last_steps.append(step)

    def finish(self, result: type[AnyResult], **values: Any) -> AnyResult:
        """Put all outputs in place, and return them in a `result` with its other `values`."""
        for step in self._last_steps:
            step()
        self.progress.update(1.0)
        written = {name: self._targets[name] for name in self._staged}
        for name, features in self._for_sinks.items():
            written[name] = self._targets[name].write(features, self.progress)
        self._staging.commit()
        names = {field.name for field in dataclasses.fields(result)}
        outputs = {name: written.get(name) for name in self._holds if name in names}
        return result(warnings=self.log.warnings, notes=self.log.notes, **outputs, **values)

    def _claim(self, name: str, target: Path) -> None:
        holds = self._holds[name]
        if holds in (Holds.TABLE, Holds.LAYER):
            target = target if target.suffix else target.with_suffix(".gpkg")
            if vector_driver(target) == "ESRI Shapefile" and holds is Holds.TABLE:
                raise InputError(f"{target.name} is a table, not a shapefile. Use .csv or .gpkg.")
        self._targets[name] = target
        stage = self._staging.folder if holds is Holds.FOLDER else self._staging.file
        self._staged[name] = stage(target)


def pick(word: str, words: Sequence[str], name: str) -> str:
    """Return `word` if it is one of the choices for the argument `name`, and refuse it if not."""
    if word not in words:
        raise InputError(f"{name} is {word!r}. It must be one of: {', '.join(words)}.")
    return word


def _files(value: Any) -> Iterator[Path]:
    """Yield the files that an argument names."""
    if isinstance(value, (list, tuple)):
        for item in value:
            yield from _files(item)
        return
    path = getattr(value, "path", value)
    if isinstance(path, (str, Path)) and os.path.isfile(path := str(path).partition("|")[0]):
        yield Path(path)
