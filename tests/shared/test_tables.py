"""Tables as people and programs write them: each is read right or refused, never misread."""

import csv
import datetime
import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import assume, event, given, settings
from hypothesis import strategies as st
from osgeo import gdal

from landlore.core.errors import Cancelled, InputError
from landlore.core.geo.crs import reference
from landlore.core.io.cells import Reading, is_number, parse_numbers
from landlore.core.io.features import Features
from landlore.core.io.featurewriter import write_features
from landlore.core.io.points import read_points
from landlore.core.io.pointtable import open_points
from landlore.core.io.tables import Layout, Table, as_text, read_table
from landlore.core.jobs.job import Result, runs
from landlore.core.jobs.specification import Input, Kind, Specification
from landlore.core.jobs.targets import read_targets
from landlore.core.progress import Log, Progress
from landlore.core.specs import common
from support import read_features

thorough = settings(max_examples=150)

READ = Specification(
    "Read",
    [
        common.POINTS,
        Input("field", Kind.FIELD, "Number", default=""),
        Input("kind", Kind.FIELD, "Class", default=""),
        Input("time", Kind.FIELD, "Time", default=""),
        Input("flag", Kind.CONDITION, "Flag", default=""),
        Input("limit", Kind.NUMBER, "Limit"),
        common.TARGETS,
        common.NEGATIVE_VALUES,
    ],
    [common.PREDICTIONS],
)


@runs(READ)
def read_job(
    job,
    points,
    field="",
    *,
    kind="",
    time="",
    flag="",
    limit=None,
    targets=None,
    predictions=None,
    progress=None,
):
    numbers = [field] if field else []
    found = read_points(points, numbers, progress, classes=kind, time=time, condition=flag)
    if wanted := read_targets(job, targets, found.projection):
        wanted.write(job, {"new": np.zeros(len(wanted))})
    labels = [found.legend.names[code] for code in found.classes] if kind else []
    values, xy = found.numbers.ravel().tolist(), found.map_xy.tolist()
    return job.finish(Result, points=found, values=values, xy=xy, labels=labels, limit=limit)


