"""The three tools, run through Processing."""

from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal

from kriging.cases import read_table, simulated, turning
from landlore.core.datasets.kriging import write_sample
from landlore.core.kriging import Kriging
from landlore.core.kriging.storage import SavedModel
from landlore.core.kriging.validation import validate_in_folds
from pointlayers import box, layer
from support import FIXTURES, read_features, read_raster

POINTS, VALUES, TARGETS, _ = simulated(turning, 200, seed=0, targets=20)
POINTS, TARGETS = (xy * 1000 + [500_000, 5_000_000] for xy in (POINTS, TARGETS))
GRID = {"EXTENT": "499000,501000,4999000,5001000", "CELL_SIZE": 100}
CENTRES = np.stack(
    np.meshgrid(np.arange(499_050, 501_000, 100), np.arange(5_000_950, 4_999_000, -100)), axis=-1
).reshape(-1, 2)


@pytest.fixture(scope="module")
def fitted():
    return Kriging().fit(POINTS, VALUES)


@pytest.fixture
def inputs(qgis):
    return {"INPUT": layer(POINTS, depth=VALUES), "FIELD": "depth"}


@pytest.fixture
def refused(qgis):
    from qgis.core import QgsProcessingException

    return lambda message: pytest.raises(QgsProcessingException, match=message)


def column(features, name):
    return np.array([row[name] for row in read_features(features)], float)


def predict(run, targets=None, **parameters):
    targets = layer(TARGETS) if targets is None else targets
    results = run("krige", TARGETS=targets, PREDICTIONS="TEMPORARY_OUTPUT", **parameters)
    return column(results["PREDICTIONS"], "predicted"), results


def write_raster(path, values, left=499_000):
    """Write values on the cells of GRID."""
    raster = gdal.GetDriverByName("GTiff").Create(str(path), 20, 20, 1, gdal.GDT_Float64)
    raster.SetGeoTransform((left, 100, 0, 5_001_000, 0, -100))
    raster.SetProjection("EPSG:32633")
    raster.GetRasterBand(1).WriteArray(values)
    raster.FlushCache()
    return path


def test_maps_and_predictions_are_the_estimators(run, inputs, fitted, tmp_path):
    paths = {n: tmp_path / f"{n}.tif" for n in ("OUTPUT", "STD_ERROR", "LOCAL_MEAN", "EXCEEDANCE")}
    _, results = predict(run, THRESHOLD=0.5, **inputs, **GRID, **paths)
    cells, found = fitted.predict(CENTRES), fitted.predict(TARGETS)
    maps = cells.mean, cells.std_error, cells.local_mean, cells.exceedance(0.5)
    for path, expected in zip(paths.values(), maps):
        assert read_raster(path).ravel() == pytest.approx(expected, abs=1e-5)
    columns = found.mean, found.std_error, found.quantile(0.05), found.quantile(0.95)
    for name, expected in zip(("predicted", "std_error", "lower90", "upper90"), columns):
        assert column(results["PREDICTIONS"], name) == pytest.approx(expected)
    assert not results.warnings


def test_the_dialog_reproduces_gstat(run, data):
    points, samples = read_table(data / "meuse" / "samples.csv")
    targets, gstat = read_table(data / "meuse" / "gstat_elev_kriging.csv")
    model = {"SILL": 1, "NUGGET": 0.2, "RANGE": 400, "MINOR_RANGE": 200, "AZIMUTH": 40}
    source = {"INPUT": layer(points, elev=samples["elev"]), "FIELD": "elev"}
    predicted, results = predict(run, layer(targets), METHOD=2, VARIOGRAM=1, **source, **model)
    assert predicted == pytest.approx(gstat["prediction"], abs=1e-6)
    variance = column(results["PREDICTIONS"], "std_error") ** 2
    assert variance == pytest.approx(gstat["variance"], abs=1e-6)


def test_a_mask_and_holes_in_a_covariate_leave_cells_empty(run, tmp_path):
    height = np.random.default_rng(0).normal(100, 10, (20, 20))
    values = 3 * height.ravel()[::3] + 1
    height[5, 5] = np.nan
    results = run(
        "krige",
        INPUT=layer(CENTRES[::3], depth=values),
        FIELD="depth",
        COVARIATES=[write_raster(tmp_path / "height.tif", height)],
        MASK=box(499_000, 5_000_000, 501_000, 5_001_000),
        OUTPUT=tmp_path / "map.tif",
        **GRID,
    )
    height[10:] = np.nan
    assert read_raster(results["OUTPUT"])[0] == pytest.approx(3 * height + 1, abs=1e-3, nan_ok=True)
    assert "lack a value or a covariate" in results.warnings[0]


