"""Reading a vector layer from any file that OGR knows."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Callable, Union

import numpy as np

from ..errors import InputError
from ..geo.crs import crs_of
from ..geo.gdalcalls import gdal, gdal_errors, ogr
from ..progress import QUIET, Progress
from .features import FeatureSource, Field, Rows, TextFile, show_reading

FeatureInput = Union[str, Path, FeatureSource]

_KINDS: dict[str, type] = {
    "Integer": int,
    "Integer64": int,
    "Real": float,
    "Date": datetime.date,
    "Time": datetime.time,
    "DateTime": datetime.datetime,
    "Binary": bytes,
}


def open_features(features: FeatureInput) -> FeatureSource:
    """Open the layer at a path, which may end in `|layername=...` as it does in QGIS."""
    if isinstance(features, FeatureSource):
        return features
    path, _, layer = str(features).partition("|layername=")
    return FeatureFile(path, layer)


class FeatureFile(FeatureSource):
    """A `layer` of a file, by default its first. A condition is the text of an SQL WHERE."""

    def __init__(self, path: str | Path, layer: str = "") -> None:
        self.path = Path(path)
        self.name = layer or self.path.stem
        with gdal_errors(f"{self.path.name} cannot be read as a layer"):
            self._file = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
            self._layer = self._file.GetLayerByName(layer) if layer else self._file.GetLayer(0)
        if self._layer is None:
            raise InputError(f"{self.path.name} has no layer {layer}".strip() + ".")
        self.location = self.origin = f"{path}|layername={layer}" if layer else str(path)
        self.sheets = [self._file.GetLayer(i).GetName() for i in range(self._file.GetLayerCount())]
        if self._file.GetDriver().ShortName == "CSV":
            self.text = TextFile(self.path)
        self.crs = crs_of(self._layer.GetSpatialRef())
        kind = self._layer.GetGeomType()
        self.shape_type = ogr.GT_Flatten(kind) + 1000 * (ogr.GT_HasZ(kind) + 2 * ogr.GT_HasM(kind))
        # QGIS shows the key of a GeoPackage as its first field.
        self._key = self._layer.GetFIDColumn()
        self.fields = [Field(self._key, int)] if self._key else []
        self.fields += [Field(f.GetName(), _kind(f)) for f in self._layer.schema]

    def count(self) -> int:
        return self._layer.GetFeatureCount()

    def read(
        self, fields: Sequence[str] = (), progress: Progress = QUIET, condition: str = ""
    ) -> Rows:
        readers = [self._reader(self.fields[self.index(field)]) for field in fields]
        ids, shapes, cells = [], [], []
        with gdal_errors(f"{self.name} is damaged or incomplete"):
            total = self._layer.GetFeatureCount(force=0)
            self._layer.ResetReading()
            for count, feature in enumerate(self._layer):
                if count % 1000 == 0:
                    show_reading(progress, count, total)
                shape = feature.GetGeometryRef()
                ids.append(feature.GetFID())
                shapes.append(bytes(shape.ExportToIsoWkb(ogr.wkbNDR)) if shape else None)
                cells.append([reader(feature) for reader in readers])
        columns = [[row[index] for row in cells] for index in range(len(readers))]
        if condition:
            chosen = matching_ids(self._layer, condition, self.name)
            columns.append([id_ in chosen for id_ in ids])
        return Rows(np.array(ids, np.int64), shapes, columns)

    def _reader(self, field: Field) -> Callable[[Any], Any]:
        if field.name == self._key:
            return ogr.Feature.GetFID
        index = self._layer.GetLayerDefn().GetFieldIndex(field.name)

        def cell(feature: Any) -> Any:
            if not feature.IsFieldSetAndNotNull(index):
                return None
            if field.kind is bytes:
                return bytes(feature.GetFieldAsBinary(index))
            if field.kind in (int, float, bool):
                return feature.GetField(index)
            text = feature.GetFieldAsString(index)
            return text if field.kind is str else text.replace("/", "-").replace(" ", "T")

        return cell


def matching_ids(layer: Any, condition: str, name: str) -> set[int]:
    """Return the ids of the features of an OGR layer for which an SQL condition holds."""
    try:
        with gdal_errors(f"The expression {condition} cannot be used on {name}"):
            layer.SetAttributeFilter(condition)
            return {feature.GetFID() for feature in layer}
    finally:
        layer.SetAttributeFilter(None)


def _kind(field: Any) -> type:
    if field.GetSubType() == ogr.OFSTBoolean:
        return bool
    return _KINDS.get(field.GetTypeName(), str)
