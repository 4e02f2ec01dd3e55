"""QGIS's vector layers as the core's sources and sinks of features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from operator import methodcaller
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSource,
    QgsFields,
    QgsGeometry,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt, QUrl, QUrlQuery

from ...core.errors import InputError
from ...core.io.features import (
    Features,
    FeatureSink,
    FeatureSource,
    Field,
    Rows,
    TextFile,
    plain_cell,
    show_reading,
)
from ...core.io.tables import is_text_table
from ...core.progress import QUIET, Progress
from . import compat, layers

_PLAIN_TYPES = {float, int, str, bool, type(None)}


class LayerSource(FeatureSource):
    """A layer or Processing source, with its selection and filter. A condition is an expression.

    It takes a snapshot of the `layer` behind the source, and so can be read from any thread, and
    after that layer is gone. `scope` is the expression context in which conditions are evaluated.
    """

    def __init__(
        self, source: QgsFeatureSource, layer: QgsVectorLayer, scope: QgsExpressionContext
    ) -> None:
        self._snapshot, self._scope = QgsVectorLayerFeatureSource(layer), scope
        self._fields, self._count = layer.fields(), source.featureCount()
        self._request = QgsFeatureRequest()
        whole = source is layer or 0 <= self._count == layer.featureCount()
        if not whole:
            features = source.getFeatures(QgsFeatureRequest().setNoAttributes(), compat.UNCHECKED)
            self._request.setFilterFids(ids := [feature.id() for feature in features])
            self._count = len(ids)
        self.name, self.path = layers.name_of(layer), layers.file_of(layer)
        self.origin = layers.origin_of(layer)
        self.location = layers.location_of(layer) if whole else ""
        self.selection_only = not whole and layer.selectedFeatureCount() > 0
        self.text = _text_file(layer, whole and not layer.subsetString())
        self.crs = layers.wkt(source.sourceCrs())
        self.fields = [Field(field.name(), compat.field_kind(field)) for field in source.fields()]
        kind = source.wkbType()
        dimensions = QgsWkbTypes.hasZ(kind) + 2 * QgsWkbTypes.hasM(kind)
        self.shape_type = int(QgsWkbTypes.flatType(kind)) + 1000 * dimensions

    def read(
        self, fields: Sequence[str] = (), progress: Progress = QUIET, condition: str = ""
    ) -> Rows:
        indices = [self.index(field) for field in fields]
        readers: list[Callable[[QgsFeature], Any]] = [methodcaller("attribute", i) for i in indices]
        request = QgsFeatureRequest(self._request)
        if condition:
            readers.append(self._test(condition))
        else:
            request.setSubsetOfAttributes(indices)
        features = self._snapshot.getFeatures(request)
        ids: list[int] = []
        shapes: list[bytes | None] = []
        columns: list[list[Any]] = [[] for _ in readers]
        feature, filling = QgsFeature(), list(zip(columns, readers))
        while features.nextFeature(feature):  # Quicker than a new feature for each row.
            if len(ids) % 256 == 0:
                show_reading(progress, len(ids), self._count)
            ids.append(feature.id())
            shapes.append(feature.geometry().asWkb().data() or None)
            for column, reader in filling:
                column.append(reader(feature))
        if (np.diff(ids) < 0).any():  # A selection comes in no particular order.
            order = np.argsort(ids).tolist()
            ids, shapes = [ids[i] for i in order], [shapes[i] for i in order]
            columns = [[column[i] for i in order] for column in columns]
        return Rows(np.array(ids, np.int64), shapes, [_plain(column) for column in columns])

    def _test(self, condition: str) -> Callable[[QgsFeature], bool]:
        expression = QgsExpression(condition)
        self._scope.setFields(self._fields)
        expression.prepare(self._scope)
        # Evaluating an unknown field raises no error.
        for field in sorted(expression.referencedColumns() - {QgsFeatureRequest.ALL_ATTRIBUTES}):
            if self.find(field) is None:
                raise InputError(
                    f"The expression {condition} cannot be used: {self.name} has no field "
                    f"{field}. Check its spelling, and put text in single quotes."
                )

        def holds(feature: QgsFeature) -> bool:
            self._scope.setFeature(feature)
            value = expression.evaluate(self._scope)
            if problem := expression.parserErrorString() or expression.evalErrorString():
                raise InputError(f"The expression {condition} cannot be used: {problem.strip()}")
            return bool(compat.plain(value))

        return holds


class LayerSink(FeatureSink):
    """A tool's destination `name`, where that is in QGIS's memory or in a database."""

    def __init__(
        self,
        tool: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        name: str,
        context: QgsProcessingContext,
    ) -> None:
        self._tool, self._parameters, self._name, self._context = tool, parameters, name, context

    def write(self, features: Features, progress: Progress) -> str:
        columns = _columns(features)
        crs = layers.usable(QgsCoordinateReferenceSystem(features.crs))
        shape_type = compat.WkbType(features.shape_type)
        try:
            sink, identifier = self._tool.parameterAsSink(
                self._parameters, self._name, self._context, columns, shape_type, crs
            )
        except QgsProcessingException as error:
            raise self._unwritten(str(error).rpartition(": ")[2]) from error
        shapes = iter(features.shapes)
        for count, row in enumerate(features.rows):
            if count % 1000 == 0:
                progress.check()
            feature, geometry = QgsFeature(columns), QgsGeometry()
            feature.setAttributes([plain_cell(cell) for cell in row])
            if shape := next(shapes, None):
                geometry.fromWkb(shape)
            feature.setGeometry(geometry)
            if not sink.addFeature(feature):
                raise self._unwritten(sink.lastError())
        sink.flushBuffer()
        return identifier

    def _unwritten(self, cause: str) -> InputError:
        label = self._tool.parameterDefinition(self._name).description()
        return InputError(f"{label} could not be written ({cause}).")


def remapped(remapping: QgsRemappingSinkDefinition, features: Features) -> Features:
    """Return features with the fields that the user has mapped them to, for appending."""
    formulas = remapping.fieldMap()
    if not formulas:
        return features
    feature, scope = QgsFeature(_columns(features)), QgsExpressionContext()
    scope.setFields(feature.fields())

    def mapped(row: Sequence[Any]) -> list[Any]:
        feature.setAttributes([plain_cell(cell) for cell in row])
        scope.setFeature(feature)
        return _plain([formula.value(scope, None)[0] for formula in formulas.values()])

    kinds = {field.name(): compat.field_kind(field) for field in remapping.destinationFields()}
    fields = [(name, kinds.get(name, str)) for name in formulas]
    return replace(features, fields=fields, rows=list(map(mapped, features.rows)))


def _text_file(layer: QgsVectorLayer, whole: bool) -> TextFile | None:
    """Return the file whose cells a layer shows, unchanged but for what QGIS has guessed."""
    path, provider = layers.file_of(layer), layer.dataProvider()
    if not path or layer.isModified():
        return None
    joined = layer.fields().count() - provider.fields().count()
    whole = whole and not joined
    query = QUrlQuery(QUrl.fromEncoded(layer.source().encode()))

    def stated(name: str) -> str:
        return query.queryItemValue(name, QUrl.ComponentFormattingOption.FullyDecoded)

    encoding = (stated("encoding") or provider.encoding()).replace("System", "")
    if layer.providerType() == "delimitedtext" and stated("quote") in ("", '"'):
        axes = tuple(filter(None, (stated(n).strip() for n in ("xField", "yField", "wktField"))))
        decimals = "," if stated("decimalPoint") == "," else ""
        skip = int(stated("skipLines") or 0)
        axes *= layer.isSpatial()
        # If QGIS has found the coordinates, its separator is right.
        mark = stated("delimiter").replace("\\t", "\t") or ","
        mark *= bool(axes) and stated("type") == "csv" and len(mark) == 1
        return TextFile(path, whole, True, axes, encoding, decimals, skip, joined, mark)
    is_csv = layer.storageType() == "CSV" and is_text_table(path)
    return TextFile(path, whole, False, ("WKT",) * layer.isSpatial(), encoding) if is_csv else None


def _columns(features: Features) -> QgsFields:
    columns = QgsFields()
    for field in features.fields:
        columns.append(compat.new_field(*field))
    return columns


def _plain(cells: list[Any]) -> list[Any]:
    """Return NULL as None, binary cells as bytes, and dates and other Qt values as text."""
    if set(map(type, cells)) <= _PLAIN_TYPES:
        return cells
    cells = [compat.plain(cell) for cell in cells]
    return [cell if type(cell) in _PLAIN_TYPES else _converted(cell) for cell in cells]


def _converted(cell: Any) -> Any:
    if hasattr(cell, "toBase64"):
        return cell.data()
    if hasattr(cell, "toString"):
        return cell.toString(Qt.DateFormat.ISODateWithMs).replace(".000", "") or None
    return str(cell)
