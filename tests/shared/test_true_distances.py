"""Distances and areas are those on the ground, whatever the CRS."""

import numpy as np
import pytest
from osgeo import gdal

from landlore.core.geo.crs import reproject
from landlore.core.geo.projection import Projection
from landlore.core.geo.sphere import Sphere, plane_or_sphere
from support import read_features

DEGREES = np.random.default_rng(0).uniform([14.8, 59.9], [15.2, 60.1], (50, 2))


def distances(places):
    return np.linalg.norm(places[1:] - places[0], axis=1)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:3395", "EPSG:6933", "EPSG:32628", "EPSG:4326"])
def test_a_distorting_crs_is_measured_on_the_ground(crs):
    xy = reproject(DEGREES, "EPSG:4326", crs)
    plane = Projection.around(xy, crs)
    true = distances(reproject(DEGREES, "EPSG:4326", "+proj=tmerc +lon_0=15 +datum=WGS84"))
    assert distances(plane.project(xy)) == pytest.approx(true, rel=1e-4)
    assert plane.unproject(plane.project(xy)) == pytest.approx(xy, rel=1e-7)
    assert plane.project(DEGREES, "EPSG:4326") == pytest.approx(plane.project(xy), abs=0.01)
    assert plane.unit == "m"


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:3006", "EPSG:3035", 'LOCAL_CS["site"]', ""])
def test_a_true_crs_is_kept(crs):
    xy = reproject(DEGREES, "EPSG:4326", crs) if "EPSG" in crs else DEGREES * 1000
    assert Projection.around(xy, crs) == Projection(crs)


def test_the_world_in_web_mercator_is_measured_on_the_sphere():
    degrees = np.array([[179.0, 0], [-179, 0], [0, 50], [90, -40]])
    xy = reproject(degrees, "EPSG:4326", "EPSG:3857")
    sphere = plane_or_sphere(xy, "EPSG:3857")
    assert isinstance(sphere, Sphere)
    assert distances(sphere.project(xy))[0] == pytest.approx(222_600, rel=0.002)
    assert sphere.unproject(sphere.project(xy)) == pytest.approx(xy, abs=1)


@pytest.mark.parametrize(
    ("tool", "file", "given", "output", "column"),
    [
        ("localvariograms", "wells", {"FIELD": "depth", "METHOD": 2}, "ANCHORS", "range"),
        ("bivariateprobabilities", "outcrops", {"FIELD": "rock"}, "OUTPUT", "distance"),
        ("adaptivedensity", "sightings", {}, "CONTOURS", "area"),
    ],
)
def test_tools_measure_alike_in_web_mercator(
    run, sample, tmp_path, tool, file, given, output, column
):
    source, mercator = str(sample / f"{file}.gpkg"), str(tmp_path / "mercator.gpkg")
    gdal.VectorTranslate(mercator, source, dstSRS="EPSG:3857")
    given = given | {output: "TEMPORARY_OUTPUT"}
    true, found = (
        [row[column] for row in read_features(run(tool, INPUT=path, **given)[output])]
        for path in (source, mercator)
    )
    assert np.mean(found) == pytest.approx(np.mean(true), rel=0.1)  # On the map, 40% more.
