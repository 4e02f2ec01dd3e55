"""The area above a threshold, its range and its verdicts."""

import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import ogr, osr
from scipy import stats

from kriging import cases
from kriging.areacases import ring
from kriging.limitcases import range_coverage
from landlore.core.datasets.valley import write_features
from landlore.core.kriging import krige, simulate_values
from landlore.core.kriging.areas.above import Amount
from pointlayers import layer
from support import read_features, read_raster

ORIGIN = np.array([500_000, 5_000_000])
POINTS, VALUES, *_ = cases.simulated(cases.rough, 120, seed=3)
POINTS, VALUES = POINTS * 1000 + ORIGIN, np.exp(VALUES)
GRID = {"extent": "498000,501000,4999000,5001000", "cell_size": 25}


def block(x, y, width, height):
    corners = ring(x, y, width, height) + ORIGIN
    return "POLYGON ((" + ", ".join(f"{x} {y}" for x, y in corners) + "))"


def area_of(result):
    return result.area_above, result.area_above_lower90, result.area_above_upper90


def shapes_of(path, field):
    file = ogr.Open(str(path))
    return {row[field]: row.GetGeometryRef().Clone() for row in file.GetLayer()}


@pytest.fixture(scope="module")
def points(tmp_path_factory):
    return write_features(tmp_path_factory.mktemp("above") / "soil.gpkg", POINTS, {"lead": VALUES})


@pytest.fixture(scope="module")
def mapped(points):
    rasters = {name: points.with_name(f"{name}.tif") for name in ("exceedance", "lower", "upper")}
    shapes = {name: points.with_name(f"{name}.gpkg") for name in ("verdict", "support", "veil")}
    report = points.with_name("report.html")
    return krige(points, "lead", threshold=2, **GRID, **rasters, **shapes, report=report)


def test_meuse_has_the_summed_chances_and_the_range_of_its_realisations(data, tmp_path):
    points = shutil.copy(data / "meuse" / "samples.csv", tmp_path)
    (tmp_path / "samples.prj").write_text(osr.GetUserInputAsWKT("EPSG:28992"))
    given = {"mask": data / "meuse" / "outline.geojson", "cell_size": 40}
    found = krige(points, "zinc", threshold=720, **given, exceedance=tmp_path / "chance.tif")
    assert found.area_above == pytest.approx(np.nansum(read_raster(found.exceedance)) * 0.16, 1e-3)
    drawn = simulate_values(points, "zinc", **given, realisations=400, output=tmp_path / "all.tif")
    ends = np.percentile((read_raster(drawn.output) > 720).sum(axis=(1, 2)) * 0.16, [5, 95])
    assert np.ptp(area_of(found)) == pytest.approx(np.ptp(ends), rel=0.25)
    assert area_of(found)[1:] == pytest.approx(ends, abs=np.ptp(ends) / 4)


@pytest.mark.parametrize("name", ["smooth", "lognormal with nugget"])
def test_the_range_holds_nine_true_areas_in_ten(name):
    assert 0.85 <= range_coverage(name, 10, edges=(0, 0.8)).mean() <= 0.95


def test_without_a_study_area_the_supported_part_counts_and_the_rest_is_veiled(mapped):
    (support,), (veil,) = (shapes_of(p, "reach").values() for p in (mapped.support, mapped.veil))
    assert support.Area() + veil.Area() == pytest.approx(6e6)
    assert support.Intersection(veil).Area() == 0
    assert 1e6 < veil.Area() < 2e6
    x, y = np.meshgrid(np.arange(498_012.5, 501_000, 25), np.arange(5_000_987.5, 4_999_000, -25))
    gaps = np.hypot(x[..., None] - POINTS[:, 0], y[..., None] - POINTS[:, 1]).min(axis=2)
    (reach,) = shapes_of(mapped.support, "reach")
    chances = read_raster(mapped.exceedance)[0][gaps < reach]
    assert mapped.area_above == pytest.approx(chances.sum() * 25**2 / 1e4, rel=1e-3)
    assert "No study area was given" in mapped.report.read_text(encoding="utf-8")


