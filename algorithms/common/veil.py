"""The look of the part of a map that rests on no points."""

from __future__ import annotations

from qgis.core import QgsFillSymbol, QgsMapLayer, QgsSingleSymbolRenderer


def veil(layer: QgsMapLayer) -> None:
    """Make pale what lies below, as the reports do."""
    symbol = QgsFillSymbol.createSimple({"color": "255,255,255,178", "outline_style": "no"})
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
