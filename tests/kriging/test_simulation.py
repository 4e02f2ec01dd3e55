"""Realisations have kriging's mean and variance, and the model's variograms."""

import re
from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from kriging.areacases import lattice, ring
from kriging.cases import read_table, rough, simulated, turning, variograms
from landlore.core.errors import InputError
from landlore.core.geo.grid import Grid
from landlore.core.geo.projection import Projection
from landlore.core.io.outputgrid import OutputGrid
from landlore.core.kriging import Kriging, Model, Transform, krige, simulate_values
from landlore.core.kriging.areas.means import area_means
from landlore.core.kriging.simulation import conditional, covariance_matrix
from landlore.core.kriging.simulation.conditional import ConditionalSimulation, realisation_blocks
from landlore.core.kriging.simulation.sequential import SequentialField
from landlore.core.kriging.variograms.anchors import VariogramField
from landlore.core.progress import QUIET
from landlore.core.runtime.parallel import use_threads
from pointlayers import layer
from support import read_raster

POINTS, VALUES, *_ = simulated(rough, 80, seed=0, targets=0)
FIXED = {"method": "stationary", "variogram": "exponential", "sill": 1, "range": 0.3, "nugget": 0}


def square(side, half=1.0):
    return OutputGrid(Grid.north_up(-half, half, 2 * half / side, side, side), Projection(""))


def realise(fitted, grid, count, seed=1):
    values = np.empty((count, *grid.grid.shape))
    for block in realisation_blocks([ConditionalSimulation(fitted, grid)], count, seed):
        values[block.realisations, block.rows] = block.values
    return values


def assert_like_kriging(values, mean, std_error, slack=0.05):
    """The mean is right within sampling error, and the variance in general and in each cell."""
    values = values.reshape(len(values), -1)
    z = (values.mean(axis=0) - mean.ravel()) / std_error.ravel() * np.sqrt(len(values))
    assert np.sqrt(np.nanmean(z**2)) < 1.3
    ratios = values.var(axis=0, ddof=1) / std_error.ravel() ** 2
    assert np.nanmean(ratios) == pytest.approx(1, abs=slack)
    assert np.nanpercentile(ratios, [5, 95]) == pytest.approx([1, 1], abs=5 * slack)


def test_meuse_has_the_mean_and_variance_of_kriging(data):
    points, table = read_table(data / "meuse" / "samples.csv")
    fitted = Kriging().fit(points, table["elev"])
    grid = OutputGrid.covering(points, Projection(""), side=40)
    found = fitted.predict(grid.centres())
    assert_like_kriging(realise(fitted, grid, 200), found.mean, found.std_error)


@pytest.mark.parametrize(
    ("grid", "settings"),
    [
        (square(30, 0.2), FIXED),  # Most points lie outside.
        (square(30, 3), FIXED | {"nugget": 0.3}),  # Several points lie in one cell.
        (square(30), FIXED | {"variogram": "gaussian", "nugget": 1e-4}),
        (square(30), FIXED | {"variogram": "matern", "smoothness": 3, "range": 0.5}),
        (square(30), FIXED | {"variogram": "spherical", "minor_range": 0.1, "azimuth": 70}),
        (square(30), {"method": "published", "bandwidth": 1.0}),
    ],
)
def test_any_model_and_extent_has_them(grid, settings):
    fitted = Kriging(**settings).fit(POINTS, VALUES)
    found = fitted.predict(grid.centres())
    assert_like_kriging(realise(fitted, grid, 200), found.mean, found.std_error, 0.08)


def test_piles_at_both_limits_are_as_large_as_kriging_says():
    fitted, grid = Kriging().fit(POINTS, np.clip(VALUES, -0.3, 0.8)), square(30)
    found, values = fitted.predict(grid.centres()), realise(fitted, grid, 200)
    assert fitted.noise.any()
    assert (values.min(), values.max()) == (-0.3, 0.8)
    assert_like_kriging(values, found.mean, found.std_error, 0.08)
    for threshold in -0.3, 0.79:
        shares = (values > threshold).mean(axis=0).ravel()
        assert np.abs(shares - found.exceedance(threshold)).mean() < 0.03


