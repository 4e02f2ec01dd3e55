"""Distance-matched validation states the error that a map really has; support finds its gaps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import ogr
from scipy.spatial import cKDTree

from landlore.core.geo.projection import Projection
from landlore.core.geo.studyarea import Mask
from landlore.core.io.outputgrid import OutputGrid
from landlore.core.progress import Log, Progress
from landlore.core.stats.holdout import matched_holdout
from landlore.core.stats.scores import rmse
from landlore.core.stats.support import Support, map_sample


def nearest(points, values, targets):
    return values[cKDTree(points).query(targets)[1]]


def held_out(holdout, points, values):
    """Return what the nearest kept point says of each test, and the truth."""
    said = [
        nearest(points[kept], values[kept], points[holdout.rows[part]])
        for kept, part in holdout.splits()
    ]
    return np.concatenate(said), values[holdout.rows]


def clusters(rng):
    return (rng.random((25, 1, 2)) + 0.01 * rng.standard_normal((25, 20, 2))).reshape(-1, 2)


def read(path):
    table = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    return np.column_stack([table["x"], table["y"]]).astype(float), table


def test_evenly_spread_points_get_ordinary_folds():
    rng = np.random.default_rng(0)
    holdout = matched_holdout(rng.random((200, 2)), rng.random((1000, 2)))
    assert holdout.ordinary
    assert sorted(holdout.rows) == list(range(200))
    assert np.bincount(holdout.fold).tolist() == [20] * 10
    assert np.ptp(holdout.weights) == 0


def test_tests_lie_as_far_from_the_rest_as_the_targets():
    rng = np.random.default_rng(1)
    points, targets = clusters(rng), rng.random((2000, 2))
    holdout, gaps = matched_holdout(points, targets), cKDTree(points).query(targets)[0]
    for level in 0.25, 0.5, 0.75, 0.9:
        nearer = holdout.distance <= np.quantile(gaps, level)
        assert holdout.weights[nearer].sum() == pytest.approx(level, abs=0.05)
    assert "gaps like the real ones" in holdout.description
    assert "farther out" in matched_holdout(points, targets * 10).description


def test_stated_error_is_the_real_one_between_clusters():
    rng, ratios = np.random.default_rng(2), []
    for _ in range(8):
        points, targets = clusters(rng), rng.random((500, 2))
        waves, phases = rng.standard_normal((2, 50)) * 10, rng.uniform(0, 7, 50)
        values, truth = (np.cos(xy @ waves + phases).sum(axis=1) for xy in (points, targets))
        real = rmse(nearest(points, values, targets) - truth)
        both = matched_holdout(points, targets), matched_holdout(points, points)
        ratios.append(
            [rmse(np.subtract(*held_out(h, points, values)), h.weights) / real for h in both]
        )
    matched, plain = np.mean(ratios, axis=0)
    assert 0.85 < matched < 1.15
    assert plain < 0.2


@given(
    st.integers(2, 60), st.integers(0, 30), st.integers(1, 12), st.integers(1, 99), st.booleans()
)
def test_any_points_give_valid_folds(count, targets, folds, max_tests, on_a_line):
    rng = np.random.default_rng(count)
    points = rng.random((count, 2)) ** 3 * [1, not on_a_line]
    targets = rng.random((targets, 2)) * rng.choice([1, 2, 100])
    holdout = matched_holdout(points, targets, folds, max_tests)
    assert 0 < len(holdout.rows) <= max_tests
    assert len(holdout.hidden) <= folds
    assert holdout.weights.sum() == pytest.approx(1)
    for kept, part in holdout.splits():
        assert len(kept) >= count / 2
        assert part.stop > part.start
        distance = cKDTree(points[kept]).query(points[holdout.rows[part]])[0]
        assert distance == pytest.approx(holdout.distance[part])
        assert distance.min() > 0
    again = matched_holdout(points, targets, folds, max_tests)
    assert np.array_equal(again.weights, holdout.weights)


def test_boreholes_are_tested_across_and_not_along_them(data):
    points, table = read(data / "boreholes" / "points.csv")
    stated = real = 0
    for hole in np.unique(table["block"]):
        out = table["block"] == hole
        known, classes = points[~out], table["c"][~out]
        holdout = matched_holdout(known, points[out])
        said, truth = held_out(holdout, known, classes)
        stated += holdout.weights @ (said == truth) * out.mean()
        real += np.sum(nearest(known, classes, points[out]) == table["c"][out]) / len(out)
    assert stated == pytest.approx(real, abs=0.08)


def test_support_ends_where_the_points_do():
    points = np.random.default_rng(0).random((2000, 2)) * 100
    support, log = Support.around(points), Log()
    grid = OutputGrid.covering(points, Projection(""), extent=(0, 0, 100, 100), side=120)
    assert support.warn(map_sample(grid), Progress(log)) > 0.99
    assert not log.warnings

    grid = OutputGrid.covering(points, Projection(""), extent=(0, 0, 400, 100), side=800)
    share = support.warn(map_sample(grid), Progress(log))
    assert share == pytest.approx(0.255, abs=0.02)
    assert log.warnings[0].startswith(f"{1 - share:.0%} of the map")
    mask = support.mask(grid)
    assert mask.shape == grid.preview(grid.inside()).shape
    assert mask[:, :100].mean() > 0.99
    assert not mask[:, 105:].any()
    (shape,) = support.features(grid).shapes
    assert ogr.CreateGeometryFromWkb(shape).Area() == pytest.approx(mask.mean() * 4e4, rel=0.01)
    assert Support.around(points, 400).share(map_sample(grid)) == 1


def test_a_narrow_study_area_is_sampled_inside_itself():
    strip = ogr.CreateGeometryFromWkt("POLYGON ((0 0, 4 0, 1000 996, 1000 1000, 0 0))")
    mask = Mask("strip", [bytes(strip.ExportToWkb())], "", "")
    grid = OutputGrid.covering(np.zeros((1, 2)), Projection(""), mask=mask, cell_size=1)
    x, y = map_sample(grid).T
    assert len(x) >= 1000
    assert np.abs(x - y - 2).max() < 4
