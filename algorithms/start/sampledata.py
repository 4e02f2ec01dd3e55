"""The tool that generates inputs for all the others."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.io.rasters import Raster
from ...core.progress import Progress
from ..common import parameters as declare
from ..common import styles
from ..common.base import FAMILIES, Tool
from ..common.loading import Placer, ResultGroup
from ..common.parameters import Parameter
from ..common.run import Run

PROJECT = "landlore_sample.qgs"

_TITLE = "Landlore sample data"
_SHOWN = "land_use_2020"


class SampleData(Tool):
    title = "Create sample data"
    about = f"""Generates a made-up valley with inputs for every Landlore tool: land use at three
    dates with roads, zoning and scenarios; outcrops, wells, pollen cores, sightings and tracks.

    The layers are added to your project, and {PROJECT} in the folder holds them for later. The
    example in each tool's help uses them."""
    example = "Run it as it is, or choose a folder to keep the data. Then try Project land change."
    keywords = ("example", "demo", "tutorial", "test data")
    page = "tutorial"
    computes = False

    def declare(self) -> list[Parameter]:
        return [declare.seed(), declare.folder_output("Folder for the sample data")]

    def execute(self, run: Run) -> None:
        from ...core.datasets import write_sample_data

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
    return [(FAMILIES[family], file) for family, own in files.items() for file in own]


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
    if not project.write(str(folder / PROJECT)):
        raise InputError(f"{PROJECT} could not be written. Is the disk full?")
    project.clear()


def _style(layer: Any) -> None:
    if isinstance(layer, QgsRasterLayer):
        legend = Raster(layer.source()).legend
        (styles.classes(legend.of(legend.names)) if legend.names else styles.ramp())(layer)
    elif layer.isSpatial() and isinstance(layer.renderer().symbol(), QgsFillSymbol):
        styles.outline()(layer)
