import itertools
import pickle

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from landlore.core.categorical import MCP
from landlore.core.categorical.curves.bivariate import Bivariate
from landlore.core.categorical.curves.ellipse import Ellipse
from landlore.core.categorical.curves.image import from_image
from landlore.core.categorical.prediction import bme
from landlore.core.categorical.prediction.neighbours import NeighbourSearch
from landlore.core.categorical.prediction.redundancy import redundancy
from landlore.core.categorical.prediction.rule import combine
from landlore.core.errors import InputError
from landlore.core.progress import Log, Progress
from landlore.core.runtime.parallel import use_threads

METHODS = ["tuned", "published", "bme"]


def exponential(shares=(0.5, 0.3, 0.2), reach=10.0):
    """A Markov chain along any line."""
    shares, lags = np.array(shares), np.arange(1.0, 100)
    same = np.exp(-lags / reach)[None, :, None, None]
    joint = same * np.diag(shares) + (1 - same) * np.outer(shares, shares)
    return Bivariate.completed(tuple(range(len(shares))), shares, lags, joint)


@pytest.fixture(scope="module")
def sampled(layers, cells):
    return cells[0][cells[1]], layers.ravel()[cells[1]]


def test_as_published_is_equation_7(sampled, layered_model, jit):
    points, labels = sampled
    targets = np.random.default_rng(0).uniform([0, -113], [113, 0], (50, 2))
    found = MCP("published", 5, layered_model).fit(points, labels).predict_proba(targets)
    for target, probability in zip(targets, found):
        product = layered_model.shares ** (1 - 5)
        for k in np.argsort(np.hypot(*(points - target).T))[:5]:
            product = product * layered_model.at(*points[k] - target)[:, labels[k]]
        assert np.allclose(probability, product / product.sum(), atol=1e-3)


@pytest.mark.parametrize("method", ["tuned", "published"])
def test_with_one_neighbour_mcp_is_full_bme(method, sampled, layered_model, cells):
    first, second = (
        MCP(name, 1, layered_model).fit(*sampled).predict_proba(cells[0][::7])
        for name in (method, "bme")
    )
    assert np.allclose(first, second, atol=1e-5)


def test_bme_and_the_discount_know_that_a_markov_chain_screens():
    points, labels = np.array([[-6.0, 0], [4, 0], [7, 0], [9, 0]]), [0, 1, 1, 1]
    model = exponential()
    exact = model.at(6.0, 0.0)[0] * model.at(4.0, 0.0)[:, 1] / model.shares
    error = {
        name: np.abs(
            MCP(name, 4, model).fit(points, labels).predict_proba([[0, 0]]) - exact / exact.sum()
        ).max()
        for name in METHODS
    }
    assert error["bme"] < 0.005
    assert error["tuned"] < 0.08 < 0.25 < error["published"]


def test_bme_equals_a_naive_proportional_fitting(layered_model):
    points, codes = np.array([[0.0, 0], [5, 1], [-3, 6], [2, -7]]), np.array([0, 1, 2])
    table = np.ones((3,) * 4)
    for a, b in list(itertools.combinations(range(4), 2)) * 300:
        others = tuple({0, 1, 2, 3} - {a, b})
        wanted = np.expand_dims(layered_model.at(*points[b] - points[a]), others)
        table *= wanted / np.maximum(table.sum(axis=others, keepdims=True), 1e-300)
    near = NeighbourSearch(points[1:], codes, None).around(points[:1], 3)
    log_lift = bme.bme_log_lift(layered_model, near)
    found = combine(np.log(layered_model.shares)[:, None], log_lift, None)
    assert np.allclose(found[:, 0], table[:, 0, 1, 2] / table[:, 0, 1, 2].sum(), atol=0.005)


