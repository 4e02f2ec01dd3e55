"""The synthetic problem is the paper's, and the scores are those that it defines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from landlore.core.benchmark.plan import PIXELS, Experiment, whole_numbers
from landlore.core.benchmark.problem import Problem
from landlore.core.benchmark.trial import Trial
from landlore.core.errors import InputError


def matrix(dimensions, variance, covariance):
    return np.full((dimensions, dimensions), covariance) + np.eye(dimensions) * (
        variance - covariance
    )


@pytest.mark.parametrize("d", [1, 2, 8])
def test_the_densities_are_equations_29_and_30(d):
    values = Problem(d).draw(200, np.random.default_rng(0))
    usual = multivariate_normal(np.zeros(d), matrix(d, 1.96, 0.59)).pdf(values)
    modes = [
        multivariate_normal(np.full(d, m), matrix(d, 0.49, 0.245)).pdf(values) for m in (-1, 1)
    ]
    np.testing.assert_allclose(Problem(d).density(values), usual)
    np.testing.assert_allclose(Problem(d).change_density(values), sum(modes) / 2)
    np.testing.assert_allclose(Problem(d).probability(values), 0.001 * sum(modes) / usual)


def test_a_trial_is_drawn_from_those_densities():
    trial = Trial.drawn(Problem(3, rate=0.02), 400_000, seed=0)
    np.testing.assert_allclose(np.cov(trial.fresh.T), matrix(3, 1.96, 0.59), atol=0.02)
    assert trial.outcome.mean() == pytest.approx(0.02, rel=0.04)
    changed = trial.calibration[trial.outcome == 1]
    np.testing.assert_allclose(np.cov(changed.T), matrix(3, 1.49, 1.245), atol=0.06)
    assert abs(np.corrcoef(trial.calibration[:, 0], trial.fresh[:, 0])[0, 1]) < 0.01


def test_the_truth_scores_zero_on_any_scale_and_a_constant_by_equation_28():
    problem = Problem(2)
    trial = Trial.drawn(problem, 100_000, seed=0)
    truth = trial.score_values(1000 * problem.probability(trial.fresh))
    assert truth.error < 0.01 and truth.probability_error < 0.01
    usual, changed = problem.density(trial.fresh), problem.change_density(trial.fresh)
    expected = np.abs(usual - changed).sum() / changed.sum()
    assert trial.score_values(np.ones(100_000)).error == pytest.approx(expected)


@pytest.mark.parametrize(
    ("dimensions", "published", "share"),
    [(2, 0.114, 1.0), (4, 0.317, 0.85), (6, 0.582, 0.72), (8, 0.847, 0.72)],
)
def test_the_papers_error_is_reproduced_and_the_tuned_one_is_lower(dimensions, published, share):
    tuned, paper = Experiment([Problem(dimensions)], [1_000_000], [0, 1]).entries()
    assert paper.score.error == pytest.approx(published, rel=0.15)
    assert tuned.score.error <= share * paper.score.error


@given(st.lists(st.integers(*PIXELS), min_size=1, unique=True), st.sampled_from([",", " ; ", " "]))
def test_a_typed_list_is_read_in_its_order(numbers, mark):
    assert whole_numbers(mark.join(map(str, numbers + numbers[:1])), "Pixels", PIXELS) == numbers


@pytest.mark.parametrize("text", ["", "many", "100,000", "1e8", "1e400", "nan", "1500.5", "-2000"])
def test_a_bad_list_is_refused(text):
    with pytest.raises(InputError, match="Pixels.*whole numbers from 1000 to 10000000"):
        whole_numbers(text, "Pixels", PIXELS)