@pytest.fixture
def saved(tmp_path):
    def save(*lines, encoding="utf-8", name="wells.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding=encoding)
        return tmp_path / name

    return save


@pytest.fixture
def tool(qgis):
    """Runs `read_job` as a Processing tool."""
    from qgis.core import QgsProcessingContext, QgsProcessingFeedback, QgsProject

    from landlore.algorithms.common.base import Tool

    class Read(Tool):
        specification = READ

        def execute(self, run):
            self.result = run.call(read_job)

    def call(source, **given):
        tool, context, feedback = Read(), QgsProcessingContext(), QgsProcessingFeedback()
        context.setProject(QgsProject.instance())
        tool.initAlgorithm()
        given = {"INPUT": source, **{name.upper(): value for name, value in given.items()}}
        tool.prepareAlgorithm(given, context, feedback)
        tool.processAlgorithm(given, context, feedback)
        return tool.result

    return call


def delimited(path, options=""):
    from qgis.core import QgsVectorLayer

    uri = f"{path.as_uri()}?type=csv&xField=x&yField=y&crs=EPSG:32633{options}"
    return QgsVectorLayer(uri, "wells", "delimitedtext")


@pytest.fixture(params=["function", "path", "dropped", "delimited"])
def read(request):
    """Reads a file of x and y in each of the ways in which it can arrive."""
    if request.param == "function":
        return read_job
    call = request.getfixturevalue("tool")
    from qgis.core import QgsProcessingException, QgsVectorLayer

    def read(path, field="", **given):
        semicolons = "&delimiter=;" if b";" in path.read_bytes() else ""
        loaders = {
            "path": str,
            "dropped": lambda path: QgsVectorLayer(str(path)),
            "delimited": lambda path: delimited(path, semicolons),
        }
        try:
            return call(loaders[request.param](path), field=field, **given)
        except QgsProcessingException as error:
            raise InputError(str(error)) from None

    return read


def rows(*cells, mark=","):
    return [
        mark.join([str(500_000 + 70 * i), str(5_000_000 + i * i), str(c)])
        for i, c in enumerate(cells)
    ]


def test_a_layer_that_qgis_could_not_load_is_refused(tool, saved):
    from qgis.core import QgsProcessingException

    layer = delimited(saved("east,north,h", *rows(1, 2)))
    assert not layer.isValid()
    with pytest.raises((InputError, QgsProcessingException), match="is not a readable layer"):
        tool(layer, field="h")


def test_the_whole_file_shows_its_decimal_mark(read, saved):
    result = read(saved("x;y;h", "500000,5;5000000,5;767", "500100,5;5000100,5;1.029"), "h")
    assert result.values == [767, 1029] and result.xy[0] == [500_000.5, 5_000_000.5]
    assert any("'1.029' is read as 1029" in note for note in result.notes)
    assert read(saved("x,y,h", *rows(767, 1.029)), "h").values == [767, 1.029]
    assert read(saved("x,y,h", '500000.5,5000000,"1,029"'), "h").values == [1029]
    assert read_job(saved("lon,lat,h", '70.615,33.512,"1,029"'), "h").values == [1029]


@pytest.mark.parametrize(
    "lines",
    [
        ["x;y;h", *rows("2.000", 500, mark=";")],
        ["x;y;h", *rows("2,000", 500, mark=";")],
        ["x\ty\th", *rows("1.029", 767, mark="\t")],
        ["x;y;h", "1.5;2.5;1,029"],
        ["x,y,h,visits", '1,2,7.909,"1,2"'],
    ],
)
def test_a_mark_that_the_file_does_not_explain_is_refused(saved, lines):
    with pytest.raises(InputError, match=r"may mean \d{4} or \d\.\d{3}"):
        read_job(saved(*lines), "h")


@pytest.mark.parametrize(
    ("lines", "line"),
    [
        (['"x" "y" "v"', '"1" 10 20 3', '"2" 11 21 4'], 2),
        (["n x y v", "10 20 3", "11 21 4"], 2),
        (["n,x,y,v", "10,20,3", "11,21,4"], 2),
        (["x,y,depth,v", "1,2,3,4", "1,3,2,5,767", "1,4,3,4"], 3),
        (["x,y,depth,v", "1,2,3,4", "", "1,3,767", "1,4,3,4"], 4),
        (["x,y,depth,v,note", "1,2,3,4,", "1,3,2,5,767,", "1,4,3,4,"], 3),
        (["x,y,v,note", "1,2,3,ok", '1,3,3,"', "1,4,3,ok", '1,5,3,"', "1,6,3,ok"], 3),
        (["x,y,v,note", '1,2,3,"wet', "1,4,3,ok"], 2),
        (["note;x;y;v", "wet;1;2;3", '";1;3;4', '";1;4;5', "dry;2;2;2"], 3),
        (["WKT,v,note", 'POINT (1 2),a,"', 'POINT (1 3),b,"', "POINT (1 4),c,x"], 2),
    ],
)
def test_cells_that_may_have_shifted_are_refused_with_their_line(saved, lines, line):
    with pytest.raises(InputError, match=f"Line {line} of wells.csv"):
        read_job(saved(*lines), "v")


def test_a_stray_quote_is_refused_however_the_file_arrives(read, saved):
    with pytest.raises(InputError, match="Line 3 .* quote"):
        read(saved("x,y,note", *rows("ok", '"', "ok", '"', "ok")))


@pytest.mark.parametrize(
    "lines",
    [
        ["# x y v", "1.0e+00 2.0e+00 3.5e+00", "4.0e+00 5.0e+00 6.0e+00"],
        ["# x,y,v", "1,2,3.5", "4,5,6"],
        ["# x and y in metres", "x y v", "1 2 3,5", "4 5 6"],
        ["Survey of May, 2020", "Plots 1, 2", "x;y;v", "1,0;2,0;3,5", "4,0;5,0;6"],
        ["n,x,y,v", ",m,m,mg/m3", "1,1,2,3.5", "2,4,5,6", "Total,5,7,9.5"],
        ["Soil samples", "3", "Xlocation", "Ylocation", "v", "  1  2  3.5", "\t4\t5\t6"],
        ["x,y,v,note", '1,2,3.5,"Two', 'lines, wet"', "4,5,6", "Source: the survey"],
        [",x,y,v,", ",1,2,3.5,", ",x,y,v,", ",4,5,6,", ",,,,"],
        ["n,x,y,v", "1,1,2,3.5", "2,4,5,6", "Mean,2.5,3.5,4.75", "Max,4,5,6", ",,SD,1.8"],
        ["n,x,y,v", ",,,mg/kg", "Limit,,,0.5", "Max,1,2,3.5", "Max,4,5,6"],
        ["/* Data:", *["\tCore * X: 1"] * 99, "*/", "x\ty\tv", "1\t2\t3.5", "4\t5\t6"],
        [*["# Read, then cite"] * 99, "x\ty\tv", "16s\t16s\t8n", "1\t2\t3.5", "4\t5\t6"],
        ["Latitude,48.2,Longitude,16.3", "x,y,v", "1,2,3.5", "4,5,6"],
        ['"","X","x","y","v"', '"1",1,1,2,3.5', '"2",2,4,5,6'],
        ["x,y,v", "m,m,mg/100g (0-30 cm)", "1,2,3.5", "4,5,6", "Gesamt,7,9.5"],
        ["n,x,y,v", "Anna,1,2,3.5", "Max,4,5,6"],
        ["WKT,v", "POINT (1 2),3.5", "POINT (4 5),6"],
        ["X,Y,x,y,v", "1.0,2.0,1,2,3.5", "4.0,5.0,4,5,6"],
        ["x,y,v", "1,2,3.5", "4,5,6", *(f"0,1,{word}" for word in ("<Null>", "#DIV/0!", "\\N"))],
    ],
)
@pytest.mark.parametrize("name", ["wells.dat", "wells.tab"])
def test_titles_units_and_remarks_are_passed_over(saved, lines, name):
    result = read_job(saved(*lines, name=name), "v")
    assert (result.xy, result.values, result.warnings) == ([[1, 2], [4, 5]], [3.5, 6], [])


@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "Łąka"), ("gbk", "耕地")])
def test_undecodable_text_matters_only_where_it_is_used(read, saved, encoding, name):
    path = saved("x,y,c", *rows(name, "Las"), encoding=encoding)
    assert len(read(path).xy) == 2
    with pytest.raises(InputError, match="ENCODING"):
        read(path, kind="c")
    assert read(path, kind="c", encoding=encoding).labels == [name, "Las"]


