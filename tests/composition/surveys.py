"""The real data sets of shares, as layers."""

from osgeo import gdal

from support import DATA

# The file, its coordinates and their EPSG code, the shares, and the time.
_TABLES = {
    "gemas": ("gemas/points.csv", "x y", 3035, "sand silt clay", ""),
    "holocene": ("holocene/points.csv", "x y", 4326, "conifer broadleaf open", "age"),
    "pollen": (
        "europe-pollen/observations.csv",
        "lon lat",
        4326,
        "coniferous broadleaved unforested",
        "age_bp",
    ),
}


def layer(name, folder):
    """Write a real data set into `folder`, and return the arguments of `reconstruct` for it."""
    file, axes, epsg, fields, time = _TABLES[name]
    options = [f"{axis}_POSSIBLE_NAMES={own}" for axis, own in zip("XY", axes.split())]
    table = gdal.OpenEx(
        str(DATA / file), gdal.OF_VECTOR, ["CSV"], [*options, "AUTODETECT_TYPE=YES"]
    )
    path = f"{folder}/{name}.gpkg"
    gdal.VectorTranslate(path, table, options=["-a_srs", f"EPSG:{epsg}"])
    return {"points": path, "fields": fields.split(), "time_field": time}
