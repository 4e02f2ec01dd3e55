"""The names and colours of classes that a raster file carries."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..geo.gdalcalls import gdal, ignore_gdal_errors
from .legend import Legend, without_padding
from .netcdf import flag_names

_MAX_ROWS = 1 << 16
_CODE = re.compile(r"value|code|class_?(code|id|value)|id")
_NAME = re.compile(r".*(name|label|class|cover|use|type|categ|desc|legend)")
_HEX = re.compile(r"#[0-9a-fA-F]{6}")

Columns = Mapping[str, Sequence[Any]]


def stored_legend(band: gdal.Band, path: str) -> Legend:
    """Return what the band's category names, palette and attribute table say, in that order."""
    names = {code: name for code, name in enumerate(band.GetCategoryNames() or []) if name}
    names = names or flag_names(band)
    table = band.GetColorTable()
    entries = [table.GetColorEntry(code) for code in range(table.GetCount())] if table else []
    colours = {code: "#{:02x}{:02x}{:02x}".format(*entry) for code, entry in enumerate(entries)}
    columns: Columns = {}
    with ignore_gdal_errors():
        columns = _attribute_table(band) or _dbf_table(path + ".vat.dbf")
    return Legend(names, without_padding(colours)) | _legend_in(columns)


def _attribute_table(band: gdal.Band) -> Columns:
    table = band.GetDefaultRAT()
    if table is None or table.GetRowCount() > _MAX_ROWS:
        return {}
    roles = {
        gdal.GFU_MinMax: "value",
        gdal.GFU_Name: "name",
        gdal.GFU_Red: "red",
        gdal.GFU_Green: "green",
        gdal.GFU_Blue: "blue",
    }
    columns = {}
    for index in range(table.GetColumnCount()):
        if table.GetUsageOfCol(index) in (gdal.GFU_Min, gdal.GFU_Max):
            return {}  # Ranges of a continuous raster.
        is_text = table.GetTypeOfCol(index) == gdal.GFT_String
        read = table.GetValueAsString if is_text else table.GetValueAsDouble
        name = roles.get(table.GetUsageOfCol(index)) or table.GetNameOfCol(index).casefold()
        columns[name] = [read(row, index) for row in range(table.GetRowCount())]
    return columns


def _dbf_table(path: str) -> Columns:
    """Read the table that ArcGIS puts beside a raster."""
    if not os.path.isfile(path):
        return {}
    file = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
    rows = [feature.items() for feature in file.GetLayer(0)]
    return {name.casefold(): [row[name] for row in rows] for name in rows[0]} if rows else {}


def _legend_in(columns: Columns) -> Legend:
    texts = {name: cells for name, cells in columns.items() if any(map(_is_text, cells))}
    numbers = {n: cells for n, cells in columns.items() if n not in texts and None not in cells}
    numbers = {name: cells for name, cells in numbers.items() if "" not in cells}
    # Without a column of codes, the row's number is the code.
    keys = sorted(filter(_CODE.fullmatch, numbers), key=lambda name: name != "value")
    codes = [int(code) for code in numbers[keys[0]]] if keys else range(_MAX_ROWS)

    colours = {}
    for name, cells in list(texts.items()):
        if all(_HEX.fullmatch(cell) for cell in cells if cell):
            colours = {code: cell.lower() for code, cell in zip(codes, texts.pop(name)) if cell}
    channels = [
        numbers.get(name) or numbers.get(name[0]) or [] for name in ("red", "green", "blue")
    ]
    if all(channels):
        scale = 255 if max(map(max, channels)) <= 1 else 1
        colours = {
            code: "#" + "".join(f"{min(max(round(part * scale), 0), 255):02x}" for part in parts)
            for code, *parts in zip(codes, *channels)
        }
    ranked = sorted(texts, key=lambda name: (name != "name", not _NAME.match(name)))
    cells = texts[ranked[0]] if ranked else []
    names = {code: cell.strip() for code, cell in zip(codes, cells) if _is_text(cell)}
    return Legend(names, without_padding(colours))


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str) and bool(cell.strip())
