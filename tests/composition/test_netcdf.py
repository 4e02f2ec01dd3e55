"""The NetCDF's grid mapping, judged by another library's reading of it."""

import os

import numpy as np
import pytest
from osgeo import gdal, osr
from scipy.io import netcdf_file

from composition.cores import XY, cores, said
from landlore.core.geo.crs import reference, reproject
from landlore.core.io.gridmapping import grid_mapping


@pytest.mark.filterwarnings("ignore:Valid PROJ data")
@pytest.mark.parametrize(
    ("code", "place", "tolerance"),
    [
        *((code, (5, 48), 1e-3) for code in (32631, 27700, 3035, 2154, 3395, 3857, 6933)),
        *((code, (-75, 41), 1e-3) for code in (5070, 2263)),
        (3413, (-40, 75), 1e-3),
        (3031, (20, -75), 1e-3),
        (32661, (20, 85), 1e-3),
        (24200, (-77, 18), 1e-3),
        (28992, (6, 53), 5),  # CF knows only the stereographic projection that is not double.
    ],
)
def test_the_cf_attributes_alone_place_the_map(code, place, tolerance):
    pyproj = pytest.importorskip("pyproj")
    # In a virtual environment, Debian 13's pyproj does not find its data.
    pyproj.datadir.set_data_dir(os.pathsep.join(osr.GetPROJSearchPaths()))
    crs = reference(f"EPSG:{code}")
    found = {
        key: value if isinstance(value, str) else value.squeeze().tolist()
        for key, value in grid_mapping(crs.ExportToWkt()).items()
        if key not in ("crs_wkt", "spatial_ref")
    }
    metres = crs.GetLinearUnits()
    found |= {key: metres * found[key] for key in ("false_easting", "false_northing")}
    expected = reproject(np.array([place], float), crs.CloneGeogCS().ExportToWkt(), f"EPSG:{code}")
    placed = pyproj.Proj(pyproj.CRS.from_cf(found))(*place)
    assert placed == pytest.approx(metres * expected[0], abs=tolerance)


@pytest.mark.parametrize(
    ("crs", "size", "name"),
    [
        ("EPSG:32633", 100, b"transverse_mercator"),
        ("EPSG:28992", 100, b"stereographic"),
        ("EPSG:3857", 100, b"mercator"),
        ("EPSG:2056", 100, b"oblique_mercator"),
        ("EPSG:4326", 1, b"latitude_longitude"),
        ("ESRI:54009", 100, None),
    ],
)
def test_the_file_needs_no_driver_and_claims_cf_only_with_a_named_mapping(
    go, tmp_path, monkeypatch, crs, size, name
):
    with monkeypatch.context() as patch:
        find = gdal.GetDriverByName
        patch.setattr(gdal, "GetDriverByName", lambda n: None if n == "netCDF" else find(n))
        results = go(cores(XY * size / 100, crs=crs), CELL_SIZE=size, NETCDF=tmp_path / "a.nc")
    with netcdf_file(tmp_path / "a.nc", mmap=False) as file:
        mapping = file.variables[file.variables["open"].grid_mapping.decode()]
        assert getattr(mapping, "grid_mapping_name", None) == name
        assert hasattr(file, "Conventions") == bool(name) != said(results, "have no name for")
        assert not name or mapping.longitude_of_prime_meridian.dtype.itemsize == 8
    stored = gdal.Open(f'NETCDF:"{results["NETCDF"]}":open')
    assert stored.GetSpatialRef().IsSame(gdal.Open(results["OUTPUT"]).GetSpatialRef())
