"""Bayes-eKDE as published, against the paper's formulas worked without bins."""

import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from scipy.stats import norm

from landlore.core.errors import InputError
from landlore.core.landchange import PublishedEKDE
from landlore.core.landchange.estimators.boundary import kernel_sample, share_inside
from landlore.core.landchange.estimators.density import KernelShape, whitening


def correlated(random, count, dimensions):
    mixing = np.eye(dimensions) + 0.4 * random.random((dimensions, dimensions))
    return random.standard_normal((count, dimensions)) @ mixing * 3 + 10


def fitted(sample, bounds=None, **options):
    return PublishedEKDE(**options).fit(sample, np.ones(len(sample), int), bounds=bounds)


def brute_force(sample, queries, shape, stretch=1.0):
    """Eq. 5 with Eq. 21. `stretch` widens the box, but not the volume that it is divided by."""
    count, d = sample.shape
    white = fractional_matrix_power(np.atleast_2d(np.cov(sample.T)), -0.5)
    h = KernelShape(shape).terrell(count, d)
    offsets = (queries[:, None] - sample) @ white / h
    if shape == "box":
        values = (np.abs(offsets) <= stretch).all(axis=2) / 2**d
    else:
        values = norm.pdf(offsets).prod(axis=2)
    return values.mean(axis=1) / h**d * np.linalg.det(white)


def test_terrells_bandwidth():
    assert KernelShape("box").terrell(1975, 2) == pytest.approx(0.371, abs=5e-4)
    # Terrell (1990) gives 1.144 n^(-1/5) for the Gaussian kernel in one dimension.
    assert KernelShape("gaussian").terrell(1000, 1) == pytest.approx(1.144 * 1000**-0.2, rel=1e-3)


def test_whitening_is_the_symmetric_inverse_root():
    covariance = np.cov(correlated(np.random.default_rng(0), 50, 4).T)
    np.testing.assert_allclose(whitening(covariance), fractional_matrix_power(covariance, -0.5))


def test_whitening_survives_units_of_any_size():
    units = np.array([1e-9, 1, 1e12])
    covariance = np.cov(correlated(np.random.default_rng(0), 50, 3).T) * np.outer(units, units)
    white = whitening(covariance)
    np.testing.assert_allclose(white @ covariance @ white.T, np.eye(3), atol=1e-9)


@pytest.mark.parametrize("dimensions", [1, 2, 4])
def test_the_binned_box_lies_between_boxes_one_bin_narrower_and_wider(jit, dimensions):
    random = np.random.default_rng(dimensions)
    sample, queries = np.split(correlated(random, 4300, dimensions), [4000])
    binned = fitted(sample).density(queries, 1)
    narrow, exact, wide = (brute_force(sample, queries, "box", s / 51) for s in (50, 51, 52))
    assert (narrow <= binned * (1 + 1e-9)).all() and (binned <= wide * (1 + 1e-9)).all()
    assert np.abs(binned - exact).mean() < 0.04 * exact.mean()


@pytest.mark.parametrize("dimensions", [1, 2, 4])
def test_the_binned_gaussian_agrees_with_a_brute_force_sum(jit, dimensions):
    random = np.random.default_rng(dimensions)
    sample, queries = np.split(correlated(random, 4300, dimensions), [4000])
    exact = brute_force(sample, queries, "gaussian")
    errors = [
        np.abs(fitted(sample, kernel="gaussian", bins=q).density(queries, 1) - exact).mean()
        for q in (11, 51)
    ]
    assert errors[1] < 0.025 * exact.mean() and errors[1] < errors[0] / 2


@pytest.mark.parametrize("kernel", ["box", "gaussian"])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_bounded_density_integrates_to_one(kernel, dimensions):
    from scipy.stats import qmc

    random = np.random.default_rng(0)
    # These variables are correlated, and crowd against their lower bounds.
    sample = (random.random((3000, dimensions)) * (0.4 + 0.6 * random.random((3000, 1)))) ** 1.5
    points = qmc.Sobol(dimensions, seed=0).random(1 << 15)
    corrected = fitted(sample, [(0, 1)] * dimensions, kernel=kernel)
    assert corrected.density(points, 1).mean() == pytest.approx(1, abs=0.01)
    assert corrected.density(points).mean() == pytest.approx(1, abs=0.01)
    assert not corrected.density(points - 1.001, 1).any()
    assert fitted(sample, kernel=kernel).density(points, 1).mean() < 0.95


@pytest.mark.parametrize("tilt", [0.5, 1e-3, 1e-12, 0])
def test_the_share_of_a_cut_cube_agrees_with_monte_carlo(tilt):
    random = np.random.default_rng(1)
    back = np.eye(4) + tilt * random.standard_normal((4, 4))
    centres = random.random((4, 40)) * 1.5
    bounds = np.array([(0, np.inf), (0, 1.5), (-np.inf, np.inf), (-np.inf, 1.5)])
    points = centres.T[:, None] + random.uniform(-1, 1, (50_000, 4)) @ back.T
    expected = ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all(axis=2).mean(axis=1)
    found = share_inside(centres, back @ kernel_sample(4, None), bounds)
    np.testing.assert_allclose(found, expected, atol=0.015)


def test_discrete_variables_alone_give_the_counted_rates():
    random = np.random.default_rng(0)
    codes = random.choice([-3, 111, 523], (5000, 2))
    outcome = random.random(5000) < 0.1 + 0.3 * (codes[:, 0] == codes[:, 1])
    found = PublishedEKDE().fit(codes, outcome, categorical=[True, True]).predict(codes)[:, 0]
    counted = [outcome[(codes == row).all(axis=1)].mean() for row in codes[:50]]
    np.testing.assert_allclose(found[:50], counted, rtol=1e-6)


def test_mixed_variables_are_one_calibration_for_each_category():
    random = np.random.default_rng(0)
    values, codes = correlated(random, 6000, 2), random.integers(0, 2, 6000)
    outcome = random.random(6000) < np.where(codes, 0.3, 0.1) * (values[:, 0] > 9)
    both = np.column_stack([values, codes])
    found = PublishedEKDE().fit(both, outcome, categorical=[False, False, True]).predict(both)
    for own in (codes == 0, codes == 1):
        alone = PublishedEKDE().fit(values[own], outcome[own]).predict(values[own])
        np.testing.assert_allclose(found[own], alone, rtol=1e-5)


def test_bayes_rule_uses_the_start_maps_own_population():
    random = np.random.default_rng(0)
    values, start = correlated(random, 3000, 2), correlated(random, 2000, 2) + 1
    outcome = random.random(3000) < 0.2
    calibrated = PublishedEKDE().fit(values, outcome)
    before = calibrated.predict(start)
    above, below = fitted(values[outcome]).density(start, 1), fitted(start).density(start, 1)
    found = calibrated.for_population(start).predict(start)[:, 0]
    np.testing.assert_allclose(found, outcome.mean() * above / below, rtol=1e-5)
    assert np.array_equal(calibrated.predict(start), before)


@pytest.mark.parametrize("options", [{"kernel": "triangle"}, {"bins": 50}, {"bins": -1}])
def test_a_bad_kernel_is_refused(options):
    with pytest.raises(InputError, match="kernel|odd"):
        PublishedEKDE(**options)
