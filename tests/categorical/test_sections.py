"""Sections: boreholes as points in a vertical plane, with beds that run on between them."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from boreholes import Section
from landlore.core.categorical import MCP, map_categories, simulate_categories
from landlore.core.datasets.valley import write_table
from landlore.core.io.rasters import open_raster
from landlore.core.stats.bedding import find_bedding, find_holes
from landlore.core.stats.holdout import matched_holdout
from landlore.core.stats.scores import log_loss
from support import read_features, read_raster

SECTIONS = {
    "flat": Section(1),
    "dipping": Section(2, dip=0.05),
    "dipping back, in four holes": Section(3, dip=-0.02, holes=4),
    "swelling": Section(4, swell=1.2),
    "sampled coarsely": Section(5, step=3),
    "mislabelled": Section(6, mislabelled=0.05),
}


def unrelated(seed):
    """Return the points and classes of holes that were each drilled in other beds."""
    xy = Section(seed).xy
    hole = np.unique(xy[:, 0], return_inverse=True)[1]
    codes = np.array([Section([seed, number]).truth(xy) for number in range(8)])
    return xy, codes[hole, np.arange(len(xy))]


@pytest.mark.parametrize("name", SECTIONS)
def test_the_map_matches_the_nearest_point_and_states_both_accuracies(name):
    section = SECTIONS[name]
    places, fitted = section.places(), MCP().fit(section.xy, section.codes)
    truth, probability = section.truth(places), fitted.predict_proba(places)
    right = np.mean(probability.argmax(axis=1) == truth)
    nearest = np.mean(section.codes[cKDTree(section.xy).query(places)[1]] == truth)
    assert right > max(nearest - 0.01, 0.94 if section.step < 1 else 0)
    validation = fitted.validate(places)
    assert validation.accuracy() == pytest.approx(right, abs=0.06)
    assert validation.accuracy("nearest") == pytest.approx(nearest, abs=0.06)
    assert probability.max(axis=1).mean() == pytest.approx(right, abs=0.06)


@pytest.mark.parametrize("name", ["flat", "dipping"])
def test_with_defaults_maps_and_realisations_follow_the_beds(name, tmp_path):
    section = SECTIONS[name]
    columns = dict(zip("xyc", [*section.xy.T, section.codes]))
    points = write_table(tmp_path / "section.csv", columns)
    mapped = map_categories(points, "c", output=tmp_path / "map.tif")
    drawn = simulate_categories(points, "c", realisations=2, output=tmp_path / "drawn.tif")
    truth = section.truth(open_raster(mapped.output).grid.centres())
    right = np.mean(read_raster(mapped.output).ravel() == truth)
    assert right > 0.95
    assert mapped.expected_accuracy == pytest.approx(right, abs=0.05)
    assert (np.mean(read_raster(drawn.output).reshape(2, -1) == truth, axis=1) > 0.9).all()


def test_a_section_is_supported_between_its_holes_but_not_below_them(tmp_path):
    section = SECTIONS["flat"]
    points = write_table(tmp_path / "section.csv", dict(zip("xyc", [*section.xy.T, section.codes])))
    files = {"support": tmp_path / "support.gpkg", "veil": tmp_path / "veil.gpkg"}
    map_categories(points, "c", extent="0,700,-76,0", **files)
    for path in files.values():
        assert read_features(path)[0]["map_share"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("dip", [0, 0.01, -0.04, 0.12])
@pytest.mark.parametrize("turn", [0, 1.0])
def test_the_dip_is_found_however_the_section_is_turned(dip, turn):
    section = Section(7, dip=dip)
    xy = (section.xy @ [1, 1j] * np.exp(1j * turn))[:, None].view(float) + 5e5
    holes = find_holes(xy)
    assert np.bincount(holes).tolist() == [76] * 8
    bedding = find_bedding(xy, np.eye(3)[section.codes], holes)
    assert np.tan(bedding.azimuth + turn - np.pi / 2) == pytest.approx(dip, abs=0.004)
    assert bedding.ratio > 100


def test_scattered_points_are_no_section():
    assert find_holes(np.random.default_rng(0).random((500, 2)) * [700, 38]) is None


def test_holes_are_hidden_whole():
    section = SECTIONS["flat"]
    for hidden in matched_holdout(section.xy, section.places()).hidden:
        assert np.isin(section.xy[:, 0], section.xy[hidden, 0]).sum() == len(hidden)


@pytest.mark.parametrize("seed", [0, 1])
def test_between_unrelated_holes_the_shares_hold(seed):
    xy, codes = unrelated(seed)
    fitted, east = MCP().fit(xy, codes), np.unique(xy[:, 0])
    between = [(x, -depth) for x in (east[1:] + east[:-1]) / 2 for depth in range(38)]
    shares = np.bincount(codes) / len(codes)
    assert np.abs(fitted.predict_proba(between) - shares).mean() < 0.05


def test_the_boreholes_of_venice_are_predicted_about_as_by_the_shares(data):
    rows = np.loadtxt(data / "boreholes" / "points.csv", str, delimiter=",", skiprows=1)
    xy, codes = rows[:, :2].astype(float), np.unique(rows[:, 2], return_inverse=True)[1]
    losses = []
    for hole in np.unique(rows[:, 3]):
        out = rows[:, 3] == hole
        fitted = MCP().fit(xy[~out], codes[~out])
        assert fitted.bivariate_.bedding is None
        losses += [*log_loss(fitted.predict_proba(xy[out]), codes[out])]
    assert np.mean(losses) < 1.534  # The shares have 1.509, and the nearest point 3.9.
