"""Layers of the project that show a file which a run replaces."""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Callable

from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ...core.errors import InputError
from ...core.jobs.outputs import first_layer
from ...core.jobs.places import Place, place_of, places_behind
from ...core.progress import Progress
from .layers import parts_of, sources_of
from .loading import remove_groups_beside
from .styles import Style, apply_style

# The main thread may itself be waiting for the run. It then does the step when it is free.
_WAIT_SECONDS = 10


class _MainThread(QObject):
    """Runs steps on the thread that loaded the plugin, as only that may change the project."""

    _asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self._asked.connect(self._run)

    def call(self, step: Callable[[], None]) -> None:
        done = threading.Event()
        self._asked.emit((step, done))
        done.wait(_WAIT_SECONDS)

    @pyqtSlot(object)
    def _run(self, task: tuple[Callable[[], None], threading.Event]) -> None:
        step, done = task
        try:
            step()
        finally:
            done.set()


_main_thread = _MainThread()


@contextmanager
def released(project: QgsProject, places: Sequence[Place]) -> Iterator[None]:
    """Close the layers that read these places, and open them anew at the end of the block.

    Windows cannot replace a file that is open, and elsewhere the layer would keep the old one.
    """
    there = [place for place in places if place.file.exists()]
    layers = {
        layer.id(): layer
        # A virtual layer must not be open while one of its parts is closed.
        for layer in sorted(_layers(project if there else None), key=_depth, reverse=True)
        for source in sources_of(layer)
        for read in places_behind(source)
        if any(_shows(layer, read, place) for place in there)
    }
    for layer in layers.values():
        if layer.isEditable():
            raise InputError(
                f"The layer {layer.name()} is being edited, so {places[0].file.name} cannot be "
                "written. Stop editing it, or choose another name for the output."
            )
    reopeners: dict[str, Callable[[QgsMapLayer], None]] = {}
    _change(project, layers, lambda layer: reopeners.update({layer.id(): _close(layer)}))
    try:
        yield
        for place in filter(lambda place: place.layer, there):
            # QGIS shares one connection to a database, which would not know the new layer.
            QgsVectorLayer(str(place.file)).reload()
    finally:
        _change(project, list(reversed(layers)), lambda layer: reopeners[layer.id()](layer))


def restyle(
    context: QgsProcessingContext, results: Mapping[str, Style | None], progress: Progress
) -> None:
    """Give the layers that showed an earlier result the style of the new one."""
    project = context.project()
    warnings: list[str] = []
    for result, style in results.items():
        if not style or not (place := place_of(result)):
            continue
        reads = ((layer, place_of(layer.source())) for layer in _layers(project))
        ids = [layer.id() for layer, read in reads if read and _shows(layer, read, place)]
        _change(project, ids, _strip)
        _change(project, ids, partial(apply_style, style=style, warn=warnings.append))
        if context.willLoadLayerOnCompletion(result):
            # QGIS then takes any layer of that file for the result, and that gets the others.
            _change(project, ids, _strip)
    for warning in warnings:
        progress.warn(warning)


def _strip(layer: QgsMapLayer) -> None:
    """Take away what a style adds beyond the look: the layer's time, and layers of other bands."""
    layer.temporalProperties().setIsActive(False)
    remove_groups_beside(layer)


def _layers(project: QgsProject) -> list[QgsMapLayer]:
    return list(project.mapLayers().values()) if project else []


def _depth(layer: QgsMapLayer) -> int:
    return max((_depth(part) + 1 for part in parts_of(layer)), default=0)


def _shows(layer: QgsMapLayer, read: Place, place: Place) -> bool:
    raster = isinstance(layer, QgsRasterLayer)
    return read.overlaps(place) and first_layer(read, raster=raster).overlaps(place)


def _change(
    project: QgsProject, ids: Collection[str], change: Callable[[QgsMapLayer], object]
) -> None:
    """Change the layers of these ids that are still in the project, and have them drawn again."""

    def step() -> None:
        for key in ids:
            if (layer := project.mapLayer(key)) is not None:
                change(layer)
                layer.triggerRepaint()

    if ids:
        _main_thread.call(step)


def _close(layer: QgsMapLayer) -> Callable[[QgsMapLayer], None]:
    """Take a layer's source away, and return what gives it back with the user's own settings."""
    source, provider = layer.source(), layer.dataProvider()
    own_crs = layer.crs() if layer.isValid() and layer.crs() != provider.crs() else None
    bands = range(1, layer.bandCount() + 1) if isinstance(layer, QgsRasterLayer) else ()
    masked = {band: provider.userNoDataValues(band) for band in bands}
    layer.blockSignals(True)  # An open attribute table that heard of this would stay empty.
    _reload(layer)  # This closes the connections that QGIS keeps in reserve.
    _set_source(layer, "")
    layer.blockSignals(False)

    def reopen(layer: QgsMapLayer) -> None:
        _set_source(layer, source)
        _reload(layer)
        if own_crs:
            layer.setCrs(own_crs)
        for band, ranges in masked.items():
            if ranges and band <= layer.bandCount():
                layer.dataProvider().setUserNoDataValue(band, ranges)

    return reopen


def _reload(layer: QgsMapLayer) -> None:
    if layer.providerType() != "virtual":  # That throws if its query no longer fits its parts.
        layer.reload()


def _set_source(layer: QgsMapLayer, source: str) -> None:
    layer.setDataSource(
        source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions()
    )
