"""What the land-change tools share: advice on maps given as polygons, and how results look."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...core.reporting.colours import HEAT
from ..common import styles
from ..common.base import Tool
from ..common.run import Run
from ..common.timeline import Step, after_steps, through_time

if TYPE_CHECKING:
    from ...core.landchange import FutureResult

_LAND_USE = ("INITIAL", "FINAL", "PAST", "START", "OBSERVED", "SIMULATED")


class LandChangeTool(Tool):
    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        accepted, message = super().checkParameterValues(parameters, context)
        for name in () if accepted else filter(self.parameterDefinition, _LAND_USE):
            if self.parameterDefinition(name).checkValueIsAcceptable(parameters.get(name), context):
                continue
            if layer := self.parameterAsVectorLayer(parameters, name, context):
                from ...core.landchange.data.mapchecks import not_a_raster

                return False, not_a_raster(layer.name())
        return accepted, message


def change_probability() -> styles.Style:
    from ...core.landchange.reports.change import CHANGE_SCALE

    return styles.scale(CHANGE_SCALE)


def class_probability(band: int) -> styles.Style:
    from ...core.landchange.reports.change import CHANGE_SCALE

    return styles.scale(replace(CHANGE_SCALE, colours=HEAT), band)


def style_future(run: Run, result: FutureResult, by_class: str) -> None:
    """Put the change on top of its probability, and the output with a band `by_class` last."""
    steps = [
        Step(name, styles.classes(result.legend, band), year)
        for band, (name, year) in enumerate(result.moments)
    ]
    above = {
        "CHANGE": styles.classes(result.change_legend),
        "CHANGE_PROBABILITY": change_probability(),
    }
    for name, style in above.items():
        run.style(name, after_steps(style, steps) if result.timeline else style)
    run.style("TIMELINE", through_time(steps))
    run.style("OUTPUT", styles.classes(result.legend))
    run.style(by_class, class_probability(result.gaining_band))
