"""The tools that help a user to start: sample data, and a check of the set-up."""

from __future__ import annotations

import platform
from functools import partial
from pathlib import Path

from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsFillSymbol,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
    QgsVectorLayer,
)

from ..core.errors import InputError
from ..core.io.rasters import Raster
from ..core.jobs.job import FileOutput, Job, Result, runs
from ..core.progress import QUIET, Progress
from ..core.reporting.report import Report
from ..core.runtime.jit import use_jit
from ..core.runtime.parallel import thread_count
from ..core.runtime.setupcheck import Check, check_cluster, check_libraries
from ..core.specs import start
from ..core.version import landlore_version
from .common import styles
from .common.base import FAMILIES, Tool
from .common.loading import Placer, ResultGroup
from .common.run import Run
from .common.settings import setting

_TITLE = "Landlore sample data"
_SHOWN = "land_use_2020"


class SampleData(Tool):
    specification = start.WRITE_SAMPLE_DATA
    page = "tutorial"
    computes = False

    def execute(self, run: Run) -> None:
        from ..core.datasets import write_sample_data

        result = run.call(write_sample_data, add_files=partial(_write_project, run.progress))
        group = ResultGroup(_TITLE)
        for rank, (folder, file) in enumerate(_listed(result.files)):
            details = QgsProcessingContext.LayerDetails(file.stem, run.context.project())
            details.forceName = True
            details.setPostProcessor(
                Placer(group, rank, _style, folder=folder, visible=file.stem == _SHOWN)
            )
            if run.context.project():
                run.context.addLayerToLoadOnCompletion(str(file), details)


def _listed(files: dict[str, list[Path]]) -> list[tuple[str, Path]]:
    """Return each file with the title of its family."""
    return [(FAMILIES[family], file) for family, group in files.items() for file in group]


def _write_project(progress: Progress, folder: Path, files: dict[str, list[Path]]) -> None:
    """Write a project of its own, with a group for each family; the user's is not touched."""
    project, group = QgsProject(), ResultGroup(_TITLE)
    project.setTitle(_TITLE)
    for rank, (title, file) in enumerate(_listed(files)):
        layer = (QgsRasterLayer if file.suffix == ".tif" else QgsVectorLayer)(str(file), file.stem)
        styles.apply_style(layer, _style, progress.warn)
        project.addMapLayer(layer, False)
        group.add(layer, rank, title, visible=file.stem == _SHOWN)
        if file.stem == _SHOWN:
            project.setCrs(layer.crs())
            extent = QgsReferencedRectangle(layer.extent(), layer.crs())
            project.viewSettings().setDefaultViewExtent(extent)
    if not project.write(str(folder / start.PROJECT)):
        raise InputError(f"{start.PROJECT} could not be written. Is the disk full?")
    project.clear()


def _style(layer: QgsMapLayer) -> None:
    if isinstance(layer, QgsRasterLayer):
        legend = Raster(layer.source()).legend
        (styles.classes(legend.of(legend.names)) if legend.names else styles.ramp())(layer)
    elif layer.isSpatial() and isinstance(layer.renderer().symbol(), QgsFillSymbol):
        styles.outline()(layer)


class CheckSetup(Tool):
    specification = start.CHECK_SETUP
    page = "install"
    computes = False

    def execute(self, run: Run) -> None:
        run.call(_check)


@runs(start.CHECK_SETUP)
def _check(
    job: Job, title: str | None = None, report: FileOutput | None = None, progress: Progress = QUIET
) -> Result:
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
    progress.update(0.5)
    checks.append(check_cluster(setting("LANDLORE_SCHEDULER")))
    problems = [check for check in checks if check.problem]
    finding = "Everything is in place: the tools run at full speed."
    if problems:
        finding = f"To be mended: {', '.join(check.name for check in problems)}."
    for check in problems:
        progress.warn(check.problem + (f" To mend it: {check.cure}" if check.cure else ""))
    if page := Report.of(job, title or start.CHECK_SETUP.title):
        page.finding(finding)
        if problems:
            page.text("Restart QGIS after installing anything, then run this check again.")
        page.heading("What was found")
        page.table(["Part", "Found"], [(check.name, check.found) for check in checks])
    else:
        for line in [*(f"{check.name}: {check.found}" for check in checks), finding]:
            progress.note(line)
    return job.finish(Result)


TOOLS = [SampleData, CheckSetup]
