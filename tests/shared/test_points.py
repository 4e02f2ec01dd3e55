"""The inputs that all point tools share, through a tool that only hands them back."""

import datetime

import numpy as np
import pytest
from osgeo import gdal

import support
from landlore.core.geo.grid import Grid
from landlore.core.io.features import POINT, Features, point_shapes
from landlore.core.io.featurewriter import write_features
from landlore.core.io.outputgrid import RasterFile
from landlore.core.io.points import read_points
from landlore.core.io.rasters import Raster
from landlore.core.io.rasterwriter import write_raster
from landlore.core.jobs import specification
from landlore.core.jobs.gridrequest import GridRequest
from landlore.core.jobs.job import Result, runs
from landlore.core.jobs.specification import Holds, Input, Kind, Specification
from landlore.core.jobs.targets import read_targets
from landlore.core.progress import QUIET
from landlore.core.specs import common
from pointlayers import box, layer

SCATTER = np.random.default_rng(0).uniform(0, 1000, (30, 2)) + np.array([5e5, 5e6])


ECHO = Specification(
    "Echo",
    [
        Input("points", Kind.POINTS, "Points"),
        Input("field", Kind.FIELD, "Number", default=""),
        Input("kind", Kind.FIELD, "Class", default=""),
        Input("flag", Kind.CONDITION, "Flag", default=""),
        *common.grid(),
        common.TARGETS,
    ],
    [common.PREDICTIONS, specification.Output("output", Holds.BANDS, "Map")],
)


@runs(ECHO)
def echo_job(
    job,
    points=None,
    *,
    field="",
    kind="",
    flag="",
    mask=None,
    cell_size=None,
    extent=None,
    template=None,
    targets=None,
    output=None,
    predictions=None,
    progress=None,
):
    found = None
    if points:
        numbers = [field] if field else []
        options = {"classes": kind, "condition": flag, "minimum": 2}
        points = read_points(points, numbers, progress, **options)
        found = read_targets(job, targets, points.projection)
    request = GridRequest(extent, cell_size, template, mask)
    output_grid = request.resolve(points, found, progress, side=50)
    output_grid.write(np.copy, [RasterFile(job.path("output"), ["x", "y"])], cells=200)
    if found is not None:
        found.write(job, {"x": found.xy[:, 0], "word": ["a"] * len(found)})
    return job.finish(Result, points=points, output_grid=output_grid)


@pytest.fixture
def echo(qgis, tmp_path):
    """Runs a tool that maps the planar x and y, and keeps its `points` and `output_grid`."""
    from qgis.core import QgsProcessingContext, QgsProcessingFeedback, QgsProject

    from landlore.algorithms.common.base import Tool

    class Echo(Tool):
        specification = ECHO

        def execute(self, run):
            self.log, result = run.log, run.call(echo_job)
            self.points, self.output_grid = result.points, result.output_grid

    def call(**given):
        tool, context = Echo(), QgsProcessingContext()
        context.setProject(QgsProject.instance())
        tool.initAlgorithm()
        given = {"OUTPUT": str(tmp_path / "map.tif"), **given}
        tool.results = tool.processAlgorithm(given, context, QgsProcessingFeedback())
        return tool

    return call


@pytest.fixture
def refused(echo, tmp_path):
    from qgis.core import QgsProcessingException

    def check(pattern, **given):
        with pytest.raises(QgsProcessingException, match=pattern):
            echo(**given)
        assert not list(tmp_path.glob("map*"))

    return check


def test_missing_values_and_positions_are_skipped_and_counted(echo):
    shapes = [*SCATTER[:6], None, "POINT EMPTY"]
    tool = echo(
        INPUT=layer(shapes, v=[" 1,5", None, "NA", "nan", "", "2 000", "3", "4"]), FIELD="v"
    )
    assert tool.points.numbers.tolist() == [[1.5], [2000]]
    assert np.array_equal(tool.points.xy, SCATTER[[0, 5]])
    assert tool.log.notes == [
        "places: 2 points with no position left out.",
        "places: 4 points with no value of v left out.",
    ]


def test_bad_points_are_refused_by_name(refused):
    refused(r"v of places.*'1,234'", INPUT=layer(SCATTER[:2], v=["1,234", "5"]), FIELD="v")
    refused("no field w.*are: v", INPUT=layer(SCATTER[:2], v=[1, 2]), FIELD="w")
    refused("1 point, and this needs at least 2", INPUT=layer(SCATTER[:1]))
    refused("not a point layer", INPUT=box(0, 0, 1, 1))
    refused("Set its true CRS", INPUT=layer(SCATTER, crs="EPSG:4326"))
    refused("expression .* cannot be used", INPUT=layer(SCATTER), FLAG="nothing > 1")