def test_classes_get_levels_of_their_own(run, tmp_path):
    rock = np.random.default_rng(0).choice([3, 7, 12], (20, 20))
    truth = np.select([rock == 3, rock == 7], [5.0, -2.0], 40.0)
    results = run(
        "krige",
        INPUT=layer(CENTRES[::3], depth=truth.ravel()[::3] + np.cos(np.arange(134)) / 100),
        FIELD="depth",
        CATEGORICAL_COVARIATES=[write_raster(tmp_path / "rock.tif", rock)],
        OUTPUT=tmp_path / "map.tif",
        **GRID,
    )
    assert read_raster(results["OUTPUT"])[0] == pytest.approx(truth, abs=0.05)


def test_stated_limits_bound_maps_and_intervals(run, refused, tmp_path):
    source = {"INPUT": layer(POINTS, cover=50 + 49.9 * np.tanh(VALUES)), "FIELD": "cover"}
    bounds = {"MINIMUM": 0, "MAXIMUM": 100}
    free, bound = (predict(run, **source, **given)[1]["PREDICTIONS"] for given in ({}, bounds))
    assert column(free, "lower90").min() < 0 == column(bound, "lower90").min()
    assert column(free, "upper90").max() > 100 == column(bound, "upper90").max()
    with refused("field cover: .* above the maximum of 90"):
        predict(run, MAXIMUM=90, **source)


def test_points_all_over_the_globe_are_warned_of(run):
    world = layer((POINTS - [500_000, 5_000_000]) * [0.17, 0.08], "EPSG:4326", z=VALUES)
    results = predict(run, layer([(0, 0)], "EPSG:4326"), INPUT=world, FIELD="z")[1]
    assert "off by more than 5%" in results.warnings[0]


def test_a_covariate_elsewhere_is_refused(run, inputs, refused, tmp_path):
    far = write_raster(tmp_path / "far.tif", np.eye(20), left=0)
    with refused("far.* has no value at any point"):
        predict(run, COVARIATES=[far], **inputs)


def test_messy_rows_give_the_clean_result(run, fitted):
    texts = [f" {value:.12f} ".replace(".", ",") for value in VALUES]
    shapes = [f"MULTIPOINT Z (({x:.17g} {y:.17g} 9))" for x, y in POINTS]
    shapes += [shapes[0], shapes[1], shapes[2], None]
    messy = layer(shapes, kind="MultiPointZ", depth=[*texts, texts[0], "NA", None, "1"])
    predicted, results = predict(run, INPUT=messy, FIELD="depth")
    assert predicted == pytest.approx(fitted.predict(TARGETS).mean, abs=1e-5)
    assert all(word in " ".join(results.notes) for word in ("Averaged", "no value", "no position"))


def test_degrees_across_the_date_line_are_measured_in_metres(run, inputs):
    def degrees(xy, **columns):
        longitude, latitude = ((xy - [500_000, 5_000_000]) / [55_800, 111_412] + [180, 60]).T
        return layer(np.c_[(longitude + 180) % 360 - 180, latitude], "EPSG:4326", **columns)

    model = {"METHOD": 2, "VARIOGRAM": 1, "SILL": 1, "NUGGET": 0.1, "RANGE": 400}
    predicted, _ = predict(
        run, degrees(TARGETS), INPUT=degrees(POINTS, z=VALUES), FIELD="z", **model
    )
    assert predicted == pytest.approx(predict(run, **inputs, **model)[0], abs=2e-3)


