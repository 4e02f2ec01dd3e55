"""The tools of kriging, and how their results look."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererRange,
    QgsVectorLayerSimpleLabeling,
)

from ..core.reporting.colours import DIVERGING, HEAT
from ..core.specs import kriging
from .common import styles
from .common.base import Tool
from .common.run import Run
from .common.styles import Style

# The mean and its standard error, with as many decimals as show two digits of that error.
_LABEL = """with_variable('places',
  if("std_error" > 0.000001, max(0, 1 - floor(log10("std_error"))), 6),
  format_number("predicted", @places) || ' ± ' || format_number("std_error", @places))"""


class Krige(Tool):
    specification = kriging.KRIGE

    def execute(self, run: Run) -> None:
        from ..core.kriging import krige

        for name, scale in run.call(krige).scales.items():
            run.style(name.upper(), styles.scale(scale))
        run.style("AREA_MEANS", labelled_outlines)
        run.style("SUPPORT", styles.outline(line="dash"))


class KrigeSimulate(Tool):
    specification = kriging.SIMULATE_VALUES
    page = "simulation"

    def execute(self, run: Run) -> None:
        from ..core.kriging import simulate_values

        run.style("OUTPUT", styles.scale(run.call(simulate_values).scale))


class LocalVariograms(Tool):
    specification = kriging.LOCAL_VARIOGRAMS

    def execute(self, run: Run) -> None:
        from ..core.kriging import local_variograms

        result = run.call(local_variograms)
        limits = np.unique(np.linspace(*result.deviation_range, len(HEAT) + 1))
        run.style("ANCHORS", graduated("std_dev", limits.tolist(), HEAT, polygons=True))
        run.style("PARAMETERS", styles.ramp(HEAT))


class CrossValidateKriging(Tool):
    specification = kriging.CROSS_VALIDATE

    def execute(self, run: Run) -> None:
        from ..core.kriging import cross_validate

        farthest = max(3.0, run.call(cross_validate).largest_z)
        limits = [-farthest, -2, -1, 1, 2, farthest]
        run.style("RESIDUALS", graduated("z_score", limits, DIVERGING))


def labelled_outlines(layer: QgsMapLayer) -> None:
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


def graduated(
    field: str, limits: Sequence[float], colours: Sequence[str], *, polygons: bool = False
) -> Style:
    """Colour features by the class, between successive `limits`, in which their `field` lies."""

    def apply(layer: QgsMapLayer) -> None:
        kind = QgsFillSymbol if polygons else QgsMarkerSymbol
        classes = []
        for low, high, colour in zip(limits, limits[1:] or limits, colours):
            symbol = kind.createSimple({"color": colour, "outline_color": "#333333"})
            # Formats that round numbers must not push the extremes out of their classes.
            slack = 1e-9 * max(abs(low), abs(high))
            label = f"{low:.3g} to {high:.3g}"
            classes.append(QgsRendererRange(low - slack, high + slack, symbol, label))
        layer.setRenderer(QgsGraduatedSymbolRenderer(field, classes))

    return apply


TOOLS = [Krige, KrigeSimulate, LocalVariograms, CrossValidateKriging]
