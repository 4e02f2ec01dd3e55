"""How the maps of shares look in QGIS."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Callable

from qgis.core import QgsRasterLayer

from ..common import styles
from ..common.loading import group_beside
from ..common.styles import Style
from ..common.timeline import Step, through_time

if TYPE_CHECKING:
    from ...core.composition.results import Display


def map_styles(display: Display, with_largest: bool) -> dict[str, Style]:
    """Return the style of each raster, the main one first. That one can be stepped through time."""
    scales, shown = list(display.scales.values()), display.moments[display.shown].position

    def share_at(time: int, share: int = 0) -> Style:
        return styles.scale(scales[share], time * len(scales) + share)

    def stepped(style_at: Callable[[int], Style]) -> Style:
        steps = [Step(name, style_at(time), year) for time, name, year in display.moments]
        return through_time(steps, display.shown)

    each = {name: share_at(shown, share) for share, name in enumerate(display.scales)}
    return {
        "LARGEST": stepped(lambda time: styles.classes(display.legend, time)),
        "OUTPUT": _with_each_share(share_at(shown) if with_largest else stepped(share_at), each),
        "LOWER": share_at(shown),
        "UPPER": share_at(shown),
    }


def _with_each_share(style: Style, shares: dict[str, Style]) -> Style:
    """Apply `style`, and give a layer in a project an unticked group with a layer per share."""

    def apply(layer: Any) -> None:
        style(layer)
        group = group_beside(layer, "Each share")
        if group is None:
            return
        for name, own in shares.items():
            one = QgsRasterLayer(layer.source(), name, "gdal", QgsRasterLayer.LayerOptions(False))
            own(one)
            layer.project().addMapLayer(one, False)
            group.addLayer(one)
        group.setIsMutuallyExclusive(True, 0)
        group.setItemVisibilityChecked(False)

    return apply
