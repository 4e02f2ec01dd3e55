"""The simple rules that a model must beat, in validation and in a back-test."""

import re

import numpy as np
import pytest
from scipy import ndimage

from landlore.core import InputError
from landlore.core.landchange import calibrate_change, project_change, validate_change
from landmaps import write_tif
from support import read_raster

YEARS = {"past_year": 1990, "initial_year": 2000, "final_year": 2005}


def town(*widths):
    """Maps of a town that fills the west up to so many columns."""
    return [np.uint8(1 + (np.indices((40, 100))[1] < width)) for width in widths]


@pytest.fixture
def files(tmp_path):
    return lambda maps: [write_tif(tmp_path / f"{i}.tif", land) for i, land in enumerate(maps)]


def test_the_rules_score_what_they_must(files, tmp_path):
    start, observed = town(10, 14)
    simulated = start.copy()
    simulated[:, [10, 50]] = 2
    result = validate_change(*files([start, observed, simulated]), report=tmp_path / "r.html")
    # The rule takes two of the four columns, and chance hits 4 / 90 of its two.
    assert (result.figure_of_merit, result.nearest_merit) == pytest.approx((1 / 5, 2 / 4))
    assert result.random_merit == pytest.approx((8 / 90) / (6 - 8 / 90))
    assert result.warnings == [
        "The simulation places change no better than the nearest-class rule."
    ]
    assert "no better than the nearest-class rule (0.500)" in result.report.read_text()


def test_the_headline_names_a_rule_that_wins_in_larger_squares(files, tmp_path):
    (start,) = town(1)
    observed = np.uint8(np.where(np.random.default_rng(0).random(start.shape) < 0.1, 2, start))
    simulated = start.copy()
    simulated[:10] = observed[:10]
    simulated[10:14, 25:] = 2
    result = validate_change(*files([start, observed, simulated]), report=tmp_path / "r.html")
    assert not result.warnings
    assert "random placing does better in squares of" in result.report.read_text()


def test_a_back_test_is_the_same_job_one_period_earlier(files, tmp_path):
    height = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(80, 90)), 3)
    maps = [np.uint8(1 + (height > np.quantile(height, 1 - share))) for share in (0.1, 0.2, 0.22)]
    oldest, middle, latest = files(maps)
    outputs = {"probability": tmp_path / "p.tif", "report": tmp_path / "r.html"}
    tested = project_change(middle, latest, past=oldest, **YEARS, **outputs)
    plain = project_change(middle, latest, probability=tmp_path / "q.tif")
    np.testing.assert_array_equal(read_raster(tested.probability), read_raster(plain.probability))

    years = {"initial_year": 1990, "final_year": 2000, "target_year": 2005}
    projected = project_change(oldest, middle, **years, output=tmp_path / "o.tif").output
    scores, text = validate_change(middle, latest, projected), tested.report.read_text()
    merits = re.search(r"merit was (\S+), against (\S+) for the .* and (\S+) for random", text)
    expected = scores.figure_of_merit, scores.nearest_merit, scores.random_merit
    assert list(map(float, merits.groups())) == pytest.approx(expected, abs=0.001)
    row = re.search("<tr><td>All change</td>(.*)", text)[1]
    pixels = 720, 144, 0.8 * 7200 / 9 / 2
    stated = list(map(float, re.findall(r">([\d.]+)<", row)))
    assert stated == pytest.approx(0.09 * np.array(pixels), rel=0.01)
    assert "projected 2.22 times the 13 ha that really changed" in tested.warnings[0]


@pytest.mark.parametrize(
    ("years", "message"),
    [({"past_year": None}, "all three maps"), ({"past_year": 2003}, r"\(2003\) must be older")],
)
def test_a_back_test_needs_its_years_in_order(files, years, message):
    oldest, *maps = files(town(5, 10, 15))
    with pytest.raises(InputError, match=message):
        calibrate_change(*maps, past=oldest, **YEARS | years)


@pytest.mark.parametrize(
    ("widths", "words"), [((10, 10, 15), "0.00 times"), ((5, 10, 10), "and none happened")]
)
def test_a_back_test_copes_with_a_period_without_change(files, tmp_path, widths, words):
    oldest, *maps = files(town(*widths))
    result = calibrate_change(*maps, past=oldest, report=tmp_path / "r.html")
    assert words in result.report.read_text()
