"""Relative risk."""

import re

import numpy as np
import pytest
from osgeo import gdal, ogr
from scipy.spatial.distance import cdist

from density.runs import ORIGIN, at_targets, predicted, square_metres, text_of, with_map
from landlore.core.datasets.density import write_sample
from landlore.core.density import RelativeRisk, relative_risk
from landlore.core.density.risk.field import RiskField
from landlore.core.density.risk.pooled import Pooled
from landlore.core.density.sums.kernels import Kernels, Mirrors
from landlore.core.errors import InputError
from landlore.core.geo.crs import reproject
from landlore.core.progress import QUIET
from pointlayers import box, layer
from support import read_features

GRID = np.stack(np.meshgrid(*[np.linspace(20, 980, 25)] * 2), axis=-1).reshape(-1, 2)
SPOT = np.array([700, 300])


def homes(random, count):
    """Return homes all over a square of side 1,000, and four in ten of them in a town."""
    town = random.random((count, 1)) < 0.4
    return np.where(town, random.normal(300, 60, (count, 2)), random.uniform(0, 1000, (count, 2)))


def study(seed, cases, controls, excess=0.0, radius=120):
    random = np.random.default_rng(seed)
    everyone = homes(random, 20 * cases)
    risk = 1 + excess * (np.hypot(*(everyone - SPOT).T) < radius)
    ill = random.choice(len(everyone), cases, replace=False, p=risk / risk.sum())
    return everyone[ill], homes(random, controls)


@pytest.fixture
def risk(run, tmp_path):
    def call(cases, controls, **given):
        cases, controls = (
            layer(own + ORIGIN, name=name) if isinstance(own, np.ndarray) else own
            for own, name in ((cases, "cases"), (controls, "controls"))
        )
        given = {"OUTPUT": tmp_path / "risk.tif", "CELL_SIZE": 20, **given}
        return with_map(run("relativerisk", INPUT=cases, CONTROLS=controls, **given))

    return call


@pytest.mark.parametrize(("cases", "controls"), [(200, 200), (40, 500)])
def test_with_no_excess_a_twentieth_of_the_area_is_flagged(cases, controls):
    fits = (RelativeRisk().fit(*study(seed, cases, controls)) for seed in range(50))
    assert 0.03 < np.mean([fit.predict(GRID).p_value < 0.05 for fit in fits]) < 0.07


@pytest.mark.parametrize(("excess", "radius"), [(3, 150), (12, 50)])
def test_a_planted_excess_is_found(excess, radius):
    found = RelativeRisk().fit(*study(0, 600, 2000, excess, radius)).predict(GRID)
    distance, higher = np.hypot(*(GRID - SPOT).T), (found.p_value < 0.05) & (found.log_risk > 0)
    assert distance[np.argmax(found.log_risk)] < radius
    assert found.log_risk.max() > 0.5 * np.log(1 + excess)
    assert higher[distance < radius].mean() > 0.9
    assert higher[distance > radius + 150].mean() < 0.05


