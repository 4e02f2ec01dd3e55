"""Writing a vector layer or table to a file."""

from __future__ import annotations

import datetime
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..geo.crs import reference
from ..geo.gdalcalls import gdal, gdal_errors, ignore_gdal_errors, ogr
from ..progress import QUIET, Progress
from .features import NO_SHAPE, Features, plain_cell
from .tables import as_text

_SPREADSHEETS = ("CSV", "XLSX", "ODS")
_TYPES = {
    int: "OFTInteger64",
    bool: "OFTInteger",
    float: "OFTReal",
    str: "OFTString",
    bytes: "OFTBinary",
    datetime.date: "OFTDate",
    datetime.time: "OFTTime",
    datetime.datetime: "OFTDateTime",
}
_OPTIONS = {"ESRI Shapefile": ["ENCODING=UTF-8"]}


def vector_driver(path: Path) -> str:
    """Return the name of the OGR driver that writes files of this ending."""
    extension = path.suffix.lower().lstrip(".")
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        about = driver.GetMetadata()
        writes = "DCAP_VECTOR" in about and "DCAP_CREATE" in about
        if writes and extension in about.get("DMD_EXTENSIONS", "").split():
            return driver.ShortName
    raise InputError(f"{path.name} is not a vector format that can be written. Use .gpkg or .csv.")


def write_features(path: Path, features: Features, progress: Progress = QUIET) -> Path:
    """Write a new file in the format of its ending, with one layer named after it."""
    driver = vector_driver(path)
    failure = f"{path.name} could not be written"
    with gdal_errors(failure):
        file = gdal.GetDriverByName(driver).Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
        try:
            count = _fill(file, path.stem, features, progress)
            file.FlushCache()
        finally:
            file = None
    # Some formats are written only as they close, and tell nobody if that fails.
    if count and _readable_features(path) < count:
        raise InputError(f"{failure}: it is incomplete. Is the disk full?")
    return path


def _fill(file: Any, name: str, features: Features, progress: Progress) -> int:
    driver = file.GetDriver().ShortName
    spreadsheet = driver in _SPREADSHEETS
    guard = as_text if spreadsheet else lambda cell: cell
    shape_type = NO_SHAPE if spreadsheet else features.shape_type
    system = reference(features.crs) if features.crs and shape_type != NO_SHAPE else None
    layer = file.CreateLayer(name, system, _ogr_type(shape_type), _OPTIONS.get(driver, []))
    for field, kind in features.fields:
        definition = ogr.FieldDefn(guard(field), getattr(ogr, _TYPES[kind]))
        if kind is bool:
            definition.SetSubType(ogr.OFSTBoolean)
        layer.CreateField(definition)
    shapes, count = iter(() if spreadsheet else features.shapes), 0
    layer.StartTransaction()
    for count, row in enumerate(features.rows, 1):
        if count % 1000 == 1:
            progress.check()
        feature = ogr.Feature(layer.GetLayerDefn())
        for index, cell in enumerate(map(plain_cell, row)):
            if isinstance(cell, bytes):
                feature.SetFieldBinaryFromHexString(index, cell.hex())
            elif cell is not None:
                feature.SetField(index, int(cell) if isinstance(cell, bool) else guard(cell))
        if shape := next(shapes, None):
            feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(shape))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return count


def _ogr_type(shape_type: int) -> int:
    dimensions, flat = divmod(shape_type, 1000)
    return ogr.GT_SetModifier(flat, dimensions % 2, dimensions // 2) if dimensions else flat


def _readable_features(path: Path) -> int:
    with ignore_gdal_errors():
        file = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        return sum(1 for _ in file.GetLayer(0))
    return 0
