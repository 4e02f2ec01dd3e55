"""No file is lost or damaged, and what the project shows is the new result."""

import contextlib
import gc
import os
import sqlite3
import zipfile
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from scipy.io import netcdf_file

import support
from landlore.core.errors import Cancelled, InputError
from landlore.core.geo.grid import Grid
from landlore.core.io.features import POINT, Features, point_shapes
from landlore.core.io.featurewriter import write_features
from landlore.core.io.legend import Legend
from landlore.core.io.rasters import Raster
from landlore.core.io.rasterwriter import write_raster
from landlore.core.jobs.destinations import Destination
from landlore.core.jobs.job import Job, Result
from landlore.core.jobs.specification import Holds, Input, Kind, Output, Specification
from product.test_everywhere import contents, full_disk, refused, run_together, untouched
from product.uses import as_texts, definition, inputs
from support import read_features, read_raster

GRID = Grid.north_up(500_000, 5_001_000, 100, 10, 10, "EPSG:32633")
XY = np.random.default_rng(0).uniform(0, 1000, (80, 2)) + [500_000, 5_000_000]
VALUES = np.where(np.eye(10), np.nan, np.arange(100).reshape(10, 10) * 1e-17).astype(np.float32)
QUICK = {"CELL_SIZE": 100, "EXTENT": "500000,501000,5000000,5001000"}


def points(count=80):
    rows = [(float(row),) for row in range(count)]
    return Features([("v", float)], rows, point_shapes(XY[:count]), POINT, GRID.crs)


def survey(path, count=80, layer=""):
    return write_features(path, points(count), layer=layer)


def job_of(*read, before=lambda: None, bands=1, rows=5, **targets):
    """Run a small job with outputs named raster, classes, layer or report, and return them."""
    holds = {"raster": Holds.BANDS if bands > 1 else Holds.VALUES, "classes": Holds.CLASSES}
    holds |= {"layer": Holds.POINTS, "report": Holds.FILE}
    made = [Output(name, kind, name) for name, kind in holds.items()]
    specification = Specification("Job", [Input("read", Kind.LAYERS, "Read")], made)
    with Job(specification, {"read": list(read), **targets}) as job:
        before()
        if path := job.path("raster"):
            write_raster(path, GRID, np.tile(VALUES, (bands, 1, 1)), ["band"] * bands)
        if path := job.path("classes"):
            write_raster(path, GRID, VALUES * 0 + 523, ["class"], Legend().of([523]))
        if path := job.path("report"):
            path.write_text("report")
        job.write_features("layer", points(rows))
        result = job.finish(Result)
    return {name: getattr(result, name) for name in targets}


def refused_at_once(folder, reason, *read, **targets):
    with untouched(folder), pytest.raises(InputError, match=reason):
        job_of(*read, before=lambda: pytest.fail("the work began"), **targets)


def counts(path):
    file = ogr.Open(str(path))
    return {layer.GetName(): layer.GetFeatureCount() for layer in file}


# Side files


@pytest.mark.parametrize("has_style", [True, False])
def test_another_layers_style_is_neither_replaced_nor_made(has_style, run, tmp_path):
    herons = survey(tmp_path / "herons.shp")
    if has_style:
        (tmp_path / "herons.qml").write_text("<qgis/>")
    before = contents(tmp_path)
    results = run("adaptivedensity", INPUT=herons, OUTPUT=tmp_path / "herons.tif", **QUICK)
    assert contents(tmp_path).keys() - before.keys() == {tmp_path / "herons.tif"}
    assert before.items() <= contents(tmp_path).items()
    assert "No style file was saved beside herons.tif" in " ".join(results.notes)


def test_our_style_goes_with_its_raster_and_the_users_stays(run, tmp_path):
    from qgis.core import QgsRasterLayer

    given = {"INPUT": survey(tmp_path / "in.gpkg"), "OUTPUT": tmp_path / "map.tif", **QUICK}
    run("adaptivedensity", **given)
    layer, style = QgsRasterLayer(str(given["OUTPUT"])), tmp_path / "map.qml"
    assert layer.renderer().type() == "singlebandpseudocolor"
    job_of(raster=given["OUTPUT"])
    assert not style.exists()
    layer.saveNamedStyle(str(style))
    own = style.read_bytes()
    run("adaptivedensity", **given)
    assert style.read_bytes() == own


