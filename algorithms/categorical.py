"""The tools for category maps."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.io.legend import Legend
from ..core.specs import categorical
from .common import styles
from .common.base import Tool
from .common.run import Run
from .common.styles import Style
from .common.timeline import Step, through_time
from .common.veil import veil


class McpMap(Tool):
    specification = categorical.MAP_CATEGORIES

    def execute(self, run: Run) -> None:
        from ..core.categorical import map_categories

        result = run.call(map_categories)
        run.style("OUTPUT", _by_depth(result.legend, result.slices))
        for name, scale in result.scales.items():
            run.style(name.upper(), styles.scale(scale))
        run.style("SUPPORT", styles.outline(line="dash"))
        run.style("VEIL", veil)


class McpSimulate(Tool):
    specification = categorical.SIMULATE_CATEGORIES

    def execute(self, run: Run) -> None:
        from ..core.categorical import simulate_categories

        result = run.call(simulate_categories)
        run.style("OUTPUT", _by_depth(result.legend, result.slices))
        run.style("FREQUENCY", styles.scale(result.scales["frequency"]))


class BivariateProbabilities(Tool):
    specification = categorical.BIVARIATE_PROBABILITIES

    def execute(self, run: Run) -> None:
        from ..core.categorical import bivariate_probabilities

        run.call(bivariate_probabilities)


def _by_depth(legend: Legend, slices: Sequence[str]) -> Style:
    """Show the top slice's classes, and offer each of the `slices` as a layer."""
    steps = [Step(name, styles.classes(legend, band)) for band, name in enumerate(slices or [""])]
    return through_time(steps, 0, "by depth")


TOOLS = [McpMap, McpSimulate, BivariateProbabilities]
