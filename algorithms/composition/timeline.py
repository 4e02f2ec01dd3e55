"""How the maps look in QGIS, and the group of layers with which to step through time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsContrastEnhancement, QgsMultiBandColorRenderer, QgsRasterLayer

from ..common import styles
from ..common.styles import Style

MAX_LAYERS = 60

_STRETCH = QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum


def at_step(shares: int, step: int = 0) -> Style:
    """Show three shares as red, green and blue, or else the first share alone."""
    if shares != 3:
        return styles.ramp(low=0, high=1, band=step * shares)

    def apply(layer: Any) -> None:
        provider = layer.dataProvider()
        renderer = QgsMultiBandColorRenderer(provider, *range(3 * step + 1, 3 * step + 4))
        for colour in ("Red", "Green", "Blue"):
            stretch = QgsContrastEnhancement(provider.dataType(1))
            stretch.setMinimumValue(0)
            stretch.setMaximumValue(1)
            stretch.setContrastEnhancementAlgorithm(_STRETCH)
            getattr(renderer, f"set{colour}ContrastEnhancement")(stretch)
        layer.setRenderer(renderer)

    return apply


def with_timeline(shares: int, steps: Mapping[int, str]) -> Style:
    """Like `at_step`; a layer in a project also gets a group with a layer for each named step.

    Only one of those shows at a time. The Temporal Controller would not do: it has no ages.
    """

    def apply(layer: Any) -> None:
        at_step(shares)(layer)
        project = layer.project()
        if project is None:
            return
        group = project.layerTreeRoot().insertGroup(0, f"{layer.name()} through time")
        for step, name in steps.items():
            options = QgsRasterLayer.LayerOptions(False)
            one = QgsRasterLayer(layer.source(), name, "gdal", options)
            at_step(shares, step)(one)
            project.addMapLayer(one, False)
            group.addLayer(one).setExpanded(False)
        group.setIsMutuallyExclusive(True, 0)

    return apply
