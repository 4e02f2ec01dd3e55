"""The tool that maps shares through time, and how its maps look."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Callable

from ..core.specs import composition
from .common import styles
from .common.base import Tool
from .common.run import Run
from .common.styles import Style
from .common.timeline import Step, through_time
from .common.veil import veil

if TYPE_CHECKING:
    from ..core.composition.outputs import Display


class ReconstructComposition(Tool):
    specification = composition.RECONSTRUCT

    def execute(self, run: Run) -> None:
        from ..core.composition import reconstruct

        result = run.call(reconstruct)
        if result.display:
            for name, style in map_styles(result.display, bool(result.largest)).items():
                run.style(name, style)
        run.style("SUPPORT", styles.outline(line="dash"))
        run.style("VEIL", veil)


def map_styles(display: Display, with_largest: bool) -> dict[str, Style]:
    """Return the style of each raster, the main one first. That one can be stepped through time."""
    scales, shown = list(display.scales.values()), display.moments[display.shown].position

    def share_at(time: int, share: int = 0) -> Style:
        return styles.scale(scales[share], time * len(scales) + share)

    def stepped(style_at: Callable[[int], Style]) -> Style:
        steps = [Step(name, style_at(time), year) for time, name, year in display.moments]
        return through_time(steps, display.shown)

    def shares(layer: Any) -> None:
        each = [Step(name, share_at(shown, share)) for share, name in enumerate(display.scales)]
        through_time(each, 0, "one by one")(layer)
        if not with_largest:
            stepped(share_at)(layer)

    return {
        "LARGEST": stepped(lambda time: styles.classes(display.legend, time)),
        "OUTPUT": shares,
        "LOWER": share_at(shown),
        "UPPER": share_at(shown),
    }


TOOLS = [ReconstructComposition]