def test_a_heading_that_cannot_be_decoded_and_an_unknown_encoding(saved):
    path = saved("x,y,Höhe", *rows(1), encoding="cp1252")
    with pytest.raises(InputError, match="no field Höhe.*ENCODING"):
        read_job(path, "Höhe")
    with pytest.raises(InputError, match="ENCODING is western"):
        read_job(path, encoding="western")
    assert read_job(saved("x,y,Höhe", *rows(1), encoding="utf-16"), "Höhe", encoding="gbk").values


@pytest.mark.parametrize(
    "names", [["2.1", "2.10", "2.2"], ["2.10", "2.20"], ["none", "1", "-"], ["01", "1"], ["007"]]
)
def test_classes_stay_as_typed(read, saved, names):
    assert read(saved("x,y,c", *rows(*names)), kind="c").labels == names


def test_the_fields_of_targets_come_back_as_typed(qgis, saved, tmp_path):
    path = saved("plot,section,id,x,y,v", "1.10,12E3,007,1.5,2,3", "1.1,3E2,12,2.5,3,NA")
    result = read_job(path, targets=path, predictions=tmp_path / "at.gpkg")
    found = [
        [row[name] for name in ("plot", "section", "id", "x", "v")]
        for row in read_features(result.predictions)
    ]
    assert found == [["1.10", "12E3", "007", 1.5, 3], ["1.1", "3E2", "12", 2.5, None]]


def test_an_id_with_even_decimals_is_no_number(qgis, saved, tmp_path):
    path = saved("Plot ID,x,y,v", "1.10,1.5,2,3.50", "1.20,2.5,3,4.25")
    result = read_job(path, targets=path, predictions=tmp_path / "at.gpkg")
    found = [(row["Plot ID"], row["v"]) for row in read_features(result.predictions)]
    assert found == [("1.10", 3.5), ("1.20", 4.25)]


@pytest.mark.parametrize(
    ("lines", "options", "field"),
    [
        (["x,y,v", "9,9,9", "x,y,v", "1,2,3"], "&skipLines=2", "v"),
        (["x,y,n,v", "1,2,'a,b',3"], "&quote='", "v"),
        (["x,y,v,v", "1,2,9,3"], "", "v_1"),
        (["x:y:v", "1:2:3"], "&delimiter=:", "v"),
    ],
)
def test_what_was_stated_on_loading_a_layer_is_obeyed(tool, saved, lines, options, field):
    assert tool(delimited(saved(*lines), options), field=field).values == [3]


