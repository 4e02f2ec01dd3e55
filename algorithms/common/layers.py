"""QGIS's raster layers and tables in the forms that the core reads."""

from __future__ import annotations

import math
from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsProcessingUtils,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsRasterFileWriter,
    QgsRasterPipe,
    QgsRasterRange,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from ...core.errors import InputError
from ...core.geo.crs import crs_of, reference
from ...core.geo.datums import Operation
from ...core.geo.grid import MAX_CELLS
from ...core.io.legend import Legend, without_padding
from ...core.io.rasters import NoData, Raster, Span
from .compat import FULL_WKT, plain


def file_of(layer: QgsMapLayer) -> Path | None:
    """Return the file behind a layer, if there is one."""
    path = (
        QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    )
    try:
        return Path(path) if path and Path(path).is_file() else None
    except OSError:  # The source is no path at all.
        return None


def location_of(layer: QgsMapLayer) -> str:
    """Return the text from which the core reads the very features of a vector layer, or ''."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    altered = layer.isModified() or layer.subsetString() or layer.vectorJoins()
    own_crs = wkt(layer.crs()) == wkt(layer.dataProvider().crs())
    if layer.providerType() != "ogr" or not file_of(layer) or altered or not own_crs:
        return ""
    if name := plain(parts.get("layerName")):
        return f"{parts['path']}|layername={name}"
    return "" if plain(parts.get("layerId")) else parts["path"]


def origin_of(layer: QgsMapLayer) -> str:
    """Return the source of a layer, with those that it is joined to or made of, one to a line."""
    joins = layer.vectorJoins() if isinstance(layer, QgsVectorLayer) else []
    joined = [join.joinLayer() for join in joins if join.joinLayer() is not None]
    return "\n".join(source for part in (layer, *joined) for source in sources_of(part))


def sources_of(layer: QgsMapLayer) -> list[str]:
    """Return the source of a layer and, for a virtual one, those of its parts at any depth."""
    sources = [layer.source()]
    if layer.providerType() == "virtualraster":
        formula = QgsRasterDataProvider.decodeVirtualRasterProviderUri(layer.source())[0]
        sources += [part.uri for part in formula.rInputLayers]
    if layer.providerType() == "virtual":
        query = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(layer.source().encode()))
        sources += [part.source() for part in query.sourceLayers()]
    return sources + [source for part in parts_of(layer) for source in sources_of(part)]


def parts_of(layer: QgsMapLayer) -> list[QgsMapLayer]:
    """Return the layers that a virtual layer refers to. They are always the open project's."""
    references = layer.dataProvider().dependencies() if layer.providerType() == "virtual" else []
    parts = [QgsProject.instance().mapLayer(reference.layerId()) for reference in references]
    return [part for part in parts if part is not None]


def chosen_operations(context: QgsCoordinateTransformContext) -> list[Operation]:
    """Return the datum transformations that were chosen for a project."""
    return [
        Operation(
            wkt(QgsCoordinateReferenceSystem(source)),
            wkt(QgsCoordinateReferenceSystem(target)),
            pipeline,
        )
        for (source, target), pipeline in context.coordinateOperations().items()
        if pipeline
    ]


def name_of(layer: QgsMapLayer) -> str:
    """Return a layer's name; for one opened from a path, the file's name without its ending."""
    file = file_of(layer)
    return file.stem if file and layer.name() in ("", file.name) else layer.name()


def usable(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    """QGIS frees a CRS's definition when the thread that first read it ends; make it anew."""
    if not crs.isValid() or crs.toWkt(FULL_WKT):
        return crs
    named = QgsCoordinateReferenceSystem(crs.authid())
    return named if named.toWkt(FULL_WKT) else QgsCoordinateReferenceSystem.fromProj(crs.toProj())


def wkt(crs: QgsCoordinateReferenceSystem) -> str:
    """Return a CRS in the version of WKT that can express every one, or '' if there is none."""
    text = usable(crs).toWkt(FULL_WKT) if crs.isValid() else ""
    return crs_of(reference(text)) if text else ""


def open_raster(layer: QgsMapLayer) -> Raster:
    """Open a raster layer, with the CRS, legend and NoData that the user has given it."""
    path = layer.source() if layer.providerType() == "gdal" else _export(layer)
    nodata = {band: _nodata(layer.dataProvider(), band + 1) for band in range(layer.bandCount())}
    raster = Raster(
        path, name_of(layer), crs=wkt(layer.crs()), legend=_legend(layer), nodata=nodata
    )
    raster.origin = origin_of(layer)
    # Inside a model, every tool's result is a file of this name.
    if raster.name == "OUTPUT" and raster.band_count == 1:
        raster.name = raster.descriptions[0] or raster.name
    return raster


def _nodata(provider: QgsRasterDataProvider, band: int) -> NoData:
    kinds, spans = QgsRasterRange.BoundsType, []
    for span in provider.userNoDataValues(band):
        low = -math.inf if math.isnan(span.min()) else span.min()
        high = math.inf if math.isnan(span.max()) else span.max()
        with_low = span.bounds() in (kinds.IncludeMinAndMax, kinds.IncludeMin)
        with_high = span.bounds() in (kinds.IncludeMinAndMax, kinds.IncludeMax)
        spans.append(Span(low, high, with_low, with_high))
    unticked = provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)
    return NoData(tuple(spans), not unticked)


def _legend(layer: QgsMapLayer) -> Legend:
    renderer = layer.renderer()
    if not isinstance(renderer, QgsPalettedRasterRenderer):
        return Legend()
    entries = {int(entry.value): entry for entry in renderer.classes()}
    return Legend(
        {code: e.label for code, e in entries.items() if e.label and e.label != str(code)},
        without_padding({code: entry.color.name() for code, entry in entries.items()}),
    )


def _export(layer: QgsMapLayer) -> str:
    """Copy a raster that GDAL cannot open, such as a virtual one, to a temporary file."""
    if not 0 < layer.width() * layer.height() <= MAX_CELLS:
        raise InputError(
            f"{layer.name()} is a map service or too large to copy. Export the part that you need "
            "as a GeoTIFF first."
        )
    path = QgsProcessingUtils.generateTempFilename("copy.tif")
    pipe = QgsRasterPipe()
    pipe.set(layer.dataProvider().clone())
    size = layer.width(), layer.height(), layer.extent(), layer.crs()
    QgsRasterFileWriter(path).writeRaster(pipe, *size, layer.transformContext())
    return path