def test_too_few_points_are_refused_and_nothing_is_written(run, refused, tmp_path):
    with refused("has 4 points .* at least 5"):
        run("krige", INPUT=layer(POINTS[:4], z=VALUES[:4]), FIELD="z", OUTPUT=tmp_path / "a.tif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("values", [np.full(5, 2.5), VALUES[:5]], ids=["constant", "five"])
def test_the_least_of_inputs_get_a_map_and_a_report(run, values, tmp_path):
    source = {"INPUT": layer(POINTS[:5], z=values), "FIELD": "z", "REPORT": tmp_path / "r.html"}
    results = run("krige", OUTPUT=tmp_path / "a.tif", **source, **GRID)
    assert np.abs(read_raster(results["OUTPUT"]) - values.mean()).max() <= np.ptp(values)
    assert "no cross-validation" in source["REPORT"].read_text()
    shown = ElementTree.parse(tmp_path / "a.qml").find(".//rasterrenderer").attrib
    assert float(shown["classificationMin"]) <= values.mean() < float(shown["classificationMax"])
    results = run("localvariograms", ANCHORS="TEMPORARY_OUTPUT", **source)
    assert read_features(results["ANCHORS"])
    assert "could not be drawn" not in source["REPORT"].read_text()


@pytest.mark.parametrize(
    "settings", [{}, {"METHOD": 1, "BANDWIDTH": 600}, {"METHOD": 2, "TRANSFORM": 3}], ids=str
)
def test_a_saved_model_predicts_as_the_fit_did(run, inputs, settings, tmp_path):
    model = run("localvariograms", MODEL=tmp_path / "m.landlore", **inputs, **settings)["MODEL"]
    assert (predict(run, MODEL=model, **inputs)[0] == predict(run, **inputs, **settings)[0]).all()


def test_a_model_of_format_1_still_opens(run):
    predicted, results = predict(
        run,
        layer(CENTRES[[21, 210, 378]]),
        INPUT=layer(CENTRES[::7], depth=np.cos(np.arange(58))),
        FIELD="depth",
        MODEL=FIXTURES / "kriging-1.landlore",
    )
    assert predicted == pytest.approx(np.cos([3, 30, 54]), abs=0.5)
    assert column(results["PREDICTIONS"], "std_error") == pytest.approx(
        [0.2317, 0.09256, 0.03742], rel=0.01
    )


def test_a_model_of_format_2_keeps_its_limit_its_two_structures_and_its_correction(run):
    model = SavedModel.load(FIXTURES / "kriging-2.landlore").model
    assert model.robust and model.field.nested and not model.field.stationary
    assert model.transform.limits == (0, np.inf)
    assert model.field.widening_at(np.array([0, 1])) == pytest.approx([1.05, 1.05 * 1.4])
    predicted, results = predict(
        run,
        layer(CENTRES[[22, 210, 378]]),
        INPUT=layer(CENTRES[::7], depth=np.maximum(np.cos(np.arange(58) / 9), 0)),
        FIELD="depth",
        MODEL=FIXTURES / "kriging-2.landlore",
    )
    assert predicted == pytest.approx(np.maximum(np.cos(np.array([3, 30, 54]) / 9), 0), abs=0.1)
    assert column(results["PREDICTIONS"], "lower90").min() == 0


def test_a_model_of_format_3_keeps_its_logarithm_and_its_plane_in_web_mercator(run):
    saved = SavedModel.load(FIXTURES / "kriging-3.landlore")
    assert saved.projection.centre == pytest.approx((4.492, 40.916), abs=0.01)
    assert saved.model.transform.kind == "shifted log"
    zinc = 100 + 200 * np.exp(np.sin(CENTRES[:, 0] / 300) + np.cos(CENTRES[:, 1] / 400))
    predicted, results = predict(
        run,
        layer(CENTRES[[22, 211, 377]], "EPSG:3857"),
        INPUT=layer(CENTRES[::7], "EPSG:3857", zinc=zinc[::7]),
        FIELD="zinc",
        MODEL=FIXTURES / "kriging-3.landlore",
    )
    assert predicted == pytest.approx(zinc[[22, 211, 377]], rel=0.03)
    assert column(results["PREDICTIONS"], "std_error") == pytest.approx(
        [2.089, 2.85, 3.636], rel=0.01
    )


def test_a_model_of_other_data_is_warned_of_and_a_broken_one_refused(run, refused, tmp_path):
    source = {"INPUT": layer(POINTS + 1e5, zinc=VALUES), "FIELD": "zinc"}
    warnings = " ".join(predict(run, MODEL=FIXTURES / "kriging-1.landlore", **source)[1].warnings)
    assert "field depth, not zinc" in warnings
    assert "far from where the model was fitted" in warnings
    broken = tmp_path / "broken.landlore"
    broken.write_bytes((FIXTURES / "kriging-1.landlore").read_bytes()[:500])
    with refused("damaged"):
        predict(run, MODEL=broken, **source)


def test_ellipses_and_parameters_show_the_variograms(run, inputs, fitted, tmp_path):
    outputs = {"ANCHORS": "TEMPORARY_OUTPUT", "PARAMETERS": tmp_path / "p.tif"}
    results = run("localvariograms", **inputs, **GRID, **outputs)
    field = fitted.model.field
    at = field.at(CENTRES)
    expected = np.array([at.sill, at.nugget, at.major, at.minor, at.azimuth])
    assert read_raster(results["PARAMETERS"])[:5].reshape(5, -1) == pytest.approx(expected, 1e-5)
    assert results["ANCHORS"].featureCount() == len(field.anchors)
    for feature, anchor in zip(results["ANCHORS"].getFeatures(), field.anchors):
        spokes = np.array([[p.x(), p.y()] for p in feature.geometry().vertices()]) - anchor
        lengths = np.hypot(*spokes.T)
        azimuth = np.degrees(np.arctan2(*spokes[lengths.argmax()])) % 180
        assert azimuth == pytest.approx(feature["azimuth"], abs=1e-3)
        assert lengths.max() / lengths.min() == pytest.approx(feature["ratio"])


def test_the_table_holds_each_anchors_sample_variogram(run, inputs):
    published = {"METHOD": 1, "BANDWIDTH": 600, "CUTOFF": 900, "ANCHORS_PER_SIDE": 2}
    bins = {"ANGLES": 1, "LAGS": 6}
    table = run("localvariograms", SAMPLE_VARIOGRAMS="memory:", **inputs, **published, **bins)
    rows = read_features(table["SAMPLE_VARIOGRAMS"])
    assert [row["anchor"] for row in rows] == np.repeat([1, 2, 3, 4], 6).tolist()
    row, (first, second) = rows[-1], np.triu_indices(len(POINTS), 1)
    kernel = np.exp(-np.square(POINTS - [row["x"], row["y"]]).sum(axis=1) / (2 * 600**2))
    lags = np.linalg.norm(POINTS[first] - POINTS[second], axis=1)
    weights = kernel[first] * kernel[second] * ((lags >= 750) & (lags <= 900))
    halves = (VALUES[first] - VALUES[second]) ** 2 / 2
    assert row["semivariance"] == pytest.approx(np.average(halves, weights=weights))
    assert row["model"] == pytest.approx(row["semivariance"], rel=0.3)


def test_ellipses_give_the_scatter_in_the_fields_units(run):
    plain, logged = (
        run(
            "localvariograms",
            ANCHORS="memory:",
            FIELD="z",
            INPUT=layer(POINTS, z=z),
            TRANSFORM=kind,
        )
        for z, kind in ((VALUES, 1), (1000 * np.exp(VALUES / 1000), 2))
    )
    sill, nugget = (column(plain["ANCHORS"], name) for name in ("sill", "nugget"))
    assert column(logged["ANCHORS"], "std_dev") == pytest.approx(np.sqrt(sill + nugget), rel=0.01)


def test_the_styles_leave_no_feature_out(run, inputs):
    from qgis.core import QgsRenderContext

    from landlore.algorithms.kriging import graduated

    for values, limits in (([1.0, 2.5, 3.0], [1.0, 2.0, 3.0]), ([2.0] * 3, [2.0])):
        points = layer(POINTS[:3], z=values)
        graduated("z", limits, ["#ff0000", "#0000ff"])(points)
        renderer, context = points.renderer(), QgsRenderContext()
        renderer.startRender(context, points.fields())
        assert all(renderer.willRenderFeature(f, context) for f in points.getFeatures())
        renderer.stopRender(context)


def test_cross_validation_returns_scores_residuals_and_a_report(run, fitted, tmp_path):
    name, report = "<script>$_{$", tmp_path / "r.html"
    source = {"INPUT": layer(POINTS, **{name: VALUES}), "FIELD": name}
    results = run("crossvalidatekriging", FOLDS=3, RESIDUALS="memory:", REPORT=report, **source)
    held = validate_in_folds(fitted, 3).kriging
    scores = [results[key] for key in ("RMSE", "CRPS", "COVERAGE")]
    assert scores == pytest.approx([held.rmse, held.crps, held.coverage])
    assert column(results["RESIDUALS"], "residual") == pytest.approx(VALUES - held.predicted)
    page = report.read_text()
    for words in ("refitted in each fold", "Stationary kriging", "Inverse distance"):
        assert words in page
    assert page.count("<img") == 4
    assert "<script>" not in page


def test_the_report_says_when_the_model_was_not_refitted(run, inputs, tmp_path):
    report = tmp_path / "r.html"
    results = run("krige", MODEL=FIXTURES / "kriging-1.landlore", REPORT=report, **inputs, **GRID)
    assert "were not refitted" in report.read_text()
    assert report.read_text().count("<img") == 5
    assert not results.warnings


@pytest.mark.parametrize("percent", [1, 30])
def test_cancelling_leaves_an_earlier_map_whole(run, inputs, percent, tmp_path):
    (path := tmp_path / "map.tif").write_text("earlier")
    assert not run("krige", cancel_at=percent, OUTPUT=path, **inputs)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_the_sample_sites_are_predicted_within_their_error_bars(run, tmp_path):
    wells, sites, _ = write_sample(tmp_path, 0)
    predicted, results = predict(run, sites, INPUT=wells, FIELD="depth")
    truth, lower, upper = (
        column(results["PREDICTIONS"], name) for name in ("true_depth", "lower90", "upper90")
    )
    assert np.corrcoef(predicted, truth)[0, 1] > 0.9
    assert np.mean((lower < truth) & (truth < upper)) >= 0.8
