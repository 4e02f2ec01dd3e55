import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from landlore.core.landchange.data.maps import cross_count
from landlore.core.landchange.validation import scores as validation
from landlore.core.progress import QUIET
from landlore.core.stats.ranking import Ranking
from landmaps import class_map, write_tif
from support import read_raster

# Two hits, a wrong hit, two misses and a false alarm among 15 cells; 0 is NoData.
START = [[1, 1, 1, 1], [1, 1, 1, 1], [1, 1, 2, 2], [3, 3, 2, 2]]
OBSERVED = [[2, 2, 2, 3], [1, 1, 1, 1], [1, 1, 2, 2], [2, 3, 2, 0]]
SIMULATED = [[2, 1, 2, 2], [2, 1, 1, 1], [1, 1, 2, 2], [3, 3, 2, 2]]
VERDICTS = [[1, 3, 1, 2], [4, 0, 0, 0], [0, 0, 0, 0], [3, 0, 0, np.nan]]
MAPS = [class_map(values) for values in (START, OBSERVED, SIMULATED)]


def test_the_scores_of_a_case_worked_out_by_hand():
    scores = validation.Scores(cross_count(MAPS))
    assert scores.parts.tolist() == [9, 2, 1, 2, 1]
    assert scores.figure_of_merit == pytest.approx(2 / 6)
    # Observed areas are 6, 7, 2 and simulated areas 6, 7, 2; four cells differ.
    assert scores.quantity_disagreement == pytest.approx(0)
    assert scores.allocation_disagreement == pytest.approx(4 / 15)
    assert scores.kappa == pytest.approx((11 * 15 - 89) / (225 - 89))
    # The start map has areas 10, 3, 2, and is wrong in five cells.
    idle = scores.no_change()
    assert idle.figure_of_merit == 0
    assert idle.quantity_disagreement == pytest.approx(4 / 15)
    assert idle.allocation_disagreement == pytest.approx(1 / 15)
    # Four of ten cells of class 1 go to class 2, of which three did so and one went to class 3.
    assert scores.at_random().parts[1:] == pytest.approx([1.2, 0.4, 3.4, 2.4])


def test_a_near_miss_is_a_hit_in_a_larger_square():
    agreement = validation.agreement_map(*MAPS)
    merits = validation.merit_by_resolution(*MAPS, agreement, QUIET)
    # The miss and the false alarm in the upper left square pair off.
    assert merits == pytest.approx({1: 2 / 6, 2: 3 / 5})


@given(st.integers(0, 10**6))
def test_auc_and_skill_equal_their_definitions(seed):
    random = np.random.default_rng(seed)
    chance = random.integers(1, 40, 400) / 100
    happened = random.random(400) < chance
    ranking = Ranking().add(chance[:150], happened[:150]).add(chance[150:], happened[150:])
    wins = stats.mannwhitneyu(chance[happened], chance[~happened]).statistic
    assert ranking.auc == pytest.approx(wins / happened.sum() / (~happened).sum())
    rate = happened.mean()
    own, flat = (stats.bernoulli.logpmf(happened, p) for p in (chance * rate / chance.mean(), rate))
    assert ranking.skill == pytest.approx(1 - own.sum() / flat.sum(), abs=1e-4)


def test_reliability_compares_stated_with_observed_rates():
    chance, happened = np.repeat([0.1, 0.5], 10), np.tile(np.arange(10) < 2, 2)
    stated, observed = Ranking().add(chance, happened).reliability(2)
    np.testing.assert_allclose([stated, observed], [[0.1, 0.5], [0.2, 0.2]], atol=1e-3)


def test_the_tool_maps_and_reports_the_case(run, tmp_path):
    maps = {"START": START, "OBSERVED": OBSERVED, "SIMULATED": SIMULATED}
    inputs = {k: write_tif(tmp_path / f"{k}.tif", np.uint8(v), 0) for k, v in maps.items()}
    built = np.float32(np.equal(OBSERVED, 2) * 0.5 + 0.1)
    inputs["PROBABILITY"] = write_tif(tmp_path / "p.tif", [0.9 - built, built, 0 * built + 0.1])
    result = run(
        "validatechange", **inputs, AGREEMENT=tmp_path / "a.tif", REPORT=tmp_path / "r.html"
    )
    assert result["FIGURE_OF_MERIT"] == pytest.approx(1 / 3)
    np.testing.assert_array_equal(read_raster(result["AGREEMENT"])[0], VERDICTS)
    report = (tmp_path / "r.html").read_text()
    assert re.search(r"Class 1 to 2</td><[^>]+>0.270*</td><[^>]+>1.000", report)
    assert "Kappa flatters" in report and not result.warnings
    inputs["PROBABILITY"] = write_tif(tmp_path / "one.tif", built)
    with pytest.raises(Exception, match="one.tif has 1 bands, but the maps have 3 classes"):
        run("validatechange", **inputs, REPORT=tmp_path / "r.html")
