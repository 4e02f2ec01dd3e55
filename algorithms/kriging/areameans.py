"""The polygons over which Kriging averages, and how their means look."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsPalLayerSettings, QgsVectorLayerSimpleLabeling

from ..common import compat, styles
from ..common import parameters as declare
from ..common.parameters import Parameter

# The mean and its standard error, with as many decimals as show two digits of that error.
_LABEL = """with_variable('places',
  if("std_error" > 0.000001, max(0, 1 - floor(log10("std_error"))), 6),
  format_number("predicted", @places) || ' ± ' || format_number("std_error", @places))"""


def areas() -> Parameter:
    hint = "Such as fields or catchments. Each comes back with its mean and that mean's error."
    kind = compat.POLYGON_LAYER
    return declare.features("AREAS", "Polygons to average over", kind, hint, optional=True)


def area_means_output() -> Parameter:
    return declare.features_output("AREA_MEANS", "Means over the polygons", compat.POLYGON_LAYER)


def labelled_outlines(layer: Any) -> None:
    """Write each mean into its polygon, through which the map shows."""
    styles.outline()(layer)
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = _LABEL, True
    look = labels.format()
    halo = look.buffer()
    halo.setEnabled(True)
    look.setBuffer(halo)
    labels.setFormat(look)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
