"""Land-use maps that are not what they seem, time stacks, and the names of classes."""

import numpy as np
import pytest
from osgeo import gdal

from landlore.core.errors import InputError
from landlore.core.io.tables import read_table
from landlore.core.landchange import project_change, simulate_change, transition_matrix
from landlore.core.landchange.data.classnames import read_class_names
from landlore.core.progress import QUIET
from landmaps import write_text, write_tif
from support import read_features, read_raster


@pytest.fixture
def tif(tmp_path):
    return lambda name, *more, **options: write_tif(tmp_path / f"{name}.tif", *more, **options)


@pytest.fixture
def project(maps, tmp_path):
    def project(initial, final, **more):
        more = {"variables": maps.inputs["VARIABLES"], "method": "logistic"} | more
        result = project_change(initial, final, **more, output=tmp_path / "out.tif")
        return read_raster(result.output)[0], result

    return project


@pytest.mark.parametrize("code", [0, 255, 9])
def test_an_undeclared_background_is_left_out(project, maps, tif, tmp_path, code):
    column = np.indices(maps.final.shape)[1]
    arrays = np.where(column < 5, code, maps.initial), np.where(column < 15, code, maps.final)
    pair = [tif(name, np.uint8(own)) for name, own in zip("ab", arrays)]
    found, result = project(*pair)
    assert f"Class {code} looks like the background" in result.warnings[0]
    ignored, result = project(*pair, ignore_classes=code, model=tmp_path / "m.landlore")
    np.testing.assert_array_equal(found, ignored)
    assert not any("background" in text for text in result.warnings)
    declared = [tif(name, np.uint8(own), code) for name, own in zip("cd", arrays)]
    np.testing.assert_array_equal(ignored, project(*declared)[0])
    later = simulate_change(
        result.model, pair[1], allocation="likeliest", output=tmp_path / "s.tif"
    )
    np.testing.assert_array_equal(read_raster(later.output)[0], ignored)


def test_maps_of_built_land_alone_are_explained(maps, tif):
    pair = [tif(n, np.uint8(own == 2), 0) for n, own in (("a", maps.initial), ("b", maps.final))]
    new = (maps.initial != maps.final).sum()
    with pytest.raises(InputError, match=f"NoData: {new:,} cells are new in b.tif"):
        transition_matrix(*pair)


def with_attributes(path, values, rows):
    """Write a raster whose attribute table names and colours the classes."""
    file = gdal.Open(str(write_tif(path, np.uint8(values))), gdal.GA_Update)
    table = gdal.RasterAttributeTable()
    table.CreateColumn("Class_Names", gdal.GFT_String, gdal.GFU_Name)
    for name, usage in (("Red", gdal.GFU_Red), ("Green", gdal.GFU_Green), ("Blue", gdal.GFU_Blue)):
        table.CreateColumn(name, gdal.GFT_Integer, usage)
    for code, (name, *colour) in enumerate([("", 0, 0, 0), *rows]):
        table.SetValueAsString(code, 0, name)
        for column, part in enumerate(colour, 1):
            table.SetValueAsInt(code, column, part)
    file.GetRasterBand(1).SetDefaultRAT(table)
    return path


def test_renumbered_classes_are_matched_by_name(project, maps, tmp_path):
    forest, built, other = ("Forest", 0, 255, 0), ("Built", 255, 0, 0), ("Other", 0, 0, 255)
    first = with_attributes(tmp_path / "a.tif", maps.initial, [forest, built, other])
    second = with_attributes(tmp_path / "b.tif", maps.final % 3 + 1, [other, forest, built])
    found, result = project(first, second)
    np.testing.assert_array_equal(found, project(maps.inputs["INITIAL"], maps.inputs["FINAL"])[0])
    assert "matched by name: 1 Other became 3" in result.warnings[0]
    assert (result.legend.names[2], result.legend.colours[2]) == ("Built", "#ff0000")


def test_roads_that_are_nodata_elsewhere_are_explained(project, maps, tif):
    roads = tif("roads", np.uint8((np.indices(maps.final.shape) % 20 == 3).any(axis=0)), 0)
    variables = [roads, *maps.inputs["VARIABLES"]]
    _, result = project(maps.inputs["INITIAL"], maps.inputs["FINAL"], variables=variables)
    assert "roads is NoData on about" in result.warnings[0]
    assert "as a vector layer" in result.warnings[0]