def test_bme_sweeps_until_its_answer_settles(sampled, monkeypatch):
    fitted = MCP("bme", 4, directions=4).fit(*sampled)
    targets = np.random.default_rng(1).uniform([0, -113], [113, 0], (40, 2))
    found = fitted.predict_proba(targets)

    def after(sweeps):
        monkeypatch.setattr(bme, "_FIRST_SWEEPS", sweeps)
        monkeypatch.setattr(bme, "_MAX_SWEEPS", sweeps)
        return fitted.predict_proba(targets)

    settled = after(1500)
    assert np.abs(found - settled).max() < 2 * bme.TOLERANCE < np.abs(after(12) - settled).max()


@pytest.mark.parametrize("method", METHODS)
def test_points_beyond_the_search_radius_say_nothing(method):
    points, labels = np.array([[3.0, 0], [0, 4], [-8, 0], [0, -9]]), [0, 1, 2, 2]
    limited = MCP(method, 4, exponential(), search_radius=5).fit(points, labels)
    inside = MCP(method, 2, exponential()).fit(points[:2], labels[:2]).predict_proba([[0, 0]])
    assert np.allclose(limited.predict_proba([[0, 0]]), inside, atol=1e-3)
    assert np.allclose(limited.predict_proba([[8, 8]]), exponential().shares, atol=1e-4)


@pytest.mark.parametrize("count", [1, 8, 29])
def test_cells_that_share_a_search_get_their_own_nearest_points(count, jit):
    points = np.random.default_rng(0).random((30 + 40 * count, 2)) * 60
    cells = np.indices((70, 70)).reshape(2, -1).T[:, ::-1] - 5.0
    near = NeighbourSearch(points, np.zeros(len(points)), None).around(cells, count)
    assert np.array_equal(near.index.T, cKDTree(points).query(cells, range(1, count + 1))[1])


def test_weights_are_those_of_simple_kriging(jit):
    east, north = np.random.default_rng(0).normal(size=(2, 7, 300))
    ellipse = Ellipse(1.5, 0.9, 2.0, 0.5)
    weights, _ = redundancy(east, north, ellipse)
    for n in range(300):
        places = np.column_stack([east[:, n], north[:, n]]) @ ellipse.matrix.T / 1.5
        among = 0.9 * np.exp(-np.linalg.norm(places[:, None] - places, axis=2)) + 0.1 * np.eye(7)
        target = 0.9 * np.exp(-np.linalg.norm(places, axis=1))
        assert np.allclose(weights[:, n], np.linalg.solve(among, target), atol=1e-4)


def test_a_zero_holds_at_any_power_until_no_class_is_left():
    lift = np.array([[0.0, 1, 1, 1], [2, 1, 0, 9], [1, 3, 0, 1]])[:, :, None]
    powers = np.array([[0.0], [1], [1], [1]])
    with np.errstate(divide="ignore"):
        found = combine(np.zeros((3, 1)), np.log(lift), powers)
    assert np.allclose(found.ravel(), [0, 0.25, 0.75])


@pytest.mark.parametrize("method", METHODS)
def test_a_forbidden_class_has_probability_exactly_zero(method):
    model = exponential()
    model.joint[0, 1:6, [0, 2], [2, 0]] = 0
    points, labels = [[0, 0], [9, 0], [9, 1], [9, -1], [1, 0]], [0, 2, 2, 2, 1]
    fitted = MCP(method, bivariate=model).fit(points, labels)
    near, far = fitted.predict_proba([[3, 0], [0, 30]])
    assert near[2] == 0 < far[2]


def test_direction_helps_on_layers_as_in_the_paper(sampled, layers, steps, cells):
    def right(method, model):
        fitted = MCP(method, bivariate=model).fit(*sampled)
        return np.mean(fitted.predict(cells[0]) == layers.ravel())

    omni, directional = (from_image(layers, (0, 1, 2), steps, count) for count in (1, 16))
    assert right("published", directional) > right("published", omni) + 0.03
    assert right("tuned", directional) > right("tuned", omni) + 0.03
    assert right("tuned", None) > right("published", None) + 0.03


