"""Everything that differs between QGIS 3.22 and 4, under one name each, and one way round a bug."""

from __future__ import annotations

import ctypes
import datetime
import inspect
import threading
import time
from typing import Any

from qgis.core import (
    Qgis,
    QgsColorRampShader,
    QgsCoordinateReferenceSystem,
    QgsField,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

VERSION: int = Qgis.QGIS_VERSION_INT

_thread = threading.local()

if VERSION >= 33600:
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    OPTIONAL = Qgis.ProcessingParameterFlag.Optional
    INTEGER = Qgis.ProcessingNumberParameterType.Integer
    DOUBLE = Qgis.ProcessingNumberParameterType.Double
    ANY_FIELD = Qgis.ProcessingFieldParameterDataType.Any
    ANY_LAYER = Qgis.ProcessingSourceType.MapLayer
    RASTER_LAYER = Qgis.ProcessingSourceType.Raster
    TABLE_LAYER = Qgis.ProcessingSourceType.Vector
    POINT_LAYER = Qgis.ProcessingSourceType.VectorPoint
    POLYGON_LAYER = Qgis.ProcessingSourceType.VectorPolygon
    UNCHECKED = Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks
    FULL_WKT = Qgis.CrsWktVariant.Preferred
else:
    ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional
    INTEGER = QgsProcessingParameterNumber.Type.Integer
    DOUBLE = QgsProcessingParameterNumber.Type.Double
    ANY_FIELD = QgsProcessingParameterField.DataType.Any
    ANY_LAYER = QgsProcessing.SourceType.TypeMapLayer
    RASTER_LAYER = QgsProcessing.SourceType.TypeRaster
    TABLE_LAYER = QgsProcessing.SourceType.TypeVector
    POINT_LAYER = QgsProcessing.SourceType.TypeVectorPoint
    POLYGON_LAYER = QgsProcessing.SourceType.TypeVectorPolygon
    UNCHECKED = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    FULL_WKT = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED

# Its members are NoGeometry, Point, Polygon, MultiPolygon and so on.
WkbType = Qgis.WkbType if VERSION >= 33000 else QgsWkbTypes.Type

if VERSION >= 33800:
    INTERPOLATED = Qgis.ShaderInterpolationMethod.Linear
    _types = QtCore.QMetaType.Type
    _prefix = "Q"
else:
    INTERPOLATED = QgsColorRampShader.Type.Interpolated
    _types = QtCore.QVariant.Type
    _prefix = ""

_FIELD_TYPES = {
    int: _types.LongLong,
    float: _types.Double,
    bool: _types.Bool,
    str: getattr(_types, f"{_prefix}String"),
    bytes: getattr(_types, f"{_prefix}ByteArray"),
    datetime.date: getattr(_types, f"{_prefix}Date"),
    datetime.time: getattr(_types, f"{_prefix}Time"),
    datetime.datetime: getattr(_types, f"{_prefix}DateTime"),
}


def new_field(name: str, kind: type) -> QgsField:
    """Return a field of one of the kinds that `core.io.features.Field` lists."""
    return QgsField(name, _FIELD_TYPES[kind])


def field_kind(field: QgsField) -> type:
    """Return the kind of a field's cells; `new_field` inverted."""
    kinds = {getattr(code, "value", code): kind for kind, code in _FIELD_TYPES.items()}
    return kinds.get(
        getattr(field.type(), "value", field.type()), int if field.isNumeric() else str
    )


def plain(value: Any) -> Any:
    """Return an attribute with NULL as None, which it already is under Qt 6."""
    return None if isinstance(value, QtCore.QVariant) and value.isNull() else value


def mend_batch_reports() -> None:
    """Let a batch run list its reports. In 3.22 to 3.44, it omits their time and fails."""
    from processing.core.ProcessingResults import ProcessingResults, resultsList

    def add(icon: object, name: str, timestamp: object = None, result: object = None) -> None:
        ProcessingResults.addResult(resultsList, icon, name, timestamp or time.localtime(), result)

    if list(inspect.signature(resultsList.addResult).parameters) == list(
        inspect.signature(add).parameters
    ):
        resultsList.addResult = add


def keep_thread_state() -> None:
    """Make Python's state of this thread last beyond the present call from QGIS.

    QGIS reuses its worker threads, and Python would give one a new state for every run. But
    pybind11, with which parts of SciPy are built, remembers the state that first imported it, and
    using that again freezes QGIS (pybind11 issue 2888). A hold never released keeps it valid.
    """
    if not getattr(_thread, "kept", False):
        ctypes.pythonapi.PyGILState_Ensure()
        _thread.kept = True
