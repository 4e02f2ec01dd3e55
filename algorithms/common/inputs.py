"""The values of a tool's parameters, in the forms that the core reads."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.io.cells import Reading, parse_numbers
from ...core.io.rasters import Raster
from ...core.io.tables import WORKBOOKS, is_text_table
from ...core.jobs.gridrequest import Extent
from ...core.jobs.specification import Input, Kind
from . import compat, layers
from .features import LayerSource
from .parameters import parameter_name

_LAYER_KINDS = ("source", "raster", "layer", "multilayer")
_BARE_EXTENT = re.compile(r"[\d\s,.eE+-]+")


class Inputs:
    """The values of a tool's parameters."""

    def __init__(
        self,
        tool: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.tool = tool
        self.parameters = parameters
        self.context = context

    def value(self, reader: Callable[..., Any], name: str, *more: Any) -> Any:
        """Read a parameter with one of the tool's own readers, such as `parameterAsExtent`."""
        return reader(self.parameters, name, self.context, *more)

    def argument(self, given: Input) -> Any:
        """Return the value of an input that is `given`, as a workflow function takes it."""
        tool, name, kind = self.tool, parameter_name(given.name), given.kind
        if kind is Kind.POLYGONS:
            return self._source(name)
        if kind in (Kind.POINTS, Kind.TABLE):
            return self._text_table(name) or self._table(name)
        if kind is Kind.NUMBER and tool.parameterDefinition(name).type() == "string":
            if "%" in str(cell := self._raw(name)):
                raise InputError(f"{given.label}: type {cell} as a plain number, as the field has.")
            number = parse_numbers([cell], given.label, reading=Reading(separator=","))[0]
            return cell if math.isnan(number) else float(number)
        if kind in (Kind.RASTER, Kind.LAYER, Kind.RASTERS, Kind.LAYERS):
            opened = [self._opened(name, item) for item in self._items(name)]
            return opened[0] if kind in (Kind.RASTER, Kind.LAYER) else opened
        if kind in (Kind.CHOICE, Kind.CHOICES):
            chosen = [list(given.options)[i] for i in self.value(tool.parameterAsEnums, name)]
            return chosen if kind is Kind.CHOICES else chosen[0]
        if kind is Kind.MODEL:
            return Path(self.value(tool.parameterAsFile, name))
        readers = {
            Kind.FIELDS: getattr(tool, "parameterAsStrings", None) or tool.parameterAsFields,
            Kind.FLAG: tool.parameterAsBoolean,
            **dict.fromkeys([Kind.INTEGER, Kind.BAND], tool.parameterAsInt),
            **dict.fromkeys([Kind.NUMBER, Kind.DISTANCE, Kind.YEAR], tool.parameterAsDouble),
        }
        if kind in readers:
            return self.value(readers[kind], name)
        return self._extent(name) if kind is Kind.EXTENT else self.text(name)

    def _table(self, name: str) -> LayerSource | str:
        """The core knows the other sheets of a workbook or a GPX file, if it opens that itself."""
        source = self._source(name)
        has_sheets = source.path and source.path.suffix.lower() in (*WORKBOOKS, ".gpx")
        return source.location if has_sheets and source.location else source

    def _source(self, name: str) -> LayerSource:
        source = self.value(self.tool.parameterAsSource, name)
        # A layer that QGIS could not load has no count of features, and reading it may crash.
        if source is None or not (behind := self.layers_of(name)) or not behind[0].isValid():
            raise self._unreadable(name, self._raw(name))
        scope = self.tool.createExpressionContext(self.parameters, self.context, source)
        return LayerSource(source, behind[0], scope)

    def _unreadable(self, name: str, value: Any) -> InputError:
        label = self.tool.parameterDefinition(name).description()
        return InputError(f"{label}: {value} is not a readable layer.")

    def _opened(self, name: str, item: Any) -> Raster | LayerSource:
        """Open one layer of a parameter. Its selection counts only if the value says so."""
        layer = self._layer(name, item)
        if layer is None or not layer.isValid():
            raise self._unreadable(name, self._plain(item))
        if not isinstance(layer, QgsVectorLayer):
            return layers.open_raster(layer)
        is_defined = isinstance(item, QgsProcessingFeatureSourceDefinition)
        source = QgsProcessingUtils.variantToSource(item, self.context) if is_defined else layer
        return LayerSource(source, layer, layer.createExpressionContext())

    def _extent(self, name: str) -> Extent:
        box = self.value(self.tool.parameterAsExtent, name, QgsCoordinateReferenceSystem())
        # Text without a CRS is in the points' own, whatever the project's is.
        text = self.parameters[name]
        bare = isinstance(text, str) and _BARE_EXTENT.fullmatch(text)
        crs = "" if bare else layers.wkt(self.value(self.tool.parameterAsExtentCrs, name))
        return Extent(box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum(), crs)

    def given(self, name: str) -> bool:
        """Return whether a parameter has a value, be it only its default."""
        value = self._raw(name)
        if value is None and not self.tool.parameterDefinition(name).isDestination():
            value = compat.plain(self.tool.parameterDefinition(name).defaultValue())
        return value is not None and not (isinstance(value, (str, list)) and not value)

    def text(self, name: str) -> str:
        value = self._raw(name)
        if isinstance(value, (list, tuple)):
            return ",".join(map(str, value))
        return self.value(self.tool.parameterAsString, name).strip()

    def _text_table(self, name: str) -> Path | None:
        """Return the text file given for a table or for points. QGIS cannot open them all."""
        definition = self.tool.parameterDefinition(name)
        kinds = definition.dataTypes() if definition.type() == "source" else []
        is_ours = compat.TABLE_LAYER in kinds or compat.POINT_LAYER in kinds
        path = self.parameters.get(name, "")
        return Path(path) if is_ours and is_text_table(path) and os.path.isfile(path) else None

    def checkable(self) -> dict[str, Any]:
        """Return the parameters as QGIS can check them, which takes less than the tools do."""
        checkable = dict(self.parameters)
        for definition in self._definitions():
            name, kind = definition.name(), definition.type()
            if self._text_table(name):
                checkable[name] = QgsVectorLayer("Point", "stand-in", "memory")
            elif kind in ("layer", "multilayer"):
                items = [self._plain(item) for item in self._items(name)]
                checkable[name] = items if kind == "multilayer" else items[0]
        return checkable

    def _definitions(self) -> list[QgsProcessingParameterDefinition]:
        definitions = self.tool.parameterDefinitions()
        return [d for d in definitions if not d.isDestination() and self.given(d.name())]

    def layers_of(self, name: str) -> list[QgsMapLayer]:
        """Return the layers that a parameter names."""
        if self.tool.parameterDefinition(name).type() not in _LAYER_KINDS or self._text_table(name):
            return []
        found = (self._layer(name, item) for item in self._items(name))
        return [layer for layer in found if layer is not None]

    def _layer(self, name: str, item: Any) -> QgsMapLayer | None:
        kind = self.tool.parameterDefinition(name).type()
        readers = {"raster": "parameterAsRasterLayer", "source": "parameterAsVectorLayer"}
        reader = getattr(self.tool, readers.get(kind, "parameterAsLayer"))
        return reader({name: self._plain(item)}, name, self.context)

    def _items(self, name: str) -> list[Any]:
        return self._flat(self.parameters.get(name))

    def _flat(self, value: Any) -> list[Any]:
        """Return the layers named in a value. In a model, lists hold lists and empty values."""
        plain = self._plain(value)
        if isinstance(plain, (list, tuple)):
            return [item for part in plain for item in self._flat(part)]
        return [] if plain is None or (isinstance(plain, str) and not plain) else [value]

    def _raw(self, name: str) -> Any:
        return self._plain(self.parameters.get(name))

    def _plain(self, value: Any) -> Any:
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext(), None)[0]
        return compat.plain(value)
