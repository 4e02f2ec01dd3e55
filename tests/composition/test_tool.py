"""The tool, run through Processing."""

import re

import numpy as np
import pytest
from osgeo import gdal
from scipy.io import netcdf_file

from composition.cores import AGES, NAMES, SHARES, XY, cores, said, truth
from landlore.core.composition.colours import share_colours
from landlore.core.geo.grid import Grid
from landlore.core.io.rasterwriter import write_raster
from pointlayers import box, layer
from support import FIXTURES, read_features, read_raster

pytestmark = pytest.mark.usefixtures("short")


def test_all_outputs_tell_the_same_story(go, tmp_path):
    places, ages = np.array([[500, 0], [0, 300], [200, 100.0]]), [300, 100, None]
    files = {"LOWER": "l.tif", "UPPER": "u.tif", "NETCDF": "a.nc", "REPORT": "r.html"}
    results = go(
        TARGETS=layer(places, age=ages),
        PREDICTIONS="TEMPORARY_OUTPUT",
        DIAGNOSTICS="TEMPORARY_OUTPUT",
        HOLD_OUT="$x = 200",
        SAMPLER=2,
        **{name: tmp_path / file for name, file in files.items()},
    )
    maps = np.array([read_raster(results[n]) for n in ("OUTPUT", "LOWER", "UPPER")])
    mean, lower, upper = maps = maps.reshape(3, 4, 3, 4, 6)
    np.testing.assert_allclose(mean.sum(axis=1), 1, atol=1e-6)
    assert (lower < mean).all() and (mean < upper).all()
    centres = np.array([(x, y) for y in range(300, -1, -100) for x in range(0, 600, 100)])
    for step, age in enumerate((100, 200, 300, 400)):
        assert abs(mean[step].reshape(3, -1).T - truth(centres, np.full(24, age))).mean() < 0.03
    raster = gdal.Open(results["OUTPUT"])
    assert raster.GetRasterBand(5).GetDescription() == "broadleaf, age 200"

    rows = read_features(results["PREDICTIONS"])
    found = [[[row[f"{p}_{n}"] for n in NAMES] for p in ("p", "lo", "hi")] for row in rows]
    np.testing.assert_allclose(found[:2], [maps[:, 2, :, 3, 5], maps[:, 0, :, 0, 0]], atol=1e-5)
    assert found[2] == [[None] * 3] * 3

    for name, values in ("open", mean[:, 2]), ("conifer_upper", upper[:, 0]):
        source = f'NETCDF:"{results["NETCDF"]}":{name}'
        np.testing.assert_array_equal(read_raster(source), values)
        stored = gdal.Open(source)
        assert stored.GetGeoTransform() == raster.GetGeoTransform()
        assert stored.GetSpatialRef().GetAuthorityCode(None) == "32633"

    table = read_features(results["DIAGNOSTICS"])
    assert list(table[0]) == ["parameter", "mean", "sd", "rhat", "ess"] and len(table) == 10
    assert results["ACD"] < 0.35 and results["COVERAGE"] > 0.75 and results["CONVERGED"] == 0
    page = (tmp_path / "r.html").read_text()
    assert page.count("<img") == 10 and "12 held-out" in page and "have not converged" in page
    assert f"(ACD) is {results['ACD']:.2f}" in page and f"{results['EXPECTED_ACD']:.3f}" in page
    assert f"{table[0]['mean']:.3g}" in page and "No study area was given" in page


def test_the_netcdf_keeps_its_layout(go, tmp_path):
    def layout(path):
        with netcdf_file(path, mmap=False) as file:
            return {
                name: (
                    variable.dimensions,
                    [getattr(variable, key, None) for key in ("units", "calendar", "axis")],
                    variable.data.tolist() if variable.data.ndim == 1 else variable.shape,
                )
                for name, variable in file.variables.items()
            }

    found = layout(go(NETCDF=tmp_path / "a.nc")["NETCDF"])
    assert found["time"][1:] == (
        [b"common_years since 1950-01-01", b"365_day", b"T"],
        [-100, -200, -300, -400],
    )
    assert layout(FIXTURES / "composition.nc").items() <= found.items()


