"""Fields with limits, piles of values at them, and lone extremes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from kriging.cases import held_out, rough, simulated, smooth
from landlore.core.kriging import Kriging, Model, Transform
from landlore.core.kriging.simulation import covariance_matrix
from landlore.core.kriging.values.limits import Limits, noticed_limits
from landlore.core.kriging.values.moments import bent, clipped_moments
from landlore.core.kriging.variograms.anchors import uniform_field
from landlore.core.progress import Log, Progress

POINTS, VALUES, TARGETS, TRUTH = simulated(smooth, 200, seed=0, targets=400)


@pytest.mark.parametrize(
    ("values", "limits"),
    [
        (np.maximum(VALUES, 0), Limits(low=0)),
        (np.minimum(VALUES, 0.7), Limits(high=0.7)),
        (np.clip(50 + 40 * VALUES, 0, 100), Limits(0, 100)),
        (np.r_[0, 0, np.exp(VALUES)], Limits()),
        (VALUES, Limits()),
        (np.round(2 * VALUES), Limits()),
        (np.arange(200) % 5 + 1.0, Limits()),
    ],
    ids=["zeros", "saturated", "percent", "two zeros", "normal", "rounded", "grades"],
)
def test_a_pile_at_an_end_is_a_limit_and_rounding_is_none(values, limits):
    assert noticed_limits(values) == limits


@given(
    st.floats(-2, 2),
    st.floats(0.05, 1),
    st.sampled_from([-np.inf, 0.0, np.inf]),
    st.sampled_from([-np.inf, -1.0, 0.3]),
    st.sampled_from([0.5, 2.0, np.inf]),
)
def test_the_moments_are_those_of_clipped_draws(mean, deviation, bend, low, high):
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, mean, deviation)
    draws = bent(np.clip(draws, low, high), bend)
    found = clipped_moments(np.array([mean]), np.array([deviation**2]), bend, low, high)
    assert np.ravel(found) == pytest.approx([draws.mean(), draws.std()], rel=0.02, abs=3e-3)


def test_censoring_gives_the_posterior_that_rejection_sampling_does():
    rng = np.random.default_rng(1)
    places, values = rng.uniform(size=(14, 2)), np.r_[np.zeros(4), rng.uniform(0.1, 1, 6)]
    field = uniform_field(places, "exponential", np.array([0, -1, 0, 0, -3, np.log(0.5)]))
    model = Model(field, Transform(np.zeros(1), Limits(low=0)), robust=True)
    found = Kriging().fit(places[:10], values, model=model).predict(places[10:])

    matrix = covariance_matrix(places, field.at(places)) + 1e4  # The mean is unknown.
    known, others = np.r_[4:10], np.r_[:4, 10:14]
    weights = np.linalg.solve(matrix[known][:, known], matrix[known][:, others])
    covariance = matrix[others][:, others] - matrix[others][:, known] @ weights
    draws = rng.multivariate_normal(values[4:] @ weights, covariance, 4 * 10**5)
    draws = draws[(draws[:, :4] <= 0).all(axis=1), 4:]
    assert len(draws) > 500
    assert found.score == pytest.approx(draws.mean(axis=0), abs=0.06)
    assert np.sqrt(found.score_variance) == pytest.approx(draws.std(axis=0), rel=0.06)


@pytest.mark.parametrize("sign", [1, -1], ids=["floor", "ceiling"])
def test_a_pile_is_noticed_kept_to_and_pays(sign):
    log, (rain, truth) = Log(), (sign * np.maximum(each - 0.3, 0) for each in (VALUES, TRUTH))
    fitted = Kriging().fit(POINTS, rain, progress=Progress(log))
    plain = Kriging(method="stationary", transform="none", nugget=0).fit(POINTS, rain)
    own, rival = (held_out(each, TARGETS, truth) for each in (fitted, plain))
    assert f"0 is taken as the field's {'minimum' if sign > 0 else 'maximum'}" in log.notes[0]
    assert (sign * np.array([own.predicted, own.lower, own.upper])).min() == 0
    assert (sign * rival.predicted).min() < 0
    assert own.crps < 0.8 * rival.crps
    wet = fitted.predict(TARGETS).exceedance(0 if sign > 0 else -1e-9)
    assert (wet if sign > 0 else 1 - wet).mean() == pytest.approx(np.mean(truth != 0), abs=0.04)


def test_a_stated_limit_replaces_a_noticed_one():
    fitted = Kriging(minimum=-5).fit(POINTS, np.maximum(VALUES, 0))
    assert -5 <= fitted.predict(TARGETS).quantile(0.05).min() < 0


@pytest.mark.parametrize("extreme", [300, -300])
def test_one_extreme_value_spoils_only_its_own_surroundings(extreme):
    log, far = Log(), np.linalg.norm(TARGETS - POINTS[0], axis=1) > 0.3
    spoilt = Kriging().fit(POINTS, np.r_[extreme, VALUES[1:]], progress=Progress(log))
    own, clean = (
        held_out(each, TARGETS[far], TRUTH[far]) for each in (spoilt, Kriging().fit(POINTS, VALUES))
    )
    assert own.rmse < 1.25 * clean.rmse
    assert f"The value {extreme} lies far beyond" in log.notes[-1]


@pytest.mark.parametrize("count", [8, 12, 40, 200])
@pytest.mark.parametrize("floor", [0, 50], ids=["skewed", "censored"])
def test_a_lone_hot_spot_is_mapped_at_its_place_and_nowhere_else(count, floor):
    lead = np.maximum(60 * np.exp(VALUES[:count] / 2), floor)
    clean = Kriging().fit(POINTS[1:count], lead[1:])
    hot = Kriging().fit(POINTS[:count], np.r_[4200, lead[1:]])
    there = hot.predict(POINTS[0] + [[0, 0], [0.005, 0]])
    assert there.mean[0] == pytest.approx(4200, rel=0.01)
    assert (there.exceedance(400) > 0.9).all()
    far = TARGETS[np.linalg.norm(TARGETS - POINTS[0], axis=1) > max(3 / count**0.5, 0.9)]
    assert len(far)
    assert hot.predict(far).mean == pytest.approx(clean.predict(far).mean, rel=0.02)
    assert hot.predict(far).exceedance(400).max() < 0.05


@pytest.mark.parametrize(
    ("usual", "extreme"), [(np.full(40, 5.0), 4200), (1000 + 20 * VALUES[:40], 5)]
)
def test_a_lone_detection_or_a_lone_low_changes_nothing_far_away(usual, extreme):
    far = TARGETS[np.linalg.norm(TARGETS - POINTS[0], axis=1) > 0.9]
    clean = Kriging().fit(POINTS[1:40], usual[1:]).predict(far)
    fitted = Kriging().fit(POINTS[:40], np.r_[extreme, usual[1:]])
    assert fitted.predict(far).mean == pytest.approx(clean.mean, rel=1e-3)
    assert fitted.predict(far).std_error == pytest.approx(clean.std_error, rel=0.02, abs=1e-6)
    there = fitted.predict(POINTS[:1])
    assert 0 < there.quantile(0.05) < extreme < there.quantile(0.95)


def test_one_sample_does_not_make_the_land_around_it_surely_high():
    lead = np.r_[4200, 60 * np.exp(VALUES[1:] / 2)]
    halfway = (
        POINTS[1:][np.linalg.norm(POINTS[1:] - POINTS[0], axis=1).argmin()] / 2 + POINTS[0] / 2
    )
    found = Kriging().fit(POINTS, lead).predict([halfway])
    assert 0 < found.quantile(0.05) < 400 < found.mean


def test_a_few_stations_at_zero_do_not_rule_out_frost():
    height = np.r_[1900, 1900, 1900, np.random.default_rng(0).uniform(200, 1800, 57)]
    warmth = np.round(0.0065 * (1900 - height) + 0.3 * VALUES[:60] * (height < 1900), 1)
    summit = Kriging().fit(POINTS[:60], warmth, height).predict([[0, 0]], [3670])
    assert summit.mean == pytest.approx([-11.5], abs=1)
    assert summit.std_error > 0.05


def test_a_fixed_nugget_of_nothing_maps_an_extreme_in_full():
    fitted = Kriging(method="stationary", nugget=0).fit(POINTS, np.r_[30, VALUES[1:]])
    assert fitted.predict(POINTS[:1]).mean == pytest.approx([30], abs=0.01)


def test_normal_values_are_not_reined_in():
    log = Log()
    Kriging(method="stationary").fit(*simulated(rough, 600, 3, 0)[:2], progress=Progress(log))
    assert not log.notes + log.warnings
