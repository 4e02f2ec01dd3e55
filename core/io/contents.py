"""Whether two files hold the same data, whenever and however they were written."""

from __future__ import annotations

import filecmp
from pathlib import Path

import numpy as np

from ..errors import InputError
from .featurefile import FeatureFile
from .rasters import Raster

# These only say how to show the data, and QGIS rewrites them in use.
_PRESENTATION = (".aux.xml", ".qgs", "_attachments.zip")


def same_content(new: Path, old: Path) -> bool:
    """Return whether the file `old` can stand in for the file `new`."""
    if not old.is_file():
        return False
    if new.name.endswith(_PRESENTATION):
        return True
    try:
        if new.suffix == ".tif":
            return same_values(Raster(new), Raster(old))
        if new.suffix == ".gpkg":
            return _features(FeatureFile(new)) == _features(FeatureFile(old))
    except InputError:
        return False
    return filecmp.cmp(new, old, shallow=False)


def same_values(source: Raster, copy: Raster) -> bool:
    """Return whether a raster has the cells, bands and values of another."""
    placed = source.grid.coincides(copy.grid) and (copy.grid.crs or not source.grid.crs)
    return bool(placed and source.band_count == copy.band_count) and all(
        # Text formats round the last digit.
        np.allclose(copy.read(rows, band), source.read(rows, band), 1e-9, 0, equal_nan=True)
        for band in range(source.band_count)
        for rows in source.grid.blocks()
    )


def _features(layer: FeatureFile) -> tuple[object, ...]:
    rows = layer.read([field.name for field in layer.fields])
    return layer.crs, layer.fields, rows.shapes, rows.columns
