"""What every workflow function runs in: its log, and outputs that arrive whole or not at all."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from inspect import Parameter
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Callable, TypeVar, Union

from ..geo.gdalcalls import gdal
from ..io.cells import Reading
from ..io.features import Features, FeatureSink
from ..io.pointtable import open_points
from ..io.tables import open_table
from ..progress import QUIET, EchoingLog, Progress
from ..runtime.blas import serial_blas
from ..runtime.jit import reporting_to
from .destinations import Destination
from .outputs import Folder, Output, open_output, refuse_inputs, refuse_overlap
from .places import Place, places_behind
from .sidefiles import parts_of
from .specification import Holds, Input, Kind, Specification, is_given
from .staging import Staging

if TYPE_CHECKING:
    from typing_extensions import Concatenate, ParamSpec

    Keywords = ParamSpec("Keywords")

FileOutput = Union[str, Path]
FeatureOutput = Union[str, Path, FeatureSink]

_READING = "encoding", "missing_values", "negative_values"
_OPENERS: dict[Kind, Callable[..., object]] = {Kind.POINTS: open_points, Kind.TABLE: open_table}


class Result(SimpleNamespace):
    """What a workflow function returns. It has each output by name, None if it was not made.

    `warnings` are what one must know to trust the result, and `notes` say what was dropped,
    merged or resampled.
    """

    warnings: list[str]
    notes: list[str]


AnyResult = TypeVar("AnyResult", bound=Result)


def runs(
    specification: Specification,
) -> Callable[[Callable[Concatenate[Job, Keywords], AnyResult]], Callable[Keywords, AnyResult]]:
    """Make a workflow function of `work`, whose first argument is the `Job` that it runs in.

    Callers give the other arguments, which are checked against the specification first. Points
    and tables reach `work` opened with the settings of a `Reading`, which it need not take itself.
    """

    def decorate(work: Callable[..., AnyResult]) -> Callable[..., AnyResult]:
        whole = inspect.signature(work)
        settings = [one for one in specification.inputs if one.name in _READING]
        added = [Parameter(s.name, Parameter.KEYWORD_ONLY, default=s.default) for s in settings]
        signature = whole.replace(parameters=[*whole.parameters.values(), *added][1:])

        @functools.wraps(work)
        def run(*positional: Any, **keywords: Any) -> AnyResult:
            call = signature.bind(*positional, **keywords)
            call.apply_defaults()
            arguments = dict(call.arguments)
            for one in specification.inputs:
                arguments[one.name] = one.checked(arguments[one.name])
            with Job(specification, arguments) as job:
                opened: dict[str, Any] = arguments | {"progress": job.progress}
                reading = Reading(**{one.name: opened.pop(one.name) for one in settings})
                for one in specification.inputs:
                    if one.kind in _OPENERS and is_given(source := opened[one.name]):
                        opened[one.name] = _OPENERS[one.kind](source, reading, job.progress)
                return work(job, **opened)

        about, examples, rest = (inspect.getdoc(work) or "").partition("Examples\n")
        run.__doc__ = f"{about.strip()}\n\n{specification.reference()}\n\n{examples}{rest}"
        vars(run).update(__signature__=signature, specification=specification)
        return run

    return decorate


class Job:
    """One call of a workflow function, which ends with `finish`.

    A bad destination among the `arguments` is refused before any work.
    """

    def __init__(self, specification: Specification, arguments: Mapping[str, Any]) -> None:
        gdal.VersionInfo()  # Without GDAL, this says so.
        self.log = EchoingLog(arguments.get("progress") or QUIET)
        self.progress = Progress(self.log)
        self._specification, self._arguments = specification, arguments
        self._targets: dict[str, Any] = {}
        self._staging = Staging()
        self._outputs: dict[str, Output] = {}
        self._for_sinks: dict[str, Features] = {}
        self._last_steps: list[Callable[[], None]] = []

    def __enter__(self) -> Job:
        with ExitStack() as stack:
            stack.enter_context(self._staging)
            stack.enter_context(serial_blas())
            stack.enter_context(reporting_to(self.progress))
            self._claim_outputs()
            self.reads(*(self._arguments[one.name] for one in self._specification.inputs))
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

    def settings(self) -> list[tuple[Input, Any]]:
        """Return the inputs that bear on this run with their values, for the report to list."""
        given = [(one, self._arguments[one.name]) for one in self._specification.inputs]
        return [
            (one, value)
            for one, value in given
            if is_given(value) and (not one.applies or one.applies(self._arguments))
        ]

    def wants(self, *names: str) -> bool:
        """Return whether any of these outputs was asked for."""
        return any(name in self._targets for name in names)

    def path(self, name: str) -> Path | None:
        """Return where to write a GeoTIFF, file or folder, or None if it was not asked for."""
        return self._outputs[name].path if name in self._outputs else None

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
        self._outputs = {name: out for name, out in self._outputs.items() if not out.is_empty}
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
        unmade = dict.fromkeys(output.name for output in self._specification.outputs)
        return result(**unmade | written | values, warnings=self.log.warnings, notes=self.log.notes)

    def _claim_outputs(self) -> None:
        for wanted in self._specification.destinations:
            name, target = wanted.name, self._arguments.get(wanted.name)
            if not target:
                continue
            if not wanted.can_be_made(self._arguments):
                needed = " or ".join(f"'{self._specification.label(one)}'" for one in wanted.needs)
                self.progress.note(f"'{wanted.label}' was not written, as it needs {needed}.")
                continue
            self._targets[name] = target
            if isinstance(target, FeatureSink):
                continue
            destination, others = Destination.of(target), list(self._outputs.values())
            if wanted.holds is Holds.FOLDER:
                output: Output = Folder(destination, self._staging, re.compile(wanted.replaces))
            else:
                holds = wanted.holding(self._arguments)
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


def _sources(value: Any) -> Iterator[str]:
    """Yield each text in an argument that may name a file."""
    if isinstance(value, (list, tuple)):
        for item in value:
            yield from _sources(item)
    elif isinstance(value, (str, Path)):
        yield from str(value).splitlines()
    elif hasattr(value, "path"):
        yield from _sources(getattr(value, "origin", "") or value.path)
