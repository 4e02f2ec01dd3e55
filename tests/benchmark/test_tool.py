"""The benchmark as a user runs it."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from landlore.core.landchange.estimators import ESTIMATORS
from support import read_features, read_raster

SMALL = {"PIXELS": "2e4", "DIMENSIONS": "2", "RATE": 0.03, "METHODS": [0]}


def scores(run, folder, **parameters):
    results = run("syntheticbenchmark", OUTPUT=folder / "scores.gpkg", **SMALL | parameters)
    return read_features(results["OUTPUT"])


@pytest.fixture(scope="module")
def problem(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("problem")
    return Path(run("syntheticbenchmark", FOLDER=folder, **SMALL)["FOLDER"])


def altered(problem, path, change):
    """Write the true probability with `change` made to its (1, rows, columns) values."""
    values = change(read_raster(problem / "true_probability.tif"))
    target = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], gdal.GDT_Float32)
    for index, band in enumerate(values, 1):
        target.GetRasterBand(index).WriteArray(band)
    return path


def test_the_methods_are_listed_in_the_estimators_order(qgis):
    from landlore.core.specs.benchmark import METHODS

    assert list(METHODS.options.values()) == [kind.title for kind in ESTIMATORS]


def test_every_case_gets_a_row_and_the_report_its_four_figures(run, tmp_path):
    results = run(
        "syntheticbenchmark",
        PIXELS="3000, 6e3",
        DIMENSIONS="1,3",
        REPEATS=2,
        RATE=0.03,
        OUTPUT=tmp_path / "scores.gpkg",
        REPORT=tmp_path / "report.html",
    )
    rows = read_features(results["OUTPUT"])
    cases = {(r["method"], r["pixels"], r["dimensions"], r["repeat"]) for r in rows}
    assert len(rows) == len({row["error"] for row in rows}) == 40
    assert cases == {
        (m, n, d, r) for m in range(5) for n in (3000, 6000) for d in (1, 3) for r in (1, 2)
    }
    assert all(
        0 < r["error"] < 2 and 0 < r["probability_error"] < 2 and r["seconds"] > 0 for r in rows
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4 and "errs least" in page and not results.warnings


def test_the_headline_gives_the_tables_least_error(run, tmp_path):
    outputs = {"OUTPUT": tmp_path / "scores.gpkg", "REPORT": tmp_path / "report.html"}
    results = run("syntheticbenchmark", PIXELS="3000", DIMENSIONS="2", RATE=0.03, **outputs)
    best = min(read_features(results["OUTPUT"]), key=lambda row: row["error"])
    page = outputs["REPORT"].read_text(encoding="utf-8")
    assert f"“{best['name']}” ({best['error']:.3f}) errs least" in page


def test_a_score_depends_on_the_seed_and_not_on_the_rest_of_the_run(run, tmp_path):
    (alone,) = scores(run, tmp_path)
    among = scores(run, tmp_path, PIXELS="5000,20000", DIMENSIONS="1,2", METHODS=[0, 2])
    assert alone["error"] == among[-2]["error"]
    assert alone["error"] != scores(run, tmp_path, SEED=2)[0]["error"]


@pytest.mark.parametrize(
    ("method", "setting"),
    [(1, {"KERNEL": 1}), (1, {"BINS": 3}), (4, {"NODES": 1}), (2, {"OFFSET": 0.5})],
)
def test_advanced_settings_take_effect(run, tmp_path, method, setting):
    usual, other = (
        scores(run, tmp_path, METHODS=[method], PIXELS="4000", **more)[0] for more in ({}, setting)
    )
    assert abs(usual["error"] - other["error"]) > 1e-3


def test_the_rasters_hold_the_problem_that_is_scored(run, problem, tmp_path):
    def cells(*names):
        values = np.column_stack([read_raster(problem / f"{name}.tif").ravel() for name in names])
        assert np.isnan(values[20_000:]).all()
        return values[:20_000]

    assert (cells("initial", "start") == 1).all()
    estimator = ESTIMATORS[0](1).fit(cells("variable_1", "variable_2"), cells("final")[:, 0] == 2)
    found = estimator.predict(cells("start_variable_1", "start_variable_2"))[:, 0]

    def fill(values):
        values.flat[:20_000] = found
        return np.vstack([1 - values, values])

    ours, theirs = scores(run, tmp_path, PROBABILITY=altered(problem, tmp_path / "p.tif", fill))
    assert (theirs["method"], theirs["seconds"]) == (-1, None)
    assert theirs["error"] == pytest.approx(ours["error"], rel=1e-4)


def test_the_land_change_tools_take_the_rasters_and_score_alike(run, problem, tmp_path):
    model = run(
        "calibratechange",
        INITIAL=problem / "initial.tif",
        FINAL=problem / "final.tif",
        VARIABLES=[problem / f"variable_{number}.tif" for number in (1, 2)],
        MODEL=tmp_path / "model.landlore",
    )["MODEL"]
    probability = run(
        "transitionprobability",
        MODEL=model,
        START=problem / "start.tif",
        VARIABLES=[problem / f"start_variable_{number}.tif" for number in (1, 2)],
        OUTPUT=tmp_path / "probability.tif",
    )["OUTPUT"]
    ours, theirs = scores(run, tmp_path, PROBABILITY=probability)
    assert theirs["error"] == pytest.approx(ours["error"], abs=0.03)


def test_the_true_probability_scores_best_and_its_holes_are_counted(run, problem, tmp_path):
    def spoil(values):
        values.flat[:3] = np.nan
        return 255 * values

    path, page = altered(problem, tmp_path / "p.tif", spoil), tmp_path / "report.html"
    results = run("syntheticbenchmark", PROBABILITY=path, REPORT=page, **SMALL)
    assert "no value in 3 pixels" in results.warnings[0]
    assert (
        "“Your probability raster” (0.0" in page.read_text(encoding="utf-8").split("errs least")[0]
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda values: values[:, 1:], "140 x 142 cells, but the problem"),
        (lambda values: values - 1, "not negative"),
        (lambda values: values * 0, "not zero everywhere"),
        (lambda values: np.vstack([values] * 3), "3 bands"),
    ],
)
def test_an_unfit_raster_is_refused(run, problem, tmp_path, change, reason):
    from qgis.core import QgsProcessingException

    with pytest.raises(QgsProcessingException, match=f"p.tif.*{reason}"):
        scores(run, tmp_path, PROBABILITY=altered(problem, tmp_path / "p.tif", change))
    assert not (tmp_path / "scores.gpkg").exists()


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ({"PIXELS": "1e9"}, "Numbers of pixels holds '1e9'"),
        ({"DIMENSIONS": "2,9"}, "Numbers of variables holds '9'"),
        ({"RATE": 1.5}, "between 0 and 1"),
        ({"COVARIANCE": 3}, "covariance nearer to 0"),
        ({"OFFSET": 500}, "modes nearer to 0"),
        ({"BINS": 50, "METHODS": [1]}, "odd"),
    ],
)
def test_impossible_settings_are_refused(run, tmp_path, setting, reason):
    from qgis.core import QgsProcessingException

    with pytest.raises(QgsProcessingException, match=reason):
        scores(run, tmp_path, **setting)


def test_a_sample_without_change_is_scored_with_a_warning(run, tmp_path):
    output = tmp_path / "scores.gpkg"
    results = run("syntheticbenchmark", PIXELS="1000", DIMENSIONS="2", RATE=1e-9, OUTPUT=output)
    assert "too few to learn from" in results.warnings[0]
    assert all(0.3 < row["error"] < 2 for row in read_features(output))
