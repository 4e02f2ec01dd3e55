import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from landlore.core.geo import grid as grids
from landlore.core.geo.grid import Grid
from landlore.core.landchange.data.nearness import distance_strips, share_strips
from landmaps import class_map

sizes = st.integers(1, 14)


def whole(strips):
    return np.vstack([strip() for strip in strips])


@given(st.integers(0, 10**6), sizes, sizes, st.integers(1, 200), st.sampled_from([0.01, 0.4]))
def test_distances_in_strips_equal_scipys(monkeypatch, seed, rows, columns, block, share):
    monkeypatch.setattr(grids, "BLOCK_CELLS", block)
    random = np.random.default_rng(seed)
    values = random.choice([0, 1, 2], (rows, columns), p=[0.1, 0.9 - share, share])
    values[random.integers(rows), random.integers(columns)] = 2
    land = class_map(values, grid=Grid((0, 20, 0, 0, 0, -35), rows, columns))
    expected = ndimage.distance_transform_edt(values != 2, (35, 20))
    np.testing.assert_allclose(whole(distance_strips(land, 2)), expected, rtol=1e-6)


def test_distances_on_a_map_in_degrees_are_in_metres():
    values = np.ones((11, 11))
    values[5, 5] = 2
    land = class_map(values, grid=Grid.north_up(10, 60.055, 0.01, 11, 11, "EPSG:4326"))
    distances = whole(distance_strips(land, 2))
    # At 60° north, a degree of longitude is 55,800 m and one of latitude 111,412 m.
    np.testing.assert_allclose([distances[5, 10], distances[0, 5]], [2790.0, 5570.6], rtol=1e-4)


def test_a_class_that_is_gone_is_as_far_as_the_map_is_wide():
    np.testing.assert_allclose(whole(distance_strips(class_map(np.ones((3, 4))), 2)), 150)


@given(st.integers(0, 10**6), sizes, sizes, st.integers(1, 200), st.integers(1, 4))
def test_shares_in_strips_equal_a_naive_count(monkeypatch, seed, rows, columns, block, radius):
    monkeypatch.setattr(grids, "BLOCK_CELLS", block)
    values = np.random.default_rng(seed).integers(0, 4, (rows, columns))
    expected = np.zeros((rows, columns))
    for cell in np.ndindex(rows, columns):
        steps = np.abs(np.indices(values.shape) - np.reshape(cell, (2, 1, 1))).max(axis=0)
        around = values[(steps > 0) & (steps <= radius) & (values > 0)]
        expected[cell] = (around == 2).mean() if len(around) else 0
    np.testing.assert_allclose(whole(share_strips(class_map(values), 2, radius)), expected, 1e-6)


@pytest.mark.parametrize(
    ("grid", "areas"),
    [
        (Grid.north_up(0, 90, 0.1, 900, 10, "EPSG:4326"), [208_500, 499_930]),
        (Grid.north_up(0, 8_399_788, 50, 2, 2, "EPSG:3857"), [0.0012542, 0.0012542]),
    ],
    ids=["a degree's slice of the ellipsoid, cut at 45°", "Web Mercator at 60°"],
)
def test_areas_are_true_ones(grid, areas):
    values = 1 + (np.indices(grid.shape)[0] >= grid.rows / 2)
    np.testing.assert_allclose(class_map(values, (1, 2), grid).hectares() / 100, areas, rtol=0.003)