def test_a_side_file_never_replaces_that_of_something_else(tmp_path):
    survey(tmp_path / "herons.shp")
    job_of(raster=tmp_path / "dem.asc")
    (tmp_path / "names.dbf").write_text("a table")
    refused_at_once(
        tmp_path, "herons.prj, which belongs to herons.shp", raster=tmp_path / "herons.asc"
    )
    refused_at_once(tmp_path, "dem.prj, which belongs to dem.asc", layer=tmp_path / "dem.shp")
    refused_at_once(tmp_path, "names.dbf, which is already there", layer=tmp_path / "names.shp")
    both = {"raster": tmp_path / "a.asc", "layer": tmp_path / "a.shp"}
    refused_at_once(tmp_path, "Two outputs would both write .*a.prj", **both)


def test_indexes_overviews_and_statistics_go_with_the_old_file(tmp_path):
    shapefile, raster = survey(tmp_path / "a.shp", 3), job_of(raster=tmp_path / "a.tif")["raster"]
    ogr.Open(str(shapefile), 1).ExecuteSQL("CREATE SPATIAL INDEX ON a")
    file = gdal.Open(str(raster))
    file.BuildOverviews("NEAREST", [2])
    file.GetRasterBand(1).ComputeStatistics(False)
    del file
    stale = {"a.qix", "a.tif.ovr", "a.tif.aux.xml"}
    assert stale <= set(os.listdir(tmp_path))
    job_of(layer=shapefile, raster=raster, rows=63)
    assert not stale & set(os.listdir(tmp_path))
    file = ogr.Open(str(shapefile))
    file.GetLayer(0).SetSpatialFilterRect(500_000, 5_000_000, 500_999, 5_001_000)
    assert len(list(file.GetLayer(0))) == 63


# Folders


def test_sample_data_leave_a_folders_own_files(run, tmp_path):
    (tmp_path / "elevation.tif").write_text("mine")
    results = run("sampledata", FOLDER=tmp_path)
    assert (tmp_path / "elevation.tif").read_text() == "mine"
    assert sorted(os.listdir(tmp_path)) == ["elevation.tif", "landlore_1"]
    assert results["FOLDER"] == str(tmp_path / "landlore_1")
    assert np.isfinite(read_raster(tmp_path / "landlore_1" / "elevation.tif")).any()
    assert "elevation.tif is already there" in results.warnings[0]


def test_sample_data_made_again_restore_what_is_missing_and_keep_what_was_edited(run, tmp_path):
    run("sampledata", FOLDER=tmp_path)
    names = sorted(os.listdir(tmp_path))
    (tmp_path / "wells.gpkg").unlink()
    (tmp_path / "landlore_sample.qgs").write_text("my own layout")
    again = run("sampledata", FOLDER=tmp_path)
    assert (again["FOLDER"], again.warnings) == (str(tmp_path), [])
    assert sorted(os.listdir(tmp_path)) == names
    assert (tmp_path / "landlore_sample.qgs").read_text() == "my own layout"
    survey(tmp_path / "wells.gpkg", 3)
    for _ in range(2):
        assert run("sampledata", FOLDER=tmp_path)["FOLDER"] == str(tmp_path / "landlore_1")
    assert counts(tmp_path / "wells.gpkg") == {"wells": 3}


@pytest.mark.parametrize("ending", ["gpkg", "sqlite", "tab", "mif"])
def test_whole_numbers_and_fields_named_as_the_geometry_are_written(tmp_path, ending):
    fields = [("geom", str), ("geometry", str), ("count", int)]
    features = Features(fields, [("a", "b", 2**40)], point_shapes(XY[:1]), POINT, GRID.crs)
    file = ogr.Open(str(write_features(tmp_path / f"sites.{ending}", features)))
    (site,) = file.GetLayer(0)
    assert site.items() == {"geom": "a", "geometry": "b", "count": 2**40}
    assert site.GetGeometryRef().GetPoint_2D() == pytest.approx(XY[0], abs=0.1)


def test_realisations_replace_earlier_ones_but_never_an_input(run, small, tmp_path):
    given = inputs("simulatechange", small) | {"FOLDER": tmp_path, "STEPS": 1}
    run("simulatechange", **given | {"REALISATIONS": 2})
    earlier = read_raster(first := tmp_path / "realisation_1_step_1.tif")
    first.write_text("spoilt")
    results = run("simulatechange", **given | {"REALISATIONS": 1})
    assert read_raster(first).shape == earlier.shape
    assert "earlier run, such as realisation_2_step_1.tif" in " ".join(results.warnings)
    with refused(tmp_path, "is also an input"):
        run("simulatechange", **given | {"START": first})


