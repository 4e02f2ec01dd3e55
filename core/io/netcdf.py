"""What a raster's metadata states by the Climate and Forecast (CF) conventions of NetCDF."""

from __future__ import annotations

import re
from datetime import date, timedelta

from ..errors import InputError
from ..geo.crs import crs_of, reference
from ..geo.gdalcalls import gdal

_SINCE = re.compile(r"(second|minute|hour|day|month|year)s? since (\d{1,4})-(\d+)-(\d+).*", re.I)
_A_DAY = {"second": 86_400, "minute": 1440, "hour": 24, "day": 1}
_FIXED_YEARS = {"noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366, "360_day": 360}


class SeveralRasters(InputError):
    """A file holds several rasters, and none was picked."""


def file_in(path: str) -> str:
    """Return the file of a path such as NETCDF:"cover.nc":lccs_class."""
    quoted = re.fullmatch(r'\w+:"(.+)":.*', path)
    return quoted[1] if quoted else path


def no_bands(dataset: gdal.Dataset, label: str) -> InputError:
    """Return the refusal of a file that holds several rasters, or none."""
    parts = [path for path, _ in dataset.GetSubDatasets()]
    if not parts:
        return InputError(f"{label} has no bands.")
    names = ", ".join(path.rpartition(":")[2] for path in parts)
    return SeveralRasters(
        f"{label} holds several variables: {names}. Add the one that you need to QGIS as a layer "
        f"of its own, or give it as {parts[0]}."
    )


def axes_crs(dataset: gdal.Dataset) -> str:
    """Return WGS 84 if the axes are longitude and latitude, and else ''."""
    units = {text.lower() for key, text in dataset.GetMetadata().items() if key.endswith("#units")}
    stated = all(
        any(re.fullmatch(f"degrees?_?{way}", u) for u in units) for way in ("e(ast)?", "n(orth)?")
    )
    placed = (
        dataset.GetGeoTransform(can_return_null=True) and abs(dataset.GetGeoTransform()[3]) < 95
    )
    return crs_of(reference("EPSG:4326")) if stated and placed else ""


def date_of(dataset: gdal.Dataset, band: gdal.Band) -> str:
    """Return a band's place on the time axis as '2000-01-01' or '2000', or '' if there is none."""
    about = dataset.GetMetadata()
    for key, text in band.GetMetadata().items():
        axis = key.removeprefix("NETCDF_DIM_")
        if axis == key or not re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", text):
            continue
        units, count = about.get(f"{axis}#units", ""), float(text)
        if since := _SINCE.fullmatch(units):
            try:
                return _date(count, since, about.get(f"{axis}#calendar", "").lower())
            except (ValueError, OverflowError):  # Before the year 1.
                return ""
        if re.match(r"year|time", axis, re.I):
            return f"{count:g}"
    return ""


def flag_names(band: gdal.Band) -> dict[int, str]:
    """Return the names of the classes that a variable lists as flags."""
    about = band.GetMetadata()
    codes = [int(code) for code in re.findall(r"-?\d+", about.get("flag_values", ""))]
    if band.DataType == gdal.GDT_Byte and about.get("_Unsigned") == "true":
        codes = [code % 256 for code in codes]
    names = [name.replace("_", " ") for name in about.get("flag_meanings", "").split()]
    return dict(zip(codes, names)) if len(codes) == len(names) else {}


def _date(count: float, since: re.Match[str], calendar: str) -> str:
    unit, (year, month, day) = since[1].lower(), map(int, since.groups()[1:])
    if unit not in _A_DAY:
        years = count / 12 if unit == "month" else count
    elif calendar in _FIXED_YEARS:
        years = (count / _A_DAY[unit] + day - 1) / _FIXED_YEARS[calendar]
    else:
        return (date(year, month, day) + timedelta(count / _A_DAY[unit])).isoformat()
    return str(int(year + (month - 1) / 12 + years + 1e-9))
