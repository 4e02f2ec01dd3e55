"""The samplers and their diagnostics."""

import json
from dataclasses import replace

import numpy as np
import pytest

from composition import calibration
from landlore.core.composition.samplers.diagnostics import (
    effective_size,
    has_converged,
    rhat,
    summarise,
)
from support import FIXTURES

ARVIZ = json.loads((FIXTURES / "composition_arviz.json").read_text())["cases"]


@pytest.mark.parametrize("case", ARVIZ)
def test_diagnostics_equal_those_of_arviz(case):
    draws = np.array(ARVIZ[case]["draws"])
    assert rhat(draws) == pytest.approx(ARVIZ[case]["rhat"], rel=1e-9)
    assert effective_size(draws) == pytest.approx(ARVIZ[case]["ess"], rel=1e-9)


def test_chains_that_are_stuck_or_apart_have_not_converged():
    good = np.random.default_rng(0).normal(size=(4, 500))
    traces = {"good": good, "apart": good + [[0], [0], [0], [1]], "stuck": 0 * good}
    assert list(map(has_converged, summarise(traces))) == [True, False, False]


def test_the_two_samplers_agree():
    rng = np.random.default_rng(3)
    # The published sampler would need minutes to settle kappa_t. The next test covers that.
    design = calibration.TINY._replace(priors=replace(calibration.TINY.priors, kappa_time=0.5))
    _, posterior = calibration.simulate(design, rng)
    published = calibration.sample(posterior, "published", 400, 900, rng, thin=4)
    chains = [calibration.sample(posterior, "hamiltonian", 80, 300, rng) for _ in range(2)]
    for name in published:
        pair = np.array([chain[name] for chain in chains]), published[name][None]
        sizes = np.array([effective_size(draws) for draws in pair])
        assert sizes.min() > 15, name
        for quantile in np.quantile(np.append(*pair), [0.2, 0.5, 0.8]):
            below = [(draws < quantile).mean() for draws in pair]
            assert abs(below[0] - below[1]) < 3.5 * np.sqrt((0.25 / sizes).sum()), name


def test_the_hamiltonian_sampler_reaches_both_tails_of_a_vague_range_in_time():
    rng = np.random.default_rng(3)
    _, posterior = calibration.simulate(calibration.TINY, rng)
    drawn = np.log(calibration.sample(posterior, "hamiltonian", 100, 1200, rng)["kappa_t"])
    exact = [-2.29, -0.34, 2.07]  # From 5 million draws of the prior, weighted by their likelihood.
    np.testing.assert_allclose(np.quantile(drawn, [0.05, 0.5, 0.95]), exact, atol=0.7)


def test_the_hamiltonian_sampler_is_calibrated():
    found = [calibration.ranks(calibration.SMALL, "hamiltonian", 30, 2, seed) for seed in range(20)]
    for name in found[0]:
        assert calibration.uniformity([ranks[name] for ranks in found]) > 0.01 / len(found[0]), name
