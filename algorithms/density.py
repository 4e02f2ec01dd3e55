"""The tools for point density, and how their results look."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCategorizedSymbolRenderer, QgsFillSymbol, QgsRendererCategory

from ..core.reporting.colours import ColourScale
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
        from ..core.density.maps.contours import PERCENTS

        if bands := run.call(map_density).bands:
            run.style("OUTPUT", densities(bands))
            run.style("CONTOURS", contours(bands, PERCENTS))


class RelativeRisk(Tool):
    specification = density.RELATIVE_RISK

    def execute(self, run: Run) -> None:
        from ..core.density import relative_risk

        if scale := run.call(relative_risk).scale:
            run.style("OUTPUT", risk(scale))
            run.style("SIGNIFICANT", significant)


def densities(bands: Sequence[DensityBand]) -> styles.Style:
    """Show the first band, and give each of several groups a layer of its own."""
    dated = all(band.name.isdecimal() and int(band.name) in _YEARS for band in bands)
    steps = [
        Step(band.name, styles.scale(band.scale, index), int(band.name) if dated else None)
        for index, band in enumerate(bands)
    ]
    return through_time(steps, 0, "through time" if dated else "by group")


def contours(bands: Sequence[DensityBand], percents: Sequence[int]) -> styles.Style:
    """Draw the contours as lines in their group's colour, the innermost boldest."""
    grouped = bool(bands[0].name)

    def apply(layer: Any) -> None:
        categories = []
        for band in bands:
            for rank, percent in enumerate(percents, 1):
                label = f"{band.name} {percent}%".strip()
                line = _line(band.colour, (0.9 if grouped else 0.5) / rank)
                categories.append(QgsRendererCategory(label if grouped else percent, line, label))
        key = """concat("group", ' ', "percent", '%')""" if grouped else "percent"
        layer.setRenderer(QgsCategorizedSymbolRenderer(key, categories))

    return apply


def risk(scale: ColourScale) -> styles.Style:
    """Show the logarithm of a risk, with the ratio that it stands for in the legend."""

    def apply(layer: Any) -> None:
        styles.scale(scale)(layer)
        function = layer.renderer().shader().rasterShaderFunction()
        items = function.colorRampItemList()
        for item in items:
            times = f"{math.exp(item.value):.3g} times " * (abs(item.value) > 1e-9)
            item.label = f"{item.value:.3g} ({times}the overall risk)"
        function.setColorRampItemList(items)

    return apply


def significant(layer: Any) -> None:
    """Outline a higher risk in red and a lower one in blue."""
    categories = [
        QgsRendererCategory(risk, _line(colour, 0.5), f"Significantly {risk}")
        for risk, colour in (("higher", "#67001f"), ("lower", "#053061"))
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("risk", categories))


def _line(colour: str, millimetres: float) -> Any:
    look = {"style": "no", "outline_color": colour, "outline_width": f"{millimetres:.2f}"}
    return QgsFillSymbol.createSimple(look)


TOOLS = [AdaptiveDensity, RelativeRisk]
