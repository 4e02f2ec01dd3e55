"""The tools for point density, and how their results look."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qgis.core import QgsCategorizedSymbolRenderer, QgsFillSymbol, QgsMapLayer, QgsRendererCategory

from ..core.reporting.colours import ColourScale
from ..core.reporting.words import format_number
from ..core.specs import density
from .common import styles
from .common.base import Tool
from .common.run import Run
from .common.timeline import Step, through_time

if TYPE_CHECKING:
    from ..core.density import DensityBand


_YEARS = range(1000, 3000)  # Groups that are all named by such numbers play through time.


class AdaptiveDensity(Tool):
    specification = density.MAP_DENSITY

    def execute(self, run: Run) -> None:
        from ..core.density import map_density

        result = run.call(map_density)
        if bands := result.bands:
            ranges_first = len(bands) > 1 and bool(result.contours)
            looks = {
                "OUTPUT": densities(bands, hidden=ranges_first),
                "CONTOURS": contours(bands, result.percents),
            }
            for name in sorted(looks, reverse=not ranges_first):
                run.style(name, looks[name])


class RelativeRisk(Tool):
    specification = density.RELATIVE_RISK

    def execute(self, run: Run) -> None:
        from ..core.density import relative_risk

        if scale := run.call(relative_risk).scale:
            run.style("OUTPUT", risk(scale))
            run.style("SIGNIFICANT", significant)


def densities(bands: Sequence[DensityBand], *, hidden: bool = False) -> styles.Style:
    """Style the first band, and give each of several groups a layer. All may start `hidden`."""
    dated = all(band.name.isdecimal() and int(band.name) in _YEARS for band in bands)
    steps = [
        Step(band.name, styles.scale(band.scale, index), int(band.name) if dated else None)
        for index, band in enumerate(bands)
    ]

    def apply(layer: QgsMapLayer) -> None:
        through_time(steps, 0, "through time" if dated else "by group")(layer)
        node = layer.project().layerTreeRoot().findLayer(layer.id()) if layer.project() else None
        if hidden and node is not None:
            for part in [node, *node.parent().findGroups()]:
                part.setItemVisibilityChecked(False)

    return apply


def contours(bands: Sequence[DensityBand], percents: Sequence[float]) -> styles.Style:
    """Draw the contours as lines in their group's colour, the innermost boldest."""
    grouped = bool(bands[0].name)

    def apply(layer: QgsMapLayer) -> None:
        categories = []
        for band in bands:
            for rank, percent in enumerate(percents, 1):
                label = f"{band.name} {percent:g}%".strip()
                line = _line(band.colour, (0.9 if grouped else 0.5) / rank)
                categories.append(QgsRendererCategory(label if grouped else percent, line, label))
        key = """concat("group", ' ', "percent", '%')""" if grouped else "percent"
        layer.setRenderer(QgsCategorizedSymbolRenderer(key, categories))

    return apply


def risk(scale: ColourScale) -> styles.Style:
    """Show the logarithm of a risk, with the ratio that it stands for in the legend."""

    def apply(layer: QgsMapLayer) -> None:
        styles.scale(scale)(layer)
        function = layer.renderer().shader().rasterShaderFunction()
        items = function.colorRampItemList()
        for item in items:
            times = (
                f"{format_number(math.exp(item.value))} times " if abs(item.value) > 1e-9 else ""
            )
            item.label = f"{item.value:.2f} ({times}the overall odds)"
        function.setColorRampItemList(items)

    return apply


def significant(layer: QgsMapLayer) -> None:
    """Outline a higher risk in red and a lower one in blue."""
    categories = [
        QgsRendererCategory(risk, _line(colour, 0.5), f"Significantly {risk}")
        for risk, colour in (("higher", "#67001f"), ("lower", "#053061"))
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("risk", categories))


def _line(colour: str, millimetres: float) -> QgsFillSymbol:
    look = {"style": "no", "outline_color": colour, "outline_width": f"{millimetres:.2f}"}
    return QgsFillSymbol.createSimple(look)


TOOLS = [AdaptiveDensity, RelativeRisk]
