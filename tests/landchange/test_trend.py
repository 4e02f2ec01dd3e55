"""The amount of change and its ranges, on made-up series whose future is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.landchange.demand.matrices import changed
from landlore.core.landchange.demand.ranges import ranges_of
from landlore.core.landchange.demand.trend import Trend
from landlore.core.progress import QUIET, MutedLog, Progress

CELLS = 20_000


def crossed(first, second):
    return np.bincount(first * 3 + second, minlength=9).reshape(3, 3)


def trend_of(maps, period, is_markov=False, further=True):
    """Return the trend of yearly maps of three classes, calibrated over the last `period`."""
    lags = [period, *(lag for lag in range(1, len(maps)) if further and lag != period)]
    counts = np.array([[crossed(maps[-1 - lag], maps[-1])] for lag in lags])
    return Trend((1, 2, 3), [None], np.array(lags, float), counts, is_markov)


def series(seed, growth=0.0, errors=0.0, weather=0.0, years=21):
    """Class 2 takes a share of class 0 a year. Maps mistake 0 and 1, in wet years more for 1."""
    random = np.random.default_rng(seed)
    land, maps = random.choice(3, CELLS, p=[0.6, 0.3, 0.1]), []
    for _ in range(years):
        land = np.where((land == 0) & (random.random(CELLS) < growth), 2, land)
        wrong = random.random(CELLS) < errors * np.exp(weather * random.normal() * (1 - 2 * land))
        maps.append(np.where(wrong & (land < 2), 1 - land, land))
    return maps


@pytest.mark.parametrize("further", [False, True])
def test_steady_growth_keeps_its_pace(further):
    maps = series(0, growth=0.01)
    flows, real = trend_of(maps[:11], 5, further=further).flows(10), crossed(maps[10], maps[20])
    assert changed(flows) == pytest.approx(changed(real), rel=0.1)
    lower, upper, (least, most) = ranges_of(flows)
    assert real.sum(axis=1)[2] < lower[2] < real.sum(axis=0)[2] < upper[2]
    assert least < changed(real) < most


def test_flicker_does_not_pile_up_as_in_the_chain():
    maps = series(1, errors=0.03)
    real = changed(crossed(maps[10], maps[20]))
    assert changed(trend_of(maps[:11], 2).flows(10)) == pytest.approx(real, rel=0.5)
    assert changed(trend_of(maps[:11], 2, further=False).flows(10)) < 2.5 * real
    assert changed(trend_of(maps[:11], 2, is_markov=True).flows(10)) > 3.5 * real


@pytest.mark.parametrize("growth", [0, 0.01])
def test_wet_and_dry_years_are_not_carried_on(growth):
    errors, inside = np.zeros(3), []
    for seed in range(12):
        maps = series(seed, growth, errors=0.04, weather=0.5)
        real = np.bincount(maps[20])
        trends = [trend_of(maps[:16], 5, *how) for how in ((True,), (False, False), (False,))]
        errors += [np.abs(trend.flows(5).sum(axis=0) - real).sum() for trend in trends]
        lower, upper, _ = trends[-1].ranges(trends[-1].flows(5), 5)
        inside += list((lower <= real) & (real <= upper))[:2]
    chain, two_maps, all_maps = errors
    assert all_maps < 0.9 * two_maps and two_maps < chain
    assert np.mean(inside) > 0.8


def test_a_series_that_held_its_course_narrows_the_range():
    maps = series(2, growth=0.01)
    flows = (trend := trend_of(maps, 5)).flows(5)
    widths = [
        np.subtract(*ranges[1::-1])[2] for ranges in (trend.ranges(flows, 5), ranges_of(flows))
    ]
    assert widths[0] < 0.5 * widths[1]


def test_small_and_one_sided_classes_get_ranges_to_match():
    flows = np.array([[5e4, 1e4, 0, 0], [0, 1e5, 3e4, 20], [0, 3e4, 1e5, 0], [0, 20, 0, 100]])
    lower, upper, _ = ranges_of(flows)
    assert upper[0] < flows[0].sum()  # It never gained.
    assert upper[3] - lower[3] < 0.1 * (upper[2] - lower[2])


@given(st.integers(0, 10**6), st.integers(1, 4), st.floats(0.05, 200), st.booleans())
def test_any_counts_give_shares_and_ranges_around_them(seed, maps, years, is_markov):
    random = np.random.default_rng(seed)
    counts = random.integers(0, 50, (maps, 2, 3, 3)) * (random.random((maps, 2, 3, 3)) < 0.6)
    trend = Trend((1, 2, 3), [1, 2], random.permutation(30)[:maps] + 1.0, counts, is_markov)
    for matrix in trend.matrices(years, QUIET.muted()).values():
        assert matrix.shares.min() >= 0 and matrix.shares.sum(axis=1) == pytest.approx(1)
    flows = trend.flows(years)
    lower, upper, (least, most) = trend.ranges(flows, years)
    areas = flows.sum(axis=0)
    assert (lower >= 0).all() and (lower <= areas + 1e-9).all() and (areas <= upper + 1e-9).all()
    assert least - 1e-9 <= changed(flows) <= most + 1e-9


@pytest.mark.parametrize(("lost", "warns"), [(27, False), (2700, True)])
def test_a_vanishing_class_is_warned_of_only_if_it_matters(lost, warns):
    counts, log = np.array([[[[9e4, 5e3, 0], [0, 5e3, 0], [lost, 0, 0]]]]), MutedLog(QUIET.listener)
    Trend((1, 2, 3), [None], np.array([10.0]), counts, True).matrices(5, Progress(log))
    assert bool(log.warnings) == warns