def test_empty_corners_are_only_noted_unless_the_user_asked_for_them(mapped, tmp_path):
    rows = POINTS[:, 0] - ORIGIN[0] < POINTS[:, 1] - ORIGIN[1]
    points = write_features(tmp_path / "half.gpkg", POINTS[rows], {"lead": VALUES[rows]})
    mask = write_features(tmp_path / "mask.gpkg", [block(0, 0, 1800, 1800)], {"id": [1]})
    plain, masked = krige(points, "lead"), krige(points, "lead", mask=mask)
    said = plain.warnings, plain.notes, masked.warnings, mapped.warnings
    assert ["too far" in " ".join(texts) for texts in said] == [False, True, True, True]


def test_land_is_unsure_where_its_interval_holds_the_threshold(mapped):
    lower, upper = read_raster(mapped.lower)[0], read_raster(mapped.upper)[0]
    shapes = shapes_of(mapped.verdict, "verdict")
    assert list(shapes) == ["below", "unsure", "above"]
    for row, column in np.ndindex(20, 20):
        cell = 4 * row, 40 + 4 * column
        centre = f"POINT ({498_012.5 + 25 * cell[1]} {5_000_987.5 - 25 * cell[0]})"
        found = [n for n, one in shapes.items() if one.Contains(ogr.CreateGeometryFromWkt(centre))]
        verdict = "above" if lower[cell] > 2 else "below" if upper[cell] < 2 else "unsure"
        assert found in ([verdict], [])
    assert shapes["above"].Area() == pytest.approx(np.sum(lower > 2) * 25**2)


def test_the_headline_is_the_outputs_whichever_were_asked_for(mapped, points):
    alone = krige(points, "lead", threshold=2, **GRID)
    assert area_of(alone) == pytest.approx(area_of(mapped), rel=1e-9)
    headline = re.search('class="finding">(.*)', mapped.report.read_text(encoding="utf-8"))[1]
    stated = re.match(r"About (\S+) ha have lead above 2, .* range of (\S+) to (\S+) ha", headline)
    assert list(map(float, stated.groups())) == pytest.approx(area_of(mapped), rel=0.006)
    assert "applies to a single sample" in headline


def test_a_polygon_has_the_area_that_it_has_as_the_study_area(qgis, points, tmp_path):
    plots = [block(-300, 200, 900, 1000), block(600, -500, 400, 400)]
    columns = {"wkt": plots, "owner": ["Parish", "Estate"], "code": ["A1", "B2"]}
    areas = write_features(tmp_path / "plots.gpkg", plots, columns)
    given = {"threshold": 1.5, "cell_size": 10, "report": tmp_path / "report.html"}
    mask = write_features(tmp_path / "mask.gpkg", plots[:1], {"id": [1]})
    found = krige(points, "lead", **given, mask=mask, areas=areas, area_means=tmp_path / "m.gpkg")
    row = read_features(found.area_means)[0]
    own = [row[f"area_above{ending}"] for ending in ("", "_lower90", "_upper90")]
    assert own == pytest.approx(area_of(found), rel=0.03)
    assert "<td>Parish</td>" in found.report.read_text(encoding="utf-8")
    krige(points, "lead", **given, areas=areas, area_field="code")
    assert "<td>A1</td>" in found.report.read_text(encoding="utf-8")


def test_hectares_are_those_on_the_ground_in_degrees_too(run):
    degrees = (POINTS - ORIGIN) / [78_650, 111_135] + [3, 45.15]
    given = {"FIELD": "lead", "THRESHOLD": 2}
    flat = run("krige", INPUT=layer(POINTS, lead=VALUES), **given)
    curved = run("krige", INPUT=layer(degrees, "EPSG:4326", lead=VALUES), **given)
    assert curved["AREA_ABOVE"] == pytest.approx(flat["AREA_ABOVE"], rel=0.03)


@pytest.mark.parametrize(("threshold", "hectares"), [(-1e6, 100), (1e9, 0)])
def test_a_threshold_beyond_all_values_leaves_no_doubt(points, tmp_path, threshold, hectares):
    mask = write_features(tmp_path / "mask.gpkg", [block(0, 0, 1000, 1000)], {"id": [1]})
    found = krige(points, "lead", threshold=threshold, mask=mask, cell_size=50)
    assert area_of(found) == pytest.approx([hectares] * 3, abs=0.2)


