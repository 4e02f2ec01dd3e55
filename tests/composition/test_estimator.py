"""The estimator on arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.composition import DirichletGMRF, Priors, conditioning
from landlore.core.composition.model.axes import Cells, Steps, choose_steps
from landlore.core.composition.model.smoothness import choose_smoothness
from landlore.core.composition.shares import from_log_ratios
from landlore.core.errors import InputError
from landlore.core.progress import QUIET, Log, Progress
from landlore.core.runtime.parallel import use_threads

pytestmark = pytest.mark.usefixtures("short")


def truth(xy, times, shares=3):
    phase = np.arange(shares - 1)[:, None]
    ratios = np.sin(xy[:, 0] / 3 + 2 * phase) + np.cos(xy[:, 1] / 4 + phase) * (times / 4 - 0.5)
    return from_log_ratios(ratios).T


def survey(shares=3, sites=40):
    rng = np.random.default_rng(0)
    xy, times = np.tile(rng.uniform(0, 12, (sites, 2)), (3, 1)), np.repeat([0, 1, 4], sites)
    return xy, rng.gamma(60 * truth(xy, times, shares)), times


def quick(**settings):
    return DirichletGMRF(**{"cell_size": 0.5, "effort": "quick", **settings})


@pytest.mark.parametrize("shares", [2, 3, 10])
def test_known_shares_are_found_between_sites_and_times(shares):
    model = quick().fit(*survey(shares))
    xy, times = np.random.default_rng(1).uniform(1, 11, (300, 2)), np.arange(300) % 5
    found, expected = model.predict(xy, times), truth(xy, times, shares)
    np.testing.assert_allclose(found.mean.sum(axis=1), 1)
    assert abs(found.mean - expected).mean() < 0.4 * abs(expected - expected.mean(axis=0)).mean()
    assert ((found.lower < expected) & (expected < found.upper)).mean() > 0.8
    uninformed = np.diff(np.quantile(expected, [0.05, 0.95], axis=0), axis=0)
    assert (found.upper - found.lower).mean() < 0.75 * uninformed.mean()


@pytest.mark.parametrize("sampler", ["tuned", "hamiltonian"])
def test_the_seed_alone_decides_the_result(monkeypatch, sampler):
    xy, shares, times = survey(sites=10)

    def series(seed, threads, scale=1):
        with use_threads(threads):
            model = quick(seed=seed, sampler=sampler, cell_size=2).fit(xy, scale * shares, times)
            return np.array(model.predict_series(xy, [0, 3]))

    first = series(1, 1)
    assert abs(series(2, 1) - first).max() > 0.01
    monkeypatch.setattr(conditioning, "BLOCK_VALUES", 1000)
    np.testing.assert_allclose(series(1, 3, scale=100), first, atol=1e-5)


def test_the_chains_do_not_depend_on_where_arrays_lie_in_memory(monkeypatch):
    """NumPy 1.24 does this now and then to views with gaps, on processors with AVX-512."""

    def rounding_otherwise(function):
        def call(values, **options):
            result = function(values, **options)
            return result if np.asarray(values).flags.forc else np.nextafter(result, 0)

        return call

    first = quick(sampler="hamiltonian", cell_size=2).fit(*survey(sites=6)).draws_.hyper
    for name in "log", "log1p", "exp", "sin":
        monkeypatch.setattr(np, name, rounding_otherwise(getattr(np, name)))
    np.testing.assert_array_equal(
        quick(sampler="hamiltonian", cell_size=2).fit(*survey(sites=6)).draws_.hyper, first
    )


@pytest.mark.parametrize(
    ("priors", "estimated"),
    [
        ({}, ["alpha", "evenness", "kappa_s", "kappa_t"]),
        ({"alpha": 10.22}, ["kappa_s", "kappa_t"]),
        ({"alpha": 10.22, "kappa_space": 0.22}, ["kappa_t"]),
    ],
    ids="ABC",
)
@pytest.mark.parametrize("sampler", ["hamiltonian", "published"])
def test_the_thesiss_models_hold_their_parameters(priors, estimated, sampler):
    log = Log()
    model = quick(cell_size=2, sampler=sampler, priors=Priors(**priors))
    model.fit(*survey(sites=8), progress=Progress(log))
    assert [s.parameter for s in model.diagnostics_ if "rho" not in s.parameter] == estimated
    for name, column in ("alpha", 0), ("kappa_space", 2):
        if name in priors:
            np.testing.assert_allclose(np.exp(model.draws_.hyper[:, column]), priors[name])
    assert not model.converged_
    assert "have not converged" in log.warnings[0]


def test_default_priors_mean_the_same_at_any_cell_size_and_time_step():
    xy, shares, times = survey()
    found = [
        quick(cell_size=size, time_step=step)
        .fit(xy, shares, times)
        .predict(xy + 0.7, times * 0 + 2)
        for size, step in ((0.4, 1), (0.1, 0.125))
    ]
    assert abs(found[0].mean - found[1].mean).mean() < 0.015
    widths = [(part.upper - part.lower).mean() for part in found]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)


def test_a_covariates_effect_is_found_and_useless_ones_are_dropped():
    rng, log = np.random.default_rng(0), Log()
    xy, height = rng.uniform(0, 20, (60, 2)), rng.normal(1e12, 1e9, 60)
    shares = rng.gamma(50 * from_log_ratios((height[None] - 1e12) / 1e9).T)
    covariates = np.column_stack([height, np.ones(60), -2 * height])
    model = quick(cell_size=0.2).fit(xy, shares, None, covariates, progress=Progress(log))
    found = model.predict([[9, 9]] * 2, None, [[1e12 - 1e9, 1, 0], [1e12 + 1e9, 1, 0]])
    np.testing.assert_allclose(found.mean[:, 0], [0.269, 0.731], atol=0.05)
    assert sum("Dropped" in warning for warning in log.warnings) == 2


@pytest.mark.parametrize(("lasting", "expected"), [(0, 1), (0.6, 0.1)])
def test_a_rough_field_is_chosen_only_where_sites_differ_lastingly(lasting, expected):
    rng = np.random.default_rng(0)
    cells, steps = np.tile(rng.integers(0, 25, (90, 2)), (3, 1)), np.repeat([0, 1, 2], 90)
    own = np.tile(rng.normal(0, lasting, (90, 3)), (3, 1)) + rng.normal(0, 0.2, (270, 3))
    shares = (truth(cells / 2, steps) * np.exp(own)).T
    layout = Cells(np.zeros(2), np.ones(2), (25, 25))
    chosen = choose_smoothness(layout, cells, steps, shares, np.empty((270, 0)), QUIET)
    assert chosen == (expected, 1.5)


@given(st.lists(st.floats(-1e4, 1e4).map(lambda time: round(time, 2)), min_size=1, max_size=40))
def test_every_time_lies_within_half_a_default_step(times):
    times = np.array(times)
    steps = Steps.covering(times, *choose_steps(times, 3, None))
    assert steps.count <= 251
    assert abs(steps.times[steps.nodes(times)] - times).max() <= 0.5001 * steps.step


@pytest.mark.parametrize(
    ("sampler", "sites", "times", "shares", "reason"),
    [
        ("tuned", 2, 1, 3, "at least 3 different cells"),
        ("hamiltonian", 3600, 1, 3, "3,600 different cells.*3,000. Use the tuned sampler"),
        ("tuned", 4, 300, 3, "300 different time steps"),
        ("hamiltonian", 2000, 60, 3, "240,000 unknowns"),
        ("tuned", 2000, 61, 11, "1,220,000 unknowns"),
        ("tuned", 9, 1, 13, "13 shares"),
    ],
)
def test_sizes_past_the_limits_are_refused(sampler, sites, times, shares, reason):
    site, time = np.divmod(np.arange(sites * times), times)
    xy = np.column_stack(np.divmod(site, 60))
    with pytest.raises(InputError, match=reason):
        quick(cell_size=1, time_step=1, sampler=sampler).fit(xy, np.ones((len(xy), shares)), time)