@pytest.mark.parametrize("field", ["age", "year"])
def test_a_loaded_result_can_be_stepped_through_time(qgis, tmp_path, field):
    import processing
    from qgis.core import QgsProject

    project = QgsProject.instance()
    parameters = {"INPUT": cores(year=AGES), "FIELDS": NAMES, "TIME_FIELD": field}
    parameters |= {name: str(tmp_path / f"{name}.tif") for name in ("OUTPUT", "LARGEST")}
    processing.runAndLoadResults("landlore:reconstructcomposition", parameters | {"CELL_SIZE": 100})
    try:
        (results,) = project.layerTreeRoot().findGroups()
        times, shares = (group.children() for group in results.findGroups())
        assert [node.name() for node in times] == [f"{field} {i}00" for i in (1, 2, 3, 4)]
        assert [node.name() for node in shares] == NAMES
        latest = 0 if field == "age" else 9
        assert [node.layer().renderer().band() - latest for node in shares] == [1, 2, 3]
        timing = times[1].layer().temporalProperties()
        assert timing.isActive() == (field == "year")
        assert field == "age" or timing.fixedTemporalRange().begin().date().year() == 200
    finally:
        project.clear()


def test_the_map_of_the_largest_share_follows_the_shares(go, tmp_path):
    results = go(LARGEST=tmp_path / "largest.tif")
    shares, codes = (
        read_raster(results["OUTPUT"]).reshape(4, 3, 4, 6),
        read_raster(results["LARGEST"]),
    )
    most = shares.max(axis=1)
    np.testing.assert_array_equal(codes // 10, shares.argmax(axis=1) + 1)
    np.testing.assert_array_equal(codes % 10, 1 + (most >= 0.5) + (most >= 0.7))


def test_only_water_is_blue_and_no_two_shares_look_alike():
    names = ["Open land", "grass", "conifer_pct", "water", *"abcdefgh"]
    colours = np.array([list(bytes.fromhex(colour[1:])) for colour in share_colours(names)])
    assert colours.argmax(axis=1)[:4].tolist() == [0, 0, 1, 2]
    assert len(np.unique(colours, axis=0)) == 12


def band_names(path):
    raster = gdal.Open(path)
    return [raster.GetRasterBand(i + 1).GetDescription() for i in range(raster.RasterCount)]


def test_the_observed_times_are_mapped_unless_every_step_is_asked_for(go):
    points = cores(age=np.repeat([50, 225, 11_500], 24))
    every = go(points, MAP_TIMES=0)["OUTPUT"]
    assert band_names(every)[:6:3] == ["conifer, age 100", "conifer, age 200"]
    expected = read_raster(every).reshape(115, 3, 4, 6)[[0, 1, -1]]
    main = go(points)["OUTPUT"]
    assert band_names(main)[::3] == [f"conifer, age {age}" for age in (50, 225, 11500)]
    np.testing.assert_allclose(read_raster(main).reshape(expected.shape), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("given", "dates"),
    [
        ([20201230, 20201231, 20210102], ["2020-12-30", "2020-12-31", "2021-01-01", "2021-01-02"]),
        (
            ["2020-01-31", "2020-02-29", "2020-04-30"],
            ["2020-01-31", "2020-02-29", "2020-03-31", "2020-04-30"],
        ),
    ],
)
def test_dates_are_times(go, tmp_path, given, dates):
    expected = read_raster(go()["OUTPUT"])
    files = {"NETCDF": tmp_path / "a.nc"}
    results = go(cores(day=np.repeat(given, 24)), TIME_FIELD="day", **files)
    assert band_names(results["OUTPUT"])[::3] == [f"conifer, {date}" for date in dates]
    np.testing.assert_allclose(read_raster(results["OUTPUT"]), expected, atol=1e-5)
    with netcdf_file(tmp_path / "a.nc", mmap=False) as file:
        assert file.variables["time"].units == b"days since 1970-01-01"
        days = file.variables["time"].data.astype(int).astype("M8[D]")
        assert days.astype(str).tolist() == dates


def test_one_choice_gives_the_thesiss_model_c(go):
    typed = {"EVENNESS": 0, "ALPHA_RATE": 0.1, "SPACE_RANGE": 5, "TIME_RANGE": 10}
    typed |= {"FIELD_SCALE": 1, "TREND_SCALE": 1, "ALPHA": 10.22, "KAPPA_SPACE": 0.22}
    expected = read_raster(go(**typed)["OUTPUT"])
    results = go(THESIS_MODEL=3, SMOOTHNESS=None, DIAGNOSTICS="TEMPORARY_OUTPUT")
    np.testing.assert_array_equal(read_raster(results["OUTPUT"]), expected)
    first = read_features(results["DIAGNOSTICS"])[0]
    assert first["parameter"] == "kappa_t" and first["sd"] > 0 and first["rhat"] is None


def test_the_report_splits_what_is_held_out(go, tmp_path, monkeypatch):
    monkeypatch.setattr("landlore.core.reporting.report._render", lambda *_: "")
    results = go(
        MASK=box(250, -50, 1250, 350),
        HOLD_OUT="age = 200 OR $x = 400",
        REPORT=tmp_path / "r.html",
        SUPPORT="TEMPORARY_OUTPUT",
        VEIL="TEMPORARY_OUTPUT",
    )
    page = (tmp_path / "r.html").read_text()
    rows = re.findall(
        r"([\w ]*(?:unseen \w+|All held out))</td><td.*?>(\d+)</td><td.*?>(.*?)<", page
    )
    assert [count for _, count, _ in rows] == ["12", "24", "32"]
    assert rows[-1][-1] == f"{results['ACD']:.3f}"
    (support,) = read_features(results["SUPPORT"])
    (veil,) = read_features(results["VEIL"])
    assert veil["map_share"] == pytest.approx(1 - support["map_share"])
    assert said(results, f"{1 - support['map_share']:.0%} of the map is too far")


def test_percentages_as_text_far_from_the_origin_give_the_same_maps(go):
    expected = read_raster(go()["OUTPUT"])
    texts = {
        name: [f" {100 * share:.14f}".replace(".", ",") for share in column]
        for name, column in zip(NAMES, SHARES.T)
    }
    results = go(cores(XY + [5e5, 5e6], **texts))
    np.testing.assert_allclose(read_raster(results["OUTPUT"]), expected, atol=1e-5)
    assert said(results, "sum to 100")


def test_gaps_zeros_and_repeats_are_counted(go):
    shares, ages = SHARES.copy(), AGES.tolist()
    shares[0], shares[1, 0], shares[2, 1], ages[3], ages[4] = 0, 0, np.nan, None, 190
    results = go(cores([*XY[:-1], None], shares, age=ages), TIME_STEP=100)
    for text in (
        "1 point with all shares 0",
        "were raised to it: 1 of 204",
        "1 point with no value of broadleaf",
        "1 point with no value of age",
        "1 point with no position",
        "with an earlier one: 1.",
        "nearest step of 100: 1.",
    ):
        assert said(results, text), text
    assert np.isfinite(read_raster(results["OUTPUT"])).all()


def test_two_shares_without_time_on_a_line_inside_a_mask(go, tmp_path):
    points = layer(
        [(x, 0) for x in range(0, 1000, 100)],
        sand=np.arange(5, 100, 10),
        rest=np.arange(95, 0, -10),
    )
    results = go(
        points,
        FIELDS=["sand", "rest"],
        TIME_FIELD=None,
        SMOOTHNESS=None,
        MASK=box(-50, -50, 750, 150),
        NETCDF=tmp_path / "a.nc",
        REPORT=tmp_path / "r.html",
    )
    sand, _ = read_raster(results["OUTPUT"])
    np.testing.assert_allclose(sand[-1, :8], np.arange(0.05, 0.8, 0.1), atol=0.1)
    assert np.isnan(sand[:, 8:]).all()
    np.testing.assert_array_equal(read_raster(f'NETCDF:"{results["NETCDF"]}":sand')[0], sand)
    assert not said(results, "could not be")


def test_constant_shares_give_the_constant_map(go):
    results = go(cores(shares=np.tile([0.7, 0.3, 0], (72, 1))), SMOOTHNESS=None)
    found = read_raster(results["OUTPUT"]).reshape(4, 3, -1)
    assert abs(found - [[0.7], [0.3], [0]]).max() < 0.01


def test_degrees_across_the_date_line_with_targets_in_another_crs(go):
    lonlat = np.column_stack([(XY[:, 0] / 100 + 358) % 360 - 180, XY[:, 1] / 100])
    targets = layer([(-177 * 111319.49, 0)], "EPSG:3857", age=[200])
    results = go(
        cores(lonlat, crs="EPSG:4326"), CELL_SIZE=1, TARGETS=targets, PREDICTIONS="TEMPORARY_OUTPUT"
    )
    assert read_raster(results["OUTPUT"]).shape == (12, 4, 6)
    (row,) = read_features(results["PREDICTIONS"])
    expected = truth(np.array([[500, 0]]), np.array([200]))[0]
    np.testing.assert_allclose([row[f"p_{name}"] for name in NAMES], expected, atol=0.06)


def test_a_small_map_among_far_points_is_computed_on_blocks(go):
    results = go(EXTENT="0,5,0,4", CELL_SIZE=0.5, TIME_FIELD=None)
    assert said(results, "blocks of 3 x 3 cells")
    assert read_raster(results["OUTPUT"]).shape == (3, 8, 10)


def test_where_a_covariate_is_missing_there_is_no_result(go, tmp_path):
    height = np.random.default_rng(0).normal(size=(4, 6))
    height[0, 0] = np.nan
    grid = Grid.north_up(-50, 350, 100, 4, 6, "EPSG:32633")
    results = go(
        COVARIATES=[write_raster(tmp_path / "height.tif", grid, height, ["height"])],
        TARGETS=layer([(0, 300)], age=[100]),
        PREDICTIONS="TEMPORARY_OUTPUT",
    )
    assert (np.isnan(read_raster(results["OUTPUT"])) == np.isnan(height)).all()
    assert read_features(results["PREDICTIONS"])[0]["p_open"] is None
    assert said(results, "3 points with no value of height")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"FIELDS": ["open"]}, "At least 2 different fields"),
        ({"FIELDS": ["open", "age"]}, "both as a share and as the time"),
        ({"FIELDS": ["open", "odd"]}, "odd of places is negative at 72 points, such as -9999"),
        ({"HOLD_OUT": "age > 0"}, "Only 0 points.*at least 3"),
        ({"CELL_SIZE": 5000}, "at least 3 different cells"),
        ({"TIME_STEP": 0.001}, "300,001 steps.*limit is 2,000"),
        ({"TIME_STEP": 0.5, "CELL_SIZE": 1}, "values, and the limit is 40,000,000"),
        ({"TIME_STEP": 0.5, "CELL_SIZE": 5, "SAMPLER": 1}, "Use the tuned sampler"),
        ({"DETECTION_LIMIT": 1}, "0.001 means 0.1%"),
        ({"EVENNESS": 2}, "evenness is 2"),
    ],
)
def test_bad_input_is_refused(go, tmp_path, changes, reason):
    from qgis.core import QgsProcessingException

    with pytest.raises(QgsProcessingException, match=reason):
        go(cores(odd=[-9999] * 72), **changes)
    assert not list(tmp_path.iterdir())
