"""How results look when they load. A style is a function that is given a layer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ...core.io.legend import Legend
from ...core.reporting.colours import VIRIDIS, ColourScale
from . import compat

Style = Callable[[QgsMapLayer], None]

_SAMPLE_SIDE = 500


def classes(legend: Legend, band: int = 0) -> Style:
    """Show the classes of one band (counted from 0) by their names and colours."""

    def apply(layer: QgsMapLayer) -> None:
        entries = [
            QgsPalettedRasterRenderer.Class(code, QColor(legend.colours[code]), name)
            for code, name in legend.names.items()
        ]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), band + 1, entries))

    return apply


def ramp(
    colours: Sequence[str] = VIRIDIS,
    low: float | None = None,
    high: float | None = None,
    band: int = 0,
) -> Style:
    """Show one band (counted from 0) from `low` to `high`; by default over 99% of its values."""

    def apply(layer: QgsMapLayer) -> None:
        known = low is not None and high is not None
        values = np.empty(0) if known else _sample(layer.source(), band)
        scale(ColourScale.over(values, colours, low=low, high=high), band)(layer)

    return apply


def scale(colours: ColourScale, band: int = 0) -> Style:
    """Show one band (counted from 0) in the colours that its map in the report has."""

    def apply(layer: QgsMapLayer) -> None:
        stops, (bottom, *uneven, top) = colours.stops(), colours.levels
        shades = [QColor(colour) for colour in colours.colours]
        inner = [QgsGradientStop(i / (len(shades) - 1), c) for i, c in enumerate(shades)][1:-1]
        gradient = QgsGradientColorRamp(shades[0], shades[-1], False, inner)
        function = QgsColorRampShader(bottom, top, gradient, compat.INTERPOLATED)
        labels = [colours.reading(value) for value, _ in stops]
        function.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(value, QColor(colour), label)
                for (value, colour), label in zip(stops, labels)
            ]
        )
        legend = QgsColorRampLegendNodeSettings()
        legend.setMinimumLabel(labels[0])
        legend.setMaximumLabel(labels[-1])
        legend.setUseContinuousLegend(not uneven)  # A bar would be read as linear.
        function.setLegendSettings(legend)
        shader = QgsRasterShader(bottom, top)
        shader.setRasterShaderFunction(function)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band + 1, shader)
        renderer.setClassificationMin(bottom)
        renderer.setClassificationMax(top)
        layer.setRenderer(renderer)

    return apply


def outline(colour: str = "#222222", millimetres: float = 0.4, line: str = "solid") -> Style:
    """Draw polygons as lines, so that what lies below shows through."""

    def apply(layer: QgsMapLayer) -> None:
        look = {"outline_color": colour, "outline_width": str(millimetres), "outline_style": line}
        layer.setRenderer(
            QgsSingleSymbolRenderer(QgsFillSymbol.createSimple({"style": "no", **look}))
        )

    return apply


def named_polygons(layer: QgsMapLayer) -> None:
    """Fill polygons by their fields `name` and `colour`. Other layers stay as they are."""
    if isinstance(layer, QgsVectorLayer) and {"name", "colour"} <= set(layer.fields().names()):
        colours = {feature["name"]: feature["colour"] for feature in layer.getFeatures()}
        categories = [
            QgsRendererCategory(name, QgsFillSymbol.createSimple({"color": colour}), name)
            for name, colour in colours.items()
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer("name", categories))


def _sample(path: str, band: int) -> np.ndarray:
    """Return some of a band's values. QGIS's own range is NaN for a constant band."""
    file = gdal.Open(path)
    width, height = (min(side, _SAMPLE_SIDE) for side in (file.RasterXSize, file.RasterYSize))
    return file.GetRasterBand(band + 1).ReadAsArray(buf_xsize=width, buf_ysize=height)


def apply_style(layer: QgsMapLayer, style: Style, warn: Callable[[str], None]) -> bool:
    """Apply a style and return whether that worked. A result is worth keeping without one."""
    try:
        try:
            style(layer)
        except RuntimeError:
            # PyQGIS can hand out the wrapper of a provider that another run is just deleting
            # at the same address. Asking again gives a sound one.
            style(layer)
    except Exception as error:
        warn(f"{layer.name()} could not be styled ({error}). Its values are not affected.")
        return False
    return True