def test_a_lone_extreme_shows_in_the_area_the_means_and_the_realisations(qgis, tmp_path):
    rng = np.random.default_rng(0)
    xy = np.vstack([[10, 10], rng.uniform(-1000, 1000, (150, 2))]) + ORIGIN
    lead = np.append(4200, rng.lognormal(4, 0.3, 150))
    points = write_features(tmp_path / "soil.gpkg", xy, {"lead": lead})
    plots = [block(10, 10, 40, 40), block(700, 700, 300, 300)]
    areas = write_features(tmp_path / "plots.gpkg", plots, {"id": [1, 2]})
    grid = {"extent": "499000,501000,4999000,5001000", "cell_size": 20}
    found = krige(points, "lead", **grid, threshold=400, areas=areas, area_means=tmp_path / "m.csv")
    near, far = ({k: float(v) for k, v in row.items()} for row in read_features(found.area_means))
    assert near["lower90"] > 400 and near["area_above"] > 0.08
    assert far["upper90"] < 80 and far["area_above"] < 0.01
    drawn = simulate_values(points, "lead", **grid, realisations=100, output=tmp_path / "all.tif")
    above = read_raster(drawn.output) > 400
    assert above[:, 49, 50].all()
    assert found.area_above == pytest.approx(above.sum(axis=(1, 2)).mean() * 0.04, rel=0.2)
    assert 0 < found.area_above_lower90 < found.area_above_upper90 < 10


def test_a_section_is_supported_between_its_holes(tmp_path):
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 701, 100), np.arange(0.25, 30, 0.5)))
    values = np.sin(y / 2) + np.random.default_rng(0).normal(0, 0.05, len(y))
    points = write_features(
        tmp_path / "section.gpkg", np.column_stack([x, y]) + ORIGIN, {"v": values}
    )
    found = krige(points, "v", threshold=0, cell_size=1, extent="500000,500700,5000000,5000030")
    assert found.area_above == pytest.approx(2.1 * np.mean(np.sin(y / 2) > 0), rel=0.1)


def test_the_chance_leads_on_the_canvas_under_the_veil(qgis, points):
    from processing import runAndLoadResults
    from qgis.core import QgsProject

    outputs = dict.fromkeys(["OUTPUT", "EXCEEDANCE", "VEIL"], "TEMPORARY_OUTPUT")
    given = {"INPUT": str(points), "FIELD": "lead", "THRESHOLD": 2, "CELL_SIZE": 100}
    try:
        runAndLoadResults("landlore:krige", given | outputs)
        names = [node.name() for node in QgsProject.instance().layerTreeRoot().findLayers()]
    finally:
        QgsProject.instance().clear()
    assert [name.split()[0] for name in names] == ["Too", "Probability", "Prediction"]


@given(st.floats(0, 1), st.floats(0, 1), st.floats(1e-3, 1e9))
def test_a_range_lies_between_none_and_all(share, spread, total):
    expected, lower, upper = Amount(share * total, spread * total, total).with_range()
    assert 0 <= lower <= expected <= upper <= total


def test_a_narrow_range_is_the_normal_one():
    assert Amount(500, 10, 1000).with_range()[1:] == pytest.approx(
        stats.norm.interval(0.9, 500, 10), abs=0.02
    )


def test_the_size_of_a_hot_spot_is_as_unsure_in_every_output(qgis, tmp_path):
    lead = np.r_[4200, np.random.default_rng(0).lognormal(4, 0.4, len(POINTS) - 1)]
    points = write_features(tmp_path / "lead.gpkg", POINTS, {"lead": lead})
    plot = block(*POINTS[0] - ORIGIN - 400, 800, 800)
    areas = write_features(tmp_path / "plot.gpkg", [plot], {"id": [1]})
    given = {"mask": areas, "cell_size": 16}
    found = krige(
        points, "lead", threshold=400, **given, areas=areas, area_means=tmp_path / "m.gpkg"
    )
    drawn = simulate_values(points, "lead", **given, realisations=400, output=tmp_path / "all.tif")
    values, (row,) = read_raster(drawn.output), read_features(found.area_means)
    hectares, means = (values > 400).sum(axis=(1, 2)) * 16**2 / 1e4, np.nanmean(values, (1, 2))
    assert found.area_above_lower90 < found.area_above / 5
    for stated, draws in (
        (area_of(found), hectares),
        ([row[name] for name in ("predicted", "lower90", "upper90")], means),
    ):
        expected = [draws.mean(), *np.percentile(draws, [5, 95])]
        assert stated == pytest.approx(expected, abs=0.15 * np.ptp(expected))