def test_a_layer_of_delimited_text_keeps_its_selection_and_expressions(tool, saved):
    from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject

    path = saved("x,y,c", *rows("2.1", "2.10", "Łąka", "2.20"), encoding="cp1250")
    layer = QgsProject.instance().addMapLayer(delimited(path, "&encoding=windows-1250"))
    layer.selectByExpression("x > 500000")
    result = tool(
        QgsProcessingFeatureSourceDefinition(layer.id(), True), kind="c", flag="$x > 500100"
    )
    QgsProject.instance().removeMapLayer(layer)
    assert result.labels == ["2.10", "Łąka", "2.20"] and "32633" in result.points.crs
    assert result.points.flagged.tolist() == [False, True, True]


@pytest.mark.parametrize(
    "lines",
    [
        ["lon,lat", "70d36m36sW,33d30m0sS"],
        ["lon,lat", "-70d36m36s,-33D30M0S"],
        ["LATITUDE,N/S,LONGITUDE,E/W", "33.5,S,70.61,W"],
        ["lat,a,lon,b", "33.5,South,70.61,West"],
        ["lon,lat,lat_hem,lon_hem", "70.61,33.5,S,W"],
        ["Longitude (°W),Latitude (°S)", "70.61,33.5"],
        ["Longitude (°W),Latitude (N/S)", "-70.61,-33.5"],
        ["lon,lat", "degrees_west,degrees_south", "70.61,33.5"],
        ["lat_deg,lat_min,lon_deg,lon_min", "-33,30,-70,36.6"],
        ["lat_d,lat_m,lat_s,NS,lon_d,lon_m,lon_s,EW", "33,30,0,S,70,36,36,W"],
        ["lat,min,sec,lon,min,sec", "-33,30,0,-70,36,36"],
        ["Longitude (°W),Breitengrad", "70d36m36s,33º30´00´´S"],
        ["经度,纬度", "70-36-36W,S33 30.000"],
        ["Longitud Oeste,Latitud Sur", "70.61,33.5"],
        ["lat,lon,dir_ns,dir_ew", "33.5,70.61,S,W"],
        ["lat_deg,lat_min,lat_card,lon_deg,lon_min,lon_card", "33,30,S,70,36.6,W"],
        ["lat_degrees,lat_decimal_minutes,lon_degrees,lon_decimal_minutes", "-33,30,-70,36.6"],
        ["Lat Grad,Lat Minuten,Lon (°),Lon (')", "-33,30,-70,36.6"],
        ["lon,lat,aspect,lat_min", "-70.61,-33.5,N,12"],
    ],
)
def test_degrees_lie_on_the_stated_side_of_the_globe(saved, lines):
    np.testing.assert_allclose(read_job(saved(*lines)).xy, [[-70.61, -33.5]])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["lon,lat,v", "15.5 O,45 N,1"], "holds '15.5 O'"),  # East in German, west in French.
        (["Longitude (W),lat,v", "0.5,51,1", "-1.2,52,1"], "has signs too"),
        (["Longitud (O),lat,v", "70.5,33.5,1"], "O may be east or west"),
        (["lon,lat,lon_dir,v", "70.5,33.5,O,1"], "holds '70.5 O'"),
        (["x,y,v", "1,2,10⁶"], "holds '10⁶'"),
        (["lon,lat,v", "70.5-,33.5-,1"], "holds '70.5-'"),
        (["x,y,v", "1,2,25%", "3,4,30"], "holds 25% and 30"),
        (["X,Y,x,y,v", "15.1,45.2,500100,5000200,1"], "several columns"),
    ],
)
def test_two_readings_that_differ_are_refused(saved, lines, cause):
    with pytest.raises(InputError, match=cause):
        read_job(saved(*lines), "v")


def test_a_number_in_a_text_box_is_read_like_a_cell(tool, saved):
    from qgis.core import QgsProcessingException

    path = str(saved("x,y", "1,2"))
    assert [tool(path, limit=text).limit for text in ("0,5", "-1e-9", "1 200")] == [
        0.5,
        -1e-9,
        1200,
    ]
    for text in ("1,200", "30%", "NA", "much"):
        with pytest.raises(QgsProcessingException, match="Limit"):
            tool(path, limit=text)