def test_a_nested_model_with_corrected_error_bars_widens_surfaces_and_means_alike():
    fine, broad = (
        Kriging(**FIXED | {"range": reach, "nugget": nugget}).fit(POINTS, VALUES).model
        for reach, nugget in ((0.15, 0.05), (1.5, 0))
    )
    logs = np.hstack([fine.field.parameters, broad.field.parameters])
    field = replace(fine.field, parameters=logs, widening=1.5, correction=[[0.2, 0.8], [1, 3]])
    fitted, grid = Kriging().fit(POINTS, VALUES, model=replace(fine, field=field)), square(40, 1.5)
    found, values = fitted.predict(grid.centres()), realise(fitted, grid, 300)
    assert found.errors.widening.max() > 2 * found.errors.widening.min()
    assert_like_kriging(values, found.mean, found.std_error, 0.08)
    means = area_means(fitted, [[[ring(x, -y, 0.75, 0.75)]] for x, y in lattice(4, 1.5)])
    drawn = values.reshape(-1, 4, 10, 4, 10).mean(axis=(2, 4))
    assert_like_kriging(drawn, means.mean, means.std_error)


def test_over_dry_ground_the_intervals_of_means_are_those_of_the_surfaces():
    fitted = Kriging().fit(POINTS, np.maximum(VALUES + 4 * POINTS[:, 0], 0))
    means = area_means(fitted, [[[ring(x, -y, 0.5, 0.5)]] for x, y in lattice(4)])
    drawn = realise(fitted, square(48), 400).reshape(-1, 4, 12, 4, 12).mean(axis=(2, 4))
    drawn = drawn.reshape(-1, 16)
    assert means.lower.min() == 0
    assert np.mean(drawn < means.lower) == pytest.approx(0.05, abs=0.015)
    assert np.mean(drawn > means.upper) == pytest.approx(0.05, abs=0.015)


def test_without_a_nugget_realisations_pass_through_the_points():
    grid, cells = square(40), np.random.default_rng(0).choice(1600, len(VALUES), replace=False)
    values = realise(Kriging(**FIXED).fit(grid.centres()[cells], VALUES), grid, 3).reshape(3, -1)
    assert np.abs(values[:, cells] - VALUES).max() < 1e-3
    assert np.median(values.std(axis=0)) > 0.3


def test_the_field_has_the_exact_covariances_among_cells_and_points():
    def structure(places):
        return variograms(0.9 + 0 * places[:, 0], 0.4, 0.5, 1.0)

    grid, points = square(12), POINTS[:30] * 2
    cells, at_points = np.eye(174)[:144], np.eye(174)[144:]  # So the result is the factor itself.
    SequentialField(structure, grid, points, QUIET).draw(cells, at_points, QUIET)
    factor, places = np.vstack([cells, at_points]), np.vstack([grid.centres(), points])
    assert np.abs(factor @ factor.T - covariance_matrix(places, structure(places))).max() < 0.05


def test_a_turning_ellipse_is_reproduced_everywhere_and_without_seams():
    anchors, side = lattice(10), 120
    field = VariogramField("matern", anchors, turning(*anchors.T)[1].logs(), 0.15, 0.5)
    model, grid = Model(field, Transform(np.zeros(1))), square(side)
    values = realise(Kriging().fit(POINTS[:10] / 9 + 2, VALUES[:10], model=model), grid, 60)
    values -= values.mean(axis=0)
    local = field.at(grid.centres())
    for down, across in (0, 1), (1, 0), (1, 1), (0, 4), (4, 0), (3, 3):
        steps = values[:, down:, across:] - values[:, : side - down, : side - across]
        wanted = local.semivariance(np.array([[across, -down]]) * 2 / side).reshape(side, side)
        ratios = (steps.var(axis=0, ddof=1) / 2)[:116, :116]
        ratios /= wanted[down // 2 :, across // 2 :][:116, :116]
        assert ratios.reshape(4, 29, 4, 29).mean(axis=(1, 3)) == pytest.approx(1, abs=0.15)
        for axis in 0, 1:  # A seam would be a row or column of larger steps.
            assert ratios.mean(axis=axis) == pytest.approx(1, abs=0.25)


def test_a_realisation_depends_only_on_the_seed_and_its_number(monkeypatch):
    fitted, grid = Kriging(**FIXED | {"nugget": 0.1}).fit(POINTS, VALUES), square(20)
    first = realise(fitted, grid, 5)
    monkeypatch.setattr(conditional, "_MAX_AT_ONCE", 2)
    monkeypatch.setattr(conditional, "_BLOCK_CELLS", 70)
    with use_threads(1):
        np.testing.assert_allclose(realise(fitted, grid, 3), first[:3], atol=1e-4)
    assert np.abs(realise(fitted, grid, 1, seed=2) - first).mean(axis=(1, 2)).min() > 0.3


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 2)])
def test_tiny_maps_of_a_constant_field(shape):
    grid = OutputGrid(Grid.north_up(0, 0, 0.1, *shape), Projection(""))
    assert realise(Kriging().fit(POINTS, 0 * VALUES + 3), grid, 2) == pytest.approx(3)