@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.booleans())
@example(288, "published", True)  # The kernel's tail once left a class only subnormal weights.
def test_probabilities_sum_to_one_and_honour_the_points(seed, method, on_a_line):
    random = np.random.default_rng(seed)
    points = random.random((random.integers(5, 25), 2)) * [1, not on_a_line]
    labels = random.choice(["a", "B", "c"], len(points))
    fitted = MCP(method, 3).fit(points, labels)
    probability = fitted.predict_proba(random.normal(size=(20, 2)) * 3)
    assert probability.min() >= 0
    assert np.allclose(probability.sum(axis=1), 1)
    assert np.array_equal(fitted.predict(points), labels)
    assert list(fitted.classes_) == sorted(set(labels), key=str.lower)


@pytest.mark.parametrize(("scale", "shift"), [(1, 5e6), (1e-6, 0), (1e6, 0)])
def test_units_and_origin_do_not_matter(scale, shift):
    random = np.random.default_rng(2)
    points, targets = random.random((2, 120, 2)) * 100
    labels = np.digitize(points.sum(axis=1) + 10 * random.normal(size=120), [70, 120])
    moved = MCP().fit(points * scale + shift, labels).predict_proba(targets * scale + shift)
    assert np.allclose(moved, MCP().fit(points, labels).predict_proba(targets), atol=2e-3)


def test_results_depend_on_neither_threads_nor_batches_nor_pickling(sampled, cells):
    fitted = MCP().fit(*sampled)
    whole = fitted.predict_proba(cells[0])
    with use_threads(1):
        part = pickle.loads(pickle.dumps(fitted)).predict_proba(cells[0][37:9000])
    assert np.array_equal(whole[37:9000], part)


def test_far_from_the_points_the_prior_is_the_answer(sampled):
    prior = np.tile([0.2, 0.3, 0.5], (500, 1))
    fitted = MCP().fit(*sampled, prior)
    found = fitted.predict_proba(
        [[1e5, 0]] * 2 + [[50.5, -50.5]], [[6, 3, 1], [np.nan] * 3, [0, 0, 1]]
    )
    assert np.allclose(found, [[0.6, 0.3, 0.1], fitted.bivariate_.shares, [0, 0, 1]], atol=1e-3)


def test_leaving_out_does_not_flatter_pure_noise():
    gains, losses = [], []
    for random in map(np.random.default_rng, range(6)):
        labels = random.integers(0, 4, 400)
        truth, probability = MCP(directions=8).fit(random.random((400, 2)), labels).leave_one_out()
        gains.append(np.mean(probability.argmax(axis=1) == truth) - np.bincount(labels).max() / 400)
        losses.append(-np.log(probability[np.arange(400), truth]).mean())
    assert np.mean(gains) < 0.01, "no better than the commonest class"
    assert np.mean(losses) == pytest.approx(np.log(4), abs=0.01)


def test_coincident_points_are_merged_by_majority():
    log = Log()
    points = [[0, 0], [0, 0], [0, 0], [1, 0], [2, 1], [3, 3], [0, 4]]
    fitted = MCP().fit(points, list("abbaaba"), progress=Progress(log))
    assert fitted.predict([[0, 0]]) == ["b"]
    assert "2 points coincide" in log.notes[0]
    assert "another class" in log.warnings[0]


def test_limits_are_stated(sampled):
    with pytest.raises(InputError, match="at least 5 points"):
        MCP().fit(sampled[0][:4], sampled[1][:4])
    with pytest.raises(InputError, match="at most 200"):
        MCP().fit(sampled[0], np.arange(500))
    with pytest.raises(InputError, match="limit is 262,144"):
        MCP("bme", 12).fit(*sampled)
    with pytest.raises(InputError, match="limit of 12,122 cells"):
        MCP("bme", 10).fit(*sampled).predict(np.zeros((20_000, 2)))
    with pytest.raises(InputError, match="lack the class 7"):
        MCP(bivariate=exponential()).fit([[0, 0]], [7])
