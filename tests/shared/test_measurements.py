"""Codes for no data, limits of detection and typing slips, and real extremes that are none."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.io.features import POINT, Features, point_shapes
from landlore.core.io.featurewriter import write_features
from landlore.core.io.labels import missing_classes
from landlore.core.io.measurements import outliers, parse_measurements
from landlore.core.io.points import read_points
from landlore.core.io.times import read_times
from landlore.core.progress import Log, Progress

LEAD = np.random.default_rng(0).normal(30, 8, 80).round(1).tolist()
PLOT = np.column_stack([np.arange(80.0), np.arange(80) % 9])


def heard(function, cells):
    log = Log()
    return function(cells, "Lead", Progress(log)), log.warnings


@pytest.mark.parametrize(
    "code", [-9999, -999, -99, -9998, -999.25, -9999.9, "-9999,0", -32768, 1e30, -3.4028235e38]
)
def test_a_code_far_from_all_values_is_left_out_and_counted(code):
    values, (warning,) = heard(parse_measurements, [code, code, *LEAD])
    np.testing.assert_equal(values, [np.nan, np.nan, *LEAD])
    assert "2 × " in warning and "no data" in warning


def test_several_codes_and_a_code_under_wide_values():
    heights = [0, 1500, 2500, 3000]
    values, _ = heard(parse_measurements, [-999, -9999, 1e30, *heights])
    np.testing.assert_equal(values, [np.nan] * 3 + heights)


@pytest.mark.parametrize(
    "cells",
    [
        [-999, -950, -1020, -900],
        [-999, -900, -500, -10],
        [999, 120, 450, 800],
        [99, 1, 2, 3],
        [998, 998, 999],
        [1e30, 2e30, 3e30],
        [-9999, -9999],
    ],
)
def test_the_same_numbers_among_their_like_are_kept(cells):
    values, warnings = heard(parse_measurements, cells)
    assert (values.tolist(), warnings) == (cells, [])


@pytest.mark.parametrize(
    ("cells", "missing"),
    [
        ([1, 2, -9999, None], [2, 3]),
        (["clay", "-9999", "sand", "NA"], [1, 3]),
        ([1.0, 1e30, 3.0], [1]),
        ([111, 523, 999, -1, 0], []),
        ([9001, 9500, 9999], []),
    ],
)
def test_a_code_among_classes(cells, missing):
    found, warnings = heard(missing_classes, cells)
    assert np.flatnonzero(found).tolist() == missing
    assert len(warnings) == bool(missing)


def test_a_code_among_years():
    times, _ = heard(read_times, [1990, -9999, 2000])
    np.testing.assert_equal(times.values, [1990, np.nan, 2000])


def test_limits_of_detection():
    cells = ["<18", "< 18", "20,5", "BDL", "<LOD", "n.d.", "ND", "nd", ">500", "≤0,5"]
    values, (taken, left_out) = heard(parse_measurements, cells)
    np.testing.assert_equal(values, [9, 9, 20.5, 0.25, 0.25, np.nan, np.nan, np.nan, 500, 0.25])
    assert "1 × '<18' as 9" in taken and "1 × 'BDL' as 0.25" in taken
    assert "1 × 'n.d.', 1 × 'ND', 1 × 'nd' left out" in left_out


def test_without_a_limit_the_smallest_value_stands_for_it():
    assert heard(parse_measurements, ["b.d.l.", "4", "7"])[0].tolist() == [2, 4, 7]


@given(st.sets(st.integers(0, 79), min_size=1, max_size=2), st.sampled_from([100, 1000, -100]))
def test_slips_are_found_wherever_they_are(slipped, factor):
    values = np.array(LEAD)
    values[list(slipped)] *= factor
    assert set(outliers(values).tolist()) == slipped


def test_heavy_tails_are_seldom_taken_for_slips():
    draws = np.random.default_rng(1).lognormal(0, [[[0.5]], [[1]], [[2]]], (3, 300, 60))
    assert np.mean([len(outliers(one)) > 0 for one in draws.reshape(-1, 60)]) < 0.01


def test_a_slip_is_kept_and_its_feature_named(tmp_path):
    values = np.array(LEAD)
    values[16] = 2850
    points, warnings = read_plot(tmp_path, values)
    assert points.numbers[:, 0].tolist() == values.tolist()
    assert ["2850 in feature 17 (at 16, 7)" in text for text in warnings] == [True]


def test_no_real_column_raises_an_alarm(data):
    tried = 0
    for path in data.glob("*/*.csv"):
        for name, *cells in zip(*csv.reader(path.read_text(encoding="utf-8").splitlines())):
            if not cells[0].lstrip("-").replace(".", "").isdigit():
                assert heard(missing_classes, cells)[1] == [], (path, name)
                continue
            values, warnings = heard(parse_measurements, cells)
            assert np.isnan(values).sum() == cells.count("NA") + cells.count(""), (path, name)
            assert not warnings and not len(outliers(values[~np.isnan(values)])), (path, name)
            tried += 1
    assert tried > 100


@pytest.mark.parametrize("value", [999, 9999, -1000, -1111, 1e9])
def test_a_number_that_may_be_true_is_kept_however_far(value):
    assert heard(parse_measurements, [value, value, *LEAD]) == (
        pytest.approx([value, value, *LEAD]),
        [],
    )


@pytest.mark.parametrize("cell", ["ND<0.5", "ND (0,5)", "<DL (0.5)", "< LOQ 0.5", "0.5 U"])
def test_other_ways_to_state_a_limit(cell):
    values, (warning,) = heard(parse_measurements, [cell, "4"])
    assert values.tolist() == [0.25, 4] and f"1 × '{cell}' as 0.25" in warning


def test_words_for_what_was_not_measured():
    cells = ["n.a.", "Missing", "no data", "?", ".", "--", "NS", "not sampled"]
    np.testing.assert_equal(parse_measurements([*cells, "4"], "Lead"), [np.nan] * 8 + [4])


def read_plot(folder, values=LEAD, xy=PLOT):
    layer = Features([("lead", float)], [(float(v),) for v in values], point_shapes(xy), POINT)
    log = Log()
    points = read_points(write_features(folder / "plot.gpkg", layer), ["lead"], Progress(log))
    return points, log.warnings


@pytest.mark.parametrize("odd", [[2850, 3120, 1990], [-5000] * 6])
def test_several_slips_and_a_repeated_one_are_named(tmp_path, odd):
    _, (warning,) = read_plot(tmp_path, odd + LEAD[len(odd) :])
    assert f"{odd[2]} in feature 3" in warning


@pytest.mark.parametrize("place", [(0, 0), (-9999, -9999), (500_003, -999)])
def test_a_code_for_no_position_is_left_out(tmp_path, place):
    xy = np.vstack([place, PLOT[1:] + [500_000, 5_000_000]])
    points, (warning,) = read_plot(tmp_path, xy=xy)
    assert points.numbers[:, 0].tolist() == LEAD[1:]
    assert f"1 × {place} left out" in warning


def test_degrees_without_a_crs_are_doubted_but_a_plot_is_not(tmp_path):
    (warning,) = read_plot(tmp_path, xy=PLOT / 20 + [-94, 41])[1]
    assert "look like longitude and latitude" in warning
    points, warnings = read_plot(tmp_path)
    assert (len(points), warnings) == (80, [])
