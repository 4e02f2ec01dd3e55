import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.categorical import MCP
from landlore.core.categorical.curves import pairs
from landlore.core.categorical.curves.bivariate import fit_margins, reversed_lags
from landlore.core.categorical.curves.ellipse import Ellipse, ellipse_of, fit_ellipse
from landlore.core.categorical.curves.image import count_pairs, from_image
from landlore.core.categorical.curves.smoothing import kernel_estimate
from landlore.core.errors import InputError


def assert_compatible(model, tolerance=1e-6):
    assert model.joint.min() >= 0
    assert np.array_equal(model.joint[0, 0], np.diag(model.shares))
    assert np.abs(model.joint.sum(axis=3) - model.shares).max() < tolerance
    assert np.allclose(model.joint, reversed_lags(model.joint), atol=1e-9)


def test_pairs_are_counted_as_a_double_loop_counts_them():
    random = np.random.default_rng(0)
    points, codes = random.random((40, 2)), random.integers(0, 3, 40)
    folds = np.arange(40) % 5
    hidden = [np.flatnonzero(folds == fold) for fold in range(6)]
    counted = pairs.Pairs(points, codes, (0, 1, 2), 8).count(hidden)
    lags, expected = np.log(counted.lags), np.zeros(counted.counts.shape)
    for a, b in np.argwhere(~np.eye(40, dtype=bool)):
        east, north = points[b] - points[a]
        length = np.log(np.hypot(east, north))
        if length < lags[-1] + (lags[1] - lags[0]) / 2:
            sector = round(np.degrees(np.arctan2(east, north)) / 45) % 8
            others = [f for f in range(6) if f not in (folds[a], folds[b])]
            expected[others, sector, np.abs(lags - length).argmin(), codes[a], codes[b]] += 1
    assert np.array_equal(counted.counts, expected)


def test_the_kernel_is_the_papers_with_its_mirrored_pairs():
    random = np.random.default_rng(1)
    points = random.random((150, 2))
    codes = np.digitize(points[:, 0] + 0.1 * random.normal(size=150), [0.3, 0.7])
    counted = pairs.Pairs(points, codes, (0, 1, 2), 1).count([np.zeros(0, int)]).of(0)
    model = kernel_estimate(counted, 0.05)
    a, b = np.nonzero(~np.eye(150, dtype=bool))
    distance = np.hypot(*(points[a] - points[b]).T)
    indicator = np.eye(3)[codes[a], :, None] * np.eye(3)[codes[b], None, :]
    values = np.concatenate([indicator, 2 * np.diag(model.shares) - indicator])
    for lag in np.flatnonzero((model.lags > 0) & (model.lags < 0.3)):
        weights = np.exp(-(((model.lags[lag] - np.append(distance, -distance)) / 0.05) ** 2) / 2)
        naive = np.average(values, axis=0, weights=weights)
        for _ in range(200):
            naive *= (model.shares / naive.sum(axis=1))[:, None]
            naive *= model.shares / naive.sum(axis=0)
        assert np.allclose(model.joint[0, lag], naive, atol=0.002)


@given(st.integers(0, 10**6), st.integers(5, 60), st.integers(1, 5), st.sampled_from([0, 1, 2, 8]))
def test_tuned_curves_meet_the_compatibility_conditions(seed, count, classes, directions):
    random = np.random.default_rng(seed)
    points, labels = random.random((count, 2)), random.integers(0, classes, count)
    model = MCP(directions=directions).fit(points, labels).bivariate_
    assert_compatible(model, 1e-4)
    assert model.joint[:, 1:].min() > 0, "a transition is not forbidden for lack of pairs"
    assert directions == 0 or len(model.joint) == directions


def test_margins_are_fitted_without_filling_zeros():
    joint = np.array([[[[5.0, 1, 0], [1, 3, 2], [0, 2, 9]]]])
    fitted = fit_margins(joint, np.array([0.5, 0.3, 0.2]))[0, 0]
    assert np.allclose([fitted.sum(axis=0), fitted.sum(axis=1)], [0.5, 0.3, 0.2])
    assert np.array_equal(fitted == 0, joint[0, 0] == 0)


def test_stripes_give_their_analytic_curves(steps):
    stripes = np.tile(np.repeat(np.arange(3, dtype=np.uint8), 10), (60, 40))
    model = from_image(stripes, (0, 1, 2), steps, 4)
    east = (0.6 * np.eye(3) + 0.4 * np.roll(np.eye(3), 1, axis=1)) / 3
    assert np.allclose(model.at(4.0, 0.0), east, atol=0.003)
    assert np.allclose(model.at(-4.0, 0.0), east.T, atol=0.003)
    assert np.array_equal(model.at(4.0, 0.0) == 0, east == 0)
    assert np.allclose(model.at(0.0, 4.0), np.eye(3) / 3)


def test_an_image_turned_upside_down_with_its_steps_gives_the_same_model(layers, layered_model):
    flipped = from_image(layers[::-1], (0, 1, 2), np.array([[0.0, 1.0], [1.0, 0.0]]))
    assert np.allclose(flipped.joint, layered_model.joint)
    assert_compatible(layered_model, 1e-3)


def test_cells_without_a_class_are_in_no_pair():
    image = np.array([[0, 1, 255, 1], [1, 1, 0, 255]], np.uint8)
    assert count_pairs(image, 2, 0, 1).tolist() == [[0, 1], [1, 1]]
    assert count_pairs(image, 2, -1, 1).tolist() == [[0, 1], [0, 1]]


def test_an_ellipse_is_recovered():
    truth, lags = Ellipse(30.0, 0.8, 2.0, np.pi / 3), np.geomspace(2, 300, 25)
    correlation = truth.sill * np.exp(-truth.stretch(16)[:, None] * lags / truth.reach)
    found = fit_ellipse(lags, correlation, np.ones_like(correlation))
    assert (found.ratio, found.azimuth) == pytest.approx((2.0, np.pi / 3))
    assert (found.reach, found.sill) == pytest.approx((30, 0.8), rel=0.08)


@pytest.mark.parametrize("count", [500, 3000])
def test_the_order_of_layers_is_found_from_points_alone(layers, layered_model, cells, count):
    chosen = np.random.default_rng(0).choice(layers.size, count, replace=False)
    model = MCP().fit(cells[0][chosen], layers.ravel()[chosen]).bivariate_
    onward = model.at(3.0, 3.0)
    assert all(onward[i, (i + 1) % 3] > 2 * onward[(i + 1) % 3, i] for i in range(3))
    assert np.abs(onward - layered_model.at(3.0, 3.0)).max() < 0.06
    assert np.degrees(ellipse_of(model).azimuth) == pytest.approx(135, abs=16)


def test_an_odd_number_of_directions_is_refused(layers, steps):
    with pytest.raises(InputError, match="even number"):
        from_image(layers, (0, 1, 2), steps, 3)
