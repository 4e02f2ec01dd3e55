"""The tool, as users run it."""

import re

import numpy as np
import pytest
from osgeo import gdal, ogr

from density import naive
from density.runs import ORIGIN, POINTS, at_targets, predicted, square_metres, text_of
from landlore.core.datasets.density import write_sample
from landlore.core.geo.crs import cell_metres, reproject
from landlore.core.geo.grid import Grid
from landlore.core.io.rasterwriter import write_raster
from pointlayers import box, layer
from support import read_features

TRIANGLE = "POLYGON ((500000 5000000, 501000 5000000, 500000 5001000, 500000 5000000))"


def test_the_map_and_predictions_are_the_brute_force_sum(density):
    found = density(METHOD=1, BANDWIDTH=40, SENSITIVITY=-0.4, **at_targets(POINTS[:20]))
    assert (found["BANDWIDTH_USED"], found["SENSITIVITY_USED"]) == (40, -0.4)
    assert found.label == "Density (probability per m²)"
    sums = naive.published_widths(POINTS, 40, -0.4), np.ones(150)
    expected = naive.density(POINTS, *sums, found.grid.centres()[::7])
    assert np.abs(found.values.ravel()[::7] - expected).max() < 0.01 * expected.max()
    np.testing.assert_allclose(predicted(found), naive.density(POINTS, *sums, POINTS[:20]), 1e-4)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"METHOD": 1},
        {"METHOD": 2},
        {"BANDWIDTH": 0.01, "CELL_SIZE": 100},
        {"BANDWIDTH": 5000},
        {"points": np.vstack([POINTS, [0, 0]])},
        {"points": np.column_stack([POINTS[:, 0], np.zeros(150)])},
        {"points": POINTS.round(-2)},
        {"points": POINTS[:3]},
        {"points": POINTS[:1], "BANDWIDTH": 10},
    ],
    ids=[
        "tuned",
        "published",
        "fixed",
        "narrow",
        "wide",
        "outlier",
        "line",
        "rounded",
        "three",
        "one",
    ],
)
def test_the_default_extent_holds_the_whole_mass(density, given):
    found = density(**given)
    assert found.values.min() >= 0
    assert found.values.sum() * found.grid.cell_area == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "given", [{}, {"METHOD": 1}, {"BANDWIDTH": 0.01, "CELL_SIZE": 130}, {"BANDWIDTH": 1e5}]
)
def test_a_mask_holds_the_whole_mass_of_the_points_in_it(density, given):
    found = density(MASK=layer([TRIANGLE], kind="Polygon"), UNITS=2, **given)
    inside = np.count_nonzero((POINTS - ORIGIN).sum(axis=1) < 1000)
    assert found.warnings == [f"places: {150 - inside} points outside places left out."]
    assert np.nanmin(found.values) >= 0
    assert np.nansum(found.values) == pytest.approx(inside, rel=1e-4)
    beyond = (found.grid.centres() - ORIGIN).sum(axis=1) > 1000.01
    assert np.isnan(found.values.ravel()[beyond]).all()


@pytest.mark.parametrize(
    "extent", ["500000,502000,4999000,5002000", "500000,500400,5000000,5000500"]
)
def test_a_straight_edge_is_a_mirror(density, extent):
    given = at_targets(np.vstack([POINTS[:20], ORIGIN - 5]))
    mask = box(ORIGIN[0], ORIGIN[1] - 1000, *ORIGIN + 2000)
    found = density(MASK=mask, METHOD=2, BANDWIDTH=150, EXTENT=extent, **given)
    both = np.vstack([POINTS, POINTS * [-1, 1] + [2 * ORIGIN[0], 0]])
    expected = 2 * naive.density(both, 150, np.ones(300), found.grid.centres()[::9])
    assert np.nanmax(np.abs(found.values.ravel()[::9] - expected)) < 1e-3 * expected.max()
    expected = 2 * naive.density(both, 150, np.ones(300), POINTS[:20])
    np.testing.assert_allclose(predicted(found), [*expected, 0], 1e-3)
    assert ("500400" in extent) == any("beyond its extent" in text for text in found.warnings)


