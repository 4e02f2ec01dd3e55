"""Kriging away from the points: its fit, the error that it states, and its support."""

import re

import numpy as np
import pytest
from osgeo import ogr

from kriging.cases import held_out, rough, simulated, variograms
from landlore.core.datasets.valley import write_features
from landlore.core.kriging import Kriging, Prediction, Transform, cross_validate, krige
from landlore.core.kriging.fitting.correction import correction_table
from landlore.core.kriging.prediction import ErrorParts
from landlore.core.kriging.simulation import simulate
from landlore.core.stats.scores import rmse
from support import read_features, read_raster

ORIGIN = np.array([500_000, 5_000_000])


def field_at(places, rng, scale, deviation=1.0, smoothness=1.0):
    ranges = np.full(len(places), scale)
    return simulate(places, variograms(ranges, ranges, 0.0, deviation, "matern", smoothness), rng)


@pytest.fixture(scope="module")
def clusters(tmp_path_factory):
    """Return files of 40 tight clusters and of targets between them, and the targets' values."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("clusters")
    points = np.repeat(rng.uniform(0, 1000, (40, 2)), 10, axis=0) + rng.normal(0, 6, (400, 2))
    targets = rng.uniform(0, 1000, (500, 2))
    values = field_at(np.vstack([points, targets]), rng, 120)
    return (
        write_features(folder / "points.gpkg", points + ORIGIN, {"z": values[:400]}),
        write_features(folder / "targets.gpkg", targets + ORIGIN, {"z": values[400:]}),
        values[400:],
    )


def headline(report):
    return re.search(r"Expect z to be off[^<]*", report.read_text(encoding="utf-8"))[0]


def test_the_stated_error_is_that_between_the_clusters(clusters, tmp_path):
    points, targets, truth = clusters
    outputs = {"predictions": tmp_path / "p.gpkg", "report": tmp_path / "r.html"}
    result = krige(points, "z", targets=targets, **outputs)
    rows = read_features(result.predictions)
    real = rmse(truth - [row["predicted"] for row in rows])
    inside = np.mean([row["lower90"] <= row["z"] <= row["upper90"] for row in rows])
    assert 1 / 1.33 < result.expected_rmse / real < 1.33
    assert result.expected_coverage == pytest.approx(inside, abs=0.08)
    text = headline(result.report)
    assert f"about {result.expected_rmse:.3g} (RMSE) at the targets" in text
    assert f"with {result.expected_coverage:.0%} of" in text
    assert float(re.search(r"rests on points, expect ([\d.]+),", text)[1]) < 0.8 * real


def test_cross_validation_offers_both_kinds_of_folds(clusters, tmp_path):
    points, targets, _ = clusters
    near = cross_validate(points, "z", folds=3)
    far = cross_validate(points, "z", folds=3, targets=targets, residuals=tmp_path / "r.gpkg")
    rows = read_features(far.residuals)
    residuals, weights = (np.array([row[key] for row in rows]) for key in ("residual", "weight"))
    assert far.rmse == pytest.approx(rmse(residuals, weights))
    assert near.rmse < far.rmse / 4


def test_the_support_is_mapped_warned_of_and_sets_the_colours(tmp_path):
    points, values, *_ = simulated(rough, 300, seed=0, targets=0)
    source = write_features(tmp_path / "p.gpkg", 500 * (points + 1) + ORIGIN, {"z": values})
    extent = (500_000, 504_000, 5_000_000, 5_001_000)
    outputs = {"std_error": tmp_path / "e.tif", "support": tmp_path / "s.gpkg"}
    result = krige(source, "z", extent=extent, cell_size=20, **outputs)
    store = ogr.Open(str(result.support))
    (feature,) = store.GetLayer()
    share = feature.geometry().Area() / 4e6
    assert 0.25 < share < 0.3
    (warning,) = result.warnings
    assert int(warning[:2]) == pytest.approx(100 * (1 - share), abs=2)
    errors = read_raster(result.std_error)
    assert np.isfinite(errors).all()
    assert result.scales["std_error"].levels[-1] < np.median(errors)


def test_the_headline_admits_that_a_simpler_method_wins(tmp_path):
    rng = np.random.default_rng(0)
    points, noise = rng.uniform(0, 1000, (150, 2)) + ORIGIN, rng.normal(size=150)
    source = write_features(tmp_path / "p.gpkg", points, {"z": noise})
    overbold = {"method": "stationary", "variogram": "exponential", "range": 500, "nugget": 0}
    result = krige(source, "z", report=tmp_path / "r.html", **overbold)
    assert "A simpler method, the plain mean of the points, did better" in headline(result.report)
    assert "predicted better by the plain mean" in " ".join(result.warnings)


def test_two_scales_are_found_and_pay_in_a_gap():
    rng = np.random.default_rng(0)
    places = rng.uniform(-1, 1, (1500, 2))
    values = field_at(places, rng, 0.04, 0.6, 2.0) + field_at(places, rng, 0.8, 2.0)
    gap = (np.sin(6 * places) > 0.1).all(axis=1)
    nested, lone = (
        Kriging(method="stationary", variogram=name).fit(places[~gap], values[~gap])
        for name in ("automatic", "matern")
    )
    found = nested.model.field.at(places[:1])
    assert found.major[0] == pytest.approx(0.04, rel=0.3)
    assert found.sill[0] == pytest.approx(0.36, rel=0.3)
    assert found.broad.major[0] > 0.3
    own, rival = (held_out(each, places[gap], values[gap]) for each in (nested, lone))
    assert own.crps < rival.crps
    assert not Kriging().fit(*simulated(rough, 300, 0, 0)[:2]).model.field.nested


def test_errors_in_holes_widen_the_intervals_there_alone():
    unexplained = np.linspace(0.1, 1, 3000)
    errors = np.random.default_rng(0).normal(size=3000) * np.where(unexplained > 0.7, 1.3, 0.8)
    ones, none = np.ones(3000), np.empty((3000, 0))
    parts = ErrorParts(ones, none, none, unexplained)
    held = Prediction(0 * ones, ones, 0 * ones, Transform(np.zeros(1)), parts)
    shares, factors = correction_table(held, errors, 0 * ones, ones / 3000, near=0.1)
    assert shares == pytest.approx([0.1, 0.25, 0.55, 0.85], abs=1e-3)
    assert factors == pytest.approx([1, 1, 1, 1.3**2], rel=0.1)


def test_error_bars_follow_a_rough_spot_that_the_anchors_are_too_coarse_for():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (1200, 2))
    spot, mirror = np.array([[0.5, 0.5], [-0.5, 0.5]])
    loud = 1 + 2 * (np.linalg.norm(points - spot, axis=1) < 0.15)
    values = rng.normal(size=1200) * loud * 2 ** points[:, 1] + 20 * np.sin(3 * points[:, 0])
    fitted = Kriging(anchors_per_side=3, transform="none").fit(points, values)
    inside, outside = fitted.predict([spot, mirror]).std_error
    modelled = np.sqrt(fitted.model.field.at(np.array([spot, mirror])).variance)
    assert inside / outside > 1.3 * modelled[0] / modelled[1]
