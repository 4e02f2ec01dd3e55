"""Covariates that are many, useless, rare, collinear or wild."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kriging.cases import simulated, smooth
from landlore.core.kriging import Kriging
from landlore.core.kriging.validation import validate_for
from landlore.core.stats.scores import rmse
from landlore.core.stats.shrinkage import Ridge

POINTS, VALUES, TARGETS, TRUTH = simulated(smooth, 200, seed=0, targets=200)
PLACES, FIELD = np.vstack([POINTS, TARGETS]), np.r_[VALUES, TRUTH]
KINDS = {
    "plain": lambda rng, last: rng.normal(size=400),
    "rare": lambda rng, last: (
        1.0 * (np.linalg.norm(PLACES - PLACES[rng.integers(20)], axis=1) < 0.1)
    ),
    "near copy": lambda rng, last: last + 10.0 ** -rng.integers(2, 9) * rng.normal(size=400),
    "complement": lambda rng, last: 1 - last,
    "Cauchy": lambda rng, last: rng.standard_cauchy(400),
    "lognormal": lambda rng, last: np.exp(3 * rng.normal(size=400)),
}


def test_the_ridge_is_the_textbook_posterior():
    rng = np.random.default_rng(0)
    design, errors, variances = rng.normal(size=(30, 4)), rng.normal(size=30), rng.uniform(size=4)
    ridge, covariance = Ridge(design, variances), np.eye(30) + design * variances @ design.T
    weighted = np.linalg.solve(covariance, errors)
    assert ridge.slopes(errors) == pytest.approx(variances * (design.T @ weighted))
    assert ridge.misfits(errors) == pytest.approx(errors @ weighted)
    assert ridge.price == pytest.approx(np.linalg.slogdet(covariance)[1] / 2)


def test_noise_costs_next_to_nothing_and_does_not_shrink_a_true_slope():
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(400, 151))
    values = FIELD + covariates[:, 0] + rng.normal(0, 0.3, 400)
    errors = []
    for used in (covariates[:, :1], covariates):
        fitted = Kriging().fit(POINTS, values[:200], used[:200])
        assert fitted.slopes[0] == pytest.approx(1, abs=0.1)
        errors.append(rmse(fitted.predict(TARGETS, used[200:]).mean - values[200:]))
    assert errors[1] <= 1.05 * errors[0]


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=12),
    st.integers(20, 60),
    st.booleans(),
    st.integers(0, 1000),
)
def test_no_covariates_make_the_stated_error_absurd(kinds, count, skewed, seed):
    rng, columns = np.random.default_rng(seed), [PLACES[:, 0]]
    for kind in kinds:
        columns.append(KINDS[kind](rng, columns[-1]))
    covariates = np.column_stack(columns[1:])
    values = FIELD + np.tanh(covariates) @ rng.choice([0, 0, 1, -1], len(kinds))
    values = (np.exp(values / values.std()) if skewed else values)[:count]
    fitted = Kriging().fit(POINTS[:count], values, covariates[:count])
    assert validate_for(fitted, TARGETS, 5).kriging.rmse < 2 * values.std()
    assert rmse(fitted.predict(TARGETS, covariates[200:]).std_error) < 2 * values.std()


def test_a_class_that_a_fold_hides_whole_has_no_effect_there():
    rare = np.eye(12)[3]
    fitted = Kriging().fit(POINTS[:12], VALUES[:12] + rare, rare)
    held = validate_for(fitted, POINTS[:12], 12).kriging
    assert max(held.rmse, held.std_error.max()) < 3 * VALUES[:12].std()


def test_a_slope_that_levels_off_is_not_followed_and_the_error_grows_beyond():
    size = np.exp(np.random.default_rng(0).normal(size=200))
    fitted = Kriging().fit(POINTS, np.minimum(size, 3) + 0.2 * VALUES, size)
    found = fitted.predict([[0, 0], [0, 0]], [size.max(), 100 * size.max()])
    assert found.mean == pytest.approx([3, 3], abs=1)
    assert found.std_error[1] > 2 * found.std_error[0]
