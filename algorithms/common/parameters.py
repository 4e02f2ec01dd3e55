"""Short ways to declare a tool's parameters. `hint` is the text shown on hovering over one."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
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

from . import compat

Parameter = Any  # A QgsProcessingParameterDefinition.

_LAST_YEAR = 9999
_MODEL_FILES = "Landlore models (*.landlore)"


class _Year(QgsProcessingParameterNumber):
    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return number(self.name(), "").checkValueIsAcceptable(value, context)


def hinted(parameter: Parameter, hint: str) -> Parameter:
    parameter.setHelp(hint)
    return parameter


def advanced(parameter: Parameter) -> Parameter:
    """Fold a parameter away under "Advanced"."""
    parameter.setFlags(parameter.flags() | compat.ADVANCED)
    return parameter


def raster(name: str, label: str, hint: str = "", *, optional: bool = False) -> Parameter:
    return hinted(QgsProcessingParameterRasterLayer(name, label, optional=optional), hint)


def rasters(name: str, label: str, hint: str = "") -> Parameter:
    """An optional list of rasters."""
    kind = compat.RASTER_LAYER
    return hinted(QgsProcessingParameterMultipleLayers(name, label, kind, optional=True), hint)


def layer(name: str, label: str, hint: str = "") -> Parameter:
    """An optional raster or vector layer."""
    return hinted(QgsProcessingParameterMapLayer(name, label, optional=True), hint)


def layers(name: str, label: str, hint: str = "") -> Parameter:
    """An optional list of raster and vector layers."""
    kind = compat.ANY_LAYER
    return hinted(QgsProcessingParameterMultipleLayers(name, label, kind, optional=True), hint)


def features(
    name: str, label: str, kind: Any, hint: str = "", *, optional: bool = False
) -> Parameter:
    """A vector layer of a `kind` from `compat`, such as POINT_LAYER."""
    return hinted(QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional), hint)


def table(name: str, label: str, hint: str = "") -> Parameter:
    """An optional table: a layer, a CSV file or a spreadsheet."""
    return features(name, label, compat.TABLE_LAYER, hint, optional=True)


def points(label: str = "Points", hint: str = "", *, optional: bool = False) -> Parameter:
    return features("INPUT", label, compat.POINT_LAYER, hint, optional=optional)


def targets() -> Parameter:
    hint = "They come back as Predictions, with their own fields and new ones."
    return features("TARGETS", "Points to predict at", compat.POINT_LAYER, hint, optional=True)


def field(
    name: str,
    label: str,
    hint: str = "",
    *,
    optional: bool = False,
    several: bool = False,
    of: str = "INPUT",
) -> Parameter:
    """A field of the layer `of`, of any type, since numbers often arrive as text."""
    kind = compat.ANY_FIELD
    parameter = QgsProcessingParameterField(name, label, None, of, kind, several, optional)
    if not (several or optional):
        # The dialog would otherwise start on the first field, which is mostly fid.
        parameter.setGuiDefaultValueOverride("")
    return hinted(parameter, hint)


def expression(name: str, label: str, hint: str = "") -> Parameter:
    """An optional expression on the fields of INPUT."""
    return hinted(QgsProcessingParameterExpression(name, label, None, "INPUT", True), hint)


def grid(mask_hint: str = "Cells outside these polygons are empty.") -> list[Parameter]:
    """MASK and CELL_SIZE, and EXTENT and TEMPLATE under Advanced."""
    extent = "By default, the map covers the points, the targets and the study area."
    size = "In the units of the points' CRS. By default, a round size that suits the extent."
    template = "Its CRS, extent and cell size replace those set here."
    return [
        features("MASK", "Study area", compat.POLYGON_LAYER, mask_hint, optional=True),
        number("CELL_SIZE", "Cell size", size, low=0),
        advanced(
            hinted(QgsProcessingParameterExtent("EXTENT", "Extent of the map", None, True), extent)
        ),
        advanced(raster("TEMPLATE", "Take the cells of this raster", template, optional=True)),
    ]


def model(label: str, hint: str = "", *, optional: bool = False) -> Parameter:
    parameter = QgsProcessingParameterFile(
        "MODEL", label, optional=optional, fileFilter=_MODEL_FILES
    )
    return hinted(parameter, hint)


def number(
    name: str,
    label: str,
    hint: str = "",
    *,
    default: float | None = None,
    low: float = -sys.float_info.max,
    high: float = sys.float_info.max,
    kind: Any = compat.DOUBLE,
) -> Parameter:
    """A number, which may be left empty if it has no default."""
    parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None, low, high)
    return hinted(parameter, hint)


def integer(
    name: str,
    label: str,
    hint: str = "",
    *,
    default: int | None = None,
    low: int = 0,
    high: int = 2**31 - 1,
) -> Parameter:
    return number(name, label, hint, default=default, low=low, high=high, kind=compat.INTEGER)


def year(name: str, label: str, hint: str = "") -> Parameter:
    """An optional year: whole and from 0 on in the dialog, but any number from a script."""
    parameter = _Year(name, label, compat.DOUBLE, None, True, 0, _LAST_YEAR)
    parameter.setMetadata({"widget_wrapper": {"decimals": 0}})
    return hinted(parameter, hint)


def choice(
    name: str,
    label: str,
    options: Mapping[str, str] | Sequence[str],
    hint: str = "",
    *,
    default: int | list[int] = 0,
) -> Parameter:
    """One of `options`, or several if the default is a list.

    `options` leads from the word that the workflow function takes to the label in the dialog.
    """
    labels = list(options.values() if isinstance(options, Mapping) else options)
    parameter = QgsProcessingParameterEnum(name, label, labels, isinstance(default, list), default)
    parameter.setMetadata({"words": list(options)})
    return hinted(parameter, hint)


def text(name: str, label: str, hint: str = "", *, default: str | None = None) -> Parameter:
    return hinted(QgsProcessingParameterString(name, label, default, optional=True), hint)


def flag(name: str, label: str, hint: str = "", *, default: bool = False) -> Parameter:
    return hinted(QgsProcessingParameterBoolean(name, label, default), hint)


def title() -> Parameter:
    return advanced(text("TITLE", "Title of the report"))


def seed() -> Parameter:
    hint = "The same seed gives the same result."
    return advanced(integer("SEED", "Random seed", hint, default=1))


# Every destination is optional; `made` says whether the dialog asks for it at first.


def raster_output(name: str, label: str, *, made: bool = True) -> Parameter:
    return QgsProcessingParameterRasterDestination(name, label, None, True, made)


def features_output(
    name: str, label: str, kind: Any = compat.TABLE_LAYER, *, made: bool = True
) -> Parameter:
    """A vector layer of a `kind` from `compat`; by default a table."""
    return QgsProcessingParameterFeatureSink(name, label, kind, None, True, made)


def predictions_output() -> Parameter:
    return features_output("PREDICTIONS", "Predictions", compat.POINT_LAYER)


def file_output(name: str, label: str, file_filter: str, *, made: bool = True) -> Parameter:
    return QgsProcessingParameterFileDestination(name, label, file_filter, None, True, made)


def folder_output(label: str, *, made: bool = True) -> Parameter:
    return QgsProcessingParameterFolderDestination("FOLDER", label, None, True, made)


def model_output(label: str, *, made: bool = True) -> Parameter:
    return file_output("MODEL", label, _MODEL_FILES, made=made)


def report_output() -> Parameter:
    return file_output("REPORT", "Report", "HTML files (*.html)")