def test_classes_that_differ_by_case_or_spaces_are_merged(echo):
    names = ["Forêt", "forêt ", "Forêt", "Eau", "Étang", None]
    tool = echo(INPUT=layer(SCATTER[:6], c=names), KIND="c")
    assert tool.points.legend.names == {1: "Eau", 2: "Étang", 3: "Forêt"}
    assert tool.points.classes.tolist() == [3, 3, 3, 1, 2]
    assert "were merged" in tool.log.warnings[0]


def test_a_driller_s_remarks_are_no_rocks_and_heights_are_no_detection_limits(tmp_path):
    rocks = ["sand", "clay"] * 14 + ["No recovery", "EOH"]
    heights = [-1] * 8 + list(range(5, 27))
    rows = [f"{x},{y},{rock},{top}" for (x, y), rock, top in zip(SCATTER, rocks, heights)]
    (tmp_path / "logs.csv").write_text("\n".join(["x,y,rock,top", *rows]))
    points = read_points(tmp_path / "logs.csv", ["top"], QUIET, classes="rock")
    assert points.legend.names == {1: "clay", 2: "sand"}
    assert points.numbers[:, 0].tolist() == heights[:28]


def test_whole_numbers_are_their_own_classes(echo):
    tool = echo(INPUT=layer(SCATTER[:3], c=[523.0, -1.0, 0.0]), KIND="c", FLAG="c > 0")
    assert tool.points.classes.tolist() == [523, -1, 0]
    assert tool.points.flagged.tolist() == [True, False, False]


def test_multipoints_are_split_and_z_and_m_ignored(echo):
    shapes = ["MULTIPOINT ZM (1 2 7 8, 3 4 7 8)", "MULTIPOINT ZM (3 4 9 9)"]
    tool = echo(INPUT=layer(shapes, kind="MultiPointZM", v=[5, 6]), FIELD="v")
    assert tool.points.xy.tolist() == [[1, 2], [3, 4], [3, 4]]
    assert tool.points.numbers[:, 0].tolist() == [5, 5, 6]


def test_a_selection_is_honoured(echo):
    from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject

    points = QgsProject.instance().addMapLayer(layer(SCATTER))
    points.selectByIds([9, 2, 4])
    tool = echo(INPUT=QgsProcessingFeatureSourceDefinition(points.id(), True))
    QgsProject.instance().removeMapLayer(points)
    assert np.array_equal(tool.points.xy, SCATTER[[1, 3, 8]])


def test_the_default_grid_covers_points_targets_and_mask(echo):
    mask = box(499_000, 5_000_101, 500_501, 5_000_601)
    tool = echo(INPUT=layer(SCATTER), TARGETS=layer([(502_000, 5_000_000)]), MASK=mask)
    left, bottom, right, top = tool.output_grid.grid.bounds
    assert left <= 499_000 < 502_000 < right
    assert bottom < 5e6 < SCATTER[:, 1].max() < top
    x, y = tool.output_grid.grid.centres().T
    inside = (x > 499_000) & (x < 500_501) & (y > 5_000_101) & (y < 5_000_601)
    mapped = support.read_raster(tool.results["OUTPUT"])[0].ravel()
    np.testing.assert_allclose(mapped, np.where(inside, x, np.nan))


def test_points_on_a_lattice_fall_on_cell_centres(echo):
    nodes = np.random.default_rng(1).integers(0, 20, (150, 2)) * [30, 30] + [1003, 77]
    tool = echo(INPUT=layer(nodes))
    np.testing.assert_allclose(np.array(tool.output_grid.position(tool.points.xy)) % 1, 0.5)


