"""Means over polygons, against gstat, against exact draws, and through the tool."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import ogr

from kriging import areacases
from kriging.areacases import lattice, ring
from kriging.cases import read_table, rough, simulated
from landlore.core.kriging import Kriging, Model, Transform
from landlore.core.kriging.areas import variance
from landlore.core.kriging.areas.cells import exact_area
from landlore.core.kriging.areas.cells import sample as sample_polygon
from landlore.core.kriging.areas.means import area_means
from landlore.core.kriging.simulation import covariance_matrix
from landlore.core.kriging.values.transform import Logarithm
from pointlayers import layer
from support import read_features, read_raster

POINTS, VALUES, *_ = simulated(rough, 120, seed=0, targets=0)
FIXED = {"method": "stationary", "variogram": "exponential", "sill": 1, "range": 0.3, "nugget": 0.2}
NEW_FIELDS = ["predicted", "std_error", "lower90", "upper90"]


@pytest.mark.parametrize("shape", areacases.MEUSE_MODELS)
def test_block_means_and_variances_are_those_of_gstat(data, shape):
    points, table = read_table(data / "meuse" / "samples.csv")
    fitted = Kriging(method="stationary", variogram=shape, **areacases.MEUSE_MODELS[shape])
    blocks = [[[ring(*block)]] for block in areacases.MEUSE_BLOCKS]
    found = area_means(fitted.fit(points, table["elev"]), blocks)
    means, variances = areacases.GSTAT_BLOCKS[shape]
    assert found.mean == pytest.approx(means, rel=1e-4)
    assert found.std_error**2 == pytest.approx(variances, rel=0.007)
    assert found.upper - found.mean == pytest.approx(1.645 * found.std_error, rel=1e-3)


@pytest.mark.parametrize("half", [0.02, 0.25])
def test_under_a_logarithm_and_a_drift_the_mean_is_that_of_exact_draws(half):
    def drift(places):
        return np.column_stack([np.exp(places[:, 0])])

    field = Kriging(**FIXED).fit(POINTS, VALUES).model.field
    centre, count = np.array([1.1, 0.2]), len(POINTS)
    fitted = Kriging().fit(
        POINTS, np.exp(VALUES), drift(POINTS), model=Model(field, Logarithm(VALUES[:0]))
    )
    found = area_means(fitted, [[[ring(*centre, 2 * half, 2 * half)]]], drift)

    # A vague prior on the level makes simple kriging ordinary. The slope's error is the fit's.
    places = np.vstack([POINTS, centre + lattice(16, half)])
    matrix = covariance_matrix(places, field.at(places)) + 1e5
    weights = np.linalg.solve(matrix[:count, :count], matrix[:count, count:])
    kriged = fitted.predict(places[count:], drift(places[count:]))
    errors = matrix[count:, count:] - matrix[count:, :count] @ weights - 0.2 * np.eye(256)
    errors += kriged.errors.slopes @ kriged.errors.slopes.T
    scores = np.random.default_rng(0).multivariate_normal(kriged.score, errors, 20_000)
    means = np.exp(scores + 0.2 / 2).mean(axis=1)
    assert found.mean[0] == pytest.approx(means.mean(), rel=0.015)
    assert found.std_error[0] == pytest.approx(means.std(), rel=0.03)
    assert np.mean(means < found.lower[0]) == pytest.approx(0.05, abs=0.015)
    assert np.mean(means > found.upper[0]) == pytest.approx(0.05, abs=0.015)


def test_a_polygon_solved_in_pieces_has_the_same_error(monkeypatch):
    fitted, polygon = Kriging(**FIXED).fit(POINTS, VALUES), [[ring(1, 0, 1.2, 0.7)]]
    whole = area_means(fitted, [polygon])
    monkeypatch.setattr(variance, "_MAX_CELLS", 200)
    assert area_means(fitted, [polygon]).std_error == pytest.approx(whole.std_error, rel=0.02)


def test_intervals_hold_the_true_means_of_skewed_fields():
    ours, _, error_ratio = areacases.coverage(rough, 8, 100, np.exp)
    assert 0.87 <= ours <= 0.93
    assert error_ratio < 0.9


@given(st.integers(3, 12), st.integers(0, 99), st.floats(0.02, 1))
def test_samples_have_the_area_and_centre_of_their_polygon(corners, seed, flatness):
    rng = np.random.default_rng(seed)
    turn = np.exp(2j * np.pi * (np.arange(corners) + 0.4 * rng.random(corners)) / corners)
    outer = turn * rng.uniform(1, 2, corners)
    outer = (outer.real + 1j * flatness * outer.imag) * np.exp(1j * seed)
    rings = [np.column_stack([z.real, z.imag])[[*range(corners), 0]] for z in (outer, outer / 3)]
    text = ", ".join("(" + ", ".join(f"{x} {y}" for x, y in own) + ")" for own in rings)
    shape = ogr.CreateGeometryFromWkt(f"POLYGON ({text})")
    places, areas, _ = sample_polygon([rings], np.sqrt(shape.Area() / 100))
    assert exact_area([rings]) == pytest.approx(shape.Area())
    assert areas.sum() == pytest.approx(shape.Area(), rel=0.02 if flatness > 0.1 else 0.05)
    assert areas @ places / areas.sum() == pytest.approx(shape.Centroid().GetPoint_2D(), abs=0.03)


def test_a_constant_field_has_that_mean_and_no_error():
    fitted = Kriging().fit(POINTS, np.full(len(POINTS), 7.0))
    found = area_means(fitted, [[[ring(0, 0, 0.3, 0.3)]]])
    assert [found.mean[0], found.lower[0], found.upper[0]] == pytest.approx([7, 7, 7])
    assert found.std_error[0] < 1e-9


def test_the_unit_of_the_values_does_not_matter():
    field = Kriging(**FIXED).fit(POINTS, VALUES).model.field
    plain, shifted = (
        area_means(
            Kriging().fit(POINTS, VALUES + level, model=Model(field, Transform(np.array([level])))),
            [[[ring(0, 0, 0.3, 0.3)]]],
        )
        for level in (0.0, 1e9)
    )
    assert shifted.std_error == pytest.approx(plain.std_error, rel=1e-4)


def test_the_sample_parcels_average_the_map_and_the_report_says_so(run, sample, tmp_path):
    from qgis.core import QgsExpression, QgsVectorLayer

    from landlore.algorithms.kriging import labelled_outlines

    first = QgsVectorLayer(str(sample / "parcels.gpkg") + "|subset=fid=12")
    results = run(
        "krige",
        INPUT=sample / "wells.gpkg",
        FIELD="depth",
        METHOD=2,
        COVARIATES=[sample / "elevation.tif"],
        AREAS=sample / "parcels.gpkg",
        MASK=first,
        TEMPLATE=sample / "elevation.tif",
        OUTPUT=tmp_path / "map.tif",
        STD_ERROR=tmp_path / "error.tif",
        AREA_MEANS=tmp_path / "means.gpkg",
        REPORT=tmp_path / "report.html",
    )
    rows = read_features(results["AREA_MEANS"])
    assert list(rows[0]) == ["fid", "name", *NEW_FIELDS]
    last = rows[-1]
    assert last["predicted"] == pytest.approx(np.nanmean(read_raster(results["OUTPUT"])), rel=0.003)
    assert last["std_error"] < np.nanmean(read_raster(results["STD_ERROR"])) / 2

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    line = re.search("<td>Parcel 12</td>(.*?)</tr>", page)[1]
    hectares, *stated = map(float, re.findall(r"\d+\.?\d*", line))
    assert hectares == pytest.approx(next(first.getFeatures()).geometry().area() / 1e4, rel=0.005)
    assert stated == pytest.approx([last[name] for name in NEW_FIELDS], abs=0.051)

    shown = QgsVectorLayer(results["AREA_MEANS"])
    labelled_outlines(shown)
    context = shown.createExpressionContext()
    context.setFeature(shown.getFeature(12))
    label = QgsExpression(shown.labeling().settings().fieldName).evaluate(context)
    assert list(map(float, label.split("±"))) == stated[:2]


def test_untidy_polygons_in_another_crs_come_back_in_order(run):
    def wkt(*parts):
        texts = (", ".join(f"{15 + x / 80} {45 + y / 110}" for x, y in own) for own in parts)
        return "MULTIPOLYGON (" + ", ".join(f"(({text}))" for text in texts) + ")"

    west, east = ring(-0.5, 0, 0.4, 0.4), ring(0.5, 0, 0.4, 0.4)
    shapes = {
        "west": wkt(west),
        "nothing": None,
        "east": wkt(east),
        "both": wkt(west, east),
        "line": wkt(ring(0, 0, 1, 0)[[0, 0, 0, 0]]),
        "bow tie": wkt(west[[0, 2, 1, 3, 0]]),
        "far": wkt(ring(30, 0, 1, 1)),
    }
    areas = layer(shapes.values(), "EPSG:4326", "MultiPolygon", "plots", predicted=list(shapes))
    points = layer(POINTS * 1000 + [500_000, 4_982_950], depth=VALUES)
    results = run("krige", INPUT=points, FIELD="depth", AREAS=areas, AREA_MEANS="TEMPORARY_OUTPUT")
    assert results["AREA_MEANS"].crs().authid() == "EPSG:4326"
    rows = {row["old_predicted"]: row for row in read_features(results["AREA_MEANS"])}
    assert list(rows) == list(shapes)
    assert [name for name, row in rows.items() if row["predicted"] is None] == ["nothing", "line"]
    for name, divisor in ("predicted", 2), ("std_error", 2 * np.sqrt(2)):
        apart = rows["west"][name] + rows["east"][name]
        assert rows["both"][name] == pytest.approx(apart / divisor, rel=0.1, abs=0.01)
    assert "plots: nothing and line. No mean" in results.warnings[0]
    assert "plots: far. Most of the area" in results.warnings[1]


def test_polygons_beyond_a_covariate_are_named(run, sample):
    def strip(left, right):
        corners = ring((left + right) / 2, 5_004_000, right - left, 500)
        return "POLYGON ((" + ", ".join(f"{x} {y}" for x, y in corners) + "))"

    shapes = [strip(500_000, 501_000), strip(499_000, 501_000), strip(498_000, 499_000)]
    results = run(
        "krige",
        INPUT=sample / "wells.gpkg",
        FIELD="depth",
        METHOD=2,
        COVARIATES=[sample / "elevation.tif"],
        AREAS=layer(shapes, "EPSG:32631", "Polygon", plot=["in", "half", "out"]),
        AREA_MEANS="TEMPORARY_OUTPUT",
    )
    inside, half, outside = (row["predicted"] for row in read_features(results["AREA_MEANS"]))
    assert half == pytest.approx(inside, rel=0.02)
    assert outside is None
    assert "out. No mean for lack of covariates" in results.warnings[0]
    assert "half. The mean is only of the part" in results.warnings[1]


def test_a_layer_without_polygons_is_refused(run, sample):
    from qgis.core import QgsProcessingException

    wells = sample / "wells.gpkg"
    with pytest.raises(QgsProcessingException, match="wells has no polygons"):
        run("krige", INPUT=wells, FIELD="depth", AREAS=wells, AREA_MEANS="TEMPORARY_OUTPUT")
