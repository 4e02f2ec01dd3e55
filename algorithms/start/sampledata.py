"""The tool that generates inputs for all the others."""

from __future__ import annotations

import importlib
from pathlib import Path

from qgis.core import (
    QgsFillSymbol,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.io.rasters import Raster
from ..common import parameters as declare
from ..common import styles
from ..common.base import FAMILIES, Tool
from ..common.parameters import Parameter
from ..common.run import Run

PROJECT = "landlore_sample.qgs"

_FAMILIES = ("density", "kriging", "categorical", "composition", "landchange")
_SHOWN = ("land_use_2020",)


class SampleData(Tool):
    title = "Create sample data"
    about = f"""Generates a made-up valley with inputs for every Landlore tool: land use at three
    dates with its variables, outcrops, wells, pollen cores and bird sightings.

    Open {PROJECT} in the folder to see them all. The example in each tool's help uses them."""
    example = "Choose an empty folder, run, and open the project. Then try Project land change."
    keywords = ("example", "demo", "tutorial", "test data")
    page = "landchange"
    computes = False

    def declare(self) -> list[Parameter]:
        return [declare.seed(), declare.folder_output("Folder for the sample data")]

    def execute(self, run: Run) -> None:
        folder = run.output("FOLDER")
        if folder is None:
            raise InputError("Choose a folder for the sample data.")
        files = {}
        for index, family in enumerate(_FAMILIES):
            module = importlib.import_module(f"...core.datasets.{family}", __package__)
            files[FAMILIES[family]] = module.write_sample(folder, run.integer("SEED"))
            run.progress.update((index + 1) / (len(_FAMILIES) + 1))
        _write_project(folder / PROJECT, files, run)
        run.progress.note(f"Open {Path(run.results['FOLDER']) / PROJECT} to see the data.")


def _write_project(path: Path, files: dict[str, list[Path]], run: Run) -> None:
    """Write a project of its own, with a group for each family; the user's is not touched."""
    project = QgsProject()
    project.setTitle("Landlore sample data")
    project.layerTreeRoot().addGroup("Results")  # QGIS puts new layers in the first group.
    for title, paths in files.items():
        group = project.layerTreeRoot().addGroup(title)
        for file in paths:
            layer = _raster(file, run) if file.suffix == ".tif" else _features(file)
            project.addMapLayer(layer, False)
            node = group.addLayer(layer)
            node.setExpanded(file.stem in _SHOWN)
            node.setItemVisibilityChecked(file.stem in _SHOWN)
            if file.stem in _SHOWN:
                project.setCrs(layer.crs())
                extent = QgsReferencedRectangle(layer.extent(), layer.crs())
                project.viewSettings().setDefaultViewExtent(extent)
    if not project.write(str(path)):
        raise InputError(f"{path.name} could not be written. Is the disk full?")
    project.clear()


def _raster(file: Path, run: Run) -> QgsRasterLayer:
    layer, legend = QgsRasterLayer(str(file), file.stem), Raster(file).legend
    style = styles.classes(legend.of(legend.names)) if legend.names else styles.ramp()
    styles.apply_style(layer, style, run.progress.warn)
    return layer


def _features(file: Path) -> QgsVectorLayer:
    layer = QgsVectorLayer(str(file), file.stem)
    if layer.isSpatial() and isinstance(layer.renderer().symbol(), QgsFillSymbol):
        outline = {"style": "no", "outline_color": "#222222", "outline_width": "0.5"}
        layer.renderer().setSymbol(QgsFillSymbol.createSimple(outline))
    return layer
