"""A CRS as a grid mapping of the Climate and Forecast (CF) conventions, by their Appendix F."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..geo.crs import reference
from ..geo.gdalcalls import ignore_gdal_errors, osr

# CF's attributes, each with the parameters of WKT 1 that it lists.
_MERIDIAN = {"longitude_of_central_meridian": "central_meridian"}
_LONGITUDE = {"longitude_of_projection_origin": "central_meridian longitude_of_center"}
_LATITUDE = {"latitude_of_projection_origin": "latitude_of_origin latitude_of_center"}
_PARALLELS = {"standard_parallel": "standard_parallel_1 standard_parallel_2"}
_SCALE = {"scale_factor_at_projection_origin": "scale_factor"}
_CONE = {"longitude_of_central_meridian": "central_meridian longitude_of_center"} | _LATITUDE
_AZIMUTHAL = _LONGITUDE | _LATITUDE
_PROJECTIONS = {
    "Albers_Conic_Equal_Area": ("albers_conical_equal_area", _CONE | _PARALLELS),
    "Azimuthal_Equidistant": ("azimuthal_equidistant", _AZIMUTHAL),
    "Cylindrical_Equal_Area": ("lambert_cylindrical_equal_area", _MERIDIAN | _PARALLELS),
    "Hotine_Oblique_Mercator_Azimuth_Center": (
        "oblique_mercator",
        _AZIMUTHAL | _SCALE | {"azimuth_of_central_line": "azimuth"},
    ),
    "Lambert_Azimuthal_Equal_Area": ("lambert_azimuthal_equal_area", _AZIMUTHAL),
    "Lambert_Conformal_Conic_2SP": ("lambert_conformal_conic", _CONE | _PARALLELS),
    "Mercator_1SP": ("mercator", _LONGITUDE | _SCALE),
    "Mercator_2SP": ("mercator", _LONGITUDE | _PARALLELS),
    "Oblique_Stereographic": ("stereographic", _AZIMUTHAL | _SCALE),
    "Orthographic": ("orthographic", _AZIMUTHAL),
    "Polar_Stereographic": (
        "polar_stereographic",
        {"straight_vertical_longitude_from_pole": "central_meridian"} | _LATITUDE | _SCALE,
    ),
    "Sinusoidal": ("sinusoidal", _LONGITUDE),
    "Stereographic": ("stereographic", _AZIMUTHAL | _SCALE),
    "Transverse_Mercator": (
        "transverse_mercator",
        _MERIDIAN | _LATITUDE | {"scale_factor_at_central_meridian": "scale_factor"},
    ),
}


def grid_mapping(crs: str) -> dict[str, Any]:
    """Return the attributes of a CRS: its WKT and, if CF has one for it, a name and parameters."""
    system = reference(crs)
    found: dict[str, Any] = dict.fromkeys(("crs_wkt", "spatial_ref"), system.ExportToWkt())
    name, numbers = ("latitude_longitude", {}) if system.IsGeographic() else _projection(system)
    if not name:
        return found
    # Web Mercator projects an ellipsoid as if it were a sphere.
    if not system.GetInvFlattening() or "+nadgrids=@null" in found["crs_wkt"]:
        numbers["earth_radius"] = system.GetSemiMajor()
    else:
        numbers["semi_major_axis"] = system.GetSemiMajor()
        numbers["inverse_flattening"] = system.GetInvFlattening()
    numbers["longitude_of_prime_meridian"] = float(system.GetAttrValue("PRIMEM", 1) or 0)
    doubles = {key: np.array(value, float, ndmin=1) for key, value in numbers.items()}
    return {"grid_mapping_name": name, **doubles, **found}


def _projection(system: osr.SpatialReference) -> tuple[str, dict[str, Any]]:
    method = system.GetAttrValue("PROJECTION")
    if method == "Lambert_Conformal_Conic_1SP":  # CF has no scale factor for a cone.
        with ignore_gdal_errors():
            if secant := system.ConvertToOtherProjection("Lambert_Conformal_Conic_2SP"):
                system, method = secant, "Lambert_Conformal_Conic_2SP"
    if method not in _PROJECTIONS:
        return "", {}
    name, attributes = _PROJECTIONS[method]
    numbers: dict[str, Any] = {}
    for attribute, parameters in attributes.items():
        values = (system.GetNormProjParm(one, math.nan) for one in parameters.split())
        stated = [value for value in dict.fromkeys(values) if not math.isnan(value)]
        numbers[attribute] = stated or [float(parameters == "scale_factor")]
    if name == "polar_stereographic":
        (latitude,) = numbers["latitude_of_projection_origin"]
        if abs(latitude) != 90:
            del numbers["scale_factor_at_projection_origin"]
            numbers["standard_parallel"] = latitude
            numbers["latitude_of_projection_origin"] = math.copysign(90, latitude)
    return name, numbers | {
        key: system.GetProjParm(key) for key in ("false_easting", "false_northing")
    }
