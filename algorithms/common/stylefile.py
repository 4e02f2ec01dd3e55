"""The style file beside a raster, with which it looks the same when it is opened later."""

from __future__ import annotations

import os
from pathlib import Path

from qgis.core import QgsRasterLayer

from ...core.errors import InputError
from ...core.jobs.sidefiles import STYLE_MARK, style_obstacle
from ...core.jobs.staging import Staging
from ...core.progress import Progress
from .styles import Style, apply_style

# To open a raster that has no style, QGIS would compute and store a histogram of every band.
_FIRST_STYLE = b"""<qgis version="3.22.0">
<pipe><rasterrenderer type="singlebandgray" grayBand="1"/></pipe></qgis>"""


def save_style(raster: str, style: Style, progress: Progress) -> None:
    """Write a raster's style file, unless that would take the place of another's."""
    if not os.path.isfile(raster):  # It is one of several in a GeoPackage.
        return
    path = Path(raster)
    if obstacle := style_obstacle(path):
        progress.note(f"No style file was saved beside {path.name}, as {obstacle}.")
        return
    file = path.with_suffix(".qml")
    try:
        file.write_bytes(_FIRST_STYLE + STYLE_MARK)
        layer = QgsRasterLayer(raster, path.stem)
        file.unlink()
        if layer.isValid() and apply_style(layer, style, progress.warn):
            with Staging() as staging:
                staged = staging.folder(path.parent) / file.name
                layer.saveNamedStyle(str(staged))
                staged.write_bytes(staged.read_bytes() + STYLE_MARK)
                staging.commit()
    except (OSError, InputError) as error:
        progress.warn(f"The style of {path.name} could not be saved ({error}).")
