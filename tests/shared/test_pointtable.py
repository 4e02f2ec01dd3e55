"""Tables as points, and coordinates that are not what their CRS says."""

import numpy as np
import pytest
from osgeo import gdal, osr

from landlore.core.errors import InputError
from landlore.core.geo.crs import reference, reproject, same_crs
from landlore.core.geo.misplaced import check_coordinates
from landlore.core.io.points import read_points
from landlore.core.io.pointtable import open_points
from landlore.core.jobs.gridrequest import GridRequest
from landlore.core.progress import Log, Progress

IOWA = np.array([[-93.81, 41.28], [-93.48, 41.65]])


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "stations.csv").write_text(text, encoding=encoding)
        return tmp_path / "stations.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "Station,Longitude,Latitude,Lead\n1,-93.81,41.28,40.2\n2,-93.48,41.65,39",
        "Latitude and longitude\n\nLAT;LONG;lead\n41,280;-93,810;40,2\n41,650;-93,480;39",
        "decimalLatitude\tdecimalLongitude\tlead\n41.28\t-93.81\t40.2\n41.65\t-93.48\t39",
        "# Iowa, 2020\nsiteLat siteLong lead\n 41.28  -93.81 40.2\n41.65 -93.48 39\n"
        + "# A remark\n" * 2,
        "x,y,Lon (deg),Lat (deg),lead\n1,2,-93.81,41.28,40.2\n3,4,-93.48,41.65,39",
        "site_lon;site_lat;lead\n93°48'36\"W;41°16'48\"N;40.2\n93.48 W;N 41 39;39",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_longitude_and_latitude_however_they_are_typed(saved, text, encoding):
    points = read_points(saved(text, encoding), ["Lead"], condition="lead > 40")
    np.testing.assert_allclose(points.map_xy, IOWA)
    assert points.numbers.tolist() == [[40.2], [39]]
    assert points.flagged.tolist() == [True, False]
    assert points.projection.geographic


@pytest.mark.parametrize(
    "text",
    [
        "x,y,y_error\n5,7,1",
        "E;N\n5;7",
        "X Y\n5 7",
        "Hochwert,Rechtswert,e,n\n7,5,1,1",
        "POINT_Y,POINT_X\n7,5",
        "Easting (m),Northing (m)\n5,7",
        "WKT,name\nPOINT (5 7),a",
    ],
)
def test_x_and_y_are_planar_unless_a_prj_file_says_more(saved, text):
    path = saved(text)
    assert (read_points(path).xy.tolist(), read_points(path).crs) == ([[5, 7]], "")
    path.with_suffix(".prj").write_text(reference("EPSG:32633").ExportToWkt())
    assert same_crs(open_points(path).crs, "EPSG:32633") and open_points(path).crs


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("lon_start,lon_end,lat\n1,2,3", "stations.csv has several .*: lon_start, lon_end, lat"),
        ("a,b\n1,2", "stations.csv .* no columns named longitude"),
        ("lon,lat\n41.28,-93.81", "probably swapped"),
        ("x,y\nwest,2", "column x of stations.csv holds 'west'"),
    ],
)
def test_a_table_that_does_not_place_its_rows_is_refused(saved, text, reason):
    with pytest.raises(InputError, match=reason):
        read_points(saved(text))


def test_other_columns_keep_their_meaning(saved):
    source = open_points(saved("x,y,id,count,,x2\n1,2,007,3,a,5%\n3,4,12,NA,b,6%"))
    _, columns = source.typed(source.read([field.name for field in source.fields]).columns)
    assert columns[2:] == [["007", "12"], [3, None], ["a", "b"], ["5%", "6%"]]


def test_a_table_in_a_geopackage_is_points_too(saved, tmp_path):
    gdal.VectorTranslate(str(tmp_path / "t.gpkg"), str(saved("lon,lat\n-93.81,41.28")))
    assert read_points(tmp_path / "t.gpkg").map_xy.tolist() == IOWA[:1].tolist()


def warnings_of(xy, crs):
    check_coordinates(np.array(xy, float), crs, "wells", Progress(log := Log()))
    return " ".join(log.warnings)


@pytest.mark.parametrize("crs", ["EPSG:32615", "EPSG:3857", "EPSG:27700"])
@pytest.mark.parametrize("xy", [IOWA, [[8, 47], [14, 54]], [[-170, -50], [175, 70]]])
def test_degrees_labelled_as_metres(xy, crs):
    assert "look like degrees" in warnings_of(xy, crs)


def test_swapped_axes_that_are_both_under_90(saved):
    assert "swapped" in warnings_of([[52, 5], [53, 6]], "EPSG:4258")
    points = read_points(saved("lon,lat\n52,5\n53,6"))
    GridRequest("5,6,52,53").resolve(points, None, Progress(log := Log()))
    assert "would meet with x and y" in log.warnings[0]


@pytest.mark.parametrize(
    ("xy", "crs"),
    [
        ([[0, 0.4], [21.4, 22]], "EPSG:32632"),
        ([[-10, -10], [10, 10]], "EPSG:32632"),
        ([[5, 52], [6, 53]], "EPSG:4258"),
        ([[179, -17], [-179, -16]], "EPSG:4326"),
        ([[5e5, 5e6], [6e5, 5e6]], "EPSG:32633"),
        (IOWA, ""),
    ],
)
def test_sound_coordinates_raise_no_alarm(xy, crs):
    assert warnings_of(xy, crs) == ""


def test_no_real_table_is_misplaced(data):
    systems = {"meuse": 28992, "croatia-rain": 32633, "corn-yield": 32615, "ebergoetzen": 31467}
    systems |= dict.fromkeys(["colorado-rain", "podlasie", "earthquakes", "holocene"], 4326)
    for folder, code in systems.items():
        path = next(path for path in (data / folder).glob("*.csv") if "gstat" not in path.name)
        assert warnings_of(read_points(path).map_xy, f"EPSG:{code}") == "", folder


@pytest.mark.parametrize("raising", [True, False])
def test_a_point_without_a_place_spoils_no_other(raising):
    xy, before = np.array([[15.0, 0], [15, 95], [15, 0]]), osr.GetUseExceptions()
    (osr.UseExceptions if raising else osr.DontUseExceptions)()
    try:
        found = reproject(xy, "EPSG:4326", "EPSG:32633")
    finally:
        (osr.UseExceptions if before else osr.DontUseExceptions)()
    np.testing.assert_allclose(found, [[5e5, 0], [np.nan, np.nan], [5e5, 0]], atol=1e-6)


def test_a_numbered_sample_is_no_comment_and_comments_are_counted(tmp_path):
    path, log = tmp_path / "pits.csv", Log()
    path.write_text("name,x,y\n#12,1,2\n# moved, see notes\n#N/A,3,4\n#Old,5,6\nLast,7,8\n")
    assert read_points(path, (), Progress(log)).xy.tolist() == [[1, 2], [3, 4], [7, 8]]
    assert "pits.csv: 2 lines of remarks or units were left out." in log.notes
