"""The tools for category maps."""

from __future__ import annotations

from ..core.specs import categorical
from .common import styles
from .common.base import Tool
from .common.run import Run


class McpMap(Tool):
    specification = categorical.MAP_CATEGORIES

    def execute(self, run: Run) -> None:
        from ..core.categorical import map_categories

        result = run.call(map_categories)
        run.style("OUTPUT", styles.classes(result.legend))
        for name, scale in result.scales.items():
            run.style(name.upper(), styles.scale(scale))
        run.style("SUPPORT", styles.outline(line="dash"))


class McpSimulate(Tool):
    specification = categorical.SIMULATE_CATEGORIES

    def execute(self, run: Run) -> None:
        from ..core.categorical import simulate_categories

        result = run.call(simulate_categories)
        run.style("OUTPUT", styles.classes(result.legend))
        run.style("FREQUENCY", styles.scale(result.scales["frequency"]))


class BivariateProbabilities(Tool):
    specification = categorical.BIVARIATE_PROBABILITIES

    def execute(self, run: Run) -> None:
        from ..core.categorical import bivariate_probabilities

        run.call(bivariate_probabilities)


TOOLS = [McpMap, McpSimulate, BivariateProbabilities]