# Inputs


def test_an_input_is_protected_however_it_is_reached(tmp_path):
    dem = job_of(raster=tmp_path / "dem.tif")["raster"]
    gdal.Translate(rain := str(tmp_path / "rain.nc"), str(dem))
    gdal.BuildVRT(inner := str(tmp_path / "inner.vrt"), [str(dem)]).FlushCache()
    outer, sources = str(tmp_path / "outer.vrt"), [inner, f'NETCDF:"{rain}":Band1']
    gdal.BuildVRT(outer, sources, separate=True).FlushCache()
    with zipfile.ZipFile(archive := tmp_path / "maps.zip", "w") as file:
        file.write(dem, "dem.tif")
    wells = survey(tmp_path / "wells.shp")
    os.link(dem, tmp_path / "linked.tif")
    for read, target in [
        (outer, {"raster": dem}),
        (Raster(outer), {"report": rain}),
        (Raster(f'NETCDF:"{rain}":Band1'), {"raster": rain}),
        (f"/vsizip/{archive}/dem.tif", {"report": archive}),
        (wells, {"layer": tmp_path / "wells.dbf"}),
        (dem, {"raster": tmp_path / "linked.tif"}),
    ]:
        refused_at_once(tmp_path, "is also an input", read, **target)


@pytest.mark.parametrize("source", ["{}", "{}|layername=survey"])
@pytest.mark.parametrize(
    "target", ["ogr:dbname='{}' table=\"survey\" (geom)", "{}|layername=SURVEY"]
)
def test_the_input_layer_of_a_geopackage_is_refused(source, target, run, tmp_path):
    study = survey(tmp_path / "study.gpkg", layer="survey")
    given = dict.fromkeys(["INPUT", "TARGETS"], source.format(study))
    with refused(tmp_path, r"\(layer survey\) is also an input|SURVEY\) is also"):
        run("adaptivedensity", **given, PREDICTIONS=target.format(study))


def test_what_a_layer_is_joined_to_or_computed_from_is_an_input(run, project, tmp_path):
    from qgis.core import QgsRasterDataProvider, QgsRasterLayer, QgsVectorLayer
    from qgis.core import QgsVectorLayerJoinInfo as Join

    wells, more = (QgsVectorLayer(str(survey(tmp_path / f"{name}.shp")), name) for name in "ab")
    project.addMapLayers([wells, more])
    join = Join()
    join.setJoinLayer(more)
    join.setJoinFieldName("v")
    join.setTargetFieldName("v")
    wells.addJoin(join)
    with refused(tmp_path, "b.shp is also an input"):
        run("adaptivedensity", INPUT=wells, TARGETS=wells, PREDICTIONS=tmp_path / "b.shp")

    dem = QgsRasterLayer(str(job_of(raster=tmp_path / "dem.tif")["raster"]))
    formula = QgsRasterDataProvider.VirtualRasterParameters()
    formula.crs, formula.extent, formula.width, formula.height = dem.crs(), dem.extent(), 10, 10
    part = QgsRasterDataProvider.VirtualRasterInputLayers()
    part.name, part.provider, part.uri = "dem", "gdal", dem.source()
    formula.formula, formula.rInputLayers = '"dem@1" + 1', [part]
    uri = QgsRasterDataProvider.encodeVirtualRasterProviderUri(formula)
    template = QgsRasterLayer(uri, "higher", "virtualraster")
    with refused(tmp_path, "dem.tif is also an input"):
        run("adaptivedensity", INPUT=wells, TEMPLATE=template, OUTPUT=dem.source())


# GeoPackages


def test_a_raster_and_a_layer_join_the_other_layers_of_a_geopackage(run, tmp_path):
    from qgis.core import QgsRasterLayer

    study = survey(survey(tmp_path / "study.gpkg", layer="survey"), 7, "roads")
    given = dict.fromkeys(["INPUT", "TARGETS"], f"{study}|layername=survey") | QUICK
    expected = run("adaptivedensity", **given, OUTPUT=tmp_path / "map.tif")["OUTPUT"]
    for _ in range(2):
        results = run("adaptivedensity", **given, OUTPUT=study, PREDICTIONS=study)
        assert results["OUTPUT"] == f"GPKG:{study}:study"
        assert results["PREDICTIONS"] == f"{study}|layername=study_predictions"
        assert counts(study) == {"survey": 80, "roads": 7, "study_predictions": 80}
        np.testing.assert_array_equal(read_raster(results["OUTPUT"]), read_raster(expected))
    assert QgsRasterLayer(results["OUTPUT"]).crs().authid() == GRID.crs
    assert len(read_features(results["PREDICTIONS"])) == 80