def test_an_s_after_an_m_is_for_seconds(saved):
    np.testing.assert_allclose(
        read_job(saved("lon,lat", "13d1m48s,42d17m24s")).xy, [[13.03, 42.29]]
    )


@pytest.mark.parametrize("heading", ["UTM Zone", "zone", "Huso", "grid_zone", "UTM"])
def test_points_in_two_utm_zones_are_refused(saved, heading):
    lines = f"{heading},Easting,Northing", "11T,727687,5210337", "12T,271987,5209985"
    with pytest.raises(InputError, match="UTM zones 11T, 12T"):
        read_job(saved(*lines))
    assert len(read_job(saved("x,y,zone", *rows(1, 2))).xy) == 2


def test_points_in_two_systems_are_refused(saved):
    with pytest.raises(InputError, match="32611, 32612"):
        read_job(saved("x,y,EPSG", "727687,5210337,32611", "721987,5209985,32612"))


def test_a_heading_that_explains_the_sign_does_not_turn_it(saved):
    assert read_job(saved("Longitude (W negative),lat", "10.5,50")).xy == [[10.5, 50]]


def test_a_csvt_file_states_the_coordinates_and_types(qgis, saved, tmp_path):
    path = saved("a;b;v;tree", "500100;5000100;1.029;12", "500200;5000200;767;13")
    saved('CoordX,CoordY,"Real(10.3)",String(8)', name="wells.csvt")
    result = read_job(path, "v", targets=path, predictions=tmp_path / "at.gpkg")
    assert (result.xy[0], result.values) == ([500_100, 5_000_100], [1.029, 767])
    found = [(row["v"], row["tree"]) for row in read_features(result.predictions)]
    assert found == [(1.029, "12"), (767, "13")]


def test_a_text_layer_of_polygons_is_refused_as_such(tool, saved):
    from qgis.core import QgsProcessingException, QgsVectorLayer

    path = saved("WKT,v", '"POLYGON ((0 0,1 0,1 1,0 0))",3')
    layer = QgsVectorLayer(f"{path.as_uri()}?type=csv&wktField=WKT", "plots", "delimitedtext")
    with pytest.raises(QgsProcessingException, match="plots is not a point layer"):
        tool(layer, field="v")


def test_a_dropped_file_of_wkt_is_read_as_typed(tool, saved):
    from qgis.core import QgsVectorLayer

    path = saved("WKT;v;pH", "POINT (1 2);1.029;6,5", "POINT (1 3);2.345;7")
    assert tool(QgsVectorLayer(str(path)), field="v").values == [1029, 2345]


def test_a_layer_with_a_virtual_field_or_no_headings_is_read_as_typed(tool, saved):
    from qgis.core import QgsVectorLayer

    from landlore.algorithms.common.compat import new_field

    layer = delimited(saved("x,y,c", "1,2,2.10", "", "4,5,2.1"))
    layer.addExpressionField("x * 10", new_field("v", float))
    result = tool(layer, field="v", kind="c", flag="v > 20")
    assert (result.values, result.labels) == ([10, 40], ["2.10", "2.1"])
    assert result.points.flagged.tolist() == [False, True]
    uri = saved("1,2,2.10", "4,5,2.1", name="bare.csv").as_uri()
    uri += "?type=csv&useHeader=No&xField=field_1&yField=field_2"
    bare = QgsVectorLayer(uri, "bare", "delimitedtext")
    assert tool(bare, kind="field_3").labels == ["2.10", "2.1"]


def test_fixes_that_movebank_hides_are_left_out_and_counted(read, saved):
    path = saved("x,y,event-id,visible", *rows("1,true", "2,false", "3,TRUE"))
    result = read(path)
    assert len(result.xy) == 2 and any("1 point left out" in note for note in result.notes)
    assert len(read(path, missing_values="none").xy) == 3
    assert len(read(saved("x,y,event.id,visible", *rows("1,WAHR", "2,FALSCH"))).xy) == 1
    assert len(read(saved("x,y,manually-marked-outlier", *rows("", "true"))).xy) == 1
    assert len(read(saved("x,y,visible", *rows("true", "false"))).xy) == 2