def test_even_points_give_an_even_map_up_to_a_curved_edge(density):
    points = np.stack(np.meshgrid(*[np.arange(-990, 1000, 20)] * 2), axis=-1).reshape(-1, 2)
    disc = ogr.CreateGeometryFromWkt("POINT (500000 5000000)").Buffer(1000).ExportToWkt()
    found = density(points + ORIGIN, MASK=layer([disc], kind="Polygon"), UNITS=1, BANDWIDTH=100)
    assert 0.9 * 2500 < np.nanmin(found.values) < np.nanmax(found.values) < 1.1 * 2500


def test_random_points_in_a_square_give_a_nearly_flat_map(density):
    points = np.random.default_rng(0).uniform(0, 1000, (3000, 2)) + ORIGIN
    found = density(points, MASK=box(*ORIGIN, *ORIGIN + 1000), UNITS=1)
    assert 0.8 * 3000 < np.nanmin(found.values) < np.nanmax(found.values) < 1.2 * 3000


@pytest.mark.parametrize(
    ("crs", "metres", "corner"), [("EPSG:32633", 1, ORIGIN), ("EPSG:2263", 1200 / 3937, (1e6, 2e5))]
)
def test_units_and_weights(density, crs, metres, corner):
    points, weights = POINTS - ORIGIN + corner, [None, "0", *["2,5"] * 148]
    given = {"WEIGHT": "birds", "CELL_SIZE": 20, **at_targets(points[:5], crs=crs)}
    base, km, cell = (
        density(layer(points, crs, birds=weights), UNITS=u, **given) for u in range(3)
    )
    assert (km.label, cell.label) == ("Density (birds per km²)", "Density (birds per cell)")
    assert "places: 1 point with a weight of 0 left out." in base.notes
    for found, factor in ((km, 370 * 1e6 / metres**2), (cell, 370 * 400)):
        np.testing.assert_allclose(found.values, base.values * factor, rtol=1e-5)
        np.testing.assert_allclose(predicted(found), predicted(base) * factor)


@pytest.mark.parametrize("masked", [False, True])
def test_degrees_across_the_date_line_give_the_density_of_metres(density, masked):
    crs = "+proj=laea +lon_0=180 +lat_0=60 +datum=WGS84"
    metres = (POINTS - ORIGIN - 500) * 200
    degrees = layer(reproject(metres, crs, "EPSG:4326"), "EPSG:4326")
    mask = box(172, 56, 188, 64, "EPSG:4326") if masked else None
    found = density(degrees, METHOD=2, BANDWIDTH=8000, MASK=mask)
    width, height = cell_metres(found.grid)
    assert np.nansum(found.values.T * width * height) == pytest.approx(1, abs=1e-3)
    at = reproject(found.grid.centres()[::11], "EPSG:4326", crs)
    expected = naive.density(metres, 8000, np.ones(150), at)
    assert np.nanmax(np.abs(found.values.ravel()[::11] - expected)) < 0.015 * expected.max()


@pytest.mark.parametrize(
    "grid",
    [
        Grid((499_000, 8, 6, 5_000_300, 6, -8), 200, 200, "EPSG:32633"),
        Grid((499_500, 10, 0, 4_999_500, 0, 5), 400, 200, "EPSG:32633"),
        Grid.north_up(14.99, 45.17, 1e-4, 250, 300, "EPSG:4326"),
    ],
    ids=["rotated", "south-up", "degrees"],
)
def test_any_template_gets_the_same_density(density, grid, tmp_path):
    template = write_raster(tmp_path / "template.tif", grid, np.ones(grid.shape), ["one"])
    found = density(METHOD=2, BANDWIDTH=60, TEMPLATE=template)
    at = reproject(grid.centres(), grid.crs, "EPSG:32633")
    expected = naive.density(POINTS, 60, np.ones(150), at)
    assert np.abs(found.values.ravel() - expected).max() < 0.01 * expected.max()


def test_contours_of_one_kernel_are_its_circles(density, tmp_path):
    found = density(POINTS[:1], BANDWIDTH=100, CONTOURS=tmp_path / "contours.gpkg")
    file = ogr.Open(found["CONTOURS"])
    assert file.GetLayer().GetSpatialRef().GetAuthorityCode(None) == "32633"
    rows = [(feature.items(), feature.GetGeometryRef().Area()) for feature in file.GetLayer()]
    assert [row["percent"] for row, _ in rows] == [50, 75, 95]
    for row, area in rows:
        rest = 1 - row["percent"] / 100
        assert area == pytest.approx(-np.pi * 100**2 * np.log(rest), rel=0.01)
        assert row["area"] == pytest.approx(area, rel=1e-5)
        assert row["level"] == pytest.approx(rest / (np.pi * 100**2), rel=0.02)


