"""The model-builder chains in models/, which the toolbox lists beside the tools."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
)
from qgis.PyQt.QtGui import QIcon

from .base import ICON, ROOT
from .compat import plain
from .loading import place_results, regroup_results
from .styles import named_polygons


class Chain(QgsProcessingModelAlgorithm):
    """A model whose id is its file's name. That of an ordinary model is its title."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.fromFile(str(path))
        # The dialog would start on fid. QGIS 3.44 does not read an empty choice from the file.
        if field := self.parameterDefinition("FIELD"):
            field.setGuiDefaultValueOverride("")

    def name(self) -> str:
        return self._path.stem

    def groupId(self) -> str:
        return "chains"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def helpUrl(self) -> str:
        return (ROOT / "manual" / "chains.html").as_uri()

    def shortHelpString(self) -> str:
        about = self.helpContent()["ALG_DESC"]
        return f'{about}\n<a href="{self.helpUrl()}">Read more in the manual.</a>'

    def createInstance(self) -> Chain:
        return Chain(self._path)

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        results = super().processAlgorithm(self._completed(parameters), context, feedback)
        loading = {}
        for output in self.destinationParameterDefinitions():
            path = results.get(output.name())
            if path and context.willLoadLayerOnCompletion(path):
                # QGIS would name the layers by their ids, such as OUTPUT.
                details = context.layerToLoadOnCompletionDetails(path)
                details.name = output.description()
                if not details.postProcessor():  # One of QGIS's own tools made it.
                    place_results(context, self.displayName(), {path: named_polygons})
                loading[path] = self._steps_after(output.name().partition(":")[0])
        regroup_results(context, self.displayName(), loading)
        return results

    def _steps_after(self, step: str) -> int:
        """Return how many steps build on this one. The last step has the chain's main result."""
        return len(self.dependentChildAlgorithms(step))

    def _completed(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Add the outputs that the user skipped but a later step needs."""
        passed_on = {
            f"{source.outputChildId()}:{source.outputName()}"
            for step in self.childAlgorithms().values()
            for sources in step.parameterSources().values()
            for source in sources
        }
        skipped = {
            name: QgsProcessing.TEMPORARY_OUTPUT
            for name in passed_on
            if self.parameterDefinition(name) and not plain(parameters.get(name))
        }
        return parameters | skipped


def load_chains() -> list[Chain]:
    """Return the chains. QGIS must already know the tools that they are made of."""
    return [Chain(path) for path in sorted((ROOT / "models").glob("*.model3"))]