def test_extent_cell_size_and_template_set_the_grid(echo, tmp_path):
    tool = echo(INPUT=layer(SCATTER), EXTENT="500000,500400,5000000,5000300", CELL_SIZE=100)
    assert tool.output_grid.grid.transform == (5e5, 100, 0, 5_000_300, 0, -100)
    assert tool.output_grid.grid.shape == (3, 4)

    grid = Grid.north_up(14.99, 45.17, 0.01, 3, 4, "EPSG:4326")
    template = write_raster(tmp_path / "template.tif", grid, np.ones((3, 4)), ["one"])
    tool = echo(INPUT=layer(SCATTER), TEMPLATE=str(template))
    assert gdal.Open(tool.results["OUTPUT"]).GetGeoTransform() == grid.transform
    # 15 degrees east is the middle of UTM zone 33.
    x = support.read_raster(tool.results["OUTPUT"])[0]
    np.testing.assert_allclose(x[:, 0] + x[:, 1], 1e6, atol=0.1)


def test_bad_grids_are_refused(refused):
    points = layer(SCATTER)
    refused("the limit is 200,000,000", INPUT=points, CELL_SIZE=1e-3)
    refused("extent has no area", INPUT=points, EXTENT="1,1,2,2")
    refused("centre of no cell", INPUT=points, MASK=box(0, 0, 1, 1), EXTENT="5,9,5,9")
    refused("has no polygons", INPUT=points, MASK=layer([], kind="Polygon"))
    refused("needs an extent")


def test_a_grid_far_from_the_points_gets_a_warning(echo):
    assert "wholly outside" in echo(INPUT=layer(SCATTER), EXTENT="0,9,0,9").log.warnings[0]


def test_a_mask_alone_gives_a_grid(echo):
    tool = echo(MASK=box(0, 0, 100, 50))
    assert tool.output_grid.grid.bounds == (0, 0, 100, 50)
    assert "32633" in tool.output_grid.grid.crs


def test_a_mask_in_another_crs_is_reprojected(echo):
    mask = box(15, 45, 15.1, 45.3, "EPSG:4326")
    tool = echo(INPUT=layer(SCATTER), MASK=mask, EXTENT="499000,501000,5000000,5001000")
    x = tool.output_grid.grid.centres()[:, 0]
    assert np.array_equal(tool.output_grid.inside().ravel(), x > 5e5)


def test_degrees_across_the_date_line_are_measured_in_metres(echo):
    points = layer([(179.9, 0), (-179.9, 0), (179.95, 0.1)], crs="EPSG:4326")
    tool = echo(INPUT=points, MASK=box(-180, 0, -179.8, 0.1, "EPSG:4326"))
    assert np.hypot(*(tool.points.xy[0] - tool.points.xy[1])) == pytest.approx(22_263.9, rel=1e-5)
    assert tool.output_grid.grid.bounds[2] - tool.output_grid.grid.bounds[0] < 0.4
    assert tool.output_grid.inside().mean() > 0.5


def test_no_crs_is_planar(echo):
    tool = echo(INPUT=layer([(1, 2), (3, 5)], crs=""))
    assert tool.points.xy.tolist() == [[1, 2], [3, 5]]
    assert not gdal.Open(tool.results["OUTPUT"]).GetProjection()


def test_targets_come_back_in_order_with_their_fields(echo, tmp_path):
    targets = layer([(15, 45.16), None, (15, 45.15)], crs="EPSG:4326", x=[7, 8, 9], fid=[3, 2, 1])
    path = tmp_path / "out [é].gpkg"
    tool = echo(INPUT=layer(SCATTER), TARGETS=targets, PREDICTIONS=str(path))
    rows = support.read_features(path)
    assert [(r["old_x"], r["old_fid"], r["word"]) for r in rows] == [
        (7, 3, "a"),
        (8, 2, None),
        (9, 1, "a"),
    ]
    assert [r["x"] for r in rows] == [pytest.approx(5e5), None, pytest.approx(5e5)]
    assert "1 point with no usable position" in tool.log.warnings[0]


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson"])
def test_a_path_gives_what_the_layer_in_qgis_gives(echo, tmp_path, ending):
    columns = {"v": SCATTER[:, 0] % 7, "c": ["é", "b", None] * 10, "day": ["2020-12-31"] * 30}
    fields = [("v", float), ("c", str), ("day", datetime.date)]
    features = Features(fields, zip(*columns.values()), point_shapes(SCATTER), POINT, "EPSG:32633")
    path = str(write_features(tmp_path / f"in.{ending}", features))
    options = {"field": "v", "kind": "c", "flag": "v > 3", "targets": path}
    tool = echo(
        INPUT=path,
        PREDICTIONS=str(tmp_path / "a.gpkg"),
        **{k.upper(): v for k, v in options.items()},
    )
    result = echo_job(path, predictions=tmp_path / "b.gpkg", **options)
    assert len(result.points) == 20
    for name in ("xy", "ids", "numbers", "classes", "flagged"):
        assert np.array_equal(getattr(result.points, name), getattr(tool.points, name))
    assert result.notes == tool.log.notes
    rows = support.read_features(result.predictions)
    assert rows == support.read_features(tmp_path / "a.gpkg")
    assert rows[0]["day"].toPyDate() == datetime.date(2020, 12, 31)


