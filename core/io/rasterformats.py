"""Rasters in other formats than GeoTIFF: each is converted from one, and read back."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geo.gdalcalls import closing, drivers_for, gdal, gdal_errors, ignore_gdal_errors
from ..geo.grid import Grid
from .contents import same_values
from .legend import Legend
from .rasters import Raster
from .rasterwriter import write_raster

GEOTIFF = "GTiff"

_NO_DATA_FILE = ("VRT", "MEM")  # A VRT would only point at the working file.
_NETCDF_HEADER_BYTES = 1024  # They hold the file's own attributes, among them its source.
_PROBE_BYTES = 1 << 20
_WITHOUT_NAN = ("AAIGrid", "GS7BG", "GSAG", "GSBG", "RST", "SAGA")
_NODATA = -99_999  # SAGA takes no other.
_TRIAL_GRID = Grid.north_up(500_000, 5_000_000, 30, 2, 3, "EPSG:32633")
_TRIAL_VALUES = np.array([[1e-16, 0.1234567, np.nan], [-2.5, 0, 1e12]])
_TRIAL_CLASSES = np.array([[0, 1, np.nan], [2, 3, 200]])
_TRIAL_BANDS = 5


def raster_driver(path: Path, stated: str = "") -> str:
    """Return the name of the GDAL driver that was `stated`, or else that of the file's ending."""
    if not stated and path.suffix.lower() in ("", ".tif", ".tiff"):
        return GEOTIFF
    for driver in [gdal.GetDriverByName(stated)] if stated else drivers_for(path, "DCAP_RASTER"):
        can = driver.GetMetadata() if driver else {}
        if {"DCAP_CREATE", "DCAP_CREATECOPY"} & set(can) and driver.ShortName not in _NO_DATA_FILE:
            return driver.ShortName
    raise InputError(f"{stated or path.name} is not a raster format that can be written. Use .tif.")


def holds_other_variables(netcdf: Path, *, raster: bool) -> bool:
    """Return whether a NetCDF file holds more than an earlier output of this kind would."""
    if not netcdf.is_file() or not netcdf.stat().st_size:
        return False
    if raster:
        with ignore_gdal_errors(), closing(gdal.Open(str(netcdf))) as file:
            bands = [file.GetRasterBand(1)] if file and file.RasterCount else []
            return [band.GetMetadataItem("NETCDF_VARNAME") for band in bands] != ["Band1"]
        return True
    with netcdf.open("rb") as file:
        return b"Landlore" not in file.read(_NETCDF_HEADER_BYTES)


def check_raster_format(trial: Path, driver: str, *, classes: bool, bands: bool) -> None:
    """Refuse a format that cannot hold such a raster, by writing a `trial` file."""
    codes = _TRIAL_CLASSES[np.isfinite(_TRIAL_CLASSES)].astype(int).tolist()
    count = _TRIAL_BANDS if bands else 1
    values = np.tile(_TRIAL_CLASSES if classes else _TRIAL_VALUES, (count, 1, 1))
    legend = Legend().of(codes) if classes else None
    tiff = write_raster(
        trial.with_name("_" + trial.name), _TRIAL_GRID, values, [""] * count, legend
    )
    try:
        convert_raster(tiff, trial, driver)
    except InputError as error:
        what = "several bands" if bands else "class codes" if classes else "such values"
        formats = ".tif or .img" if bands else ".tif, .img or .gpkg"
        raise InputError(
            f"{trial.name} is of a format that cannot hold {what} without loss. Use {formats}."
        ) from error
    finally:
        gdal.GetDriverByName(GEOTIFF).Delete(str(tiff))


def convert_raster(tiff: Path, path: Path, driver: str, table: str = "") -> None:
    """Copy a GeoTIFF into another format, and refuse that if anything was lost.

    A GeoPackage keeps what it holds, but for a raster of the name `table`.
    """
    try:
        _translate(tiff, path, driver, table)
        if not same_values(Raster(tiff), Raster(f"GPKG:{path}:{table}" if table else path)):
            raise InputError(f"{path.name} is of a format that cannot hold this result. Use .tif.")
    except InputError:
        _check_room(tiff, path)
        raise


def _check_room(tiff: Path, path: Path) -> None:
    """Raise the system's own error if the disk is full, which some drivers keep to themselves."""
    source = Raster(tiff)
    with path.open("ab") as file:
        # A driver that fails may remove what it wrote. Any format takes a byte for each value.
        lacking = max(source.grid.size * source.band_count - file.tell(), 0)
        for _ in range(lacking // _PROBE_BYTES + 1):
            file.write(bytes(_PROBE_BYTES))


def _translate(tiff: Path, path: Path, driver: str, table: str) -> None:
    with gdal_errors(f"{path.name} could not be written"), ExitStack() as stack:
        options = _into_geopackage(path, table or "trial") if driver == "GPKG" else {}
        # A traceback may keep a view alive, and it must end before its file does.
        source = stack.enter_context(closing(gdal.Open(str(tiff))))
        kind = source.GetRasterBand(1).DataType
        if driver in _WITHOUT_NAN and kind != gdal.GDT_Byte:
            kind = gdal.GDT_Float32 if kind == gdal.GDT_UInt16 else kind
            view = gdal.Warp("", source, format="VRT", dstNodata=_NODATA, outputType=kind)
            source = stack.enter_context(closing(view))
        made = gdal.Translate(str(path), source, format=driver, **options)
        if made is None:
            raise InputError(f"{path.name} could not be written. Is the disk full?")
        stack.enter_context(closing(made)).FlushCache()


def _into_geopackage(path: Path, table: str) -> dict[str, Any]:
    if path.exists():
        with ignore_gdal_errors(), closing(gdal.OpenEx(str(path), gdal.OF_UPDATE)) as file:
            file.ExecuteSQL(f"DELLAYER:{table}")
    options = [f"RASTER_TABLE={table}", f"APPEND_SUBDATASET={'YES' if path.exists() else 'NO'}"]
    # Bytes would be stored as a picture, and come back as red, green and blue.
    return {"creationOptions": options, "outputType": gdal.GDT_Float32}
