"""Kriging of boreholes by depth."""

import re

import numpy as np
import pytest
from osgeo import gdal

from kriging.depthcases import DEPTH_FIELDS, held_out_profiles, read_columns, write_table
from landlore.core.errors import InputError
from landlore.core.kriging import Kriging, cross_validate, krige, simulate_values
from support import read_features, read_raster

RNG = np.random.default_rng(1)
HOLES = RNG.uniform(0, 700, (40, 2)).round(1)
PLUME = 780 * np.exp(-np.square(HOLES - 300).sum(axis=1) / 200**2)
EDGES = 0, 4, 9, 12
VALUES = (RNG.normal(25, 3, (3, 40)) + np.outer([1, 0, 0], PLUME)).round(1)
HEADER = "x", "y", "from", "to", "lead"
GRID = {"extent": "0,700,0,700", "cell_size": 20}
FIXED = {"method": "stationary", "variogram": "exponential", "transform": "none"}
FIXED |= {"sill": 9000, "nugget": 10, "range": 200}


def logs_of(values, edges=EDGES):
    return [
        (*xy, top, bottom, value)
        for top, bottom, row in zip(edges, edges[1:], values)
        for xy, value in zip(HOLES, row)
    ]


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("logs") / "logs.csv", HEADER, logs_of(VALUES))


def predicted_at(points, rows, folder, header=HEADER[:4], **more):
    targets = write_table(folder / "targets.csv", header, rows)
    return krige(points, "lead", **more, targets=targets, predictions=folder / "found.csv")


def test_a_hot_spot_stays_in_its_slice_and_gives_the_volume(qgis, logs, tmp_path):
    paths = {name: tmp_path / f"{name}.tif" for name in ("output", "exceedance")}
    paths |= {"report": tmp_path / "report.html", "verdict": tmp_path / "verdict.gpkg"}
    found = krige(logs, "lead", **DEPTH_FIELDS, **GRID, threshold=500, **paths)
    assert found.slices == ["0 to 4", "4 to 9", "9 to 12"]
    raster = gdal.Open(str(found.output))
    assert raster.GetRasterBand(2).GetDescription() == "Expected lead, 4 to 9"
    highest, chances = read_raster(found.output).max(axis=(1, 2)), read_raster(found.exceedance)
    assert highest[0] > 700 and highest[1:].max() < 40 and chances[1:].max() < 1e-6
    volume = found.volume_above, found.volume_above_lower90, found.volume_above_upper90
    assert volume[0] == pytest.approx(chances[0].sum() * 400 * 4, rel=0.01)
    assert volume[1] < np.pi * 200**2 * np.log(780 / 475) * 4 < volume[2]
    above = [row for row in read_features(found.verdict) if row["verdict"] == "above"]
    assert [(row["depth_from"], row["depth_to"]) for row in above] == [(0, 4)]
    page = found.report.read_text(encoding="utf-8")
    stated = re.search(r"About (\S+) m³ .* range of (\S+) to (\S+) m³", page).groups()
    assert [float(text.replace(",", "")) for text in stated] == pytest.approx(volume, rel=5e-4)
    rmse = float(re.search(r"off by about (\S+) ", page)[1])
    assert rmse == pytest.approx(found.expected_rmse, rel=0.006)


@pytest.mark.parametrize("job", [krige, simulate_values, cross_validate])
def test_logs_are_not_averaged_in_silence(logs, job):
    with pytest.raises(InputError, match="from, to.*FROM_FIELD.*TO_FIELD"):
        job(logs, "lead")


def test_an_interval_counts_by_its_thickness_in_slices_and_at_targets(logs, tmp_path):
    means = np.average(VALUES, axis=0, weights=[2, 5, 1])
    expected = Kriging(**FIXED).fit(HOLES, means).predict([[10, 690]]).mean[0]
    given = DEPTH_FIELDS | FIXED
    sliced = krige(logs, "lead", **given, **GRID, depths="2,10", output=tmp_path / "map.tif")
    assert read_raster(sliced.output)[0, 0, 0] == pytest.approx(expected, rel=1e-5)
    found = predicted_at(logs, [(10, 690, 2, 10), (10, 690, 50, 60)], tmp_path, **given)
    (predicted,) = read_columns(found.predictions, "predicted")
    assert predicted[0] == pytest.approx(expected, rel=1e-5) and np.isnan(predicted[1])
    assert any("1 point left without a prediction" in text for text in found.warnings)


