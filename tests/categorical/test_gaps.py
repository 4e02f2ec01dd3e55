"""Honesty away from the points: the fitted weighing, and validation matched to the targets."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from landlore.core.categorical import MCP, Validation
from landlore.core.categorical.curves.ellipse import Ellipse
from landlore.core.categorical.fitting import calibration
from landlore.core.categorical.fitting.trial import PointTrial
from landlore.core.categorical.prediction.neighbours import Neighbours
from landlore.core.categorical.prediction.weighing import Clues, Neighbourhood, simple_rules
from landlore.core.categorical.reports.validation import add_headline
from landlore.core.errors import InputError
from landlore.core.progress import Log
from landlore.core.reporting.report import Report
from landlore.core.stats.scores import log_loss

SHARES = np.array([0.55, 0.3, 0.15])


def boreholes(count, seed):
    """Beds 10 deep in holes about 50 apart, which have nothing to do with each other."""
    random = np.random.default_rng(seed)
    x = 50 * np.arange(count) + random.uniform(0, 30, count)
    points = np.column_stack([np.repeat(x, 150), np.tile(np.arange(150.0), count)])
    return points, np.repeat(random.choice(3, 15 * count, p=SHARES), 10)


@pytest.fixture(scope="module")
def drilled():
    points, codes = boreholes(10, 0)
    between = np.column_stack([np.repeat(50 * np.arange(9) + 40.0, 150), points[:1350, 1]])
    return MCP().fit(points, codes), between


def test_between_boreholes_the_map_falls_back_to_the_shares(drilled):
    fitted, between = drilled
    published = MCP("published").fit(*boreholes(10, 0))

    def expected_loss(model):
        return -(np.log(np.maximum(model.predict_proba(between), 0.005)) @ SHARES).mean()

    assert expected_loss(fitted) < 1.04 * -(SHARES @ np.log(SHARES)) < expected_loss(published)
    assert np.median(fitted.predict_proba(fitted.points_ + [0, 0.3]).max(axis=1)) > 0.95


def test_the_stated_accuracy_is_that_of_the_targets(drilled):
    fitted, between = drilled
    real = SHARES[fitted.predict(between)].mean()
    assert fitted.validate(between).accuracy() == pytest.approx(real, abs=0.1)
    assert fitted.validate().accuracy() > 0.9 > real + 0.3


def test_places_beyond_all_tests_count_as_guesses():
    points = np.random.default_rng(0).random((200, 2))
    codes = (points[:, 0] > 0.6).astype(int)
    fitted = MCP().fit(points, codes)
    assert fitted.validate(points + 0.01).accuracy() > 0.9
    assert fitted.validate(points + [9, 0]).accuracy() == pytest.approx(1 - codes.mean())


def test_beyond_a_search_radius_a_tuned_map_and_its_validation_only_guess():
    points = np.random.default_rng(0).random((200, 2))
    codes = (points[:, 0] > 0.6).astype(int)
    fitted = MCP(search_radius=1e-4).fit(points, codes)
    assert np.allclose(fitted.predict_proba(points + 0.01)[:, 1], codes.mean(), atol=1e-3)
    assert fitted.validate().accuracy() == pytest.approx(1 - codes.mean())


def test_nothing_is_estimated_from_the_points_in_a_hole(drilled):
    fitted, between = drilled
    points, codes = boreholes(10, 0)
    trial = PointTrial.leave_one_out(points, codes).matched(between)
    near = trial.neighbours(None, 12)
    for fold, part in enumerate(trial.parts):
        assert np.isin(trial.rows[part], trial.hidden[fold]).all()
        assert np.isin(near.index[:, part], trial.kept(fold)).all()
    assert np.allclose(near.gap, np.hypot(*(points[near.index[0]] - points[trial.rows]).T))
    first, second, *_ = fitted.estimate_.models(trial)
    assert not np.allclose(first.joint, second.joint, atol=1e-3)


def test_the_weights_are_those_of_a_general_optimiser():
    random, gaps = np.random.default_rng(1), np.array([1.0, 2, 4, 8])
    terms, gap = random.normal(size=(1, 3, 3000)).astype(np.float32), random.choice(gaps, 3000)
    place = np.searchsorted(gaps, gap)
    score = np.array([1.5, 0.4, 0.9, -0.5])[place] * terms[0]
    truth = (score + random.gumbel(size=score.shape)).argmax(axis=0)
    clues = Clues(np.zeros((3, 3000), np.float32), terms, gap)
    fit = calibration._Fit(Ellipse(1.0), clues, gaps, truth, np.ones(3000))
    # The vote knows the answer at the third gap, and is wrong elsewhere.
    vote = np.eye(3)[:, (truth + (place != 2)) % 3]
    found = fit.with_fallback(np.array([np.full((3, 3000), 1 / 3), vote]))[0]

    def loss(weights):
        odds = np.exp(weights[place] * terms[0])
        misfit = -np.log(odds[truth, np.arange(3000)] / odds.sum(axis=0)).sum()
        pull = calibration._PULL * ((weights - 1) ** 2).sum()
        return (misfit + (pull + calibration._SMOOTHING * (np.diff(weights) ** 2).sum()) / 2) / 3000

    falling = {"type": "ineq", "fun": lambda weights: -np.diff(weights, append=0)}
    best = minimize(loss, np.ones(4), constraints=falling, method="SLSQP", tol=1e-10).x
    assert np.allclose(found.weights[0], best, atol=0.01)
    assert found.weights[0, 3] == pytest.approx(0, abs=1e-9)
    on_prior, on_vote = found.fallback
    assert on_prior[0] < 0.1 < 0.5 < on_prior[3]
    assert on_vote[[0, 1, 3]].max() < 0.01 < 0.95 < on_vote[2]


def test_the_vote_is_by_inverse_squared_distance_and_keeps_a_priors_zeros(jit):
    east, codes = np.float32([[1, 1], [2, 2], [-2, -2]]), np.uint8([[0, 0], [1, 1], [2, 2]])
    log_prior = np.float32([np.log(SHARES), [-np.inf, *np.log(SHARES[1:])]]).T
    around = Neighbourhood(Neighbours(codes, east, 0 * east, codes), None, log_prior, None, SHARES)
    vote = simple_rules(around, log_prior)[1]
    assert np.allclose(vote.T, [[4 / 6, 1 / 6, 1 / 6], [0, 0.5, 0.5]], atol=1e-5)


def test_the_rivals_are_the_simple_rules():
    random = np.random.default_rng(2)
    points, codes = random.random((90, 2)), random.choice(3, 90, p=SHARES)
    found = MCP("published").fit(points, codes).validate()
    nearest = codes[cKDTree(points).query(points, 2)[1][:, 1]]
    assert found.accuracy("nearest") == pytest.approx(np.mean(nearest == codes))
    shares = np.bincount(codes) / 90
    assert found.accuracy("commonest") == pytest.approx(shares.max())
    assert found.log_loss("commonest") == pytest.approx(-shares @ np.log(shares))


@pytest.mark.parametrize(
    ("own", "nearest", "said"),
    [
        (80, 70, "Expect 80% of the map to get the true class. The best simpler rule, taking"),
        (80, 90, "A simpler rule does better here: taking the nearest point's class gets 90%."),
        (80, 80, "A simpler rule does as well here"),
        (80, 81, "A simpler rule does as well here: taking the nearest point's class gets 81%."),
        (50, 40, "no better than the classes' overall shares"),
        (95, 70, "too cautious: they promise 80%"),
    ],
)
def test_the_headline_says_when_a_simpler_rule_wins(tmp_path, own, nearest, said):
    truth = np.arange(1000) % 2

    def right_in(percent, sure):
        return np.where(np.eye(2)[truth ^ (np.arange(1000) >= 10 * percent)], sure, 1 - sure)

    rivals = {"commonest": np.full((1000, 2), 0.5), "nearest": right_in(nearest, 1)}
    ones, fold = np.ones(1000), np.arange(1000) % 5
    validation = Validation(truth, ones, ones, fold, right_in(own, 0.8), rivals, "")
    report = Report("")
    add_headline(report, validation, ["a", "b"], False, 5.0)
    report.write(tmp_path / "page.html", Log())
    assert said in (tmp_path / "page.html").read_text(encoding="utf-8").replace("&#x27;", "'")


def test_tests_that_err_together_leave_the_accuracy_less_certain():
    truth, ones = (np.arange(1000) < 500).astype(int), np.ones(1000)
    mixed, in_holes = (
        Validation(truth, ones, ones, fold, np.tile([0.6, 0.4], (1000, 1)), {}, "").standard_error
        for fold in (np.arange(1000) % 10, np.arange(1000) // 100)
    )
    assert (mixed, in_holes) == pytest.approx((0.5 / 1004**0.5, 0.5 / 10**0.5))


def test_an_estimator_must_be_fitted_first():
    with pytest.raises(InputError, match="not fitted"):
        MCP().predict([[0, 0]])
    with pytest.raises(InputError, match="not fitted"):
        MCP().validate()


def test_real_boreholes_are_predicted_about_as_well_as_stated(data):
    rows = np.loadtxt(data / "boreholes" / "points.csv", str, delimiter=",", skiprows=1)
    points, codes = rows[:, :2].astype(float), np.unique(rows[:, 2], return_inverse=True)[1]
    probability, stated = np.empty((len(codes), 5)), np.empty(len(codes))
    for hole in np.unique(rows[:, 3]):
        out = rows[:, 3] == hole
        fitted = MCP().fit(points[~out], codes[~out])
        probability[out] = fitted.predict_proba(points[out])
        stated[out] = fitted.validate(points[out]).accuracy()
    assert log_loss(probability, codes).mean() <= 1.56
    assert stated.mean() == pytest.approx(np.mean(probability.argmax(axis=1) == codes), abs=0.12)
