"""What every tool has in common."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputNumber
from qgis.PyQt.QtGui import QIcon

from ...core.errors import Cancelled, InputError
from ...core.runtime.advice import mend_command
from . import parameters as declare
from .compat import keep_thread_state
from .inputs import Inputs
from .parameters import Parameter
from .run import Run
from .settings import computing

ROOT = Path(__file__).resolve().parents[2]
ICON = str(ROOT / "icons" / "landlore.svg")

# Each family is a package under algorithms/ that lists its TOOLS, and a group in the toolbox.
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

    A subclass sets `title`, `about` and `example` (plain paragraphs), and writes `declare` and
    `execute`. It imports its method inside `execute`, so that the plugin loads quickly, and loads
    even where SciPy or numba is missing.
    """

    title = ""
    about = ""
    example = ""
    keywords: tuple[str, ...] = ()
    page = ""  # Its page in the manual, where that is not named after its family.
    numbers: dict[str, str] = {}  # Labels of the numbers that it puts in `run.results`.
    computes = True  # Whether the settings for numba, threads and a cluster apply to it.

    def declare(self) -> list[Parameter]:
        """Return the inputs and destinations, in the dialog's order."""
        raise NotImplementedError

    def execute(self, run: Run) -> None:
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def groupId(self) -> str:
        return type(self).__module__.split(".")[-2]

    def group(self) -> str:
        return FAMILIES[self.groupId()]

    def tags(self) -> list[str]:
        return list(self.keywords)

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def helpUrl(self) -> str:
        return (ROOT / "manual" / f"{self.page or self.groupId()}.html").as_uri()

    def shortHelpString(self) -> str:
        paragraphs = [*self.about.split("\n\n"), f"<b>Example.</b> {self.example}"]
        paragraphs.append(f'<a href="{self.helpUrl()}">Read more in the manual.</a>')
        return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self.declare():
            if parameter.name() == "REPORT":  # The results viewer lists reports by this label.
                parameter.setDescription(f"Report: {self.title}")
                self.addParameter(declare.title())
            self.addParameter(parameter)
        for name, label in self.numbers.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        return super().checkParameterValues(Inputs(self, parameters, context).checkable(), context)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        keep_thread_state()
        run = Run(self, parameters, context, feedback)
        try:
            with computing() if self.computes else nullcontext():
                self.execute(run)
                return run.finish()
        except Cancelled:
            return {}
        except (InputError, OSError, MemoryError, ModuleNotFoundError) as error:
            message = _explain(error)
        # Raised outside the handler, so that QGIS has no earlier traceback to show.
        raise QgsProcessingException(message)


def _explain(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        package = (error.name or "").split(".")[0]
        return f"This tool needs {package}. To install it: {mend_command(package)}"
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use larger cells or a smaller area."
    if isinstance(error, OSError):
        return f"A file could not be read or written: {error}. Is the disk full, or the file open?"
    return str(error)
