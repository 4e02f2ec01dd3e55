"""A job's specification as Processing's parameters."""

from __future__ import annotations

import sys
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...core.jobs.specification import Holds, Input, Kind, Output, is_given
from . import compat

_LAST_YEAR = 9999
_FILES = {
    "landlore": "Landlore models (*.landlore)",
    "html": "HTML files (*.html)",
    "nc": "NetCDF files (*.nc)",
}
_SHAPES = {
    "TABLE": compat.TABLE_LAYER,
    "POINTS": compat.POINT_LAYER,
    "POLYGONS": compat.POLYGON_LAYER,
}


class _Year(QgsProcessingParameterNumber):
    """Whole and from 0 on in the dialog, but any number from a script."""

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext = None) -> bool:
        free = QgsProcessingParameterNumber(self.name(), "", compat.DOUBLE, None, True)
        return free.checkValueIsAcceptable(value, context)


def parameter_name(keyword: str) -> str:
    return "INPUT" if keyword == "points" else keyword.upper()


def input_parameter(given: Input) -> QgsProcessingParameterDefinition:
    optional = given.added or not (given.required or is_given(given.default))
    parameter = _parameter(given, optional or given.kind is Kind.TEXT)
    parameter.setHelp(given.help)
    if given.advanced:
        parameter.setFlags(parameter.flags() | compat.ADVANCED)
    return parameter


def destination_parameter(output: Output) -> QgsProcessingParameterDefinition:
    """Every destination is optional."""
    named, asked = (parameter_name(output.name), output.label), (None, True, output.made)
    if output.holds.is_raster:
        parameter = QgsProcessingParameterRasterDestination(*named, *asked)
    elif output.holds.is_features:
        parameter = QgsProcessingParameterFeatureSink(*named, _SHAPES[output.holds.name], *asked)
    elif output.holds is Holds.FOLDER:
        parameter = QgsProcessingParameterFolderDestination(*named, *asked)
    else:
        parameter = QgsProcessingParameterFileDestination(*named, _FILES[output.ending], *asked)
    parameter.setHelp(output.help)
    return parameter


def _parameter(given: Input, optional: bool) -> QgsProcessingParameterDefinition:
    named, kind = (parameter_name(given.name), given.caption), given.kind
    default, parent = given.default if is_given(given.default) else None, parameter_name(given.of)
    most = 2**31 - 1 if kind is Kind.INTEGER else sys.float_info.max
    limits = max(0 if given.positive else given.low, -most), min(given.high, most)
    if kind.name in _SHAPES:
        return QgsProcessingParameterFeatureSource(*named, [_SHAPES[kind.name]], None, optional)
    if kind in (Kind.RASTERS, Kind.LAYERS):
        accepted = compat.RASTER_LAYER if kind is Kind.RASTERS else compat.ANY_LAYER
        return QgsProcessingParameterMultipleLayers(*named, accepted, None, optional)
    if kind in (Kind.FIELD, Kind.FIELDS):
        # Of any type, since numbers often arrive as text.
        parameter = QgsProcessingParameterField(
            *named, None, parent, compat.ANY_FIELD, kind is Kind.FIELDS, optional
        )
        if kind is Kind.FIELD and not optional:
            # The dialog would otherwise start on the first field, which is mostly fid.
            parameter.setGuiDefaultValueOverride("")
        return parameter
    if kind in (Kind.CHOICE, Kind.CHOICES):
        words, several = list(given.options), kind is Kind.CHOICES
        first = list(map(words.index, given.default)) if several else words.index(given.default)
        labels = list(given.options.values())
        return QgsProcessingParameterEnum(*named, labels, several, first, optional)
    if kind is Kind.NUMBER and default is None and limits[0] == -most:
        # QGIS's box for numbers would start at -999999999, and round 1e-9 to 0.
        return QgsProcessingParameterString(*named, optional=optional)
    if kind in (Kind.NUMBER, Kind.INTEGER):
        number = compat.INTEGER if kind is Kind.INTEGER else compat.DOUBLE
        return QgsProcessingParameterNumber(*named, number, default, optional, *limits)
    if kind is Kind.DISTANCE:
        return QgsProcessingParameterDistance(*named, default, parent, optional, *limits)
    if kind is Kind.YEAR:
        parameter = _Year(*named, compat.DOUBLE, None, True, 0, _LAST_YEAR)
        parameter.setMetadata({"widget_wrapper": {"decimals": 0}})
        return parameter
    if kind is Kind.BAND:
        return QgsProcessingParameterBand(*named, None, parent, optional)
    if kind is Kind.CONDITION:
        return QgsProcessingParameterExpression(*named, None, parent, optional)
    if kind is Kind.MODEL:
        return QgsProcessingParameterFile(*named, optional=optional, fileFilter=_FILES["landlore"])
    plain = {
        Kind.RASTER: QgsProcessingParameterRasterLayer,
        Kind.LAYER: QgsProcessingParameterMapLayer,
        Kind.EXTENT: QgsProcessingParameterExtent,
        Kind.TEXT: QgsProcessingParameterString,
        Kind.FLAG: QgsProcessingParameterBoolean,
    }
    return plain[kind](*named, default, optional=optional)
