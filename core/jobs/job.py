"""What every workflow function runs in: its log, and outputs that arrive whole or not at all."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, TypeVar, Union

from ..errors import InputError
from ..geo.gdalcalls import gdal
from ..progress import QUIET, EchoingLog, Progress
from ..runtime.blas import serial_blas
from ..runtime.jit import reporting_to
from .destinations import Destination, Holds
from ..io.features import Features, FeatureSink
from .outputs import Folder, Output, open_output, refuse_inputs, refuse_overlap
from .places import Place, places_behind
from .sidefiles import parts_of
from .staging import Staging

__all__ = ["AnyResult", "FeatureOutput", "FileOutput", "Holds", "Job", "Result", "pick"]

FileOutput = Union[str, Path]
FeatureOutput = Union[str, Path, FeatureSink]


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
    `outputs` says which are destinations. A bad destination is refused before any work. In a
    folder, no file is replaced but those whose names match the expression `own_files`.
    """

    def __init__(
        self, arguments: Mapping[str, Any], outputs: Mapping[str, Holds], own_files: str = ""
    ) -> None:
        gdal.VersionInfo()  # Without GDAL, this says so.
        given = {name: value for name, value in arguments.items() if value is not None}
        self.log = EchoingLog(given.pop("progress", QUIET))
        self.progress = Progress(self.log)
        self.inputs = {name: value for name, value in given.items() if name not in outputs}
        self._holds, self._own_files = outputs, re.compile(own_files)
        self._targets = {name: given[name] for name in outputs if given.get(name)}
        self._staging = Staging()
        self._outputs: dict[str, Output] = {}
        self._for_sinks: dict[str, Features] = {}
        self._last_steps: list[Callable[[], None]] = []

    def __enter__(self) -> Job:
        with ExitStack() as stack:
            stack.enter_context(self._staging)
            stack.enter_context(serial_blas())
            stack.enter_context(reporting_to(self.progress))
            for name, target in self._targets.items():
                if not isinstance(target, FeatureSink):
                    self._claim(name, Destination.of(target))
            self.reads(*self.inputs.values())
            with self._released():
                for output in self._outputs.values():
                    output.check()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._last_steps.clear()  # They hold the job, which would keep its inputs open.
        self._stack.close()

    def reads(self, *inputs: Any) -> None:
        """Keep the outputs from changing further inputs, which no argument names."""
        outputs = self._outputs.values()
        if any(place.file.exists() for output in outputs for place in output.places):
            places = [place for source in _sources(inputs) for place in places_behind(source)]
            places += [Place(part) for place in places for part in parts_of(place.file)]
            for output in outputs:
                refuse_inputs(output, places)

    def wants(self, *names: str) -> bool:
        """Return whether any of these outputs was asked for."""
        return any(name in self._targets for name in names)

    def path(self, name: str) -> Path | None:
        """Return where to write a GeoTIFF, file or folder, or None if it was not asked for."""
        return self._outputs[name].path if name in self._outputs else None

    def skip(self, name: str, note: str = "") -> None:
        """Drop an output that cannot be made of these inputs, and say why if it was asked for."""
        self._outputs.pop(name, None)
        if self._targets.pop(name, None) and note:
            self.progress.note(note)

    def write_features(self, name: str, features: Features) -> None:
        """Have a table or vector layer written, if it was asked for."""
        if output := self._outputs.get(name):
            append = output.destination.append
            output.features = append(features) if append else features
        elif self.wants(name):
            self._for_sinks[name] = features

    def at_the_end(self, step: Callable[[], None]) -> None:
        """Have `step` write a plain file when all else is written, and all warnings are known."""
        self._last_steps.append(step)

    def finish(self, result: type[AnyResult], **values: Any) -> AnyResult:
        """Put all outputs in place, and return them in a `result` with its other `values`."""
        self._outputs = {name: own for name, own in self._outputs.items() if not own.is_empty}
        for output in self._outputs.values():
            output.stage(self.progress)
        for step in self._last_steps:
            step()
        self.progress.update(1.0)
        written: dict[str, Path | str] = {
            name: self._targets[name].write(features, self.progress)
            for name, features in self._for_sinks.items()
        }
        self._staging.commit(self._released())
        written |= {name: output.delivered() for name, output in self._outputs.items()}
        names = {field.name for field in dataclasses.fields(result)}
        outputs = {name: written.get(name) for name in self._holds if name in names}
        return result(warnings=self.log.warnings, notes=self.log.notes, **outputs, **values)

    def _claim(self, name: str, destination: Destination) -> None:
        holds, others = self._holds[name], list(self._outputs.values())
        if holds is Holds.FOLDER:
            output: Output = Folder(destination, self._staging, self._own_files)
        else:
            output = open_output(name, destination, holds, self._staging, others)
        refuse_overlap(output, others)
        self._outputs[name] = output

    @contextmanager
    def _released(self) -> Iterator[None]:
        """Have the program that shows earlier outputs let go of them for a moment."""
        with ExitStack() as stack:
            for output in self._outputs.values():
                if release := output.destination.release:
                    stack.enter_context(release(output.places))
            yield


def pick(word: str, words: Sequence[str], name: str) -> str:
    """Return `word` if it is one of the choices for the argument `name`, and refuse it if not."""
    if word not in words:
        raise InputError(f"{name} is {word!r}. It must be one of: {', '.join(words)}.")
    return word


def _sources(value: Any) -> Iterator[str]:
    """Yield each text in an argument that may name a file."""
    if isinstance(value, (list, tuple)):
        for item in value:
            yield from _sources(item)
    elif isinstance(value, (str, Path)):
        yield from str(value).splitlines()
    elif hasattr(value, "path"):
        yield from _sources(getattr(value, "origin", "") or value.path)
