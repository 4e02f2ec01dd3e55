"""Runs inside a live project: its virtual layers, its datum transformations, and a busy user."""

import numpy as np
import pytest

from landlore.core.geo.crs import reproject
from landlore.core.geo.grid import Grid
from landlore.core.geo.vectors import contain, polygon
from landlore.core.io.features import POINT, POLYGON, Features, point_shapes
from landlore.core.io.featurewriter import write_features
from landlore.core.io.legend import Legend
from landlore.core.io.rasters import Raster
from landlore.core.io.rasterwriter import write_raster
from landlore.core.runtime.parallel import parallel_map, use_threads
from product.test_everywhere import refused, run_together
from product.test_outputs import QUICK, XY, survey
from product.uses import DATES, mapped
from support import read_features, read_raster


@pytest.fixture(params=["embedded", "by id", "by name", "twice removed"])
def virtual(request, project, tmp_path):
    """A virtual layer of the points in wells.csv, which is not in the project."""
    from qgis.core import QgsVectorLayer, QgsVirtualLayerDefinition

    file = tmp_path / "wells.csv"
    file.write_text("x,y,v\n" + "".join(f"{x},{y},1\n" for x, y in XY))
    source, query = f"{file.as_uri()}?xField=x&yField=y&crs=EPSG:32633", QgsVirtualLayerDefinition()
    if request.param == "embedded":
        query.addSource("wells", source, "delimitedtext")
        return QgsVectorLayer(query.toString(), "view", "virtual")
    wells = project.addMapLayer(QgsVectorLayer(source, "wells", "delimitedtext"))
    if request.param == "by id":
        query.addSource("wells", wells.id())
    elif request.param == "by name":
        query.setQuery("select * from wells")
    else:
        project.addMapLayer(QgsVectorLayer("?query=select * from wells", "inner", "virtual"))
        query.setQuery("select * from `inner`")
    return QgsVectorLayer(query.toString(), "view", "virtual")


def test_the_file_behind_a_virtual_layer_is_an_input(virtual, run, tmp_path):
    assert virtual.featureCount() == len(XY)
    with refused(tmp_path, "also an input"):
        run("adaptivedensity", INPUT=virtual, CONTOURS=tmp_path / "wells.csv", **QUICK)


def test_the_file_behind_a_shown_virtual_layer_can_be_replaced(virtual, project, run, tmp_path):
    project.addMapLayer(virtual)
    source = virtual.source()
    run(
        "adaptivedensity",
        INPUT=survey(tmp_path / "a.shp"),
        CONTOURS=tmp_path / "wells.csv",
        **QUICK,
    )
    assert len(read_features(tmp_path / "wells.csv")) == 3
    assert virtual.source() == source


def test_a_run_outlives_the_layers_that_it_was_given(project, run, sample, small, tmp_path):
    from qgis.core import QgsRasterLayer, QgsVectorLayer

    given = mapped(DATES | {"VARIABLES": ["roads.gpkg", "slope.tif"]}, lambda name: small / name)
    expected = run("projectchange", **given, CHANGE_PROBABILITY=tmp_path / "a.tif")
    roads = project.addMapLayer(QgsVectorLayer(str(small / "roads.gpkg"), "roads"))
    slope = project.addMapLayer(QgsRasterLayer(str(small / "slope.tif"), "slope"))
    given |= {"VARIABLES": [roads.id(), slope.id()], "CHANGE_PROBABILITY": tmp_path / "b.tif"}
    (found,) = run_together("projectchange", given, meanwhile=project.removeAllMapLayers)
    maps = [read_raster(results["CHANGE_PROBABILITY"]) for results in (found, expected)]
    np.testing.assert_array_equal(*maps)


# From the British grid to longitude and latitude with no shift of datum, about 100 m off the usual.
UNSHIFTED = (
    "+proj=pipeline +step +inv +proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996012717 +x_0=400000 "
    "+y_0=-100000 +ellps=airy +step +proj=unitconvert +xy_in=rad +xy_out=deg"
)
BRITISH = XY - [0, 4_800_000]


@pytest.fixture
def shift(project):
    """Chooses that transformation, and gives BRITISH in degrees as QGIS then has them."""
    from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform

    systems = [QgsCoordinateReferenceSystem(name) for name in ("EPSG:27700", "EPSG:4326")]
    context = project.transformContext()
    context.addCoordinateOperation(*systems, UNSHIFTED)
    project.setTransformContext(context)
    move = QgsCoordinateTransform(*systems, context)
    degrees = np.array([[*move.transform(x, y)] for x, y in BRITISH])
    assert np.abs(reproject(degrees, "EPSG:4326", "EPSG:27700") - BRITISH).max() > 50
    return degrees


def test_targets_follow_the_projects_datum_transformation(shift, run, tmp_path):
    def points(name, xy, crs):
        rows = [[value] for value in BRITISH[:, 0] - 500_000]
        return write_features(
            tmp_path / name, Features([("v", float)], rows, point_shapes(xy), POINT, crs)
        )

    given = {"INPUT": points("a.gpkg", BRITISH, "EPSG:27700"), "FIELD": "v"}
    given |= {"TARGETS": points("b.gpkg", shift, "EPSG:4326"), "PREDICTIONS": tmp_path / "c.gpkg"}
    rows = read_features(run("krige", **given)["PREDICTIONS"])
    assert [row["predicted"] for row in rows] == pytest.approx([row["v"] for row in rows], abs=2)


def test_rasters_and_other_threads_follow_it_too(shift, project, tmp_path):
    from landlore.algorithms.common.layers import chosen_operations
    from landlore.core.geo.datums import use_operations

    british = Grid.north_up(499_500, 201_500, 10, 200, 200, "EPSG:27700")
    eastings = british.centres()[:, 0].reshape(british.shape) - 500_000
    raster = Raster(write_raster(tmp_path / "x.tif", british, eastings, ["x"]))
    west, north = shift[:, 0].min() - 0.001, shift[:, 1].max() + 0.001
    with use_operations(chosen_operations(project.transformContext())), use_threads(2):
        aligned = raster.aligned(Grid.north_up(west, north, 5e-5, 250, 350, "EPSG:4326"), "the map")
        there = list(
            parallel_map(lambda xy: reproject(xy, "EPSG:27700", "EPSG:4326"), [BRITISH] * 2)
        )
    np.testing.assert_allclose(there[1], shift, atol=1e-8)
    np.testing.assert_allclose(aligned.sample(shift)[:, 0], BRITISH[:, 0] - 500_000, atol=3)


def test_polygons_follow_it_too(shift, run, tmp_path):
    """Without the chosen transformation, the triangle would lie beside the patch."""
    british = Grid.north_up(499_500, 201_500, 10, 200, 200, "EPSG:27700")
    inside = contain([polygon([BRITISH[:3]])], british.centres()).reshape(british.shape)
    legend = Legend().of([1, 2])
    land = write_raster(tmp_path / "land.tif", british, 1 + inside, ["land"], legend)
    shapes = [bytes(polygon([shift[:3]]).ExportToWkb())]
    district = Features([("name", str)], [["Triangle"]], shapes, POLYGON, "EPSG:4326")
    given = {"DISTRICTS": write_features(tmp_path / "d.gpkg", district)}
    given |= {"INITIAL": land, "FINAL": land, "DISTRICT_AREAS": tmp_path / "areas.gpkg"}
    rows = read_features(run("transitionmatrix", **given)["DISTRICT_AREAS"])
    hectares = {row["class"]: row["hectares"] for row in rows}
    assert hectares == pytest.approx({1: 0, 2: inside.sum() / 100}, abs=0.05) and inside.sum() > 100
