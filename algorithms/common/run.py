"""One run of a tool: its inputs in the core's forms, its progress, and its results."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
)

from ...core.geo.datums import Operation, use_operations
from ...core.jobs.destinations import Destination
from ...core.jobs.job import AnyResult
from ...core.progress import Log, Progress
from .features import LayerSink, remapped
from .inputs import Inputs
from .layers import chosen_operations
from .loading import place_results
from .parameters import parameter_name
from .shown import released, restyle
from .stylefile import save_style
from .styles import Style

_COMPILING = "Compiling, which only the first run has to do"
# The inputs that best tell one run of a tool from another, the most telling first.
_SUBJECTS = "field", "fields", "matrix", "zoning", "target_year", "points", "simulated"
# A layer in memory, or in a database that is no file.
_PROVIDER = re.compile(r"(?!ogr:|spatialite:)\w{2,}:")


class FeedbackLog(Log):
    """Shows progress and messages in the tool's dialog, and keeps them for the report."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        super().__init__()
        self._feedback = feedback
        self._permille = 0
        self._stage = ""

    def advance(self, fraction: float) -> None:
        if int(1000 * fraction) > self._permille:
            self._permille = int(1000 * fraction)
            self._feedback.setProgress(self._permille / 10)

    def stage(self, name: str) -> None:
        self._stage = name
        self._feedback.setProgressText(name)

    def compiling(self) -> None:
        if not self._stage.startswith(_COMPILING):
            self.stage(f"{_COMPILING}. {self._stage}".strip())

    def note(self, text: str) -> None:
        if text not in self.notes:
            self._feedback.pushInfo(text)
        super().note(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self._feedback.pushWarning(text)
        super().warn(text)

    def cancelled(self) -> bool:
        return self._feedback.isCanceled()


class Prepared(NamedTuple):
    """What a run takes from the project before it starts, as its thread may touch no layer.

    `arguments` are the job's inputs, and `points` is the id of the layer of points, if any.
    """

    arguments: dict[str, Any]
    points: str
    operations: list[Operation]

    @classmethod
    def of(cls, inputs: Inputs) -> Prepared:
        arguments = {
            given.name: inputs.argument(given)
            for given in inputs.tool.specification.inputs
            if inputs.given(parameter_name(given.name))
        }
        points = (
            [layer.id() for layer in inputs.layers_of("INPUT")] if "points" in arguments else []
        )
        return cls(arguments, "".join(points), chosen_operations(inputs.context.transformContext()))


class Run(Inputs):
    """What `Tool.execute` works with: it calls one workflow function, and styles the results."""

    def __init__(
        self,
        tool: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        prepared: Prepared,
    ) -> None:
        super().__init__(tool, parameters, context)
        self.prepared = prepared
        self.log = FeedbackLog(feedback)
        self.progress = Progress(self.log)
        self.results: dict[str, Any] = {}
        self._loading: dict[str, Any] = {}  # How QGIS is to load each output, once it is there.
        self._styles: dict[str, Style] = {}

    def call(self, workflow: Callable[..., AnyResult], **more: Any) -> AnyResult:
        """Call a workflow function with the tool's parameters, and take over its results."""
        arguments = dict(self.prepared.arguments)
        for output in self.tool.specification.destinations:
            name = parameter_name(output.name)
            # The dialog asks for temporary outputs by itself, also for those that cannot be made.
            unasked = str(self._raw(name)) == QgsProcessing.TEMPORARY_OUTPUT
            if self.given(name) and (output.can_be_made(arguments) or not unasked):
                arguments[output.name] = self._destination(name)
        with use_operations(self.prepared.operations):
            result = workflow(**arguments | more, progress=self.progress)
        for output in self.tool.outputDefinitions():
            value = getattr(result, output.name().lower())
            if value is not None:
                self.results[output.name()] = str(value) if isinstance(value, Path) else value
        return result

    def style(self, name: str, style: Style) -> None:
        """Set how an output looks when it loads."""
        self._styles[name] = style

    def finish(self) -> dict[str, Any]:
        """Style the results, have them loaded, and return them."""
        styles = {name: style for name, style in self._styles.items() if name in self.results}
        for name, style in styles.items():
            if self.tool.parameterDefinition(name).type() == "rasterDestination":
                save_style(self.results[name], style, self.progress)
        for result in filter(lambda result: str(result).startswith("GPKG:"), self.results.values()):
            # QGIS 3.22 cannot open such a source by itself, but finds a layer that has it.
            self.context.temporaryLayerStore().addMapLayer(QgsRasterLayer(result))
        for name in self._loading.keys() & self.results.keys():
            self.context.addLayerToLoadOnCompletion(self.results[name], self._loading[name])
        looks = {
            self.results[name]: styles.get(name)
            for name in (*styles, *self.results)
            if isinstance(self.results[name], str)
        }
        restyle(self.context, looks, self.progress)
        place_results(self.context, self._title(), looks, below=self.prepared.points)
        return self.results

    def _title(self) -> str:
        """Return the name of the results' group: the title, or the tool and what it was run on."""
        arguments = self.prepared.arguments
        subjects = (arguments[name] for name in _SUBJECTS if name in arguments)
        subject = next(subjects, "")
        if isinstance(subject, float):
            subject = f"{subject:g}"
        subject = (
            ", ".join(subject) if isinstance(subject, list) else getattr(subject, "name", subject)
        )
        return arguments.get("title") or ": ".join(filter(None, [self.tool.displayName(), subject]))

    def _destination(self, name: str) -> Destination | LayerSink:
        kind, text = self.tool.parameterDefinition(name).type(), str(self._raw(name))
        if kind == "sink" and (text == QgsProcessing.TEMPORARY_OUTPUT or _PROVIDER.match(text)):
            return LayerSink(self.tool, self.parameters, name, self.context)
        is_layer = kind in ("sink", "rasterDestination")
        reader = self.tool.parameterAsOutputLayer if is_layer else self.tool.parameterAsFileOutput
        text = self.value(reader, name)
        # QGIS now waits to load this text, but there may be no result, or one of another name.
        loading = self.context.layersToLoadOnCompletion()
        if text in loading:
            self._loading[name] = loading.pop(text)
            self.context.setLayersToLoadOnCompletion(loading)
        destination = replace(
            Destination.of(text), release=partial(released, self.context.project())
        )
        if kind == "rasterDestination":
            # QGIS 4 passes the format apart from the name.
            read_format = getattr(self.tool, "parameterAsOutputRasterFormat", None)
            return replace(destination, driver=self.value(read_format, name) if read_format else "")
        given = self.parameters[name]
        if kind != "sink" or not isinstance(given, QgsProcessingOutputLayerDefinition):
            return destination
        append = partial(remapped, given.remappingDefinition()) if given.useRemapping() else None
        layer = destination.layer or given.createOptions.get("layerName") or ""
        return replace(destination, layer=layer, append=append)
