"""How the ellipses and residuals look."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsFillSymbol, QgsGraduatedSymbolRenderer, QgsMarkerSymbol, QgsRendererRange

from ..common.styles import Style


def graduated(
    field: str, limits: Sequence[float], colours: Sequence[str], *, polygons: bool = False
) -> Style:
    """Colour features by the class, between successive `limits`, in which their `field` lies."""

    def apply(layer: Any) -> None:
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