@pytest.mark.parametrize("limits", [[-6] * 9, [-6, -6, -10, -10, -6]])
def test_negative_detection_limits_are_asked_about(saved, limits):
    measured = [6.6, 7.3, 8, 11.7, 14.9, 21, 32.6, 42.5]
    path = saved("x,y,As", *rows(*limits, *measured))
    with pytest.raises(InputError, match="detection limits.*NEGATIVE_VALUES"):
        read_job(path, "As")
    assert read_job(path, "As", negative_values="measured").values == limits + measured
    halves = [-limit / 2 for limit in limits]
    assert read_job(path, "As", negative_values="limits").values == halves + measured


@pytest.mark.parametrize(
    "values", [np.arange(40) % 12 - 1, [-2, -1, 1, 2] * 5, [-3, *range(4, 20)]]
)
def test_negative_measurements_are_kept(saved, values):
    assert read_job(saved("x,y,v", *rows(*values)), "v").values == list(values)


def test_a_zero_does_not_hide_detection_limits(saved):
    with pytest.raises(InputError, match="detection limits"):
        read_job(saved("x,y,As", *rows(*[-6] * 9, 0, *range(6, 30))), "As")


def test_the_user_decides_what_means_no_data(read, saved):
    path = saved("x,y,v,c", *rows("999,NA", "-9999,EU", "3,?", "4,EU", "5,EU"))
    assert read(path, "v").values == [999, 3, 4, 5]
    assert read(path, "v", missing_values="none").values == [999, -9999, 3, 4, 5]
    assert read(path, "v", missing_values="999, -9999 4").values == [3, 5]
    assert read(path, kind="c").labels == ["EU", "?", "EU", "EU"]
    assert read(path, kind="c", missing_values="?").labels == ["NA", "EU", "EU", "EU"]
    assert read(saved("x,y,v", *rows("lost", 3)), "v", missing_values="Lost").values == [3]


def test_the_crs_of_another_layer_is_not_taken(saved):
    path = saved("x,y", "1,2")
    path.with_suffix(".prj").write_text(reference("EPSG:32633").ExportToWkt())
    assert open_points(path).crs
    path.with_suffix(".shp").touch()
    assert not open_points(path).crs


def workbook(path, **sheets):
    book = gdal.GetDriverByName("XLSX").Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
    for name, features in sheets.items():
        source = gdal.OpenEx(str(write_features(path.with_name(f"{name}.gpkg"), features)))
        book.CopyLayer(source.GetLayer(0), name)
    return path


SHEET = Features(
    [("x", float), ("y", float), ("v", float), ("day", datetime.date)],
    [(1, 2, 1.029, "2016-03-13"), (4, 5, 767, "2016-04-01")],
)
COVER = Features([("Laboratory", str), ("Job", int)], [("Example", 1)])


def test_the_sheet_with_the_points_is_found(tool, tmp_path):
    path = workbook(tmp_path / "lab.xlsx", Cover=COVER, Results=SHEET)
    assert read_job(path, "v").values == tool(str(path), field="v").values == [1.029, 767]
    with pytest.raises(InputError, match="Its sheets are Cover, Results"):
        read_job(f"{path}|layername=Cover")
    with pytest.raises(InputError, match="has points in May and June"):
        read_job(workbook(tmp_path / "two.xlsx", Title=COVER, May=SHEET, June=SHEET))


def test_the_numbers_of_a_workbook_say_nothing_of_its_text(tmp_path):
    def read(*cells):  # A column with any text in it arrives as text.
        sheet = Features([("x", float), ("y", float), ("v", str)], [(1.5, 2, c) for c in cells])
        return read_job(workbook(tmp_path / "lab.xlsx", Results=sheet), "v").values

    assert read("1.029", "0.25", "<0,5", "2,5") == [1.029, 0.25, 0.25, 2.5]
    assert read("1,029", "2,5") == [1.029, 2.5]
    for cells in (["1,029", "767"], ["1,029", "0.25"], ["1.029", "2,5"]):
        with pytest.raises(InputError, match="may mean 1029 or 1.029"):
            read(*cells)


def test_text_and_files_that_cannot_be_read_are_refused(saved, tmp_path):
    with pytest.raises(InputError, match="gone.csv cannot be read: No such file"):
        read_table(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="ENCODING is utf-16"):
        read_job(saved("x,y", "1,2", encoding="utf-16-le"), encoding="utf-16")
    shapefile = tmp_path / "soils.shp"
    gdal.VectorTranslate(
        str(shapefile), str(saved("WKT,c", "POINT (1 2),Laka")), options="-lco ENCODING="
    )
    dbf = shapefile.with_suffix(".dbf")
    dbf.write_bytes(dbf.read_bytes().replace(b"Laka", "Łąka".encode("cp1250")))
    with pytest.raises(InputError, match="holds '..ka', which cannot be decoded"):
        read_job(shapefile, kind="c")