@pytest.mark.parametrize("side", [50, 100])
def test_controls_counted_by_district_make_no_false_spots(side):
    def flagged(seed, excess):
        cases, everyone = study(seed, 300, 20_000, excess, 150)
        districts, counts = np.unique(everyone // side @ [1, 1j], return_counts=True)
        centres = (np.column_stack([districts.real, districts.imag]) + 0.5) * side
        fit = RelativeRisk().fit(cases, centres, control_weights=counts)
        return fit.bandwidth_, fit.predict(GRID).p_value < 0.05

    bandwidths, even = zip(*(flagged(seed, 0) for seed in range(12)))
    assert np.mean(even) < 0.08
    assert np.median(bandwidths) > 120  # Nothing draws it down from the widest.
    assert flagged(0, 3)[1][np.hypot(*(GRID - SPOT).T) < 150].mean() > 0.85


def test_a_trend_is_recovered():
    cases, controls = np.random.default_rng(0).normal(size=(2, 3000, 2))
    at = np.column_stack([np.linspace(-1, 1.5, 11), np.zeros(11)])
    found = RelativeRisk().fit(cases + [0.5, 0], controls).predict(at)
    np.testing.assert_allclose(found.log_risk, 0.5 * at[:, 0] - 0.125, atol=0.2)


def test_the_sums_are_those_of_each_kernel_with_its_mirror_image():
    cases, controls = study(0, 50, 100)
    pooled = Pooled.of(cases, np.full(50, 2.0), controls, np.ones(100))
    points, widths = pooled.places.points, np.linspace(50, 200, 150)
    units, images = (Kernels.circular(points * [s, 1], widths, np.ones(150)) for s in (1, -1))
    field = RiskField.of(pooled, units, Mirrors(np.arange(150), images))
    terms = sum(np.exp(-((cdist(GRID, points * [s, 1]) / widths) ** 2)) for s in (1, -1))
    terms /= np.pi * widths**2
    expected = [terms @ pooled.cases, terms @ pooled.controls, terms**2 @ pooled.counts]
    for found, own in zip(field.sums(GRID, QUIET), expected):
        np.testing.assert_allclose(found, own, rtol=1e-3, atol=1e-7 * own.max())


def test_swapping_turns_the_sign_and_a_weight_is_as_many_points():
    cases, controls = study(0, 100, 300, 3)
    counts = 1 + np.arange(300) % 3
    plain = RelativeRisk(150).fit(cases, controls.repeat(counts, axis=0)).predict(GRID)
    swapped = RelativeRisk(150).fit(controls, cases, counts).predict(GRID)
    np.testing.assert_allclose(swapped.log_risk, -plain.log_risk, atol=1e-4)
    np.testing.assert_allclose(swapped.p_value, plain.p_value, rtol=1e-3)


def test_where_nobody_lives_nothing_is_claimed():
    cases, controls = study(0, 100, 1000, 10)
    found = RelativeRisk().fit(cases, controls).predict([[5000, 300], [1e9, 0]])
    np.testing.assert_allclose(found, [[0, 0], [1, 1]], atol=1e-3)


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="3 or more different places, not 2"):
        RelativeRisk().fit([[0, 0]], [[1, 1], [0, 0]])
    with pytest.raises(InputError, match="not fitted"):
        RelativeRisk().predict(GRID)


def test_the_outputs_agree_with_each_other_and_with_the_report(risk, tmp_path):
    *_, cases, controls = write_sample(tmp_path, 1)
    at = np.random.default_rng(0).integers([20, 20], [100, 70], (300, 2)) * 100 + ORIGIN + 50
    given = {"SIGNIFICANT": tmp_path / "areas.gpkg", "REPORT": tmp_path / "report.html"}
    given |= {"EXTENT": "500000,512000,5000000,5009000", **at_targets(at, crs="EPSG:32631")}
    found = risk(cases, controls, CELL_SIZE=100, **given)
    assert not found.warnings
    cells = tuple(np.array(found.grid.position(at), int))
    np.testing.assert_allclose(predicted(found, "log_risk"), found.values[cells], atol=1e-3)
    assert np.hypot(*found.grid.centres()[found.values.argmax()] - ORIGIN - [9000, 5600]) < 700

    file, canvas = ogr.Open(found["SIGNIFICANT"]), gdal.Translate("", found["OUTPUT"], format="MEM")
    gdal.RasterizeLayer(canvas, [1], file.GetLayer(), burn_values=[99])
    assert np.array_equal(canvas.ReadAsArray()[cells] == 99, predicted(found, "p_value") < 0.05)
    (patch,) = (feature for feature in file.GetLayer() if feature["risk"] == "higher")
    ill = ogr.Open(str(cases))
    assert patch["cases"] == sum(patch.geometry().Contains(f.geometry()) for f in ill.GetLayer())
    pattern = r"higher on (\S+ \S+) .*? has (\d+) cases.*? odds ratio goes up to (\S+)\."
    area, count, peak = re.search(pattern, text_of(given["REPORT"])).groups()
    assert square_metres(area) == pytest.approx(patch.geometry().Area(), rel=0.005)
    assert float(peak) == pytest.approx(np.exp(found.values.max()), abs=0.05)
    assert int(count) == patch["cases"]


def test_an_even_risk_is_reported_as_such_up_to_the_edge(risk, tmp_path):
    mask, report = box(*ORIGIN, *ORIGIN + 1000), tmp_path / "report.html"
    given = at_targets(ORIGIN + [[5, 5], [-5, 5]])
    found = risk(*study(0, 400, 800), MASK=mask, REPORT=report, **given)
    assert "no more than chance" in found.warnings[0]
    assert "no clear sign" in text_of(report)
    assert np.nanmedian(np.abs(found.values)) < 0.2
    assert np.isnan(predicted(found, "p_value")).tolist() == [False, True]