@pytest.fixture
def stack(maps, tif):
    def edit(dataset):
        for band, year in enumerate((1990, 2000, 2010), 1):
            dataset.GetRasterBand(band).SetDescription(f"classification_{year}")

    return tif("stack", [maps.initial[::-1], maps.initial, maps.final], edit=edit)


def test_years_or_numbers_pick_the_bands_of_a_stack(project, maps, stack):
    expected, _ = project(maps.inputs["INITIAL"], maps.inputs["FINAL"])
    for choice in (
        {"initial_year": 2000, "final_year": 2010},
        {"initial_band": 2, "final_band": 3},
    ):
        np.testing.assert_array_equal(project(stack, stack, **choice)[0], expected)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({}, "3 bands, for the years 1990 to 2010. Give the year"),
        ({"initial_year": 1995, "final_year": 2010}, "No single band is for 1995"),
        ({"initial_band": 1, "final_band": 4}, "has no band 4"),
    ],
)
def test_a_band_that_is_not_there_is_refused(stack, choice, message):
    with pytest.raises(InputError, match=message):
        transition_matrix(stack, stack, **choice)


def test_a_stack_serves_the_whole_hindcast(run, maps, stack, tmp_path):
    inputs = dict.fromkeys(("INITIAL", "FINAL", "OBSERVED"), stack) | {"METHOD": 3}
    years = {"INITIAL_YEAR": 1990, "FINAL_YEAR": 2000, "OBSERVED_YEAR": 2010}
    path = {"simulate:OUTPUT": tmp_path / "map.tif"}
    result = run("hindcast", **inputs, **years, VARIABLES=maps.inputs["VARIABLES"], **path)
    simulated = read_raster(tmp_path / "map.tif")[0]
    change = (simulated != maps.initial) | (maps.final != maps.initial)
    merit = result["CHILD_RESULTS"]["validate"]["FIGURE_OF_MERIT"]
    assert merit == pytest.approx((simulated == maps.final)[change].mean())


def test_a_published_stack_is_read_by_its_years(qgis, data, tmp_path):
    table = tmp_path / "matrix.csv"
    folder, years = data / "vila-nova", {"initial_year": 2002, "final_year": 2012}
    stacked = transition_matrix(*[folder / "stack_1985_2022.tif"] * 2, **years, output=table)
    first, second = read_raster(folder / "stack_1985_2022.tif")[[2002 - 1985, 2012 - 1985]]
    rows = [{name: float(cell) for name, cell in row.items()} for row in read_features(table)]
    assert len(rows) > 50 and not stacked.warnings
    for row in rows:
        assert row["pixels"] == ((first == row["from_class"]) & (second == row["to_class"])).sum()


@pytest.mark.parametrize(
    "lines",
    [
        ["ID,LC,ID_Traj,Trajectory,palette", "1,Forêt,7,Wild,#00AA00", "2,Town,8,Used,#ff0000"],
        ["Legend", "Name;Colour;Code", "Forêt;00aa00;1", "Town;#ff0000;2,0"],
        ["1,Forêt,#00aa00", "2,Town,#ff0000"],
        ["red,green,blue,value,label", "0,170,0,1,Forêt", "255,0,0,2,Town"],
    ],
)
def test_a_table_of_names_reads_the_same_however_it_was_typed(tmp_path, lines):
    legend = read_class_names(read_table(write_text(tmp_path / "classes.csv", *lines)), QUIET)
    assert legend.names == {1: "Forêt", 2: "Town"}
    assert legend.colours == {1: "#00aa00", 2: "#ff0000"}


def test_names_from_a_table_serve_everywhere(run, maps, tmp_path):
    names = write_text(tmp_path / "classes.csv", "code,name", "1,Forest", "2,Town", "3,Marsh")
    plan = write_text(tmp_path / "plan.csv", "from_class,to_class,pixels", "forest,Town,100")
    paths = {"CHANGE": tmp_path / "change.tif", "AREAS": tmp_path / "areas.csv"}
    settings = {"CLASS_NAMES": names, "IGNORE_CLASSES": "marsh", "MATRIX": plan, "METHOD": 3}
    run("projectchange", **maps.inputs, **settings, **paths)
    assert {row["name"] for row in read_features(paths["AREAS"])} == {"Forest", "Town"}
    change = gdal.Open(str(paths["CHANGE"]))
    assert "2: Town" in gdal.Info(change)
    assert (change.ReadAsArray() == 2).sum() == 100
