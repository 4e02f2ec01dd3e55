"""Values that were not measured once each at scattered places: replicates, tracks and sections.
And directions, which are no plain numbers."""

import numpy as np
import pytest

from boreholes import Section
from kriging.cases import held_out, score_section, simulated, smooth, survey, survey_coverage, waves
from landlore.core.errors import InputError
from landlore.core.kriging import Kriging
from landlore.core.kriging.validation import validate_for
from landlore.core.progress import Log, Progress
from landlore.core.stats.tracks import find_tracks

POINTS, VALUES, TARGETS, TRUTH = simulated(smooth, 100, seed=0, targets=600)


@pytest.mark.parametrize("most", [2, 8])
def test_replicates_measure_the_nugget_and_count_by_their_number(most):
    rng, counts, found = np.random.default_rng(0), np.where(np.arange(100) % 2, most, 1), []
    site = np.arange(100).repeat(counts)
    for _ in range(4):
        fitted = Kriging().fit(POINTS[site], VALUES[site] + rng.normal(size=len(site)))
        held = held_out(fitted, TARGETS, TRUTH + rng.normal(size=600))
        errors = fitted.predict(POINTS).std_error
        assert errors[counts > 1].mean() < errors[counts == 1].mean()
        found.append([np.median(fitted.model.field.at(POINTS).nugget), held.coverage])
    nugget, coverage = np.mean(found, axis=0)
    assert nugget == pytest.approx(1, rel=0.2)
    assert 0.85 <= coverage <= 0.95


@pytest.mark.parametrize(("turn", "low"), [(360, 0), (360, -180), (2 * np.pi, 0)])
def test_directions_across_the_seam_are_refused_with_the_cure(turn, low):
    directions = (VALUES * turn / 12) % turn + low
    with pytest.raises(InputError, match="sine and their cosine"):
        Kriging().fit(POINTS, directions)
    Kriging(transform="none").fit(POINTS, directions)


@pytest.mark.parametrize(
    "values",
    [180 + 30 * VALUES, np.r_[355, 358, 20 * np.exp(VALUES[2:] / 2)], np.arange(100) * 77.0 % 360],
    ids=["southerly", "hot spots", "noise"],
)
def test_other_values_up_to_360_are_kriged(values):
    assert np.isfinite(Kriging().fit(POINTS, values).predict(TARGETS).mean).all()


@pytest.mark.parametrize("crossing", [False, True])
def test_tracks_are_found_from_their_places(crossing):
    places, _, track = survey(0, crossing, 0, tracks=12)
    found = find_tracks(places)
    whole = sum(np.bincount(found[track == number]).max() for number in range(12))
    assert whole > 0.85 * len(track)
    assert found.max() >= 9


def test_a_lawnmower_path_is_cut_up_and_scattered_points_are_no_tracks():
    turns = np.linspace(0, 12 * np.pi, 100_000)
    path = np.column_stack([10 * turns, 200 * np.sin(turns)])
    travelled = np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()
    assert find_tracks(path[np.searchsorted(travelled, np.arange(0, travelled[-1], 2))]).max() >= 5
    assert find_tracks(TARGETS) is None
    assert find_tracks(np.indices((20, 20)).reshape(2, -1).T.astype(float)) is None


@pytest.mark.parametrize(("crossing", "offset"), [(False, 0), (True, 0.3)])
def test_intervals_hold_on_whole_tracks_that_are_held_out(crossing, offset):
    assert 0.85 <= np.mean([survey_coverage(seed, crossing, offset) for seed in range(4)]) <= 0.95


@pytest.mark.parametrize("offset", [0, 0.5])
def test_only_tracks_that_disagree_widen_the_error_on_them(offset):
    log, (places, values, _) = Log(), survey(0, False, offset)
    fitted = Kriging().fit(places, values, progress=Progress(log))
    scatter = np.median(fitted.predict(places).std_error)
    assert scatter == pytest.approx(offset, rel=0.4, abs=0.08)  # One reading errs by 0.05.
    assert any("Levelling" in note for note in log.notes) == bool(offset)


@pytest.mark.parametrize("beds", [{}, {"dip": 0.02}, {"swell": 1}, {"step": 2}], ids=str)
def test_a_section_is_kriged_along_its_beds(beds):
    section = Section(**beds)
    over_nearest, coverage, stated, fitted = score_section(section)
    assert over_nearest <= 1
    assert coverage >= 0.85
    assert 0.6 < stated < 1.6
    variogram = fitted.model.field.at(section.xy[:1])
    assert variogram.major > 50 * variogram.minor
    assert np.tan(np.radians(90 - variogram.azimuth)) == pytest.approx([-section.dip], abs=0.003)
    assert "hidden whole" in validate_for(fitted, section.places(), 5).description


def test_an_anisotropy_of_a_hundred_is_measured():
    xy = Section().xy
    values = waves(np.random.default_rng(0), 1.0)(xy / [300, 3])
    variogram = Kriging().fit(xy, values).model.field.at(xy[:1])
    assert variogram.major / variogram.minor == pytest.approx([100], rel=0.3)
