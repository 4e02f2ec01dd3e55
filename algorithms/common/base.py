"""What every tool has in common."""

from __future__ import annotations

from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import Cancelled, InputError
from ...core.jobs.specification import Holds, Specification
from ...core.runtime.advice import mend_command
from ...core.specs.common import REPORT
from .compat import keep_thread_state
from .inputs import Inputs
from .parameters import destination_parameter, input_parameter
from .run import Prepared, Run
from .settings import computing

ROOT = Path(__file__).resolve().parents[2]
ICON = str(ROOT / "icons" / "landlore.svg")

_EXPLAINED = InputError, OSError, MemoryError, ModuleNotFoundError

# Each family is a module under algorithms/ that lists its TOOLS, and a group in the toolbox.
FAMILIES = {
    "start": "Getting started",
    "landchange": "Land change",
    "benchmark": "Land change: benchmark",
    "categorical": "Category maps",
    "kriging": "Kriging",
    "composition": "Shares in space and time",
    "density": "Point density",
}


class Tool(QgsProcessingAlgorithm):
    """A Processing algorithm whose id is its class name in lower case.

    A subclass names its job's `specification`, and writes `execute`. It imports its method there,
    so that the plugin loads quickly, and loads even where SciPy or numba is missing.
    """

    specification: Specification
    page = ""  # Its page in the manual, where that is not named after its family.
    computes = True  # Whether the settings for numba, threads and a cluster apply to it.
    _prepared: Prepared | None = None

    def execute(self, run: Run) -> None:
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.specification.title

    def groupId(self) -> str:
        return type(self).__module__.split(".")[-1]

    def group(self) -> str:
        return FAMILIES[self.groupId()]

    def tags(self) -> list[str]:
        return list(self.specification.keywords)

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def helpUrl(self) -> str:
        return (ROOT / "manual" / f"{self.page or self.groupId()}.html").as_uri()

    def shortHelpString(self) -> str:
        about, example = self.specification.about, self.specification.example
        paragraphs = [*about.split("\n\n"), f"<b>Example.</b> {example}"]
        paragraphs.append(f'<a href="{self.helpUrl()}">Read more in the manual.</a>')
        return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        for given in self.specification.inputs:
            self.addParameter(input_parameter(given))
        for output in self.specification.outputs:
            if output.holds is Holds.NUMBER:
                self.addOutput(QgsProcessingOutputNumber(output.name.upper(), output.label))
            elif output is REPORT:  # The results viewer lists reports by this label.
                label = f"Report: {self.displayName()}"
                self.addParameter(destination_parameter(replace(output, label=label)))
            else:
                self.addParameter(destination_parameter(output))

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        return super().checkParameterValues(Inputs(self, parameters, context).checkable(), context)

    def prepareAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> bool:
        # An error raised here would not reach a script, so it waits for `processAlgorithm`.
        with suppress(*_EXPLAINED):
            self._prepared = Prepared.of(Inputs(self, parameters, context))
        return True

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        keep_thread_state()
        prepared, self._prepared = self._prepared, None  # It keeps the inputs open.
        try:
            prepared = prepared or Prepared.of(Inputs(self, parameters, context))
            run = Run(self, parameters, context, feedback, prepared)
            with computing() if self.computes else nullcontext():
                self.execute(run)
                return run.finish()
        except Cancelled:
            return {}
        except _EXPLAINED as error:
            message = _explain(error)
        # Raised outside the handler, so that QGIS has no earlier traceback to show.
        raise QgsProcessingException(message)


def _explain(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        package = (error.name or "").split(".")[0]
        if package == __name__.partition(".")[0]:
            return "Landlore's files have changed since QGIS was started. Restart QGIS."
        return f"This tool needs {package}. To install it: {mend_command(package)}"
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use larger cells or a smaller area."
    if isinstance(error, OSError):
        return f"A file could not be read or written: {error}. Is the disk full, or the file open?"
    return str(error)