def test_a_geopackage_of_its_own_is_named_by_its_path_alone(tmp_path):
    paths = {"raster": tmp_path / "a.gpkg", "layer": tmp_path / "b.gpkg"}
    assert job_of(**paths) == job_of(**paths) == paths
    assert sorted(os.listdir(tmp_path)) == ["a.gpkg", "b.gpkg"]


def test_a_raster_does_not_take_the_place_of_a_layer(tmp_path):
    study = survey(tmp_path / "study.gpkg")
    refused_at_once(tmp_path, "of another kind", raster=f"GPKG:{study}:study")
    assert job_of(raster=study)["raster"] == f"GPKG:{study}:study_raster"
    assert counts(study) == {"study": 80}


def test_a_workbook_with_other_sheets_is_refused(tmp_path):
    book = ogr.GetDriverByName("ODS").CreateDataSource(str(tmp_path / "book.ods"))
    for name in "ab":
        sheet = book.CreateLayer(name)
        sheet.CreateField(ogr.FieldDefn("v"))
        row = ogr.Feature(sheet.GetLayerDefn())
        row["v"] = name
        sheet.CreateFeature(row)
    del sheet, book
    refused_at_once(tmp_path, "holds other layers", layer=tmp_path / "book.ods")


def test_a_geopackage_that_is_being_edited_stays_whole(run, project, tmp_path):
    from qgis.core import QgsVectorLayer

    wells, study = survey(tmp_path / "wells.shp"), survey(tmp_path / "study.gpkg", 4)
    edited = project.addMapLayer(QgsVectorLayer(str(study), "study"))
    edited.startEditing()
    edited.changeAttributeValue(1, 1, -1.0)
    given = {"INPUT": wells, "TARGETS": wells, **QUICK}
    with pytest.raises(Exception, match="The layer study is being edited"):
        run("adaptivedensity", **given, PREDICTIONS=study)
    run("adaptivedensity", **given, PREDICTIONS=f"{study}|layername=found")
    assert edited.commitChanges()
    assert counts(study) == {"study": 4, "found": 80}
    assert read_features(f"{study}|layername=study")[0]["v"] == -1
    with contextlib.closing(sqlite3.connect(study)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_two_runs_at_once_both_add_their_layer(qgis, tmp_path):
    wells, study = survey(tmp_path / "wells.shp"), tmp_path / "study.gpkg"
    given = {"INPUT": wells, "TARGETS": wells, **QUICK}
    run_together(
        "adaptivedensity", *(given | {"PREDICTIONS": f"{study}|layername={n}"} for n in "ab")
    )
    assert counts(study) == {"a": 80, "b": 80}


def test_a_layer_name_is_honoured_and_that_layer_is_loaded(project, tmp_path):
    import processing
    from qgis.core import QgsProcessingOutputLayerDefinition

    study = survey(tmp_path / "study.gpkg", layer="survey")
    target = QgsProcessingOutputLayerDefinition(str(study), project)
    target.createOptions = {"layerName": "found"}
    given = {"INPUT": str(study), "TARGETS": str(survey(tmp_path / "sites.shp", 5)), **QUICK}
    processing.runAndLoadResults("landlore:adaptivedensity", given | {"PREDICTIONS": target})
    assert counts(study) == {"survey": 80, "found": 5}
    assert [layer.featureCount() for layer in project.mapLayers().values()] == [5]


@pytest.mark.parametrize("ending", ["gpkg", "shp", "csv", "geojson"])
def test_rows_are_appended_as_the_user_has_mapped_them(ending, run, tmp_path):
    from qgis.core import QgsProcessingOutputLayerDefinition, QgsProperty
    from qgis.core import QgsRemappingSinkDefinition as Remapping

    earlier, remapping = survey(tmp_path / f"all.{ending}"), Remapping()
    remapping.addMappedField("v", QgsProperty.fromExpression('"v" + 100'))
    target = QgsProcessingOutputLayerDefinition(str(earlier))
    target.setRemappingDefinition(remapping)
    given = {"INPUT": survey(tmp_path / "in.shp"), "TARGETS": survey(tmp_path / "at.shp", 5)}
    run("adaptivedensity", **given, **QUICK, PREDICTIONS=target)
    assert [float(row["v"]) for row in read_features(earlier)] == [*range(80), *range(100, 105)]


# Formats


@pytest.mark.parametrize("ending", ["tif", "img", "gpkg", "asc", "sdat", "rst", "grd", "nc"])
def test_one_band_is_written_whole(ending, tmp_path):
    for _ in range(2):
        made = job_of(raster=tmp_path / f"a.{ending}", classes=tmp_path / f"b.{ending}")
    np.testing.assert_allclose(read_raster(made["raster"])[0], VALUES, rtol=1e-7)
    np.testing.assert_array_equal(read_raster(made["classes"])[0], VALUES * 0 + 523)
    assert gdal.Open(str(made["raster"])).GetGeoTransform() == GRID.transform


@pytest.mark.parametrize("ending", ["png", "jpg", "grd", "xyz", "gpkg", "asc", "sdat", "rst"])
def test_a_format_that_would_lose_bands_is_refused_at_once(ending, tmp_path):
    target = tmp_path / f"a.{ending}"
    refused_at_once(tmp_path, "several bands.*Use .tif or .img", raster=target, bands=3)


def test_the_formats_that_are_advised_hold_several_bands(tmp_path):
    made = job_of(raster=tmp_path / "a.img", bands=3)["raster"]
    np.testing.assert_array_equal(read_raster(made), [VALUES] * 3)


@pytest.mark.parametrize(
    ("name", "target", "reason"),
    [
        ("raster", "a.png", "cannot hold such values"),
        ("classes", "a.jpg", "cannot hold class codes"),
        ("raster", "a.vrt", "not a raster format"),
        ("layer", "a.dxf", "would lose fields"),
        ("layer", "a.docx", "not a vector format"),
    ],
)
def test_a_format_that_would_lose_values_is_refused_at_once(name, target, reason, tmp_path):
    refused_at_once(tmp_path, reason, **{name: tmp_path / target})


def test_a_format_that_is_given_apart_from_the_name_is_used(run, tmp_path, monkeypatch):
    """QGIS 4 passes it so."""
    from landlore.algorithms.common.base import Tool

    monkeypatch.setattr(Tool, "parameterAsOutputRasterFormat", lambda *_: "COG", raising=False)
    run("adaptivedensity", INPUT=survey(tmp_path / "a.shp"), OUTPUT=tmp_path / "b.tif", **QUICK)
    assert gdal.Open(str(tmp_path / "b.tif")).GetMetadata("IMAGE_STRUCTURE")["LAYOUT"] == "COG"


@pytest.mark.parametrize("driver", ["VRT", "MEM", "Unheard of"])
def test_a_stated_format_that_holds_no_data_is_refused(tmp_path, driver):
    refused_at_once(tmp_path, "Use .tif", raster=Destination(tmp_path / "a.tif", driver=driver))


@pytest.mark.parametrize("names", [["rain"], ["rain", "snow"]])
@pytest.mark.parametrize("output", ["raster", "layer", "report"])
def test_the_variables_of_a_netcdf_file_are_not_lost(tmp_path, names, output):
    with netcdf_file(tmp_path / "climate.nc", "w") as file:
        file.createDimension("y", 2)
        file.createDimension("x", 3)
        for name in names:
            file.createVariable(name, "f", ("y", "x"))[:] = 1
    refused_at_once(tmp_path, "other variables|lose fields", **{output: tmp_path / "climate.nc"})


def test_a_raster_in_netcdf_can_be_written_again(tmp_path):
    job_of(raster=tmp_path / "a.nc")
    np.testing.assert_array_equal(
        read_raster(job_of(raster=tmp_path / "a.nc")["raster"])[0], VALUES
    )


@pytest.mark.parametrize("name", ["(final) depth", "gpkg test", "[1]", "+", "sqlite_x"])
def test_a_geopackage_may_have_a_name_that_a_layer_may_not(tmp_path, name):
    for _ in range(2):
        found = job_of(raster=tmp_path / f"{name}.gpkg", layer=tmp_path / f"{name} 2.gpkg")
    np.testing.assert_array_equal(read_raster(found["raster"])[0], VALUES)
    assert list(counts(tmp_path / f"{name} 2.gpkg").values()) == [5]


@pytest.mark.parametrize("ending", ["asc", "img", "bil", "sdat", "rst"])
def test_a_disk_that_fills_during_a_conversion_is_named(run, tmp_path, ending):
    given = {"INPUT": survey(tmp_path / "in.gpkg"), **QUICK, "CELL_SIZE": 2}
    # The GeoTIFF is compressed, and so fits.
    size = Path(run("adaptivedensity", **given, OUTPUT=tmp_path / "a.tif")["OUTPUT"]).stat().st_size
    with refused(tmp_path, "File too large.*disk full"), full_disk(size + 1000):
        run("adaptivedensity", **given, OUTPUT=tmp_path / f"b.{ending}")


def test_tiny_numbers_are_kept_in_a_shapefile(tmp_path):
    values = [1.2345678e-16, 9.87e-21, 3.0]
    layer = Features([("v", float)], [[v] for v in values], point_shapes(XY[:3]), POINT)
    file = ogr.Open(str(write_features(tmp_path / "a.shp", layer)))
    np.testing.assert_allclose([row["v"] for row in file.GetLayer(0)], values, rtol=1e-8)


# Failures


def test_a_job_that_is_stopped_at_any_step_changes_nothing(tmp_path, monkeypatch):
    targets = {"raster": "a.asc", "classes": "study.gpkg", "layer": "b.shp", "report": "r.html"}
    targets = {name: tmp_path / file for name, file in targets.items()}
    survey(tmp_path / "study.gpkg", layer="survey")
    job_of(**targets, rows=80)
    countdown = [0]

    def failing(function):
        def step(*arguments, **keywords):
            countdown[0] -= 1
            if countdown[0] == 0:
                raise Cancelled
            return function(*arguments, **keywords)

        return step

    for owner, name in (os, "replace"), (gdal, "Translate"), (gdal.Driver, "Create"):
        monkeypatch.setattr(owner, name, failing(getattr(owner, name)))
    before = contents(tmp_path)
    for number in range(1, 200):
        countdown[0] = number
        with contextlib.suppress(Cancelled):
            job_of(**targets)
            break
        assert contents(tmp_path) == before, number
    assert 30 < number < 199 and counts(targets["layer"]) == {"b": 5}


def test_a_file_that_another_holds_is_found_before_the_work(windows_locks, tmp_path):
    made = job_of(raster=tmp_path / "a.tif", layer=tmp_path / "b.shp")
    with (tmp_path / "b.dbf").open():
        refused_at_once(tmp_path, "b.dbf is open in a program", **made)


def test_no_input_stays_open_until_garbage_is_collected(run, tmp_path):
    template = job_of(raster=tmp_path / "template.tif")["raster"]
    given = {"INPUT": survey(tmp_path / "a.gpkg"), "TEMPLATE": template}
    gc.disable()
    try:
        run("adaptivedensity", **given, OUTPUT=tmp_path / "map.tif", REPORT=tmp_path / "r.html")
        with support.windows_locks():
            job_of(raster=template)
    finally:
        gc.enable()


def test_an_output_that_is_no_file_is_refused():
    for text in 'NETCDF:"a.nc":rain', "/vsimem/a.tif":
        with pytest.raises(InputError, match="no file on disk"):
            Destination.of(text)


# Running again


def legend(layer):
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    return [(item.value, item.label) for item in items]


def pixels(layer):
    block = layer.dataProvider().block(1, layer.extent(), layer.width(), layer.height())
    return np.frombuffer(block.data().data(), np.float32).reshape(layer.height(), -1)


@pytest.mark.parametrize("in_background", [False, True])
@pytest.mark.parametrize("names", [("map.tif", "at.shp"), ("a.gpkg", "b.gpkg"), ("c.gpkg",) * 2])
def test_layers_in_the_project_show_the_new_result(
    names, in_background, run, project, windows_locks, tmp_path
):
    import processing

    def given(count, cell_size):
        wells = str(survey(tmp_path / f"wells{count}.shp", count))
        paths = {"OUTPUT": str(tmp_path / names[0]), "PREDICTIONS": str(tmp_path / names[1])}
        return QUICK | {"INPUT": wells, "TARGETS": wells, "CELL_SIZE": cell_size} | paths

    processing.runAndLoadResults("landlore:adaptivedensity", given(20, 100))
    raster, vector = sorted(project.mapLayers().values(), key=lambda layer: layer.providerType())
    pixels(raster), read_features(vector), raster.dataProvider().bandStatistics(1)
    old_legend = legend(raster)

    again = given(80, 50)
    if in_background:
        (results,) = run_together("adaptivedensity", again)
    else:
        results = run("adaptivedensity", **again)
    np.testing.assert_array_equal(pixels(raster), read_raster(results["OUTPUT"])[0])
    assert raster.width() == 20 and len(read_features(vector)) == vector.featureCount() == 80
    new_legend = legend(raster)
    assert new_legend != old_legend
    project.clear()
    processing.runAndLoadResults("landlore:adaptivedensity", again)
    (fresh,) = (layer for layer in project.mapLayers().values() if layer.providerType() == "gdal")
    assert new_legend == legend(fresh)


def test_a_run_that_fails_leaves_the_layers_as_the_user_has_set_them(run, project, tmp_path):
    from qgis.core import (
        QgsCoordinateReferenceSystem,
        QgsRasterLayer,
        QgsRasterRange,
        QgsVectorLayer,
    )

    made = job_of(raster=tmp_path / "a.tif", layer=tmp_path / "b.shp")
    raster, vector = QgsRasterLayer(str(made["raster"])), QgsVectorLayer(str(made["layer"]))
    project.addMapLayers([raster, vector])
    raster.renderer().setOpacity(0.25)
    raster.dataProvider().setUserNoDataValue(1, [QgsRasterRange(1, 2)])
    vector.setCrs(QgsCoordinateReferenceSystem("EPSG:32634"))
    vector.setSubsetString("v < 2")
    vector.setFieldAlias(0, "Value")
    symbol = vector.renderer().dump()
    with pytest.raises(Exception, match="at least"):
        lone = survey(tmp_path / "lone.shp", 0)
        run("adaptivedensity", INPUT=lone, OUTPUT=made["raster"], PREDICTIONS=made["layer"])
    assert raster.isValid() and raster.renderer().opacity() == 0.25
    assert raster.dataProvider().userNoDataValues(1) == [QgsRasterRange(1, 2)]
    assert (vector.crs().authid(), vector.featureCount()) == ("EPSG:32634", 2)
    assert (vector.attributeAlias(0), vector.renderer().dump()) == ("Value", symbol)


def test_the_steps_of_an_earlier_result_give_way_to_the_new_ones(run, project, small, tmp_path):
    import processing

    given = inputs("simulatechange", small) | {"TIMELINE": tmp_path / "t.tif", "REALISATIONS": 1}
    processing.runAndLoadResults("landlore:simulatechange", as_texts(given | {"STEPS": 4}))
    assert len(project.mapLayers()) == 1 + 5
    run("simulatechange", **given | {"STEPS": 2})
    bands = [layer.renderer().usesBands()[0] for layer in project.mapLayers().values()]
    assert sorted(bands) == [1, 2, 3, 3]
    processing.runAndLoadResults("landlore:simulatechange", as_texts(given | {"STEPS": 3}))
    (group,) = project.layerTreeRoot().children()
    assert group.name() == definition("simulatechange").displayName()
    assert len(group.findLayers()) == len(project.mapLayers()) == 1 + 4


@pytest.mark.parametrize(
    ("crs", "name"),
    [("EPSG:32633", b"transverse_mercator"), ("EPSG:4326", b"latitude_longitude")],
)
def test_a_netcdf_names_its_projection(crs, name, tmp_path):
    from landlore.core.composition import reconstruct

    xy = XY[:12] if crs == GRID.crs else XY[:12] % 1000 / 1000
    shares = [(share, 1 - share) for share in np.linspace(0.2, 0.8, 12)]
    sites = Features([("a", float), ("b", float)], shares, point_shapes(xy), POINT, crs)
    sites, size = write_features(tmp_path / "sites.gpkg", sites), np.ptp(xy[:, 0]) / 3
    made = reconstruct(sites, ["a", "b"], cell_size=size, netcdf=tmp_path / "a.nc").netcdf
    with netcdf_file(made, mmap=False) as file:
        assert file.variables["crs"].grid_mapping_name == name
        assert file.variables["a"].grid_mapping == b"crs"