def test_a_crs_that_old_wkt_cannot_express(echo, tmp_path):
    targets = layer([(0, 0), (10, 0)], crs="EPSG:4326")
    points, path = layer(SCATTER, crs="EPSG:8857"), tmp_path / "at.gpkg"
    tool = echo(INPUT=points, TARGETS=targets, PREDICTIONS=str(path))
    assert gdal.Open(tool.results["OUTPUT"]).GetSpatialRef().GetAuthorityCode(None) == "8857"
    x = tool.points.projection.project(np.array([[0, 0], [957_997.7, 0]]))[:, 0]  # 10 degrees.
    assert [row["x"] for row in support.read_features(path)] == pytest.approx(x)
    assert "8857" in Raster(tool.results["OUTPUT"]).grid.crs


def test_a_target_that_cannot_be_reprojected_is_the_only_one_without_a_value(echo, tmp_path):
    targets = layer([(15, 45.16), (15, 95), (15, 45.15)], crs="EPSG:4326")
    echo(INPUT=layer(SCATTER), TARGETS=targets, PREDICTIONS=str(tmp_path / "at.gpkg"))
    found = [row["x"] for row in support.read_features(tmp_path / "at.gpkg")]
    assert found == [pytest.approx(5e5), None, pytest.approx(5e5)]


def test_a_geopackage_without_a_crs_is_planar(echo, tmp_path):
    (tmp_path / "plot.csv").write_text("WKT,a\nPOINT (0 0.4),1\nPOINT (21.4 22),2")
    path = str(tmp_path / "plot.gpkg")
    gdal.VectorTranslate(path, str(tmp_path / "plot.csv"), geometryType="POINT")
    tool = echo(INPUT=path, TARGETS=path, PREDICTIONS=str(tmp_path / "at.gpkg"))
    for points in (tool.points, read_points(path), read_points(tmp_path / "at.gpkg")):
        assert (points.crs, points.xy.tolist()) == ("", [[0, 0.4], [21.4, 22]])
    assert not gdal.Open(tool.results["OUTPUT"]).GetProjection()


@pytest.mark.parametrize("loaded", [False, True])
def test_a_tool_takes_a_text_table_as_points(run, tmp_path, loaded):
    from qgis.core import QgsVectorLayer

    rows = [f"{x / 1e4 - 140};{y / 1e4 - 460};{x % 7}".replace(".", ",") for x, y in SCATTER]
    path = tmp_path / "stations.csv"
    path.write_text("\n".join(["Longitude;Latitude;Lead", *rows]), "utf-8" if loaded else "utf-16")
    points = QgsVectorLayer(str(path)) if loaded else path
    results = run("krige", INPUT=points, FIELD="Lead", TARGETS=path, PREDICTIONS="memory:")
    assert results["PREDICTIONS"].crs().authid() == "EPSG:4326"
    lead = [row["Lead"] for row in support.read_features(results["PREDICTIONS"])]
    assert lead == pytest.approx(SCATTER[:, 0] % 7)


def test_a_selection_in_a_list_of_layers_counts_only_if_asked_for(qgis):
    from qgis.core import QgsProcessingContext, QgsProcessingFeatureSourceDefinition, QgsProject

    from landlore.algorithms.common.base import Tool

    layers = Input("layers", Kind.LAYERS, "Layers")

    class Counter(Tool):
        specification = Specification("Counter", [layers], [])

        def execute(self, run):
            self.seen = [(len(one.read().ids), one.selection_only) for one in run.argument(layers)]

    tool, context = Counter(), QgsProcessingContext()
    tool.initAlgorithm()
    context.setProject(project := QgsProject())
    points = project.addMapLayer(layer(SCATTER))
    points.selectByIds([1, 2])
    given = {"LAYERS": [points.id(), QgsProcessingFeatureSourceDefinition(points.id(), True)]}
    assert tool.checkParameterValues(given, context)[0]
    tool.processAlgorithm(given, context, None)
    assert tool.seen == [(30, False), (2, True)]
