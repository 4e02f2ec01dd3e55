"""Classes by depth, from logs with a top and a bottom for each interval."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from boreholes import Basin
from landlore.core.categorical import bivariate_probabilities, map_categories, simulate_categories
from landlore.core.categorical.boreholes import Logs
from landlore.core.categorical.inputs.rocks import with_rock_colours
from landlore.core.datasets.valley import write_table
from landlore.core.errors import InputError
from landlore.core.geo.grid import Grid
from landlore.core.io.legend import Legend
from landlore.core.io.rasters import open_raster
from landlore.core.io.rasterwriter import write_raster
from landlore.core.stats.depths import Intervals
from pointlayers import layer
from support import read_features, read_raster

BASIN = Basin()
GRID = Grid.north_up(0, 1000, 40, 25, 25)
CELLS = {"extent": "0,1000,0,1000", "cell_size": 40}
FIELDS = {"from_field": "from", "to_field": "to"}
METRES = np.arange(21)


@pytest.fixture
def saved(tmp_path):
    def save(rows, name="logs"):
        columns = dict(zip(["x", "y", "from", "to", "bed"], np.transpose(rows)))
        return write_table(tmp_path / f"{name}.csv", columns)

    return save


@pytest.fixture
def chances(saved, tmp_path):
    """Returns the probabilities (slices, classes, rows, columns) that some logs give."""

    def call(rows, depths="0,3,6,9", **more):
        options = CELLS | FIELDS | {"depths": depths, "probability": tmp_path / "p.tif"} | more
        found = read_raster(map_categories(saved(rows), "bed", **options).probability)
        return found.reshape(-1, 3, *GRID.shape)

    return call


def flat(*beds):
    """Return the logs of 12 holes that all have these beds: top, bottom and class."""
    return [(*place, *bed) for place in BASIN.xy[:12] for bed in beds]


def test_slices_beat_the_nearest_hole_and_their_accuracy_is_stated(saved, tmp_path):
    result = map_categories(
        saved(BASIN.logs), "bed", **CELLS, **FIELDS, depths=METRES, output=tmp_path / "map.tif"
    )
    truth = BASIN.truth(GRID.centres(), METRES[1:] - 0.5)
    nearest = BASIN.truth(BASIN.xy, METRES[1:] - 0.5)[:, cKDTree(BASIN.xy).query(GRID.centres())[1]]
    right = np.mean(read_raster(result.output).reshape(20, -1) == truth)
    assert right > np.mean(nearest == truth)
    assert result.expected_accuracy == pytest.approx(right, abs=0.05)


def test_holes_that_stop_short_of_a_slices_middle_do_not_speak_for_it(chances):
    deep = flat((0, 1, 3), (1, 5, 1), (5, 12, 2))
    short = [(*place, *bed) for place in BASIN.xy[12:] for bed in [(0, 1, 3), (1, 4, 1)]]
    assert (chances(deep + short, "0,3,12").argmax(axis=1).reshape(2, -1) == [[0], [1]]).all()


def test_a_row_that_was_entered_twice_counts_once(chances):
    logs = flat((0, 1, 1), (1, 2.5, 2), (2.5, 9, 3))
    assert np.array_equal(chances(logs + logs[:18:3]), chances(logs))


def test_a_slice_that_few_holes_reach_counts_in_full_in_the_stated_accuracy(saved):
    topsoil = [(*place, 0, 1, 1) for place in np.random.default_rng(0).uniform(0, 1000, (300, 2))]
    beds = np.random.default_rng(1).integers(2, 6, 40)
    below = [(*row[:2], 1, 2, bed) for row, bed in zip(topsoil, beds)]
    result = map_categories(saved(topsoil + below), "bed", **CELLS, **FIELDS, depths="0,1,2")
    assert result.expected_accuracy == pytest.approx((1 + 1 / 4) / 2, abs=0.1)


def test_realisations_keep_the_logs_and_the_order_and_thickness_of_beds(saved, tmp_path):
    files = {"output": tmp_path / "drawn.tif", "frequency": tmp_path / "frequency.tif"}
    simulate_categories(
        saved(BASIN.logs), "bed", **CELLS, **FIELDS, depths=METRES, realisations=2, **files
    )
    drawn = read_raster(files["output"]).reshape(2, 20, -1)
    truth = BASIN.truth(GRID.centres(), METRES[1:] - 0.5)
    for one in drawn:
        steps = np.diff(one, axis=0) % 3
        assert np.mean(steps == 2) < 0.001
        assert np.mean(steps == 1) == pytest.approx(np.mean(np.diff(truth, axis=0) != 0), rel=0.05)
        assert np.mean((steps[1:] != 0) & (steps[:-1] != 0)) < 0.003
        assert np.mean(one == truth) > 0.85
    row, column = (index.astype(int) for index in GRID.position(BASIN.xy))
    assert np.mean(drawn[..., row * 25 + column] == BASIN.truth(BASIN.xy, METRES[1:] - 0.5)) > 0.98
    shares = np.stack([(drawn == code).mean(axis=0) for code in (1, 2, 3)], axis=1)
    assert np.array_equal(read_raster(files["frequency"]).reshape(shares.shape), shares)


def test_the_tool_takes_the_slices_from_the_logs_and_predicts_at_targets_depths(run, tmp_path):
    x, y, top, bottom, bed = np.transpose(flat((0, 4, 0), (4, 9, 1), (9, 12, 2)))
    rocks = np.array(["Sand", "Clay", "Gravel"])[bed.astype(int)]
    inputs = {"INPUT": layer(np.c_[x, y], top=top, base=bottom, rock=rocks), "FIELD": "rock"}
    inputs |= {"FROM_FIELD": "top", "TO_FIELD": "base", "CELL_SIZE": 100}
    ends = {"top": [1.0, 3.0, 10.0, 30.0, None], "base": [2.0, 8.0, 10.0, 31.0, 2.0]}
    files = {"OUTPUT": tmp_path / "map.tif", "PREDICTIONS": tmp_path / "at.gpkg"}
    results = run("mcpmap", **inputs, TARGETS=layer([(500, 500)] * 5, **ends), **files)
    assert open_raster(results["OUTPUT"]).descriptions == [
        f"rock, {depths}" for depths in ("0 to 4", "4 to 9", "9 to 12")
    ]
    assert [set(band.ravel()) for band in read_raster(results["OUTPUT"])] == [{3}, {1}, {2}]
    predicted = [row["predicted"] for row in read_features(results["PREDICTIONS"])]
    assert predicted == ["Sand", "Clay", "Gravel", None, None]
    results = run("mcpmap", **inputs, TARGETS=layer([(500, 500)]), **files)
    (row,) = read_features(results["PREDICTIONS"])
    assert row["predicted_4_to_9"] == "Clay"
    assert row["p_Gravel_9_to_12"] > 0.95


def test_an_interval_counts_by_its_thickness(chances):
    logs = flat((0, 0.2, 1), (0.2, 0.4, 1), (0.4, 0.6, 1), (0.6, 3, 2), (3, 9, 3))
    assert chances(logs).argmax(axis=1).reshape(3, -1).mean(axis=1).tolist() == [1, 2, 2]


def test_the_same_logs_written_in_other_ways_give_the_same_map(chances):
    logs, usual = BASIN.logs, chances(BASIN.logs)
    upper, lower = logs.copy(), logs.copy()
    upper[:, 3] = lower[:, 2] = logs[:, 2:4].mean(axis=1)
    assert np.allclose(chances(np.stack([upper, lower], axis=1).reshape(-1, 5)), usual)
    assert np.allclose(chances(logs[:, [0, 1, 3, 2, 4]]), usual)
    assert np.allclose(chances(logs * [1, 1, -1, -1, 1], "0,-3,-6,-9"), usual)
    assert np.allclose(chances(logs * [1, 1, 100, 100, 1], "0 300 600 900"), usual)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 9), st.integers(1, 3)), min_size=1))
@settings(max_examples=30, derandomize=True, deadline=None)
def test_the_thickest_classes_and_their_make_up_add_up_to_the_logged_volumes(beds):
    hole, thickness, codes = np.transpose(beds)
    bottoms = np.array([thickness[: n + 1][hole[: n + 1] == h].sum() for n, h in enumerate(hole)])
    intervals = Intervals(1.0 * bottoms - thickness, 1.0 * bottoms)
    logs = Logs.of(BASIN.xy[hole], codes, intervals, (1, 2, 3))
    whole = Intervals.of(np.array([[0.0, bottoms.max()]]))
    deep = np.isin(hole, hole[bottoms >= bottoms.max() / 2])
    rows = deep if len(set(hole[deep])) >= 3 else slice(None)
    lengths = np.bincount(logs.thickest(0, bottoms.max())[logs.hole][rows], thickness[rows], 3)
    volumes = np.bincount(codes[rows] - 1, thickness[rows], 3)
    assert np.allclose(lengths @ logs.make_up(whole)[0], volumes)


def test_the_table_of_logs_holds_the_pattern_within_slices(saved, tmp_path):
    logs = saved(flat((0, 4, 1), (4, 9, 2)))
    rows = read_features(
        bivariate_probabilities(logs, "bed", **FIELDS, output=tmp_path / "t.csv").output
    )
    near = [row for row in rows if 0 < float(row["distance"]) < 300]
    assert max(float(r["probability"]) for r in near if r["from_class"] != r["to_class"]) < 0.02


def test_a_prior_holds_at_every_depth(chances, tmp_path):
    values = np.ones((3, *GRID.shape))
    values[1, :5] = 0
    found = chances(BASIN.logs, prior=write_raster(tmp_path / "prior.tif", GRID, values, "123"))
    assert found[:, 1, :5].max() == 0
    assert found[:, 1, 5:].max() > 0.8


@pytest.mark.parametrize("job", [map_categories, simulate_categories])
def test_the_report_gives_a_bed_that_no_slice_shows_its_volume(job, saved, tmp_path):
    logs = saved(flat((0, 1, 1), (1, 5, 2), (5, 20, 3)))
    result = job(logs, "bed", **FIELDS, depths="0,5,20", cell_size=200, report=tmp_path / "r.html")
    page = result.report.read_text(encoding="utf-8")
    assert "3 is the commonest class, with 75% of the volume from depth 0 to 20." in page
    cell = "</td><td[^>]*>([\\d.]+)"
    share, thickness = re.search(f">1{cell}%{cell}<", page).groups()
    assert (float(share), float(thickness)) == pytest.approx((5, 1), rel=0.05)


@pytest.mark.parametrize("job", [map_categories, simulate_categories])
def test_logs_are_not_merged_in_silence_nor_mapped_without_their_depths(job, saved, tmp_path):
    for rows, options, reason in [
        (BASIN.logs, {}, "look like depths: from, to.*FROM_FIELD.*TO_FIELD"),
        (BASIN.logs, {"depths": "0,5"}, "need the depths of the logs"),
        (BASIN.logs, FIELDS | {"depths": "0,100,200"}, "Nothing was logged in the slice 100 to"),
        (BASIN.logs[:10], FIELDS, "at least 3 holes"),
    ]:
        with pytest.raises(InputError, match=reason):
            job(saved(rows), "bed", **options, output=tmp_path / "map.tif")


def test_rocks_get_their_customary_colours_and_no_two_the_same():
    names = ["Sand", "Silty sand", "CLAY", "Sandy clay", "Gravel", "Unknown"]
    colours = with_rock_colours(legend(names)).colours
    red, green, blue = np.array([list(bytes.fromhex(c[1:])) for c in colours.values()]).T
    assert (np.minimum(red, green)[:2] > blue[:2] + 60).all()  # Yellow.
    assert (blue[2:4] > red[2:4]).all()
    assert len(set(colours.values())) == 6
    cover = legend(["Forest", "Sand dunes", "Water"])
    assert with_rock_colours(cover) == cover


def legend(names):
    return Legend(dict(enumerate(names))).of(range(len(names)))
