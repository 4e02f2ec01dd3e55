"""The estimator: textbook answers, invariances, awkward points and cross-validation."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kriging.cases import held_out, rough, simulated, turning
from landlore.core.errors import InputError
from landlore.core.kriging import Kriging
from landlore.core.kriging.validation import validate_in_folds
from landlore.core.progress import Log, Progress
from landlore.core.runtime.parallel import use_threads
from landlore.core.stats.neighbours import inverse_distance

POINTS, VALUES, TARGETS, TRUTH = simulated(turning, 200, seed=0, targets=200)
FIXED = {"method": "stationary", "variogram": "exponential", "sill": 2, "nugget": 0.1, "range": 0.4}
METHODS = [{}, {"method": "published", "bandwidth": 0.4}, {"method": "stationary"}]
every_method = pytest.mark.parametrize(
    "settings", METHODS, ids=["tuned", "published", "stationary"]
)


@pytest.fixture(scope="module")
def fitted():
    made = Kriging().fit(POINTS, VALUES)
    assert not made.model.field.stationary
    return made


def textbook(points, values, targets, drift, target_drift):
    """Return universal kriging's means and variances under the FIXED model."""

    def covariance(first, second):
        return 2 * np.exp(-np.linalg.norm(first[:, None] - second, axis=2) / 0.4)

    matrix = covariance(points, points) + 0.1 * np.eye(len(points))
    system = np.block([[matrix, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
    right = np.vstack([covariance(points, targets), target_drift.T])
    weights = np.linalg.solve(system, right)
    return values @ weights[: len(points)], 2.1 - (weights * right).sum(axis=0)


@given(st.integers(6, 20), st.integers(0, 1), st.integers(0, 1000))
def test_kriging_solves_the_textbook_system(count, covariates, seed):
    rng = np.random.default_rng(seed)
    places, values = rng.uniform(size=(count + 5, 2)), rng.normal(size=count)
    drift = np.column_stack([np.ones(count + 5), rng.normal(size=(count + 5, covariates))])
    kriging = Kriging(**FIXED).fit(places[5:], values, drift[5:, 1:])
    found = kriging.predict(places[:5], drift[:5, 1:])
    mean, variance = textbook(places[5:], values, places[:5], drift[5:], drift[:5])
    assert found.mean == pytest.approx(mean, abs=1e-6)
    assert found.std_error**2 == pytest.approx(variance, abs=1e-6)


def test_patches_come_close_to_kriging_from_all_points():
    found = Kriging(**FIXED, neighbours=32).fit(POINTS, VALUES).predict(TARGETS)
    mean, variance = textbook(POINTS, VALUES, TARGETS, np.ones((200, 1)), np.ones((200, 1)))
    assert np.sqrt(np.mean((found.mean - mean) ** 2 / variance)) < 0.05
    assert found.std_error == pytest.approx(np.sqrt(variance), rel=0.02)


@every_method
def test_a_covariate_is_used(settings):
    height = np.random.default_rng(1).normal(100, 10, 400)
    kriging = Kriging(**settings).fit(POINTS, VALUES + 0.5 * height[:200], height[:200])
    assert kriging.slopes == pytest.approx([0.5], abs=0.02)
    errors = kriging.predict(TARGETS, height[200:]).mean - TRUTH - 0.5 * height[200:]
    assert errors.std() < TRUTH.std()


def test_useless_covariates_are_dropped_by_name():
    log, height = Log(), np.random.default_rng(1).normal(size=200)
    covariates = np.column_stack([height, np.full(200, 7.0), 3 * height + 1])
    names = ["height", "flat", "feet"]
    kriging = Kriging().fit(POINTS, VALUES, covariates, names=names, progress=Progress(log))
    assert kriging.design.kept == [0]
    assert "flat: it is the same" in log.warnings[0]
    assert "feet: it repeats" in log.warnings[1]


@every_method
def test_values_that_equal_a_covariate_are_reproduced(settings):
    found = Kriging(**settings).fit(POINTS, 2 * VALUES + 1, VALUES).predict(TARGETS, TRUTH)
    assert found.mean == pytest.approx(2 * TRUTH + 1, abs=1e-6)


@pytest.mark.parametrize(
    ("stretch", "shift", "scale", "offset"),
    [(1000, 5e6, 1, 0), (1e-4, 0, 1e-9, 0), (1, 0, 1e12, 0), (1, 0, -1, 1e6)],
)
def test_units_and_origins_do_not_matter(fitted, stretch, shift, scale, offset):
    moved = Kriging().fit(POINTS * stretch + shift, VALUES * scale + offset)
    found, expected = moved.predict(TARGETS * stretch + shift), fitted.predict(TARGETS)
    assert (found.mean - offset) / scale == pytest.approx(expected.mean, abs=1e-5)
    assert found.std_error / abs(scale) == pytest.approx(expected.std_error, rel=1e-5)


def test_order_threads_and_blocks_do_not_matter(fitted):
    with use_threads(1):
        again = pickle.loads(pickle.dumps(Kriging().fit(POINTS[::-1], VALUES[::-1])))
        parts = [again.predict(part).mean for part in np.split(TARGETS, [1, 50])]
    assert np.concatenate(parts) == pytest.approx(fitted.predict(TARGETS).mean, abs=1e-9)


def test_copied_rows_change_nothing_and_gaps_are_skipped(fitted):
    log = Log()
    points = np.vstack([POINTS, POINTS + 1e-13, [[0, 0], [np.nan, 0]]])
    values = np.r_[VALUES, VALUES, np.inf, 3]
    found = Kriging().fit(points, values, progress=Progress(log)).predict(TARGETS)
    assert found.mean == pytest.approx(fitted.predict(TARGETS).mean, abs=1e-6)
    assert "Averaged 200 points" in log.notes[0]
    assert "Skipped 2 points" in log.warnings[0]


def test_targets_may_be_missing_or_none(fitted):
    assert np.isnan(fitted.predict([[np.nan, 0], [0, 0]]).mean).tolist() == [True, False]
    assert fitted.predict(np.empty((0, 2))).std_error.shape == (0,)


@every_method
def test_equal_values_give_a_constant_map(settings):
    found = Kriging(**settings).fit(POINTS, np.full(200, 0.1)).predict(TARGETS)
    assert (found.mean == 0.1).all()
    assert found.std_error.max() < 1e-100
    assert (found.exceedance(0.0) == 1).all()
    assert (found.exceedance(0.1) == 0).all()


AWKWARD = {
    "line": (POINTS[:, :1] * [1, 0], VALUES),
    "diagonal": (POINTS[:, :1] * [1, 2], VALUES),
    "lattice": (np.indices((20, 10)).reshape(2, -1).T / 10 - 1, VALUES),
    "far clumps": (POINTS / 1e4 + np.sign(POINTS), VALUES),
    "stray point": (np.vstack([POINTS[1:], [5e6, 5e6]]), VALUES),
    "five": (POINTS[:5], VALUES[:5]),
    "plane": (POINTS, POINTS @ [1.0, 2.0]),
    "mostly zero": (POINTS, np.maximum(VALUES - 1.5, 0)),
    "two levels": (POINTS, 1.0 * (VALUES > 0)),
    "one spike": (POINTS, np.eye(200)[7]),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize(
    "settings", [{}, {"variogram": "gaussian"}, {"transform": "normal score"}], ids=str
)
def test_awkward_points_give_a_sane_map(case, settings):
    points, values = AWKWARD[case]
    found = Kriging(**settings).fit(points, values).predict(TARGETS)
    assert np.abs(found.mean - values.mean()).max() <= 1.5 * np.ptp(values)
    assert ((found.std_error >= 0) & (found.std_error < 3 * np.ptp(values))).all()


@pytest.mark.parametrize("case", ["line", "lattice", "far clumps", "mostly zero", "one spike"])
def test_the_published_method_honours_awkward_points(case):
    points, values = AWKWARD[case]
    kriging = Kriging(method="published", bandwidth=0.5).fit(points, values)
    assert kriging.predict(points).mean == pytest.approx(values, abs=1e-3)


def test_a_misplaced_point_costs_only_the_local_variograms_and_is_pointed_out():
    log = Log()
    spoilt = Kriging().fit(
        np.vstack([POINTS, [5e3, 5e3]]), np.r_[VALUES, 0], progress=Progress(log)
    )
    stationary = Kriging(method="stationary").fit(POINTS, VALUES)
    assert held_out(spoilt, TARGETS, TRUTH).crps < 1.03 * held_out(stationary, TARGETS, TRUTH).crps
    assert "wrong coordinates" in log.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "best"}, "must be one of: tuned"),
        ({"neighbours": 2}, "at least 3"),
        ({"bandwidth": -1}, "from 0 up"),
        ({"smoothness": 9}, "from 0.2 to 5"),
        ({"smoothness": 1, "variogram": "gaussian"}, "Only the Matérn"),
        ({"cutoff": 1}, "Only the published method"),
        ({"minimum": 2, "maximum": 1}, "must be less than the maximum"),
        ({"minimum": 0}, "lie below the minimum of 0"),
        ({"sill": 1}, "only with the stationary method"),
        ({"method": "stationary", "azimuth": 10}, "needs a fixed range"),
        ({"method": "stationary", "range": 10}, "Choose one"),
        ({"method": "published", "bandwidth": 1e-6}, "too few pairs"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Kriging(**settings).fit(POINTS, VALUES)


def test_bad_arrays_are_refused(fitted):
    with pytest.raises(InputError, match="Call fit first"):
        Kriging().predict(TARGETS)
    with pytest.raises(InputError, match="5 or more different places, but there are 4"):
        Kriging().fit(np.tile(POINTS[:4], (3, 1)), VALUES[:12])
    with pytest.raises(InputError, match=r"shape \(n, 2\)"):
        Kriging().fit(POINTS.T, VALUES)
    with pytest.raises(InputError, match="had 0 covariates"):
        fitted.predict(TARGETS, TRUTH)
    with pytest.raises(InputError, match="at most 2,000 neighbours"):
        Kriging(neighbours=10**6).fit(np.indices((50, 50)).reshape(2, -1).T, np.arange(2500))


def test_what_is_not_fixed_is_fitted():
    points, values, *_ = simulated(rough, 600, seed=2, targets=0)
    kriging = Kriging(method="stationary", variogram="exponential", range=0.2).fit(points, values)
    found = kriging.model.field.at(np.zeros((1, 2)))
    assert [found.major[0], found.minor[0]] == pytest.approx([0.2, 0.2])
    assert found.sill[0] == pytest.approx(1, rel=0.15)
    assert found.nugget[0] < 0.05


def test_cross_validation_refits_on_the_other_folds_alone(fitted):
    validation, held = validate_in_folds(fitted, 4, stationary=True), np.arange(200) % 4 == 1
    for method, scores in (("tuned", validation.kriging), ("stationary", validation.stationary)):
        by_hand = Kriging(method=method).fit(POINTS[~held], VALUES[~held]).predict(POINTS[held])
        assert scores.predicted[held] == pytest.approx(by_hand.mean)
    by_distance = inverse_distance(POINTS[~held], VALUES[~held], POINTS[held])
    assert validation.inverse_distance.predicted[held] == pytest.approx(by_distance)


def test_repeated_measurements_share_a_fold():
    twice = Kriging(**FIXED).fit(np.repeat(POINTS, 2, axis=0), np.repeat(VALUES, 2))
    once = Kriging(**FIXED).fit(POINTS, VALUES)
    assert validate_in_folds(twice).kriging.rmse == pytest.approx(
        validate_in_folds(once).kriging.rmse
    )


def test_inverse_distance_weighs_by_the_square():
    points = np.array([[1.0, 0], [0, 2]])
    assert inverse_distance(points, np.array([10.0, 0]), np.zeros((1, 2))) == pytest.approx([8])