def test_dates_that_count_from_1904_are_refused(tmp_path):
    path = workbook(tmp_path / "lab.xlsx", Results=SHEET)
    with zipfile.ZipFile(path) as book, zipfile.ZipFile(tmp_path / "mac.xlsx", "w") as mac:
        for name in book.namelist():
            mac.writestr(
                name, book.read(name).replace(b"<sheets>", b'<workbookPr date1904="1"/><sheets>')
            )
    assert read_job(path, time="day").points.times[0] == 16_873
    assert read_job(tmp_path / "mac.xlsx", "v").values == [1.029, 767]
    with pytest.raises(InputError, match="1904 date system"):
        read_job(tmp_path / "mac.xlsx", time="day")


def test_a_gpx_track_is_its_points(tool, saved):
    fixes = [
        f'<trkpt lat="45" lon="15.{i}"><time>2022-01-1{i}T12:00:00Z</time></trkpt>' for i in (1, 2)
    ]
    lines = '<?xml version="1.0"?><gpx version="1.1"><trk><trkseg>', *fixes, "</trkseg></trk></gpx>"
    path = saved(*lines, name="walk.gpx")
    for result in (read_job(path, time="time"), tool(str(path), time="time")):
        assert result.xy == [[15.1, 45], [15.2, 45]]
        assert result.points.times.tolist() == [19_003.5, 19_004.5]


def test_a_long_table_shows_progress_and_can_be_cancelled(saved):
    class Impatient(Log):
        moves = 0

        def advance(self, fraction):
            self.moves += 1

        def cancelled(self):
            return self.moves > 1

    path = saved("x,y,v", *rows(*range(20_000)), "1,2,3,4")
    with pytest.raises(Cancelled):
        read_job(path, "v", progress=Progress(Impatient()))


def test_no_shared_table_gets_a_warning_from_the_readers(data):
    tried = 0
    for path in data.glob("*/*.csv"):
        if path.stem in ("classes", "region") or path.stat().st_size > 700_000:
            continue
        source = open_points(path, Reading(negative_values="automatic"))
        for field in [field.name for field in source.fields][2:9]:
            log, sample = Log(), next(filter(None, source.read([field]).columns[0]))
            is_time, is_class = field in ("t", "date", "year", "age", "age_bp"), sample[0].isalpha()
            numbers = [] if is_time or is_class else [field]
            read_points(
                source,
                numbers,
                Progress(log),
                classes=field * (is_class and sample != "NA"),
                time=field * is_time,
            )
            assert [text for text in log.warnings if "has no CRS" not in text] == [], (path, field)
            tried += 1
    assert tried > 80


def test_between_tabs_a_section_s_number_does_not_make_a_thousand_one(tmp_path):
    rows = [f"{x}\t5000000\t{v}\t2.1" for x, v in enumerate(["0", "1.000", "7"], 500_000)]
    (tmp_path / "table.txt").write_text("\n".join(["x\ty\tv\tsection", *rows]))
    with pytest.raises(InputError, match="may mean 1000 or 1.000"):
        read_points(tmp_path / "table.txt", ["v"])


# Separator, decimal mark, thousands mark and dates.
LOCALES = [
    (",", ".", "", "%Y-%m-%d"),
    (",", ".", ",", "%m/%d/%Y"),
    (",", ".", ",", "%d/%m/%y"),
    (",", ",", ".", "%d.%m.%Y"),
    (";", ",", ".", "%d.%m.%y"),
    (";", ",", "\u00a0", "%d/%m/%Y"),
    (";", ".", "'", "%d-%b-%Y"),
    ("\t", ",", ".", "%Y/%m/%d"),
    ("\t", ".", "", "%Y%m%d"),
    ("|", ".", ",", "%m/%d/%y"),
    (" ", ".", "", "%Y-%m-%d"),
]
LABELS = ["2.1", "2.10", "007", "7", "none", "Łąka", "a, b", 'the "big"', "12E3", "x;y", "=A1"]
records = st.tuples(
    st.integers(1, 10**7),
    st.integers(-(10**7), 10**7).filter(lambda value: "99" not in str(value)),
    st.sampled_from(LABELS),
    st.dates(datetime.date(1990, 1, 1), datetime.date(2030, 1, 1)),
)


