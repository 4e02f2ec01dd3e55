"""The statistics that the families share, against naive and analytic answers."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from landlore.core.errors import InputError
from landlore.core.geo.grid import Grid
from landlore.core.io.rasterwriter import write_raster
from landlore.core.progress import Log, Progress
from landlore.core.stats import checks, folds, scores
from landlore.core.stats.collinearity import COLLINEAR, CONSTANT, Scaling, redundancies
from landlore.core.stats.covariates import Covariates
from landlore.core.stats.merging import distinct_places, rounded_places
from landlore.core.stats.picking import farthest_points, thinned
from landlore.core.stats.reliability import class_reliability, reliability


@pytest.mark.parametrize(
    ("check", "arguments", "words"),
    [
        (checks.check_points, ([1, 2],), r"shape \(n, 2\)"),
        (checks.check_points, ([[1, np.nan]],), "finite"),
        (checks.check_points, ([["a", "b"]],), "numbers"),
        (checks.check_values, ([1, 2], 3, "Times"), r"Times must have the shape \(3,\)"),
        (checks.check_covariates, (np.ones((2, 2)), 3), r"\(3, c\)"),
        (checks.check_is_fitted, (SimpleNamespace(model=None), "model"), "Call fit first"),
    ],
)
def test_bad_arrays_are_refused(check, arguments, words):
    with pytest.raises(InputError, match=words):
        check(*arguments)


def test_covariates_may_be_none_or_one_column():
    assert checks.check_covariates(None, 3).shape == (3, 0)
    assert checks.check_covariates([1, np.nan], 2, finite=False).shape == (2, 1)


def test_constant_and_repeated_columns_are_dropped_with_a_warning():
    a, b, c = np.random.default_rng(0).standard_normal((3, 50))
    table = np.column_stack([a, np.full(50, 0.1), 1e6 + b, np.float32(2 * a - b), c])
    assert redundancies(table) == ["", CONSTANT, "", COLLINEAR, ""]
    log = Log()
    scaling = Scaling.of(table, "abcde", Progress(log), limit=2)
    assert scaling.names == ["a", "c"]
    assert [text.split(": ")[1][:9] for text in log.warnings] == [
        "it is the",
        "it repeat",
        "there are",
    ]
    assert scaling.standardise(table) == pytest.approx(stats.zscore(table[:, [0, 2]]))


@given(st.lists(st.tuples(*[st.integers(0, 2)] * 3), min_size=1, max_size=30))
def test_merging_agrees_with_a_dictionary(rows):
    table, groups = np.array(rows), {}
    for x, y, value in rows:
        groups.setdefault((x, y), []).append(value)
    groups = [groups[place] for place in sorted(groups)]
    for places in distinct_places(table[:, :2] * 1.0), rounded_places(table[:, :2] * 1.0):
        assert places.means(table)[:, 2] == pytest.approx([np.mean(own) for own in groups])
        winners = table[places.commonest(table[:, 2]), 2]
        assert winners.tolist() == [max(own, key=own.count) for own in groups]


def test_only_rounding_errors_are_merged():
    points = np.array([[0, 0], [1e-7, 0], [0.01, 0], [1000, 0]])
    assert distinct_places(points).of_row.tolist() == [0, 0, 1, 2]
    assert len(distinct_places(points, 0).first) == 4
    assert len(rounded_places(np.array([[0.0, 0, 0], [0, 0, 1], [0, 0, 1]])).first) == 2


def test_folds_keep_groups_whole_and_are_even():
    assert folds.folds_in_turn(np.array([7, 3, 7, 9, 1]), 2).tolist() == [0, 1, 0, 0, 1]
    assert np.bincount(folds.random_folds(11, 3)).tolist() == [4, 4, 3]
    groups = np.arange(60) // 2
    fold = folds.balanced_folds(groups, groups < 6, 3, np.random.default_rng(0))
    assert (fold[::2] == fold[1::2]).all()
    assert np.bincount(fold, groups < 6).tolist() == [4, 4, 4]


def test_picking():
    line = np.column_stack([np.arange(9.0), np.zeros(9)])
    assert farthest_points(line, 3) == [0, 8, 4]
    assert farthest_points(line, 2, 1 + 9 * (line[:, 0] == 6)) == [6, 0]
    assert len(set(thinned(100, 10))) == 10
    assert thinned(3, 10).tolist() == [0, 1, 2]


def test_crps_is_the_integral_that_defines_it():
    normal = stats.norm(1, 2)
    exact = integrate.quad(lambda x: normal.cdf(x) ** 2, -30, 2.5)[0]
    exact += integrate.quad(lambda x: normal.sf(x) ** 2, 2.5, 30)[0]
    assert scores.normal_crps(np.array([1.5, -3]), np.array([2, 0])) == pytest.approx([exact, 3])
    quantiles = normal.ppf(scores.middle_levels(400))[None]
    assert scores.quantile_crps(np.array([2.5]), quantiles) == pytest.approx([exact], rel=1e-3)


def test_losses_and_weights():
    probability, weights = np.array([[0.5, 0.5], [1, 0]]), np.array([3.0, 1])
    assert np.exp(-scores.log_loss(probability, np.array([0, 1]))) == pytest.approx([0.5, 0.005])
    assert np.exp(-scores.event_log_loss(np.array([0.2, 1]), False)) == pytest.approx([0.8, 1e-4])
    assert scores.rmse(np.array([0, 2]), weights) == 1
    assert scores.coverage(np.array([0, 2]), -1, 1, weights) == 0.75
    assert scores.effective_count(weights) == 1.6


def test_reliability_finds_probabilities_that_are_twice_too_high():
    rng = np.random.default_rng(0)
    stated = rng.random(20_000) ** 2
    found = reliability(stated, rng.random(20_000) < stated / 2, bands=4, equal_cases=True)
    assert found.cases.tolist() == [5000] * 4
    assert found.observed == pytest.approx(found.stated / 2, abs=0.02)
    pooled = class_reliability(np.array([[0.9, 0.1]] * 2), np.array([0, 1]), np.array([3.0, 1]))
    assert (pooled.bands.tolist(), pooled.observed.tolist()) == ([0, 4], [0.25, 0.75])


def test_covariates_code_classes_as_indicators(tmp_path):
    grid = Grid.north_up(0, 1, 1, 1, 12)
    rock = np.array([[5, 5, 5, 2, 2, 2, 2, 2, 2, 9, np.nan, 7]])
    height = write_raster(tmp_path / "height.tif", grid, np.arange(12.0)[None] / 2, ["h"])
    rock = write_raster(tmp_path / "rock.tif", grid, rock, ["r"])
    points, log = SimpleNamespace(name="pits", map_xy=grid.centres()[:11], crs=""), Log()
    found = Covariates.of(points, height, [rock], Progress(log))
    assert found.names == ["height", "rock = 5"]
    assert "too few points in 1 of its classes" in log.notes[0]
    table = found.at(grid.centres(), "")
    np.testing.assert_allclose(table[[0, 3, 9, 10, 11], 1], [1, 0, 1 / 3, np.nan, 1 / 3])

    finer = found.aligned(Grid.north_up(0, 1, 0.5, 2, 24))
    coding = pickle.loads(pickle.dumps(finer.coding))
    cells = coding.table(*(raster.read()[0, :, None] for raster in finer.rasters))
    np.testing.assert_allclose(cells[:, 1], np.repeat(table[:, 1], 2))
    with pytest.raises(InputError, match=r"height holds 0\.5, but classes are whole"):
        Covariates.of(points, None, height)
    points.map_xy += 100
    with pytest.raises(InputError, match="no value at any point of pits"):
        Covariates.of(points, height)
