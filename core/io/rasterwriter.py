"""Writing GeoTIFFs block by block."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..geo.crs import reference
from ..geo.gdalcalls import closing, gdal, gdal_array, gdal_errors, ignore_gdal_errors
from ..geo.grid import Grid
from ..runtime.parallel import thread_count
from .legend import Legend

_OPTIONS = ["COMPRESS=DEFLATE", "ZLEVEL=1", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
_STRIP_CELLS = 1 << 16


def class_storage(codes: Iterable[int]) -> tuple[type, int]:
    """Return the smallest integer type for these class codes, and a NoData value that is free."""
    low, high = min(codes := list(codes)), max(codes)
    for dtype in (np.uint8, np.uint16):
        if low >= 0 and high < np.iinfo(dtype).max:
            return dtype, int(np.iinfo(dtype).max)
    return np.int32, int(np.iinfo(np.int32).min)


class RasterWriter:
    """A GeoTIFF being written, with one band per description; use it in a `with` block.

    It holds float32 (or `dtype`) with NaN as NoData, or, given a complete `legend`, that legend's
    class codes with `nodata` as NoData.
    """

    def __init__(
        self,
        path: str | Path,
        grid: Grid,
        descriptions: Sequence[str],
        legend: Legend | None = None,
        dtype: Any = np.float32,
    ) -> None:
        self.path = Path(path)
        self.grid = grid
        self.dtype: Any
        self.nodata: float
        self.dtype, self.nodata = class_storage(legend.names) if legend else (dtype, np.nan)
        self._failure = f"{self.path.name} could not be written"
        strip = min(grid.rows, max(1, _STRIP_CELLS // grid.columns))
        with gdal_errors(self._failure):
            self._dataset = gdal.GetDriverByName("GTiff").Create(
                str(self.path),
                grid.columns,
                grid.rows,
                len(descriptions),
                gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(self.dtype)),
                [*_OPTIONS, f"BLOCKYSIZE={strip}", f"NUM_THREADS={thread_count()}"],
            )
            self._dataset.SetGeoTransform(grid.transform)
            if grid.crs:
                self._dataset.SetSpatialRef(reference(grid.crs))
            for index, description in enumerate(descriptions):
                band = self._dataset.GetRasterBand(index + 1)
                band.SetDescription(description)
                band.SetNoDataValue(self.nodata)
            if legend and len(descriptions) == 1 and self.dtype != np.int32:
                _store_legend(band, legend)

    def write(self, rows: slice, values: np.ndarray, first_band: int = 0) -> None:
        """Write whole rows, as (rows, columns) or (bands, rows, columns). NaN becomes NoData."""
        if values.dtype.kind == "f" and not np.isnan(self.nodata):
            values = np.where(np.isnan(values), self.nodata, values)
        values = values.astype(self.dtype, copy=False).reshape(-1, *values.shape[-2:])
        with gdal_errors(self._failure):
            for index, layer in enumerate(values, first_band + 1):
                band = self._dataset.GetRasterBand(index)
                band.WriteArray(layer, 0, rows.start or 0)
                band.FlushCache()

    def tag(self, name: str, text: str) -> None:
        """Store an item of metadata in the file."""
        self._dataset.SetMetadataItem(name, text)

    def __enter__(self) -> RasterWriter:
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        errors = ignore_gdal_errors() if error_type else gdal_errors(self._failure)
        dataset, self._dataset = self._dataset, None
        with errors, closing(dataset):
            dataset.FlushCache()


def write_raster(
    path: str | Path,
    grid: Grid,
    values: np.ndarray,
    descriptions: Sequence[str],
    legend: Legend | None = None,
) -> Path:
    """Write a raster that is whole in memory, and return its path."""
    with RasterWriter(path, grid, descriptions, legend) as writer:
        writer.write(slice(0, grid.rows), values)
    return Path(path)


def _store_legend(band: gdal.Band, legend: Legend) -> None:
    table = gdal.ColorTable()
    for code, colour in legend.colours.items():
        table.SetColorEntry(code, (*bytes.fromhex(colour[1:7]), 255))
    band.SetColorTable(table)
    if any(name != str(code) for code, name in legend.names.items()):
        band.SetCategoryNames([legend.names.get(code, "") for code in range(max(legend.names) + 1)])