def test_the_sample_gives_contours_that_hold_their_shares_a_style_and_a_report(density, tmp_path):
    from qgis.core import QgsRasterLayer

    sightings, reserve, *_ = write_sample(tmp_path, 1)
    outputs = {"CONTOURS": tmp_path / "contours.gpkg", "REPORT": tmp_path / "report.html"}
    found = density(sightings, MASK=reserve, **outputs)
    assert not found.warnings
    file = ogr.Open(found["CONTOURS"])
    for percent in (50, 75, 95):
        canvas = gdal.Translate("", found["OUTPUT"], format="MEM")
        file.GetLayer().SetAttributeFilter(f"percent = {percent}")
        assert file.GetLayer().GetNextFeature().geometry().IsValid()
        gdal.RasterizeLayer(canvas, [1], file.GetLayer(), burn_values=[0])
        left = np.nansum(canvas.ReadAsArray()) * found.grid.cell_area
        assert 1 - left == pytest.approx(percent / 100, abs=1e-3)
    assert QgsRasterLayer(found["OUTPUT"]).renderer().type() == "singlebandpseudocolor"
    page = outputs["REPORT"].read_text(encoding="utf-8")
    assert page.count("<img") == 2
    assert f"k is {found['BANDWIDTH_USED']:.0f} m, chosen from the points" in page


@pytest.mark.parametrize(
    ("given", "figures"),
    [
        ({"METHOD": 2}, 2),
        ({"METHOD": 1, "CELL_SIZE": 5000}, 2),
        ({"SENSITIVITY": 0}, 2),
        ({"points": POINTS[:2], "BANDWIDTH": 5}, 1),
        ({"METHOD": 2, "EXTENT": "0,9,0,9"}, 1),
    ],
)
def test_unusual_runs_have_reports(density, given, figures, tmp_path):
    found = density(REPORT=tmp_path / "report.html", CONTOURS="TEMPORARY_OUTPUT", **given)
    assert not [text for text in found.warnings if "could not" in text]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == figures


def test_bad_input_is_refused_by_name(density, tmp_path):
    from qgis.core import QgsProcessingException

    for reason, given in {
        "w of places is negative at 1 point": {"points": layer(POINTS[:3], w=[1, -2, 3])},
        "w of places is 0 at all points": {"points": layer(POINTS[:3], w=[0, 0, 0])},
        "3 or more different places, not 1": {"points": layer(POINTS[[0] * 3], w=[1, 1, 1])},
        "No point of places lies in area": {"MASK": box(*ORIGIN - 900, *ORIGIN - 9), "WEIGHT": ""},
    }.items():
        with pytest.raises(QgsProcessingException, match=reason):
            density(**{"WEIGHT": "w", **given})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("units", range(3))
def test_the_legend_and_report_are_per_km2_whatever_the_file_holds(density, units, tmp_path):
    from qgis.core import QgsRasterLayer

    outputs = {"CONTOURS": tmp_path / "c.gpkg", "REPORT": tmp_path / "r.html"}
    found = density(UNITS=units, CELL_SIZE=10, **outputs)
    per_km2 = [150 * 1e6, 1, 1e6 / 100][units]
    shown = QgsRasterLayer(found["OUTPUT"])
    shader = shown.renderer().shader().rasterShaderFunction()
    assert not shader.legendSettings().useContinuousLegend()
    for item in shader.colorRampItemList():
        number, label = item.label.split(" ", 1)
        assert label == "points per km²"
        assert shader.shade(float(number.replace(",", "")) / per_km2)[1:4] == pytest.approx(
            item.color.getRgb()[:3], abs=2
        )
    half, _, most = read_features(found["CONTOURS"])
    pattern = r"within (\S+ \S+), and 95% within (\S+ \S+)\. .*? at least (\S+) points per km²"
    *areas, level = re.search(pattern, text_of(outputs["REPORT"])).groups()
    stated = [*map(square_metres, areas), float(level.replace(",", ""))]
    expected = [half["area"], 1e6 * most["km2"], half["level"] * per_km2]
    assert stated == pytest.approx(expected, rel=0.005)