@settings(max_examples=250)
@given(
    st.lists(records, min_size=1, max_size=8),
    st.sampled_from(LOCALES),
    st.tuples(st.integers(0, 2), st.integers(0, 4)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1250"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], [["Survey of May, 2020"], []]]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "", "", "R", "pandas", "NumPy"]),
)
def test_a_table_is_read_back_equal_or_refused(
    tmp_path, found, locale, digits, encoding, end, title, quoting, program
):
    separator, decimal, thousands, dates = locale
    if separator == decimal:  # Commas between cells speak for decimal points, unless x shows one.
        digits = 1, digits[1]
    marks = str.maketrans({".": decimal, ",": thousands})
    xs, values = ([row[i] / 10 ** digits[i] for row in found] for i in (0, 1))
    header = {"pandas": [""], "NumPy": ["#"]}.get(program, []) + ["x", "y", "v", "c", "t"]
    body = [
        [index] * (program in ("R", "pandas"))
        + [f"{x:.{digits[0]}f}".translate(marks), 5_000_000 + index]
        + [f"{value:,.{digits[1]}f}".translate(marks), as_text(label), day.strftime(dates)]
        for index, (x, value, (*_, label, day)) in enumerate(zip(xs, values, found))
    ]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows([*title, header, *body])
    (tmp_path / "table.csv").write_bytes(text.getvalue().encode(encoding, "replace"))
    try:
        points = read_points(tmp_path / "table.csv", ["v"], classes="c", time="t")
    except InputError:
        event("refused")
        assert locale != LOCALES[0] or program == "R" or encoding == "cp1250"
        return
    assert points.map_xy[:, 0].tolist() == xs and points.numbers[:, 0].tolist() == values
    assert [points.legend.names[code] for code in points.classes] == [row[2] for row in found]
    assert points.times.tolist() == [(row[3] - datetime.date(1970, 1, 1)).days for row in found]


words = st.text('abcXYZ019éñ土 ,;."%=-', min_size=1, max_size=8).map(str.strip).filter(bool)
HEADER = ["from_class", "to_class", "name"]


@thorough
@given(
    st.lists(st.lists(words, min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], [["A title"], []]]),
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, rows, mark, encoding, end, title):
    numeric = [any(map(is_number, row)) for row in rows[:2]]
    assume(numeric != [False, True])  # Words above numbers are a row of units.
    text = io.StringIO()
    written = [[as_text(cell) for cell in row] for row in rows]
    csv.writer(text, delimiter=mark, lineterminator=end).writerows([*title, HEADER, *written])
    (tmp_path / "table.csv").write_bytes(text.getvalue().encode(encoding))
    columns = read_table(tmp_path / "table.csv").find(*HEADER).columns()
    assert columns == dict(zip(HEADER, map(list, zip(*rows))))


@thorough
@given(st.binary(max_size=200) | st.text('ab1,;\t"\n\r\0', max_size=60).map(str.encode))
def test_any_bytes_give_a_rectangle_or_a_refusal(tmp_path, data):
    (tmp_path / "table.csv").write_bytes(data)
    with suppress(InputError):
        table = read_table(tmp_path / "table.csv")
        assert not table.top or len({len(row) for row in Layout(table, 0).rows()}) <= 1


@thorough
@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    st.sampled_from([".", ".,", ". ", ".'", ",", ",.", ",\u00a0"]),
)
def test_numbers_read_the_same_however_they_were_typed(cents, marks):
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = [f"{cent / 100:,.2f}".translate(spelling) for cent in cents]
    assert parse_numbers(cells, "Price").tolist() == [cent / 100 for cent in cents]


@thorough
@given(st.lists(st.text("0123456789.,%e+- '", max_size=8), max_size=4))
def test_any_text_gives_numbers_or_a_refusal_by_name(cells):
    try:
        assert not np.isinf(parse_numbers(cells, "Price")).any()
    except InputError as error:
        assert str(error).startswith("Price holds")


@given(words)
def test_a_name_guarded_against_spreadsheets_comes_back(name):
    assert not as_text(name).startswith("=")
    assert Table("table", [[as_text(name)]]).top == [[name]]
