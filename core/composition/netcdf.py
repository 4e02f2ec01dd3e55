"""The maps as one NetCDF file that follows the CF conventions."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from ..errors import InputError
from ..geo.crs import is_geographic, reference
from ..geo.grid import Grid
from ..io.gridmapping import grid_mapping
from ..progress import Progress
from .conditioning import Shares
from .timeaxis import TimeAxis

_FILL = np.float32(-9999)
_PARTS = {"": "{}", "_lower": "{}, 5% credible bound", "_upper": "{}, 95% credible bound"}
# CF's plain "year" is no whole number of days, and most readers refuse it.
_TIME_UNITS = {
    "age": ("years before 1950", "common_years since 1950-01-01", "365_day"),
    "year": ("calendar years", "common_years since 0000-01-01", "365_day"),
    "date": ("dates", "days since 1970-01-01", "proleptic_gregorian"),
}


def check_grid(grid: Grid) -> None:
    """Refuse a grid whose cells cannot be described by two axes."""
    if grid.transform[2] or grid.transform[4]:
        raise InputError(
            "The template raster is rotated, which NetCDF cannot hold. Skip that output, or use "
            "a template with north up."
        )


def write_netcdf(
    path: Path, grid: Grid, maps: Shares, names: Sequence[str], axis: TimeAxis, progress: Progress
) -> None:
    """Write three variables for each share: its mean and its two bounds."""
    with netcdf_file(str(path), "w", version=2) as file:
        mapping = grid_mapping(grid.crs) if grid.crs else {}
        if mapping and "grid_mapping_name" not in mapping:
            progress.note(
                "The CF conventions have no name for the map's projection, so the NetCDF states it "
                "as WKT only, which QGIS and GDAL read. For CF, use a template in another CRS."
            )
        else:
            _describe(file, Conventions="CF-1.8")
        _describe(file, title="Reconstructed shares", source="Landlore")
        dimensions, common = _add_space(file, grid), {"units": "1"}
        if grid.crs:
            common["grid_mapping"] = "crs"
            _describe(_add(file, "crs", (), np.int32(0)), **mapping)
        if axis.name:
            dimensions = ("time", *dimensions)
            common["coordinates"] = _add_time(file, axis, progress)
        for index, name in enumerate(names):
            stem = _free_name(file, name)
            for (suffix, title), part in zip(_PARTS.items(), maps):
                progress.check()
                values = np.nan_to_num(
                    part[:, index] if axis.name else part[0, index], nan=float(_FILL)
                )
                variable = _add(file, stem + suffix, dimensions, values)
                _describe(variable, long_name=title.format(name), _FillValue=_FILL, **common)


def _add_space(file: Any, grid: Grid) -> tuple[str, ...]:
    left, width, _, top, _, height = grid.transform
    if is_geographic(grid.crs):
        kinds = [("lat", "latitude", "degrees_north"), ("lon", "longitude", "degrees_east")]
    else:
        metres = reference(grid.crs).GetLinearUnits() if grid.crs else 1
        unit = "m" if metres == 1 else f"{metres!r} m"
        kinds = [(name, f"projection_{name}_coordinate", unit) for name in "yx"]
    lines = zip(kinds, "YX", (top, left), (height, width), grid.shape)
    for (name, standard, units), axis, first, step, count in lines:
        file.createDimension(name, count)
        variable = _add(file, name, (name,), first + step * (np.arange(count) + 0.5))
        _describe(variable, standard_name=standard, units=units, axis=axis)
    return tuple(kind[0] for kind in kinds)


def _add_time(file: Any, axis: TimeAxis, progress: Progress) -> str:
    """Add the time axis, and the field's own values beside it. Return the name of those."""
    times = axis.times[axis.mapped]
    file.createDimension("time", len(times))
    time = _add(file, "time", ("time",), 0.0 - times if axis.kind == "age" else times)
    _describe(time, long_name="time", units="1")
    if axis.kind in _TIME_UNITS:
        meaning, units, calendar = _TIME_UNITS[axis.kind]
        _describe(time, axis="T", standard_name="time", units=units, calendar=calendar)
        progress.note(f"The NetCDF's time axis takes {axis.name} as {meaning}.")
    name = _free_name(file, axis.name)
    _describe(_add(file, name, ("time",), times), long_name=axis.name)
    return name


def _add(file: Any, name: str, dimensions: tuple[str, ...], values: Any) -> Any:
    variable = file.createVariable(name, values.dtype, dimensions)
    variable.data[...] = values
    return variable


def _describe(owner: Any, **attributes: Any) -> None:
    for name, value in attributes.items():
        setattr(owner, name, value.encode() if isinstance(value, str) else value)


def _free_name(file: Any, name: str) -> str:
    """Return a name of ASCII letters, digits and underscores that no variable has yet."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"\W+", "_", plain).strip("_")
    stem = stem if stem[:1].isalpha() else f"share_{stem}"
    while any(stem + suffix in file.variables for suffix in _PARTS):
        stem += "_"
    return stem
