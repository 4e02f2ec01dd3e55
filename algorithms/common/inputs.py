"""The values of a tool's parameters, in the forms that the core reads."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.io.gridrequest import Extent
from ...core.io.rasters import Raster
from ...core.io.tables import Table, read_table
from . import compat, layers
from .features import LayerSource

_BARE_EXTENT = re.compile(r"[\d\s,.eE+-]+")


class Inputs:
    """The values of a tool's parameters. One that was left empty gives None, '' or []."""

    def __init__(self, tool: Any, parameters: dict[str, Any], context: Any) -> None:
        self.tool = tool
        self.parameters = parameters
        self.context = context

    def value(self, reader: Any, name: str, *more: Any) -> Any:
        """Read a parameter with one of the tool's own readers, such as `parameterAsExtent`."""
        return reader(self.parameters, name, self.context, *more)

    def argument(self, name: str) -> Any:
        """Return a parameter's value as a workflow function takes it."""
        definition = self.tool.parameterDefinition(name)
        kind = definition.type()
        if kind == "source":
            is_table = compat.TABLE_LAYER in definition.dataTypes()
            return self.table(name) if is_table else self._features(name)
        if kind in ("raster", "layer", "multilayer"):
            found, asked = self._layers(name), self._raw(name)
            if len(found) < _count(asked) or not all(layer.isValid() for layer in found):
                raise InputError(f"{self.label(name)}: {asked} is not a readable layer.")
            opened = [self._opened(layer) for layer in found]
            return opened if kind == "multilayer" else opened[0]
        if kind == "enum":
            words = [definition.metadata()["words"][index] for index in self.choices(name)]
            return words if definition.allowMultiple() else words[0]
        if kind == "field" and definition.allowMultiple():
            reader = getattr(self.tool, "parameterAsStrings", None) or self.tool.parameterAsFields
            return self.value(reader, name)
        if kind == "number":
            whole = definition.dataType() == compat.INTEGER
            return self.integer(name) if whole else self.number(name)
        readers = {"boolean": self.flag, "file": self.file, "extent": self._extent}
        return readers.get(kind, self.text)(name)

    def _features(self, name: str) -> LayerSource:
        source, layer = self.source(name), next(iter(self._layers(name)), None)
        scope = self.tool.createExpressionContext(self.parameters, self.context, source)
        label = layers.name_of(layer) if layer else source.sourceName()
        return LayerSource(source, label, layers.file_of(layer) if layer else None, scope)

    def _opened(self, layer: Any) -> Raster | LayerSource:
        if not isinstance(layer, QgsVectorLayer):
            return layers.open_raster(layer)
        scope = layer.createExpressionContext()
        return LayerSource(layer, layers.name_of(layer), layers.file_of(layer), scope)

    def _extent(self, name: str) -> Extent:
        box = self.value(self.tool.parameterAsExtent, name, QgsCoordinateReferenceSystem())
        # Text without a CRS is in the points' own, whatever the project's is.
        text = self.parameters[name]
        bare = isinstance(text, str) and _BARE_EXTENT.fullmatch(text)
        crs = "" if bare else layers.wkt(self.value(self.tool.parameterAsExtentCrs, name))
        return Extent(box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum(), crs)

    def label(self, name: str) -> str:
        return self.tool.parameterDefinition(name).description()

    def given(self, name: str) -> bool:
        """Return whether a parameter has a value, be it only its default."""
        value = self._raw(name)
        if value is None and not self.tool.parameterDefinition(name).isDestination():
            value = compat.plain(self.tool.parameterDefinition(name).defaultValue())
        return value is not None and not (isinstance(value, (str, list)) and not value)

    def number(self, name: str) -> Any:
        """Return a float, or None."""
        return self.value(self.tool.parameterAsDouble, name) if self.given(name) else None

    def integer(self, name: str) -> Any:
        """Return an int, or None."""
        return self.value(self.tool.parameterAsInt, name) if self.given(name) else None

    def choice(self, name: str) -> int:
        return self.value(self.tool.parameterAsEnum, name)

    def choices(self, name: str) -> list[int]:
        return self.value(self.tool.parameterAsEnums, name)

    def flag(self, name: str) -> bool:
        return self.value(self.tool.parameterAsBoolean, name)

    def text(self, name: str) -> str:
        value = self._raw(name)
        if isinstance(value, (list, tuple)):
            return ",".join(map(str, value))
        return self.value(self.tool.parameterAsString, name).strip()

    def file(self, name: str) -> Path:
        return Path(self.value(self.tool.parameterAsFile, name))

    def optional_file(self, name: str) -> Path | None:
        return self.file(name) if self.given(name) else None

    def raster(self, name: str) -> Raster:
        layer = self.value(self.tool.parameterAsRasterLayer, name)
        if layer is None or not layer.isValid():
            raise InputError(f"{self.label(name)}: {self._raw(name)} is not a readable raster.")
        return layers.open_raster(layer)

    def optional_raster(self, name: str) -> Raster | None:
        return self.raster(name) if self.given(name) else None

    def rasters(self, name: str) -> list[Raster]:
        found, asked = self._layers(name), self._raw(name)
        if isinstance(asked, list) and len(found) < _count(asked):
            raise InputError(f"{self.label(name)}: not all of {asked} are readable rasters.")
        return [layers.open_raster(layer) for layer in found]

    def source(self, name: str) -> Any:
        """Return a feature source, or None."""
        source = self.value(self.tool.parameterAsSource, name)
        if source is None and self.given(name):
            raise InputError(f"{self.label(name)}: {self._raw(name)} is not a readable layer.")
        return source

    def table(self, name: str) -> Table | None:
        if path := self.text_table(name):
            return read_table(path)
        source = self.source(name)
        if source is None:
            return None
        return layers.open_table(source, next(iter(self._layers(name)), None))

    def text_table(self, name: str) -> Path | None:
        """Return the text file given for a table. QGIS cannot open all that spreadsheets save."""
        definition = self.tool.parameterDefinition(name)
        is_table = definition.type() == "source" and compat.TABLE_LAYER in definition.dataTypes()
        return layers.text_table(self.parameters.get(name)) if is_table else None

    def files(self) -> list[Path]:
        """Return the files behind all inputs."""
        definitions = self._definitions()
        files = [layers.file_of(layer) for d in definitions for layer in self._layers(d.name())]
        files += [self.file(d.name()) for d in definitions if d.type() == "file"]
        files += [self.text_table(d.name()) for d in definitions]
        return [file for file in files if file]

    def settings(self) -> list[tuple[str, str]]:
        """Return the label and value of each input, as the report lists them."""
        return [(d.description(), self._describe(d)) for d in self._definitions()]

    def _definitions(self) -> list[Any]:
        definitions = self.tool.parameterDefinitions()
        return [d for d in definitions if not d.isDestination() and self.given(d.name())]

    def _describe(self, definition: Any) -> str:
        name, kind = definition.name(), definition.type()
        if kind == "enum":
            return ", ".join(definition.options()[index] for index in self.choices(name))
        if kind == "boolean":
            return "yes" if self.flag(name) else "no"
        if kind == "file":
            return Path(self.text(name)).name
        return ", ".join(map(layers.name_of, self._layers(name))) or self.text(name)

    def _layers(self, name: str) -> list[Any]:
        kind = self.tool.parameterDefinition(name).type()
        if kind == "multilayer":
            return self.value(self.tool.parameterAsLayerList, name) if self.given(name) else []
        if kind == "raster":
            layer = self.value(self.tool.parameterAsRasterLayer, name)
        elif kind == "layer":
            layer = self.value(self.tool.parameterAsLayer, name)
        elif kind == "source":
            layer = self.tool.parameterAsVectorLayer({name: self._raw(name)}, name, self.context)
        else:
            return []
        return [] if layer is None else [layer]

    def _raw(self, name: str) -> Any:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext(), None)[0]
        return compat.plain(value)


def _count(value: Any) -> int:
    """Count the layers in a list, which in a model may hold further lists and empty values."""
    if isinstance(value, list):
        return sum(map(_count, value))
    return int(compat.plain(value) not in (None, ""))
