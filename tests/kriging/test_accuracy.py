"""Accuracy on real and simulated fields, beside gstat and the paper."""

import numpy as np
import pytest

from kriging import cases
from landlore.core.kriging import Kriging, krige
from support import read_raster


@pytest.fixture(scope="module")
def swiss(data):
    points, table = cases.read_table(data / "swiss-rainfall" / "stations.csv")
    return points, table["rainfall"]


def test_a_fixed_model_equals_gstat(data):
    points, samples = cases.read_table(data / "meuse" / "samples.csv")
    targets, gstat = cases.read_table(data / "meuse" / "gstat_elev_kriging.csv")
    model = {"sill": 1, "nugget": 0.2, "range": 400, "minor_range": 200, "azimuth": 40}
    kriging = Kriging(method="stationary", variogram="exponential", **model)
    found = kriging.fit(points, samples["elev"]).predict(targets)
    assert found.mean == pytest.approx(gstat["prediction"], abs=1e-8)
    assert found.std_error**2 == pytest.approx(gstat["variance"], abs=1e-8)


def test_the_defaults_beat_gstat(data):
    ratios = []
    for case, (rmse, crps) in cases.GSTAT.items():
        held = cases.score_real(data, case)
        assert held.rmse <= 1.03 * rmse, case
        assert 0.85 <= held.coverage <= 0.95, case
        ratios.append(held.crps / crps)
    assert np.exp(np.log(ratios).mean()) <= 0.96


@pytest.mark.parametrize(("split", "crps"), [("folds", 1.0), ("blocks", 1.45)])
def test_rain_with_zeros_and_one_cloudburst(data, split, crps):
    scores = cases.score_hard(data, f"Croatia, {split}")
    assert scores.lowest == 0
    assert scores.crps <= crps
    assert scores.rmse <= 8


@pytest.mark.parametrize(("case", "crps"), [("Wolfcamp, blocks", 38.5), ("Colorado, folds", 1.24)])
def test_trends(data, case, crps):
    scores = cases.score_hard(data, case)
    assert scores.crps <= crps
    assert scores.rmse < scores.inverse_distance


@pytest.mark.parametrize(
    ("case", "rmse", "crps"), [("Corn, fold 0", 14.2, 5.5), ("MODIS, gaps", 1.6, 0.8)]
)
def test_tracks_and_gaps_get_the_error_that_is_stated(data, case, rmse, crps):
    scores = cases.score_hard(data, case)
    assert scores.rmse <= rmse
    assert scores.crps <= crps
    assert 0.87 <= scores.coverage <= 0.93
    assert 1 / 1.33 <= scores.stated / scores.rmse <= 1.33


@pytest.mark.parametrize(
    ("case", "rmse"), [("Berne, folds", 0.55), ("Carson, blocks", 14.3), ("Ames, folds", 27)]
)
def test_many_rare_and_heavy_tailed_covariates(data, case, rmse):
    scores = cases.score_hard(data, case)
    assert scores.rmse <= rmse
    assert 1 / 1.33 <= scores.stated / scores.rmse <= 1.33


def test_the_corn_map_has_no_streaks(data):
    assert cases.corn_streaks(data) <= 0.001


def test_there_is_no_hot_spot_where_nobody_sampled(data, tmp_path):
    samples = data / "meuse" / "samples.csv"
    zinc = read_raster(krige(samples, "zinc", output=tmp_path / "zinc.tif").output)
    assert np.mean(zinc > cases.read_table(samples)[1]["zinc"].max()) <= 0.02


def test_the_published_method_reproduces_the_swiss_example(swiss):
    fitted = Kriging(method="published", bandwidth=46_000, lags=15).fit(*swiss)
    field = fitted.model.field
    assert field.width == pytest.approx(11_800, rel=0.05)
    assert field.at(field.anchors).major.max() == pytest.approx(46_000)
    assert fitted.predict(swiss[0]).mean == pytest.approx(swiss[1], abs=1e-3)


