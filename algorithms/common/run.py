"""One run of a tool: its inputs in the core's forms, its progress, and its staged outputs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingException,
    QgsRasterLayer,
)

from ...core.errors import InputError
from ...core.io.job import AnyResult
from ...core.io.staging import Staging
from ...core.io.tables import as_text
from ...core.progress import Log, Progress
from ...core.reporting.report import Report
from . import compat, layers
from .features import LayerSink
from .inputs import Inputs
from .loading import place_results
from .styles import Style, apply_style

_COMPILING = "Compiling, which only the first run has to do"
# To open a raster that has no style, QGIS would compute and store a histogram of every band.
_FIRST_STYLE = """<qgis version="3.22.0">
<pipe><rasterrenderer type="singlebandgray" grayBand="1"/></pipe></qgis>"""


class FeedbackLog(Log):
    """Shows progress and messages in the tool's dialog, and keeps them for the report."""

    def __init__(self, feedback: Any) -> None:
        super().__init__()
        self._feedback = feedback
        self._percent = 0
        self._stage = ""

    def advance(self, fraction: float) -> None:
        if int(100 * fraction) > self._percent:
            self._percent = int(100 * fraction)
            self._feedback.setProgress(self._percent)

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


class Run(Inputs):
    """What `Tool.execute` works with. No output appears until the whole run has succeeded."""

    def __init__(self, tool: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        super().__init__(tool, parameters, context)
        self.log = FeedbackLog(feedback)
        self.progress = Progress(self.log)
        self.results: dict[str, Any] = {}
        self.staging = Staging(self.files())
        self._staged: dict[str, Path] = {}
        self._claimed: list[str] = []
        self._styles: dict[str, Style] = {}
        self._report: Report | None = None

    def call(self, workflow: Callable[..., AnyResult], **more: Any) -> AnyResult:
        """Call a workflow function with the tool's parameters, and take over its results."""
        arguments = {}
        for definition in self.tool.parameterDefinitions():
            name = definition.name()
            if self.given(name):
                read = self._destination if definition.isDestination() else self.argument
                arguments["points" if name == "INPUT" else name.lower()] = read(name)
        result = workflow(**arguments | more, progress=self.progress)
        self._staged, self.results = {}, {}
        for output in self.tool.outputDefinitions():
            value = getattr(result, output.name().lower())
            if value is not None:
                self.results[output.name()] = str(value) if isinstance(value, Path) else value
        return result

    def _destination(self, name: str) -> str | LayerSink:
        if name in self.results:
            return self.results[name]
        return LayerSink(self.tool, self.parameters, name, self.context)

    def prepare(self) -> None:
        """Claim every destination, so that a bad one is refused before any work is done."""
        for definition in self.tool.destinationParameterDefinitions():
            name, kind = definition.name(), definition.type()
            if not self.given(name) or (kind == "sink" and not self._is_file(name)):
                continue
            is_layer = kind in ("sink", "rasterDestination")
            reader = (
                self.tool.parameterAsOutputLayer if is_layer else self.tool.parameterAsFileOutput
            )
            self.results[name] = self.value(reader, name)
            self._claimed.append(self.results[name])
            target = Path(self.results[name])
            if kind == "folderDestination":
                self._staged[name] = self.staging.folder(target)
                continue
            if kind == "sink" and not target.suffix:
                target = target.with_suffix("." + definition.defaultFileExtension())
                self.results[name] = str(target)
            self._staged[name] = self.staging.file(target)

    def output(self, name: str, style: Style | None = None) -> Path | None:
        """Return where to write a raster, file or folder, or None if it was not asked for."""
        if style:
            self.style(name, style)
        return self._staged.get(name)

    def style(self, name: str, style: Style) -> None:
        """Set how an output looks when it loads."""
        self._styles[name] = style

    def report(self) -> Report | None:
        """Return the report to fill, or None if it was not asked for. It is written at the end."""
        if self._report is None and self.given("REPORT"):
            self._report = Report(self.tool.displayName(), self.progress)
        return self._report

    def write_features(
        self,
        name: str,
        fields: Sequence[QgsField | tuple[str, type]],
        rows: Iterable[Sequence[Any]],
        geometries: Iterable[QgsGeometry] | None = None,
        geometry_type: Any = compat.WkbType.NoGeometry,
        crs: QgsCoordinateReferenceSystem | None = None,
    ) -> None:
        """Write a table or vector layer, if it was asked for. NaN and None become NULL."""
        if not self.given(name):
            return
        staged = self._staged.get(name)
        if (
            staged
            and staged.suffix.lower() == ".shp"
            and geometry_type == compat.WkbType.NoGeometry
        ):
            raise InputError(f"{self.label(name)} is a table, not a shapefile. Use .csv or .gpkg.")
        spreadsheet = staged is not None and staged.suffix.lower() in (".csv", ".xlsx", ".ods")
        columns = QgsFields()
        for field in fields:
            column = QgsField(field) if isinstance(field, QgsField) else compat.new_field(*field)
            column.setName(as_text(column.name()) if spreadsheet else column.name())
            columns.append(column)
        parameters = {name: str(staged)} if staged else self.parameters
        crs = layers.usable(crs or QgsCoordinateReferenceSystem())
        try:
            sink, identifier = self.tool.parameterAsSink(
                parameters, name, self.context, columns, geometry_type, crs
            )
        except QgsProcessingException as error:
            raise self._unwritten(name, str(error).rpartition(": ")[2]) from error
        self.results.setdefault(name, identifier)
        shapes, count = iter(geometries or ()), 0
        for count, row in enumerate(rows, 1):
            if count % 1000 == 1:
                self.progress.check()
            feature = QgsFeature(columns)
            cells = [_attribute(cell) for cell in row]
            feature.setAttributes([as_text(cell) for cell in cells] if spreadsheet else cells)
            feature.setGeometry(next(shapes, None) or QgsGeometry())
            if not sink.addFeature(feature):
                raise self._unwritten(name, sink.lastError())
        sink.flushBuffer()
        del sink  # Some formats are written only now, and tell nobody if that fails.
        if staged and count and layers.count_features(staged) < count:
            raise self._unwritten(name, "the file is incomplete")

    def finish(self) -> dict[str, Any]:
        """Write the report, move all outputs into place, and return the tool's results."""
        styles = {name: style for name, style in self._styles.items() if name in self.results}
        for name, style in styles.items():
            if self.tool.parameterDefinition(name).type() == "rasterDestination":
                self._save_style(self._staged.get(name) or Path(self.results[name]), style)
        if self._report:
            self._report.write(self._staged["REPORT"], self.log, self.settings())
        if self._staged:
            self.progress.update(1.0)
        self.staging.commit()
        self._do_not_load([path for path in self._claimed if path not in self.results.values()])
        self._place(styles)
        return self.results

    def _place(self, styles: dict[str, Style]) -> None:
        """Have the layers load in one group: the styled ones in their order, then the others."""
        names = [*styles, *self.results]
        looks = {self.results[n]: styles.get(n) for n in names if isinstance(self.results[n], str)}
        has = self.tool.parameterDefinition
        title = self.text("TITLE") if has("TITLE") else ""
        points = next(iter(self._layers("INPUT")), None) if has("INPUT") else None
        place_results(self.context, title or self.tool.displayName(), looks, below=points)

    def forget_outputs(self) -> None:
        """Keep QGIS from loading the results of a run that ended early."""
        self._do_not_load([*self._claimed, *self.results.values()])

    def _do_not_load(self, outputs: list[Any]) -> None:
        loading = self.context.layersToLoadOnCompletion()
        self.context.setLayersToLoadOnCompletion(
            {key: details for key, details in loading.items() if key not in outputs}
        )

    def _save_style(self, path: Path, style: Style) -> None:
        """Put a style file beside a raster, so that it looks the same when it is opened later."""
        file = path.with_suffix(".qml")
        file.write_text(_FIRST_STYLE)
        layer = QgsRasterLayer(str(path), path.stem)
        file.unlink()
        if layer.isValid() and apply_style(layer, style, self.progress.warn):
            layer.saveNamedStyle(str(file))

    def _unwritten(self, name: str, cause: str) -> InputError:
        return InputError(
            f"{self.label(name)} could not be written ({cause}). "
            "Is the disk full, or the file open?"
        )

    def _is_file(self, name: str) -> bool:
        text = str(self._raw(name))
        return text != QgsProcessing.TEMPORARY_OUTPUT and not re.match(r"\w{2,}:|.*\|", text)


def _attribute(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and np.isnan(cell) else cell
