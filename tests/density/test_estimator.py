"""The choice of bandwidths, on the paper's data and on awkward points."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from density import naive
from landlore.core.density import AdaptiveDensity
from landlore.core.density.bandwidths.places import WeightedPlaces
from landlore.core.density.bandwidths.rules import PublishedRule, Smoothing, TunedRule
from landlore.core.errors import InputError
from landlore.core.progress import QUIET, Log, Progress
from landlore.core.specs.density import METHOD

NORMAL, NEW = np.random.default_rng(0).normal(size=(2, 1000, 2))
BEST = -np.log(2 * np.pi) - (NEW**2).sum(axis=1).mean() / 2


@pytest.fixture
def redwood(data):
    return np.loadtxt(data / "redwood" / "seedlings.csv", delimiter=",", skiprows=1)


def places_of(points):
    return WeightedPlaces.merged(points, np.ones(len(points)))


def held_out(points, new, method="tuned"):
    return np.log(AdaptiveDensity(method).fit(points).predict(new)).mean()


def test_redwood_gives_the_papers_settings(redwood):
    assert 0.061 <= AdaptiveDensity("fixed").fit(redwood).bandwidth_ <= 0.065
    fit = AdaptiveDensity("published").fit(redwood)
    assert 0.046 <= fit.bandwidth_ <= 0.050
    assert -1.55 <= fit.sensitivity_ <= -1.2
    found = naive.published_likelihood(redwood, fit.bandwidth_, fit.sensitivity_)
    assert found > naive.published_likelihood(redwood, 0.0478, -1.48)


def test_forest_fires_are_predicted_better_than_by_the_square_root_rule(data):
    path = data / "forest-fires" / "fires.csv"
    fires = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1))
    tuned, published, fixed = (
        held_out(fires[::2], fires[1::2], method) for method in list(METHOD.options)
    )
    assert tuned >= -22.84
    assert tuned > published > fixed
    assert fixed == pytest.approx(-23.72, abs=0.01)


@pytest.mark.parametrize("alpha", [0, -0.5, -1.5])
def test_the_published_method_follows_the_paper(alpha):
    points, at = naive.clumps(200), naive.clumps(50, 1)
    score = PublishedRule(places_of(points), QUIET).score(Smoothing(60, alpha))
    assert 200 * score == pytest.approx(naive.published_likelihood(points, 60, alpha), rel=1e-6)
    expected = naive.density(points, naive.published_widths(points, 60, alpha), np.ones(200), at)
    found = AdaptiveDensity("published", 60, alpha).fit(points).predict(at)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_the_tuned_score_is_that_of_refitting_without_each_point():
    points = naive.clumps(120)
    typical = np.exp(np.log(naive.spacing(points, 8)).mean())
    middle, spread = (points.min(0) + points.max(0)) / 2, np.hypot(*np.ptp(points, axis=0))
    outermost = np.sort(np.linalg.norm(points - np.median(points, axis=0), axis=1))[-3:]
    logs, widest = [], np.sqrt(np.mean(outermost**2)) / 2
    for index, point in enumerate(points):
        rest = np.delete(points, index, axis=0)
        widths = np.minimum(40 * (naive.spacing(rest, 8) / typical) ** 1.4, widest)
        widths = np.append(widths, spread / 2)
        weights = np.append(np.ones(119), 0.1)
        logs.append(np.log(naive.density(np.vstack([rest, middle]), widths, weights, point[None])))
    score = TunedRule(places_of(points), 8, None, QUIET).score(Smoothing(40, -0.7, 8))
    assert score == pytest.approx(np.mean(logs), abs=1e-4)


@pytest.mark.parametrize(
    "points",
    [
        NORMAL,
        np.repeat(NORMAL, 3, axis=0),
        np.repeat(NORMAL, 3, axis=0) + np.random.default_rng(1).normal(0, 1e-4, (3000, 2)),
        np.vstack([NORMAL, np.zeros((100, 2))]),
        np.round(NORMAL * 2) / 2,
        np.vstack([NORMAL, [5e5, 5e6]]),
    ],
    ids=["clean", "coincident", "nearly coincident", "piled up", "rounded", "outlier"],
)
def test_awkward_points_still_give_nearly_the_true_density(points):
    assert held_out(points, NEW) > BEST - 0.1


@pytest.mark.parametrize("repeated", [180, 360, 600])
def test_only_the_twins_are_merged(repeated):
    points, log = NORMAL[:600], Log()
    twins = points[:repeated] + np.random.default_rng(1).normal(0, 1e-5, (repeated, 2))
    fit = AdaptiveDensity().fit(np.vstack([points, twins]), progress=Progress(log))
    assert [note.split(" places")[0] for note in log.notes] == [
        f"{repeated} of the {600 + repeated:,}"
    ]
    weighted = AdaptiveDensity().fit(points, 1 + (np.arange(600) < repeated))
    np.testing.assert_allclose(fit.predict(NEW), weighted.predict(NEW), rtol=0.02)


@pytest.mark.parametrize(("places", "times", "error"), [(30, 1, 1e-5), (5, 40, 1e-5), (5, 200, 0)])
def test_a_few_places_that_repeat_do_not_set_off_the_guard(places, times, error):
    again = np.repeat(NORMAL[:places], times, axis=0)
    again = again + np.random.default_rng(1).normal(0, error, again.shape)
    log = Log()
    AdaptiveDensity().fit(np.vstack([NORMAL[:600], again]), progress=Progress(log))
    assert log.notes == []


def test_predicting_needs_a_fit():
    with pytest.raises(InputError, match="not fitted"):
        AdaptiveDensity().predict(NEW)


def test_many_points_give_a_better_density_than_a_sample_of_them():
    points, new = naive.clumps(25_000), naive.clumps(2000, 1)
    score = held_out(points, new)
    assert score > held_out(points[:2000], new)
    assert score > held_out(points[:7000], new, "fixed")


@settings(max_examples=12)
@given(
    st.integers(0, 99),
    st.integers(3, 80),
    st.sampled_from(list(METHOD.options)),
    st.integers(-9, 12),
)
def test_order_origin_and_scale_do_not_matter(seed, count, method, power):
    points, scale = naive.clumps(count, seed), 10.0**power
    weights = np.random.default_rng(seed).uniform(1, 3, count)
    plain = AdaptiveDensity(method).fit(points, weights)
    moved = AdaptiveDensity(method).fit((points[::-1] + 5e6) * scale, weights[::-1] * scale)
    found = moved.predict((points + 5e6) * scale) * scale**2
    np.testing.assert_allclose(found, plain.predict(points), rtol=1e-3)


@pytest.mark.parametrize("method", list(METHOD.options))
def test_a_weight_is_as_many_points(method):
    points, counts = naive.clumps(60), np.arange(60) % 4
    weighted = AdaptiveDensity(method).fit(points, counts).predict(points)
    repeated = AdaptiveDensity(method).fit(np.repeat(points, counts, axis=0)).predict(points)
    np.testing.assert_allclose(weighted, repeated, rtol=1e-6)


def test_one_point_with_a_bandwidth_is_the_kernel():
    found = AdaptiveDensity(bandwidth=2).fit([[1, 1]]).predict([[1, 1], [3, 1]])
    np.testing.assert_allclose(found, np.exp([0, -1]) / (4 * np.pi))


@pytest.mark.parametrize(
    ("options", "points", "weights", "reason"),
    [
        ({}, [[0, 0], [0, 0], [1, 1]], None, "3 or more different places, not 2"),
        ({}, [[0, 0, 0]], None, "shape"),
        ({}, [[0, np.nan]], None, "NaN"),
        ({}, [[0, 0]], [-1], "not negative"),
        ({}, [[0, 0]], [0], "above 0"),
        ({"method": "best"}, NORMAL, None, "must be one of"),
        ({"bandwidth": -1}, NORMAL, None, "distance above 0"),
        ({"sensitivity": 0.5}, NORMAL, None, "from -3 to 0"),
    ],
)
def test_bad_input_is_refused(options, points, weights, reason):
    with pytest.raises(InputError, match=reason):
        AdaptiveDensity(**options).fit(points, weights)
