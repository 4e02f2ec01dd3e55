"""Variogram models, sample variograms, anchors and the likelihood, against naive versions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kriging.cases import variograms
from landlore.core.kriging.fitting import published
from landlore.core.kriging.fitting.variography import SampleVariograms, sample_variograms
from landlore.core.kriging.settings import Binning, Fixed, Form, Settings
from landlore.core.kriging.simulation import covariance_matrix
from landlore.core.kriging.solving import likelihood
from landlore.core.kriging.variograms import anchors
from landlore.core.kriging.variograms.correlation import SHAPES, correlation, matern
from landlore.core.kriging.variograms.variogram import Variograms, ellipse_logs

DISTANCES = np.geomspace(1e-4, 8, 200)
LOGS = np.array([0.3, -1.0, 0.25, -0.15, -2.0, 0.1])
NESTED = np.array([*LOGS, 1.0, 0.2, -0.1, 0.3, -600, -0.2])


@pytest.mark.parametrize(
    ("smoothness", "closed_form"),
    [
        (0.5, lambda h: np.exp(-h)),
        (1.5, lambda h: (1 + 3**0.5 * h) * np.exp(-(3**0.5) * h)),
        (2.5, lambda h: (1 + 5**0.5 * h + 5 * h**2 / 3) * np.exp(-(5**0.5) * h)),
    ],
)
def test_matern_has_its_closed_forms(smoothness, closed_form):
    tabulated = correlation("matern", DISTANCES[None] ** 2, np.array([smoothness]))[0]
    assert matern(DISTANCES, smoothness) == pytest.approx(closed_form(DISTANCES), abs=1e-12)
    assert tabulated == pytest.approx(closed_form(DISTANCES), abs=1e-6)


def test_the_ellipse_is_the_papers():
    first, second, angle = 2.0, 0.5, 0.4
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    inverse = np.linalg.inv(turn @ np.diag([first**2, second**2]) @ turn.T)
    lags = np.random.default_rng(0).normal(size=(20, 2))
    expected = 9 * (1 - np.exp(-np.sqrt(np.einsum("ni,ij,nj->n", lags, inverse, lags))))
    assert variograms([first], second, angle, 3.0).semivariance(lags)[0] == pytest.approx(expected)


@given(st.floats(0.1, 1e5), st.floats(1.01, 20), st.floats(0.01, 179.99))
def test_the_logarithmic_form_keeps_the_ellipse(minor, ratio, azimuth):
    logs = np.array([[0, *ellipse_logs(minor * ratio, minor, azimuth), -1, 0]])
    back = Variograms.from_logs("exponential", logs)
    assert [back.major[0], back.minor[0], back.azimuth[0]] == pytest.approx(
        [minor * ratio, minor, azimuth]
    )


def test_directions_either_side_of_north_average_to_north():
    rows = np.array([[0, *ellipse_logs(4, 1, azimuth), -1, 0] for azimuth in (10, 170)])
    field = anchors.VariogramField("exponential", np.array([[-1.0, 0], [1, 0]]), rows, 1, 1)
    between = field.at(np.zeros((1, 2)))
    assert np.sin(np.radians(between.azimuth[0])) == pytest.approx(0, abs=1e-9)
    assert between.major[0] / between.minor[0] > 3.5


def test_anchors_are_the_centres_of_occupied_tiles():
    points = np.array([[0, 0], [1, 0.4], [9, 0.5], [12, 6]], float)
    assert anchors.place_anchors(points, 3, square=False).tolist() == [[2, 1], [10, 1], [10, 5]]


def test_the_smoothing_width_minimises_the_papers_criterion():
    rng = np.random.default_rng(1)
    places, widths = rng.uniform(size=(40, 2)), np.geomspace(0.05, 1, 30)
    values = np.sin(4 * places[:, 0]) + rng.normal(0, 0.4, 40)

    def criterion(width):
        weights = anchors.gaussian_weights(places, places, width)
        return np.mean(((values - weights @ values) / (1 - np.diag(weights))) ** 2)

    best = published.cross_validated_width(places, values, widths)
    assert widths[0] < best == min(widths, key=criterion) < widths[-1]


@pytest.mark.parametrize("kernel", ["gaussian", "flat"])
def test_sample_variograms_equal_a_loop_over_pairs(kernel):
    rng = np.random.default_rng(2)
    points, values, anchor = rng.uniform(size=(60, 2)), rng.normal(size=60), np.array([[0.4, 0.6]])
    away = np.linalg.norm(points - anchor, axis=1)
    weight = np.exp(-(away**2) / (2 * 0.3**2)) if kernel == "gaussian" else 1.0 * (away <= 0.3)
    weight /= weight.sum()
    sums, totals = np.zeros((2, 4, 3))
    for i, j in itertools.combinations(range(60), 2):
        lag = points[i] - points[j]
        if np.hypot(*lag) < 0.6:
            cell = int(np.arctan2(*lag) % np.pi / (np.pi / 4)), int(np.hypot(*lag) / 0.2)
            sums[cell] += weight[i] * weight[j] * (values[i] - values[j]) ** 2 / 2
            totals[cell] += weight[i] * weight[j]
    settings = Binning(angles=4, lags=3, kernel=kernel)
    found = sample_variograms(points, values, anchor, 0.3, 0.6, settings)
    assert found.weights[0] == pytest.approx(totals.ravel())
    assert (found.semivariance * found.weights)[0] == pytest.approx(sums.ravel())


@pytest.mark.parametrize(
    ("shape", "smoothness", "fixed"),
    [
        ("exponential", 0.5, None),
        ("gaussian", 0.5, None),
        ("matern", 1.5, 1.5),
        ("matern", 2, None),
    ],
)
def test_least_squares_recover_an_exact_variogram(shape, smoothness, fixed):
    lags = np.random.default_rng(3).uniform(-1.4, 1.4, (96, 2))
    exact = variograms([0.3], 0.8, 0.6, 5.0, shape, smoothness).semivariance(lags)
    samples = SampleVariograms(lags, np.hypot(*lags.T), exact, np.ones((1, 96)))
    settings = Settings(Form("published", shape), fixed=Fixed(smoothness=fixed))
    found = published.fit_variograms(samples, np.array([True]), 1.0, settings)[0]
    assert found == pytest.approx([0.3, 0.8, 0.6, 5.0, smoothness], rel=0.01)


def test_a_few_points_get_their_exact_restricted_likelihood():
    rng = np.random.default_rng(4)
    points, values = rng.uniform(size=(18, 2)), rng.normal(size=18)
    matrix = covariance_matrix(points, Variograms.from_logs("exponential", np.tile(LOGS, (18, 1))))
    differences = np.diff(np.eye(18), axis=0)
    matrix, steps = differences @ matrix @ differences.T, differences @ values
    exact = -0.5 * (np.linalg.slogdet(matrix)[1] + steps @ np.linalg.solve(matrix, steps))
    solution = likelihood.solve_terms(likelihood.make_terms(points, 100), "exponential", LOGS)
    assert solution.log_likelihood(values).sum() == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "logs"), [*((shape, LOGS) for shape in SHAPES), ("matern", NESTED)]
)
def test_scores_are_the_likelihoods_gradient(shape, logs):
    rng = np.random.default_rng(5)
    terms, values = likelihood.make_terms(rng.uniform(size=(60, 2)), 100), rng.normal(size=60)
    terms = terms.with_noise(np.where(np.arange(60) < 10, 0.3, 0))

    def total(logs):
        return likelihood.solve_terms(terms, shape, logs).log_likelihood(values).sum()

    # The step spans several straight pieces of the Matérn table.
    steps = 4e-3 * np.eye(len(logs))
    numeric = [(total(logs + step) - total(logs - step)) / 8e-3 for step in steps]
    scores = likelihood.solve_terms(terms, shape, logs).scores(values).sum(axis=0)
    assert scores == pytest.approx(numeric, rel=5e-3, abs=5e-3)
