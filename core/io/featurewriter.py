"""Writing a vector layer or table to a file."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geo.crs import crs_of, reference, same_crs
from ..geo.datums import transformation
from ..geo.gdalcalls import closing, drivers_for, gdal, gdal_errors, ignore_gdal_errors, ogr
from ..progress import QUIET, Progress
from .features import NO_SHAPE, POINT, Features, plain_cell, point_shapes
from .tables import as_text

DATABASES = ("GPKG", "SQLite")

_SHAPEFILE = "ESRI Shapefile"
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
_OPTIONS = {_SHAPEFILE: ["ENCODING=UTF-8"]}
# A GeoPackage would otherwise say that coordinates without a CRS are degrees.
_PLANAR = 'LOCAL_CS["Undefined Cartesian SRS"]'
_MAX_DBF_WIDTH = 254


def vector_driver(path: Path) -> str:
    """Return the name of the OGR driver that writes files of this ending."""
    for driver in drivers_for(path, "DCAP_VECTOR"):
        if driver.GetMetadataItem("DCAP_CREATE"):
            return driver.ShortName
    raise InputError(f"{path.name} is not a vector format that can be written. Use .gpkg or .csv.")


def check_vector_format(trial: Path, *, spatial: bool) -> None:
    """Refuse a format that cannot hold fields of text and numbers, by writing a `trial` file."""
    driver = vector_driver(trial)
    if driver == _SHAPEFILE and not spatial:
        raise InputError(f"{trial.name} is a table, not a shapefile. Use .csv or .gpkg.")
    if driver in ("GPKG", *_SPREADSHEETS):  # These hold all, and make no side files.
        return
    shapes = point_shapes(np.array([[1.0, 2.0]])) * spatial
    fields = [("word", str), ("number", float), ("count", int)]
    features = Features(
        fields, [("a", 0.25, 1)], shapes, POINT if spatial else NO_SHAPE, "EPSG:4326"
    )
    if driver == _SHAPEFILE:  # Only a full disk keeps that from being written.
        write_features(trial, features)
        return
    with suppress(InputError), ignore_gdal_errors():
        write_features(trial, features)
        with closing(gdal.OpenEx(str(trial), gdal.OF_VECTOR)) as file:
            if {"a", "0.25"} <= {*map(str, file.GetLayer(0).GetNextFeature().items().values())}:
                return
    raise InputError(f"{trial.name} is of a format that would lose fields. Use .gpkg or .csv.")


def layer_names(path: Path) -> list[str]:
    """Return the names of the vector layers in a file; none if it cannot be read."""
    with ignore_gdal_errors(), closing(gdal.OpenEx(str(path), gdal.OF_VECTOR)) as file:
        return [file.GetLayer(i).GetName() for i in range(file.GetLayerCount() if file else 0)]
    return []


def write_features(
    path: Path,
    features: Features,
    progress: Progress = QUIET,
    *,
    layer: str = "",
    append: bool = False,
) -> Path:
    """Write a `layer`, by default named after the file, in the format of the file's ending.

    A file that exists keeps its other layers. `append` adds the rows to a layer that is there,
    in those of its fields that have the same names.
    """
    name, failure = layer or path.stem, f"{path.name} could not be written"
    with gdal_errors(failure), closing(_open(path)) as file:
        written = _find_layer(file, name)
        if append and written is not None:
            expected = written.GetFeatureCount() + _append(
                written, features, _driver(file), progress
            )
        else:
            written = _create_layer(file, name, features := _fit_for(_driver(file), features))
            expected = _add_rows(written, features, range(len(features.fields)), progress)
        written = None
        file.FlushCache()
    # Some formats are written only as they close, and tell nobody if that fails.
    if expected and _readable_features(path, name) < expected:
        raise InputError(f"{failure}: it is incomplete. Is the disk full?")
    return path


def add_layer(file: Any, name: str, features: Features) -> Any:
    """Add a layer to an open dataset, and return it."""
    layer = _create_layer(file, name, features)
    _add_rows(layer, features, range(len(features.fields)), QUIET)
    return layer


def _open(path: Path) -> Any:
    if path.exists():
        return gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR)
    return gdal.GetDriverByName(vector_driver(path)).Create(str(path), 0, 0, 0, gdal.GDT_Unknown)


def _driver(file: Any) -> str:
    return file.GetDriver().GetDescription()


def _find_layer(file: Any, name: str) -> Any:
    layers = [file.GetLayer(index) for index in range(file.GetLayerCount())]
    if len(layers) == 1 and _driver(file) not in DATABASES:
        return layers[0]
    return next((one for one in layers if one.GetName().casefold() == name.casefold()), None)


def _fit_for(driver: str, features: Features) -> Features:
    """Return the features as a format can hold them."""
    fields, rows = features.fields, features.rows
    if driver in _SPREADSHEETS:
        guarded = ([as_text(plain_cell(cell)) for cell in row] for row in rows)
        return Features([(as_text(name), kind) for name, kind in fields], guarded)
    if driver == _SHAPEFILE:
        lacking = (datetime.time, datetime.datetime, bytes)
        fields = [(name, str if kind in lacking else kind) for name, kind in fields]
        rows = [[c.hex() if isinstance(c, bytes) else plain_cell(c) for c in row] for row in rows]
    crs = features.crs or (_PLANAR if driver == "GPKG" else "")
    return Features(fields, rows, features.shapes, features.shape_type, crs)


def _create_layer(file: Any, name: str, features: Features) -> Any:
    driver, spatial = _driver(file), features.shape_type != NO_SHAPE
    system = reference(features.crs) if features.crs and spatial else None
    options = _OPTIONS.get(driver, [])
    if driver in DATABASES:
        taken = {field.casefold() for field, _ in features.fields}
        column = "geom" if driver == "GPKG" else "geometry"
        while column in taken:
            column += "_"
        options = ["OVERWRITE=YES", f"GEOMETRY_NAME={column}"]
    # MapInfo's formats, among others, have no 64-bit integers.
    kinds = file.GetDriver().GetMetadataItem("DMD_CREATIONFIELDDATATYPES") or "Integer64"
    types = _TYPES if "Integer64" in kinds else _TYPES | {int: "OFTReal"}
    layer = file.CreateLayer(name, system, _ogr_type(features.shape_type), options)
    for index, (field, kind) in enumerate(features.fields):
        definition = ogr.FieldDefn(field, getattr(ogr, types[kind]))
        if kind is bool:
            definition.SetSubType(ogr.OFSTBoolean)
        if kind is float and driver == _SHAPEFILE:
            _widen(definition, [row[index] for row in features.rows])
        layer.CreateField(definition)
    return layer


def _widen(definition: Any, cells: list[float | None]) -> None:
    """A shapefile holds numbers as text with fixed decimals, by default too few for 1e-16."""
    sizes = [math.log10(abs(cell)) for cell in cells if cell and math.isfinite(cell)] or [0]
    before = min(max(math.floor(max(sizes)), 6) + 3, _MAX_DBF_WIDTH - 1)  # With sign and point.
    decimals = min(max(15, 9 - math.floor(min(sizes))), _MAX_DBF_WIDTH - before)
    definition.SetWidth(before + decimals)
    definition.SetPrecision(decimals)


def _append(layer: Any, features: Features, driver: str, progress: Progress) -> int:
    system, kind = layer.GetSpatialRef(), layer.GetGeomType()

    def fitted(wkb: bytes | None) -> bytes | None:
        if not wkb or kind == ogr.wkbNone:
            return None
        shape = ogr.CreateGeometryFromWkb(wkb)
        if move is not None:
            shape.Transform(move)
        return bytes(ogr.ForceTo(shape, kind).ExportToIsoWkb())

    move = None
    if not same_crs(features.crs, crs_of(system)):
        move = transformation(reference(features.crs), reference(crs_of(system)))
    features = _fit_for(driver, features)
    find = layer.GetLayerDefn().GetFieldIndex
    width = 10 if driver == _SHAPEFILE else None
    places = [find(name[:width]) for name, _ in features.fields]
    shapes = map(fitted, features.shapes)
    return _add_rows(layer, Features(features.fields, features.rows, shapes), places, progress)


def _add_rows(layer: Any, features: Features, places: Sequence[int], progress: Progress) -> int:
    """Write each row's cells to the fields at `places`, leaving out those whose place is -1."""
    shapes, count = iter(features.shapes), 0
    layer.StartTransaction()
    for count, row in enumerate(features.rows, 1):
        if count % 1000 == 1:
            progress.check()
        feature = ogr.Feature(layer.GetLayerDefn())
        for place, cell in zip(places, map(plain_cell, row)):
            if place < 0 or cell is None:
                continue
            if isinstance(cell, bytes):
                feature.SetFieldBinaryFromHexString(place, cell.hex())
            else:
                feature.SetField(place, int(cell) if isinstance(cell, bool) else cell)
        if shape := next(shapes, None):
            feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(shape))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return count


def _ogr_type(shape_type: int) -> int:
    dimensions, flat = divmod(shape_type, 1000)
    return ogr.GT_SetModifier(flat, dimensions % 2, dimensions // 2) if dimensions else flat


def _readable_features(path: Path, name: str) -> int:
    flags = gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
    with ignore_gdal_errors(), closing(gdal.OpenEx(str(path), flags)) as file:
        return sum(1 for _ in _find_layer(file, name) or ())
    return 0