def test_the_published_method_takes_a_smoothing_width_and_a_cut_off(swiss):
    usual, wide, short = (
        Kriging(method="published", bandwidth=46_000, **given).fit(*swiss).model.field
        for given in ({}, {"smoothing_width": 1e8}, {"cutoff": 40_000})
    )
    assert (wide.parameters == usual.parameters).all()
    assert wide.at(swiss[0]).sill == pytest.approx(usual.parameters[:, 3].mean() ** 2, rel=1e-4)
    assert (usual.radius, short.radius) == (92_000, 40_000)
    assert np.median(np.abs(short.parameters[:, 3] / usual.parameters[:, 3] - 1)) > 0.01


def test_the_published_method_chooses_a_bandwidth_that_works(data):
    held = cases.score_real(data, "Swiss contest", method="published")
    assert held.rmse < cases.GSTAT["Swiss contest"][0]
    assert held.coverage > 0.8


def crps_ratio(points, values, targets, truth):
    """Return the default fit, and its CRPS over that of stationary kriging."""
    fits = [Kriging(method=method).fit(points, values) for method in ("tuned", "stationary")]
    local, stationary = (cases.held_out(fit, targets, truth) for fit in fits)
    assert 0.85 <= local.coverage <= 0.95
    return fits[0], local.crps / stationary.crps


def test_changing_variograms_are_followed_and_pay():
    field = cases.simulated(cases.turning, 1000, seed=0)
    fitted, ratio = crps_ratio(*field)
    assert ratio <= 0.9
    assert min(cases.agreement(fitted, cases.turning, field[2])) > 0.8


def test_the_papers_second_example_is_recovered():
    points, values, targets, _ = cases.simulated(cases.example_2, 2000, seed=0, targets=300)
    tuned, published = (
        np.array(cases.agreement(kriging.fit(points, values), cases.example_2, targets))
        for kriging in (Kriging(), Kriging(method="published", bandwidth=0.25))
    )
    # The paper too finds the variance well, and the ellipses only roughly.
    assert (published > [0.8, 0.3, 0.3]).all()
    assert (tuned > np.maximum(published, 0.6)).all()


@pytest.mark.parametrize("truth", [cases.rough, cases.smooth])
def test_stationary_fields_lose_nothing(truth):
    ratios = [crps_ratio(*cases.simulated(truth, 300, seed))[1] for seed in range(5)]
    assert max(ratios) <= 1.02


@pytest.mark.parametrize("settings", [{}, {"neighbours": 16}])
def test_maps_have_no_seams(swiss, settings):
    """A jump keeps its size when the cells shrink; a slope's steps shrink with them."""
    fitted = Kriging(**settings).fit(*swiss)
    low, high = swiss[0].min(axis=0) - 50_000, swiss[0].max(axis=0) + 50_000
    coarse, fine = (fitted.predict(np.linspace(low, high, count)) for count in (4000, 40_000))
    for name in ("mean", "std_error", "local_mean"):
        steps = [np.abs(np.diff(getattr(found, name))).max() for found in (coarse, fine)]
        assert steps[1] < steps[0] / 5, name


def test_extrapolation_levels_off_without_rings(swiss):
    points, values = swiss
    turns, radii = np.linspace(0, 2 * np.pi, 12, endpoint=False), np.linspace(3e5, 2e6, 200)
    rays = points.mean(axis=0) + np.c_[np.cos(turns), np.sin(turns)][:, None] * radii[:, None]
    found = Kriging().fit(points, values).predict(rays.reshape(-1, 2)).mean.reshape(12, -1)
    travelled = np.abs(np.diff(found)).sum(axis=1)
    assert (travelled - np.abs(found[:, -1] - found[:, 0])).max() < 0.25 * values.std()
    assert np.abs(found[:, -1] - values.mean()).max() < 0.5 * values.std()
