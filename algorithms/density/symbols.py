"""How a density and its contours look."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsRendererCategory,
)

from ..common import styles


def heat(shades: Sequence[float]) -> styles.Style:
    """Space the colours evenly over the ascending `shades`: a few peaks would take them all."""

    def apply(layer: Any) -> None:
        styles.ramp(styles.HEAT, shades[0], shades[-1])(layer)
        function = layer.renderer().shader().rasterShaderFunction()
        colour = function.sourceColorRamp().color
        function.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(
                    value, colour(i / (len(shades) - 1)), f"{value:.3g}"
                )
                for i, value in enumerate(shades)
            ]
        )

    return apply


def outlines(percents: Sequence[int]) -> styles.Style:
    """Draw the contours as lines, the first boldest, so that the density shows through."""

    def apply(layer: Any) -> None:
        categories = []
        for rank, percent in enumerate(percents, 1):
            look = {"style": "no", "outline_color": "#222222", "outline_width": f"{0.5 / rank:.2f}"}
            symbol = QgsFillSymbol.createSimple(look)
            categories.append(QgsRendererCategory(percent, symbol, f"{percent}%"))
        layer.setRenderer(QgsCategorizedSymbolRenderer("percent", categories))

    return apply
