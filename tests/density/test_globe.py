"""Points that no plane can hold."""

import numpy as np
import pytest

from density.runs import at_targets, predicted
from landlore.core.geo.crs import cell_metres, reproject
from landlore.core.geo.grid import Grid
from landlore.core.io.rasterwriter import write_raster
from pointlayers import box, layer

DEGREES = "EPSG:4326"
RADIUS = 6_371_007.2


def anywhere(count, seed=0):
    east, north = np.random.default_rng(seed).uniform(-1, 1, (2, count))
    return np.column_stack([180 * east, np.degrees(np.arcsin(north))])


def on_globe(xy, turned=0):
    return layer(np.column_stack([(xy[:, 0] + turned + 180) % 360 - 180, xy[:, 1]]), DEGREES)


def fisher(points, bandwidth, at):
    def directions(xy):
        east, north = np.radians(xy.T)
        return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])

    kappa = 2 * (RADIUS / bandwidth) ** 2
    terms = np.exp(kappa * (directions(at).T @ directions(points) - 1)).mean(axis=1)
    return terms * kappa / (2 * np.pi * RADIUS**2 * -np.expm1(-2 * kappa))


AWKWARD = np.vstack([anywhere(54), [[180, 0], [-179.9, 40], [0, 90], [33, -89.9], [0, 0], [9, 88]]])


@pytest.mark.parametrize("bandwidth", [100, 5e4, 2e5, 2e6, 2e7])
def test_points_keep_their_mass_at_the_seam_and_the_poles(density, bandwidth):
    found = density(on_globe(AWKWARD), METHOD=2, BANDWIDTH=bandwidth, UNITS=2, CELL_SIZE=1)
    assert found.grid.bounds == (-180, -90, 180, 90)
    # Sampling at the cells' centres adds up to 2% to a kernel on a pole, and three lie there.
    assert found.values.sum() == pytest.approx(60, rel=2e-3)
    assert not found.warnings


@pytest.mark.parametrize("bandwidth", [2e5, 2e7])
def test_points_all_over_the_globe_keep_their_mass(density, bandwidth):
    found = density(on_globe(anywhere(60)), METHOD=2, BANDWIDTH=bandwidth, UNITS=2, CELL_SIZE=1)
    assert np.nansum(found.values) == pytest.approx(60, rel=1e-3)


def test_the_map_and_predictions_are_the_sum_of_fishers_kernels(density):
    at = anywhere(100, 1)
    given = {"METHOD": 2, "BANDWIDTH": 1.5e6, "CELL_SIZE": 2, **at_targets(at, crs=DEGREES)}
    found = density(on_globe(AWKWARD), **given)
    expected = fisher(AWKWARD, 1.5e6, found.grid.centres())
    assert np.abs(found.values.ravel() - expected).max() < 0.01 * expected.max()
    np.testing.assert_allclose(
        predicted(found), fisher(AWKWARD, 1.5e6, at), atol=0.01 * expected.max()
    )


def test_turning_the_globe_turns_the_map(density):
    random = np.random.default_rng(0)
    clumps = np.repeat(AWKWARD[-12:], 20, axis=0) + random.normal(0, 1, (240, 2))
    points = np.vstack([anywhere(100), clumps[np.abs(clumps[:, 1]) < 90]])
    first, second = (density(on_globe(points, turned), CELL_SIZE=2) for turned in (0, 114))
    assert second["BANDWIDTH_USED"] == pytest.approx(first["BANDWIDTH_USED"], rel=1e-4)
    turned = np.roll(first.values, 57, axis=1)
    np.testing.assert_allclose(second.values, turned, rtol=2e-3, atol=1e-7 * turned.max())


def test_points_of_one_ocean_get_a_map_of_it(density):
    points = np.random.default_rng(0).uniform([130, -20], [250, 30], (400, 2))
    found = density(on_globe(points), METHOD=2, BANDWIDTH=3e5, UNITS=2, CELL_SIZE=1)
    assert found.grid.bounds == pytest.approx((130, -20, 250, 30), abs=9)
    assert found.values.sum() == pytest.approx(400, rel=1e-3)


def test_even_points_stay_even_up_to_a_coast(density):
    steps = np.arange(6000) + 0.5
    even = np.column_stack([steps * 137.50776, np.degrees(np.arcsin(steps / 3000 - 1))])
    mask = box(-180, -30, 180, 90, DEGREES)
    found = density(on_globe(even), MASK=mask, METHOD=2, BANDWIDTH=6e5, CELL_SIZE=2)
    relative = found.values * 3 * np.pi * RADIUS**2
    assert 0.9 < np.nanmin(relative) < np.nanmax(relative) < 1.1
    assert np.isnan(found.values.ravel()[found.grid.centres()[:, 1] < -30]).all()


def test_a_stray_point_outside_the_study_area_changes_nothing(density):
    points = np.random.default_rng(0).uniform([15, 45], [15.1, 45.1], (100, 2))
    given = {"MASK": box(15, 45, 15.1, 45.1, DEGREES), "EXTENT": "15,15.1,45,45.1"}
    given |= {"CELL_SIZE": 0.002, "METHOD": 2}
    strayed = density(on_globe(np.vstack([points, [0, 0]])), **given)
    np.testing.assert_allclose(strayed.values, density(on_globe(points), **given).values, 1e-3)


def test_a_world_map_in_another_crs_counts_each_place_once(density, tmp_path):
    grid = Grid.north_up(-1.8e7, 9e6, 2e5, 90, 180, "EPSG:8857")
    template = write_raster(tmp_path / "world.tif", grid, np.ones(grid.shape), ["one"])
    found = density(on_globe(anywhere(60)), METHOD=2, BANDWIDTH=2e6, UNITS=2, TEMPLATE=template)
    assert np.nansum(found.values) == pytest.approx(60, rel=0.01)


def test_the_globe_in_a_flat_crs_is_measured_on_the_sphere(density):
    places, given = anywhere(50) * [1, 0.6], at_targets([(179.9, 10), (20, 50)], crs=DEGREES)
    flat = layer(reproject(places, DEGREES, "EPSG:3857"), "EPSG:3857")
    expected = predicted(density(on_globe(places), CELL_SIZE=5, **given))
    assert predicted(density(flat, CELL_SIZE=5e5, **given)) == pytest.approx(expected, rel=0.01)


def test_later_earthquakes_are_predicted_and_survive_in_a_shapefile(density, data, tmp_path):
    table = np.loadtxt(data / "earthquakes" / "points.csv", delimiter=",", skiprows=1)
    earlier, later = (on_globe(table[table[:, 4] == test, :2]) for test in (0, 1))
    found = density(earlier, TARGETS=later, PREDICTIONS=tmp_path / "later.shp", CELL_SIZE=2)
    assert predicted(found).min() < 1e-16
    assert np.log(predicted(found)).mean() >= -30.94
    width, height = cell_metres(found.grid)
    assert (found.values.T * width * height).sum() == pytest.approx(1, abs=1e-3)
