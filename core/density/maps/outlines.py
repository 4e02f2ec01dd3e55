"""Regions of cells as polygons."""

from __future__ import annotations

import numpy as np

from ...geo.gdalcalls import gdal, gdal_array, gdal_errors, ogr
from ...geo.grid import Grid
from ...progress import Progress


def outlines(labels: np.ndarray, grid: Grid, count: int, progress: Progress) -> list[bytes]:
    """Return a WKB multipolygon for each of the `labels` (rows, columns) from 1 to `count`.

    They follow the cells, and so hold just what those hold.
    """

    def goes_on(*_: object) -> int:
        return int(not progress.listener.cancelled())

    with gdal_errors("The outlines could not be traced"):
        kind = gdal_array.NumericTypeCodeToGDALTypeCode(labels.dtype)
        canvas = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, kind)
        canvas.SetGeoTransform(grid.transform)
        band = canvas.GetRasterBand(1)
        band.WriteArray(labels)
        band.SetNoDataValue(0)
        store = ogr.GetDriverByName("Memory").CreateDataSource("")
        layer = store.CreateLayer("regions")
        layer.CreateField(ogr.FieldDefn("label", ogr.OFTInteger))
        try:
            gdal.Polygonize(band, band.GetMaskBand(), layer, 0, callback=goes_on)
        finally:
            progress.check()
        regions = [ogr.Geometry(ogr.wkbMultiPolygon) for _ in range(count)]
        for feature in layer:
            progress.check()
            regions[feature.GetField(0) - 1].AddGeometry(feature.GetGeometryRef())
        return [bytes(region.ExportToIsoWkb(ogr.wkbNDR)) for region in regions]
