"""Say what Landlore finds on this computer, and how to mend what is missing."""

from __future__ import annotations

import platform
from dataclasses import dataclass
from pathlib import Path

from osgeo import gdal
from qgis.core import Qgis

from ...core.jobs.job import FileOutput, Holds, Job, Result
from ...core.progress import Progress
from ...core.reporting.report import Report
from ...core.runtime.jit import use_jit
from ...core.runtime.parallel import thread_count
from ...core.runtime.setupcheck import Check, check_cluster, check_libraries
from ...core.version import landlore_version
from ..common import parameters
from ..common.base import Tool
from ..common.run import Run
from ..common.settings import setting


class CheckSetup(Tool):
    title = "Check set-up"
    about = """Lists the libraries that Landlore finds, tries whether numba can compile, and gives
        the command or step that mends whatever is missing on this computer. It installs and
        changes nothing."""
    example = """Run it once after installing Landlore, and again if a tool seems slow. Attach its
        report when you ask for help."""
    keywords = ("install", "setup", "numba", "version", "diagnose", "slow")
    page = "install"
    computes = False

    def declare(self) -> list[parameters.Parameter]:
        return [parameters.report_output()]

    def execute(self, run: Run) -> None:
        run.call(_check)


@dataclass(frozen=True)
class _Checked(Result):
    report: Path | None


def _check(progress: Progress, title: str = "", report: FileOutput | None = None) -> _Checked:
    with Job(locals(), {"report": Holds.FILE}) as job:
        use_jit(setting("LANDLORE_JIT"))
        checks = [
            Check("Landlore", landlore_version()),
            Check("System", platform.platform()),
            Check("QGIS", Qgis.version()),
            Check("Python", platform.python_version()),
            Check("GDAL", gdal.__version__),
            *check_libraries(),
            Check("Threads", str(max(setting("LANDLORE_THREADS"), 0) or thread_count())),
        ]
        job.progress.update(0.5)
        checks.append(check_cluster(setting("LANDLORE_SCHEDULER")))
        problems = [check for check in checks if check.problem]
        finding = "Everything is in place: the tools run at full speed."
        if problems:
            finding = f"To be mended: {', '.join(check.name for check in problems)}."
        for check in problems:
            job.progress.warn(check.problem + (f" To mend it: {check.cure}" if check.cure else ""))
        if page := Report.of(job, CheckSetup.title):
            page.finding(finding)
            if problems:
                page.text("Restart QGIS after installing anything, then run this check again.")
            page.heading("What was found")
            page.table(["Part", "Found"], [(check.name, check.found) for check in checks])
        else:
            for line in [*(f"{check.name}: {check.found}" for check in checks), finding]:
                job.progress.note(line)
        return job.finish(_Checked)