def test_the_jobs_agree_under_covariates_a_transform_and_a_mask(sample, tmp_path):
    given = {
        "covariates": sample / "elevation.tif",
        "categorical_covariates": sample / "soil.tif",
        "transform": "log",
        "mask": sample / "parcels.gpkg",
        "cell_size": 200,
    }
    wells = sample / "wells.gpkg"
    kriged = krige(wells, "depth", **given, output=tmp_path / "a.tif", std_error=tmp_path / "b.tif")
    drawn = simulate_values(wells, "depth", **given, realisations=300, output=tmp_path / "c.tif")
    values, mean = read_raster(drawn.output), read_raster(kriged.output)
    assert (np.isnan(values) == np.isnan(mean)).all()
    assert np.nanmin(values) > 0
    assert_like_kriging(values, mean, read_raster(kriged.std_error), 0.07)


def test_cells_in_degrees_are_as_rough_per_metre_in_both_directions(run, tmp_path):
    points = layer(POINTS[:8] * [0.6, 0.2] + [179.9, 70.5], "EPSG:4326", depth=VALUES[:8])
    fixed = {"METHOD": 2, "VARIOGRAM": 1, "SILL": 1, "NUGGET": 0, "RANGE": 20_000}
    path = tmp_path / "polar.tif"
    run("krigesimulate", INPUT=points, FIELD="depth", **fixed, CELL_SIZE=0.01, OUTPUT=path)
    values = read_raster(path)
    values -= values.mean(axis=0)
    for axis, metres in (1, 1116), (2, 373):
        found = np.diff(values, axis=axis).var(axis=0, ddof=1).mean() / 2
        assert found == pytest.approx(1 - np.exp(-metres / 20_000), rel=0.1)


def test_the_report_states_the_numbers_of_the_raster(run, tmp_path):
    points = layer(POINTS * 1000 + [500_000, 5_000_000], depth=VALUES)
    paths = {"OUTPUT": tmp_path / "drawn.tif", "REPORT": tmp_path / "report.html"}
    extent = "499000,503000,4999000,5001000"
    results = run(
        "krigesimulate", INPUT=points, FIELD="depth", CELL_SIZE=99, EXTENT=extent, **paths
    )
    assert "too far from the points" in results.warnings[0]
    values, raster = read_raster(paths["OUTPUT"]), gdal.Open(str(paths["OUTPUT"]))
    assert raster.GetRasterBand(10).GetDescription() == "depth, realisation 10"
    page, means = paths["REPORT"].read_text(encoding="utf-8"), values.mean(axis=(1, 2))
    stated = re.search(r"10 equally.*?from (\S+) to (\S+)\. They take in", page).groups()
    assert list(map(float, stated)) == pytest.approx([means.min(), means.max()], abs=0.006)
    row = re.findall(r">(-?[\d.]+)<", re.search("Realisation 7</td>(.*?)</tr>", page)[1])
    wanted = [means[6], values[6].min(), values[6].max()]
    assert list(map(float, row)) == pytest.approx(wanted, abs=0.006)
    assert "nugget" in page
    assert page.count("<img") == 2


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"realisations": 0}, "whole number from 1"),
        ({"seed": -1}, "seed. must be"),
        ({"cell_size": 1}, "25,000,000|25 million"),
        ({"cell_size": 5, "realisations": 9000}, "several runs"),
    ],
)
def test_too_much_is_refused_before_the_work(sample, tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        simulate_values(sample / "wells.gpkg", "depth", **given, output=tmp_path / "a.tif")
    assert not list(tmp_path.iterdir())