def test_controls_may_be_counts_in_another_crs(risk):
    cases, controls = study(0, 150, 300, 4)
    degrees = layer(
        reproject(controls + ORIGIN, "EPSG:32633", "EPSG:4326"), "EPSG:4326", n=[2] * 300
    )
    extent = {"EXTENT": "500000,501000,5000000,5001000"}
    counted = risk(cases, degrees, CONTROL_WEIGHT="n", **extent)
    repeated = risk(cases, controls.repeat(2, axis=0), **extent)
    np.testing.assert_allclose(counted.values, repeated.values, atol=1e-3)


def test_controls_in_metres_without_a_crs_are_not_taken_as_degrees(risk):
    from qgis.core import QgsProcessingException

    cases, controls = study(0, 30, 30)
    with pytest.raises(QgsProcessingException, match="homes, which has no CRS, .* true CRS"):
        risk(layer(cases / 100, "EPSG:4326"), layer(controls, "", name="homes"))


def test_an_excess_across_the_date_line_is_found_on_the_globe(risk):
    random = np.random.default_rng(0)
    east, north = random.uniform(-1, 1, (2, 1300))
    points = np.column_stack([180 * east, np.degrees(np.arcsin(north))])
    points[:40] = (random.normal([180, 0], 8, (40, 2)) + 180) % 360 - 180
    cases, controls = (layer(own, "EPSG:4326") for own in (points[:300], points[300:]))
    given = at_targets([(179.999, 0), (-179.999, 0)], crs="EPSG:4326")
    found = risk(cases, controls, CELL_SIZE=4, SIGNIFICANT="TEMPORARY_OUTPUT", **given)
    west, east = predicted(found, "log_risk")
    assert west == pytest.approx(east, abs=1e-3) and west > 0.7
    assert min(row["p_value"] for row in read_features(found["SIGNIFICANT"])) < 1e-4


def test_layers_that_cannot_show_much_get_warnings(risk):
    cases, controls = study(0, 100, 300)
    assert "cases counts fewer than 20" in risk(cases[:5], controls).warnings[0]
    assert (
        "Hardly any points of controls" in risk(cases, controls + 1e5, CELL_SIZE=2000).warnings[0]
    )


def test_a_class_field_gives_the_map_of_two_layers_and_the_share_of_cases(risk, tmp_path):
    from qgis.core import QgsProcessingException

    cases, controls = study(0, 200, 300, 6)
    kinds = ["ill"] * 200 + ["well", "unsure"] * 150
    everyone = layer(np.vstack([cases, controls]) + ORIGIN, state=kinds)
    given = {"EXTENT": "500000,501000,5000000,5001000", "SIGNIFICANT": "TEMPORARY_OUTPUT"}
    expected, report = risk(cases, controls, **given).values, tmp_path / "r.html"
    found = risk(everyone, None, CLASS_FIELD="state", CASE_CLASS="Ill", REPORT=report, **given)
    np.testing.assert_allclose(found.values, expected, atol=1e-4)
    hot = [row for row in read_features(found["SIGNIFICANT"]) if row["risk"] == "higher"]
    ill, well = (sum(row[field] for row in hot) for field in ("cases", "controls"))
    assert f"which is {ill / (ill + well):.0%} against 40% overall" in text_of(report)
    with pytest.raises(QgsProcessingException, match="CASE_CLASS.*has ill, unsure and well"):
        risk(everyone, None, CLASS_FIELD="state", CASE_CLASS="sick")
    with pytest.raises(QgsProcessingException, match="either a layer of controls"):
        risk(everyone, None)


def test_every_hot_spot_of_lightning_holds_fires_that_it_caused(data, tmp_path):
    fires = data / "forest-fires" / "fires.csv"
    table = np.genfromtxt(fires, None, delimiter=",", names=True, encoding="utf-8")
    struck = ogr.Geometry(ogr.wkbMultiPoint)
    for x, y in set(table[table["cause"] == "lightning"][["x", "y"]].tolist()):
        struck.AddGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))
    given = {"class_field": "cause", "case_class": "lightning", "significant": tmp_path / "s.gpkg"}
    file = ogr.Open(str(relative_risk(fires, **given).significant))
    inside = [f.geometry().Intersection(struck) for f in file.GetLayer() if f["risk"] == "higher"]
    assert inside and min(points.GetGeometryCount() for points in inside) >= 2
