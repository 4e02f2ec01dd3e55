"""The tools of land change, and how their results look."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessing

from ..core.reporting.colours import HEAT, ColourScale
from ..core.specs import landchange, landcomparison, landlearning
from .common import styles
from .common.base import Tool
from .common.run import Run
from .common.timeline import Step, after_steps, through_time

if TYPE_CHECKING:
    from ..core.landchange import FutureResult


_LAND_USE = ("INITIAL", "FINAL", "PAST", "START", "OBSERVED", "SIMULATED")
# For the probability that lies under the map of change, whose colours must stand out.
_GREYS = ("#fafafa", "#eff0f2", "#e0e2e6", "#c8ccd3", "#9da3ae", "#5c6370")


class LandChangeTool(Tool):
    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        accepted, message = super().checkParameterValues(parameters, context)
        for name in () if accepted else filter(self.parameterDefinition, _LAND_USE):
            if self.parameterDefinition(name).checkValueIsAcceptable(parameters.get(name), context):
                continue
            if layer := self.parameterAsVectorLayer(parameters, name, context):
                from ..core.landchange.data.mapchecks import not_a_raster

                return False, not_a_raster(layer.name(), layer.source())
        return accepted, message


class ProjectChange(LandChangeTool):
    specification = landchange.PROJECT_CHANGE

    def execute(self, run: Run) -> None:
        from ..core.landchange import project_change

        result = run.call(project_change)
        style_future(run, result, "PROBABILITY")


class TransitionMatrix(LandChangeTool):
    specification = landcomparison.TRANSITION_MATRIX
    page = "maps"

    def execute(self, run: Run) -> None:
        from ..core.landchange import transition_matrix

        result = run.call(transition_matrix)
        run.style("CHANGE_MAP", styles.classes(result.legend))
        run.style("CHANGE_YEAR", styles.classes(result.year_legend))


class CalibrateChange(LandChangeTool):
    specification = landlearning.CALIBRATE_CHANGE

    def execute(self, run: Run) -> None:
        from ..core.landchange import calibrate_change

        run.call(calibrate_change)


class TransitionProbability(LandChangeTool):
    specification = landchange.TRANSITION_PROBABILITY

    def execute(self, run: Run) -> None:
        from ..core.landchange import transition_probability

        result = run.call(transition_probability)
        run.style("CHANGE_PROBABILITY", styles.scale(result.scale))
        run.style("OUTPUT", probability(result.scale, HEAT, result.gaining_band))


class SimulateChange(LandChangeTool):
    specification = landchange.SIMULATE_CHANGE

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        """Make the frequencies of several realisations unasked, and do not show those of one."""
        several = self.parameterAsInt(parameters, "REALISATIONS", context) > 1
        unasked = {"FREQUENCY": QgsProcessing.TEMPORARY_OUTPUT} if several else {}
        results = super().processAlgorithm(unasked | parameters, context, feedback)
        if not several:
            loading = context.layersToLoadOnCompletion()
            loading.pop(results.get("FREQUENCY"), None)
            context.setLayersToLoadOnCompletion(loading)
        return results

    def execute(self, run: Run) -> None:
        from ..core.landchange import simulate_change

        result = run.call(simulate_change)
        style_future(run, result, "FREQUENCY")


class ValidateChange(LandChangeTool):
    specification = landcomparison.VALIDATE_CHANGE
    page = "maps"

    def execute(self, run: Run) -> None:
        from ..core.landchange import validate_change

        result = run.call(validate_change)
        run.style("AGREEMENT", styles.classes(result.legend))


class CompareScenarios(LandChangeTool):
    specification = landcomparison.COMPARE_SCENARIOS
    page = "districts"

    def execute(self, run: Run) -> None:
        from ..core.landchange import compare_scenarios

        result = run.call(compare_scenarios)
        run.style("DIFFERENCE", styles.scale(result.scale))


def probability(scale: ColourScale, colours: Sequence[str], band: int = 0) -> styles.Style:
    """Show probabilities on the report's scale, in other colours."""
    return styles.scale(replace(scale, colours=colours), band)


def style_future(run: Run, result: FutureResult, by_class: str) -> None:
    """Put the change on top of its probability, and the output with a band `by_class` last."""
    steps = [
        Step(name, styles.classes(result.legend, band), year)
        for band, (name, year) in enumerate(result.moments)
    ]
    plays = result.timeline and len(steps) > 2
    above = {
        "CHANGE": styles.classes(result.change_legend),
        "CHANGE_PROBABILITY": probability(result.scale, _GREYS),
    }
    for name, style in above.items():
        run.style(name, after_steps(style, steps) if plays else style)
    run.style("TIMELINE", through_time(steps) if plays else steps[-1].style)
    run.style("OUTPUT", styles.classes(result.legend))
    run.style(by_class, probability(result.scale, HEAT, result.gaining_band))


TOOLS = [
    ProjectChange,
    TransitionMatrix,
    CalibrateChange,
    TransitionProbability,
    SimulateChange,
    ValidateChange,
    CompareScenarios,
]
