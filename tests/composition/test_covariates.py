"""Covariates can only help."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from landlore.core.composition import DirichletGMRF

KINDS = {
    "rare": lambda rng, shape: 1.0 * (rng.random(shape) < 0.02),
    "collinear": lambda rng, shape: rng.normal(size=(shape[0], 1)) + rng.normal(0, 1e-3, shape),
    "heavy-tailed": lambda rng, shape: rng.standard_cauchy(shape) ** 3,
}


def survey(rng, count):
    xy = rng.uniform(0, 100, (count, 2))
    return xy, np.column_stack([np.sin(xy / 25), np.zeros(count)]) + rng.normal(0, 0.3, (count, 3))


def distances(xy, logs, covariates, seen):
    model = DirichletGMRF(4, effort="quick")
    model.fit(xy[:seen], np.exp(logs[:seen]), None, covariates[:seen], cover=xy)
    return model.validate(xy[seen:], np.exp(logs[seen:]), None, covariates[seen:]).distances


def test_a_crowd_of_useless_covariates_hardly_hides_a_useful_one():
    rng = np.random.default_rng(0)
    (xy, logs), covariates = survey(rng, 500), rng.normal(size=(500, 151))
    logs[:, 0] += covariates[:, 0]
    none, one, every = (distances(xy, logs, covariates[:, :c], 200).mean() for c in (0, 1, 151))
    assert every < 1.05 * one < 0.7 * none


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sampled_from(list(KINDS)), st.integers(1, 80), st.integers(25, 60), st.integers(0, 99))
def test_wild_covariates_of_no_use_do_little_harm(kind, count, seen, seed):
    rng = np.random.default_rng(seed)
    (xy, logs), covariates = survey(rng, seen + 150), KINDS[kind](rng, (seen + 150, count))
    plain, found = (distances(xy, logs, covariates[:, :c], seen) for c in (0, count))
    assert found.mean() == pytest.approx(plain.mean(), rel=0.15) and found.max() < 2 * plain.max()