def test_targets_without_depths_are_predicted_in_each_slice(logs, tmp_path):
    found = predicted_at(logs, [(300, 300)], tmp_path, HEADER[:2], **DEPTH_FIELDS)
    top, below = read_columns(found.predictions, "predicted_0_4", "predicted_4_9")
    assert top > 700 and 20 < below < 30


def test_samples_at_single_depths_serve_targets_between_them(tmp_path):
    rng = np.random.default_rng(0)
    xy, depths = np.repeat(HOLES, 8, axis=0), rng.uniform(0, 20, 320).round(3)
    rows = np.column_stack([xy, depths, 5 * depths + rng.normal(0, 1, 320)])
    points = write_table(tmp_path / "samples.csv", ("x", "y", "depth", "lead"), rows)
    targets = rng.uniform([0, 0, 0.5], [700, 700, 17], (100, 3))
    found = predicted_at(points, targets, tmp_path, ("x", "y", "depth"), from_field="depth")
    depth, *columns = read_columns(found.predictions, "depth", "predicted", "lower90", "upper90")
    assert np.abs(columns[0] - 5 * depth).max() < 16
    assert np.mean((columns[1] < 5 * depth) & (5 * depth < columns[2])) > 0.85


def test_cookfarm_with_whole_profiles_held_out(data, tmp_path):
    rmse, coverage, simple = held_out_profiles(data / "cookfarm" / "points.csv", tmp_path)
    assert rmse < min(0.44, simple) and 0.86 <= coverage <= 0.94


def test_realisations_keep_the_likeness_of_slices_and_have_the_volumes_range(tmp_path):
    rng = np.random.default_rng(2)
    values = np.sin(HOLES[:, 0] / 90) + np.cos(HOLES[:, 1] / 70) + rng.normal(0, 0.2, (3, 40))
    points = write_table(tmp_path / "logs.csv", HEADER, logs_of(values))
    given = DEPTH_FIELDS | GRID
    drawn = simulate_values(points, "lead", **given, realisations=200, output=tmp_path / "all.tif")
    surfaces = read_raster(drawn.output).reshape(200, 3, -1)
    errors = surfaces - surfaces.mean(axis=0)
    assert np.corrcoef(errors[:, 0].ravel(), errors[:, 1].ravel())[0, 1] > 0.5
    ends = np.percentile((surfaces > 0.5).sum(axis=2) @ np.diff(EDGES) * 400, [5, 95])
    found = krige(points, "lead", **given, threshold=0.5)
    stated = found.volume_above_lower90, found.volume_above_upper90
    assert stated == pytest.approx(ends, abs=np.ptp(ends) / 4)


def test_what_holds_for_several_slices_is_said_once(logs):
    found = krige(logs, "lead", **DEPTH_FIELDS, extent="0,2000,0,700", cell_size=50)
    assert len([text for text in found.warnings if "too far from the points" in text]) == 1


def test_samples_of_one_depth_have_an_area_and_no_volume(tmp_path):
    points = write_table(tmp_path / "top.csv", HEADER, logs_of(VALUES[:1], (2, 2)))
    found = krige(points, "lead", **DEPTH_FIELDS, **GRID, threshold=500)
    assert found.volume_above is None
    assert found.area_above == pytest.approx(
        krige(points, "lead", **GRID, threshold=500).area_above
    )


def test_a_slice_with_too_few_holes_is_refused(tmp_path):
    points = write_table(tmp_path / "logs.csv", HEADER, logs_of(VALUES)[:83])
    with pytest.raises(InputError, match="fewer than 5 holes were logged from 9 to 12"):
        krige(points, "lead", **DEPTH_FIELDS, depths="0,9,12")
