"""Learning from the maps' own pattern."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, optimize
from scipy.special import expit

from landlore.core.landchange import calibrate_change, project_change, transition_probability
from landlore.core.landchange.data.maps import NONE
from landlore.core.landchange.fitting.model import ChangeModel
from landlore.core.landchange.pattern import pooling
from landlore.core.landchange.pattern.focal import MARGIN, MAX_DISTANCE, RADII, FocalStrip
from landlore.core.landchange.pattern.terms import Terms
from landlore.core.landchange.probability.adjustment import odds_factors, scaled_odds
from landlore.core.progress import QUIET
from landmaps import TRANSFORM, write_tif
from support import FIXTURES, read_raster


def field(seed, width, shape=(120, 140)):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return np.float32(smooth / smooth.std())


def islands():
    """Class 1, with islands of classes 2, 3 and 4."""
    return np.uint8(np.select([field(code, 3) > 1.3 for code in (2, 3, 4)], [2, 3, 4], 1))


def grown(land, code, pixels, seed=0, appeal=0.0):
    """Let a class take so many pixels of class 1, in clumps at its edge."""
    appeal = appeal + field(seed + 10, 1.5) - ndimage.distance_transform_edt(land != code)
    after = land.copy()
    after.flat[np.argsort(np.where(land == 1, -appeal, np.inf), axis=None)[:pixels]] = code
    return after


@pytest.fixture
def project(tmp_path):
    def project(initial, final, **more):
        paths = [write_tif(tmp_path / f"{n}.tif", m) for n, m in zip("ab", (initial, final))]
        for kind in ("variables", "categorical_variables"):
            named = more.get(kind, {}).items()
            more[kind] = [write_tif(tmp_path / f"{name}.tif", values) for name, values in named]
        outputs = {"output": "o.tif", "probability": "p.tif", "model": "m.landlore"}
        return project_change(*paths, **{k: tmp_path / v for k, v in outputs.items()}, **more)

    return project


@given(st.integers(0, 10**6), st.floats(0.002, 0.6))
def test_surroundings_equal_scipys(seed, share):
    random = np.random.default_rng(seed)
    cells = np.uint8(np.where(random.random((20, 37)) < 0.1, NONE, random.random((20, 37)) < share))
    cells[0, 0], mapped = 1, cells != NONE
    strip = FocalStrip(np.pad(cells, MARGIN, constant_values=NONE))
    spots, sums = strip.spots(np.flatnonzero(mapped)), strip.sums(strip.classes == 1)
    for radius in RADII[:4]:
        tent = radius + 1.0 - np.abs(np.arange(-radius, radius + 1))
        own, every = (
            ndimage.convolve1d(
                ndimage.convolve1d(np.float64(part), tent, 0, mode="constant"),
                tent,
                mode="constant",
            )[mapped]
            for part in (cells == 1, cells != NONE)
        )
        np.testing.assert_allclose(spots.shares(sums, radius), own / every, atol=0.003)
    distances = ndimage.distance_transform_edt(cells != 1).clip(max=MAX_DISTANCE)[mapped]
    found = strip.squared_distances(strip.classes == 1)[spots.places]
    np.testing.assert_allclose(found, distances**2)


def test_the_joint_fit_finds_the_mode_of_its_posterior(monkeypatch):
    monkeypatch.setattr(pooling, "_ROUNDS", 30)
    random, terms, cases = np.random.default_rng(0), Terms([]), []
    for count in (400, 30):
        bins = random.integers(0, 256, (13, count))
        changed = random.random(count) < expit(1 - bins[-1] / 64)
        cases.append(pooling.Cases(bins, changed, np.ones(count), np.zeros(count)))
    members = pooling.memberships([(0, 1), (0, 2)], 3)
    loadings = np.hstack([members, pooling._OWN * np.eye(2)])
    columns = [terms.columns(own.bins) for own in cases]

    def loss(flat):
        effects = flat[2:].reshape(-1, terms.size)
        odds = [x @ b + a for x, b, a in zip(columns, loadings @ effects, flat[:2])]
        errors = [expit(z) - own.changed for z, own in zip(odds, cases)]
        value = sum((np.logaddexp(0, z) - z * own.changed).sum() for z, own in zip(odds, cases))
        slopes = loadings.T @ [e @ x for e, x in zip(errors, columns)] + effects
        return value + (effects**2).sum() / 2, np.append(list(map(np.sum, errors)), slopes)

    start = np.zeros(2 + loadings.shape[1] * terms.size)
    best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-12).x
    found = pooling.PooledFit(terms, cases, members, QUIET).coefficients
    np.testing.assert_allclose(found, loadings @ best[2:].reshape(-1, terms.size), atol=2e-3)


@given(st.integers(0, 10**6), st.integers(1, 5), st.floats(1e-4, 0.999))
def test_adjusted_odds_average_to_the_matrix(seed, targets, total):
    random = np.random.default_rng(seed)
    odds, rates = np.exp(random.normal(0, 3, (300, targets))), random.dirichlet([1] * targets)
    chances = scaled_odds(odds, odds_factors(odds, total * rates))
    np.testing.assert_allclose(chances.mean(axis=0), total * rates, rtol=1e-4)
    assert chances.sum(axis=1).max() <= 1


def test_two_maps_place_change_and_a_rare_transition_follows_the_others(project):
    final = grown(grown(grown(islands(), 2, 600), 3, 300), 4, 4)
    result = project(islands(), final)
    (after,) = read_raster(result.output)
    for code in (2, 3, 4):
        distances = ndimage.distance_transform_edt(final != code)
        assert distances[(after == code) & (final == 1)].max() < 3 < np.median(distances)
    assert not result.warnings and "like the others: class 1 to 4." in " ".join(result.notes)


def test_change_goes_on_where_it_ran_ahead_for_one_period(project, tmp_path):
    west = np.indices(islands().shape)[1] < 70
    final = grown(islands(), 2, 500, appeal=3.0 * west)
    result = project(islands(), final, initial_year=2000, final_year=2010)
    assert west[read_raster(result.output)[0] != final].mean() > 0.85
    start, chances = (result.model, tmp_path / "b.tif"), {}
    for year in (2010, 2019, 2020):
        later = transition_probability(*start, start_year=year, output=tmp_path / "q.tif")
        chances[year] = read_raster(later.output)[1][west & (final == 1)].mean()
    assert chances[2010] == chances[2019] > 1.05 * chances[2020]


def test_a_run_from_the_earlier_map_cannot_see_its_answer(project, tmp_path):
    final = islands()
    final[(final == 1) & (field(7, 2) > 1.5)] = 2  # Clumps that no pattern foretells.
    model = project(islands(), final).model
    again = transition_probability(model, tmp_path / "a.tif", output=tmp_path / "q.tif")
    chances = read_raster(again.output)[1]
    assert chances[final != islands()].mean() < 1.5 * chances[islands() == 1].mean()


def test_the_last_change_is_found_again_on_another_grid(project, tmp_path):
    final = grown(islands(), 2, 500, appeal=2 * field(8, 10))
    result = project(islands(), final)
    moved = np.add(TRANSFORM, (-5 * TRANSFORM[1], 0, 0, 0, 0, 0))
    wider = write_tif(tmp_path / "wider.tif", np.pad(final, ((0, 0), (5, 0))), 0, moved)
    again = transition_probability(result.model, wider, output=tmp_path / "q.tif")
    found = read_raster(again.output)[..., 5:]
    np.testing.assert_allclose(found, read_raster(result.probability), atol=1e-5)


def test_independent_pixels_are_taken_at_their_word(project):
    driver = field(9, 1)
    truth = expit(2 * driver - 3) * (islands() == 1)
    final = np.uint8(np.where(np.random.default_rng(0).random(truth.shape) < truth, 2, islands()))
    result = project(islands(), final, variables={"driver": driver})
    assert ChangeModel.load(result.model).potential.weights.drivers > 0.9
    chances, truth = read_raster(result.probability)[1][final == 1], truth[final == 1]
    assert np.corrcoef(chances, truth)[0, 1] > 0.93


@pytest.mark.parametrize(("strength", "low", "high"), [(0, 0, 10), (4, 40, 95)])
def test_the_report_shares_the_skill_between_drivers_and_pattern(
    project, tmp_path, strength, low, high
):
    driver = field(9, 1)
    final = grown(islands(), 2, 900, appeal=strength * driver)
    project(islands(), final, variables={"driver": driver}, report=tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text()
    stated = re.search(r"(\d+)% from the driver|next to nothing from driver", text)
    assert low <= int(stated[1] or 0) <= high


def test_a_far_horizon_grows_no_rings(project):
    row, column = np.indices(islands().shape)
    initial = np.uint8(1 + (np.hypot(row - 60, column - 70) < 8))
    final, years = grown(initial, 2, 300), {"initial_year": 2000, "final_year": 2010}
    result = project(initial, final, **years, target_year=2100, distance_to="2")
    (after,) = read_raster(result.output)
    assert (after == 2).sum() > 2500 and "It is taken in 9 steps" in result.warnings[-1]
    assert ndimage.label(after == 2, np.ones((3, 3)))[1] == 1
    assert (ndimage.binary_fill_holes(after == 2) & (after == 1)).sum() < 30


@pytest.mark.parametrize("automatic", [True, False])
def test_a_variable_that_holds_the_answer_is_named(project, automatic):
    final = grown(islands(), 2, 600)
    distances = [np.float32(ndimage.distance_transform_edt(m != 2)) for m in (islands(), final)]
    variables = dict(zip(("before", "after"), distances))
    result = project(islands(), final, variables=variables, automatic=automatic)
    (warning,) = (text for text in result.warnings if "holds the answer" in text)
    assert "after (for class 1 to 2)" in warning and "before" not in warning


def test_a_blurred_copy_of_the_later_map_is_named_and_a_strong_driver_is_not(project):
    driver = field(9, 2)
    final = grown(islands(), 2, 900, appeal=4 * driver)
    blurred = [np.float32(m == 2) + 0.3 * field(4, 0) for m in (islands(), final)]
    assert not project(islands(), final, variables={"a_": driver, "b_": blurred[0]}).warnings
    (warning,) = project(islands(), final, variables={"later": blurred[1]}).warnings
    assert "later (for class 1 to 2) probably holds the answer" in warning


def test_losses_that_no_variable_explains_are_named(project):
    final = grown(islands(), 2, 600)
    final[(islands() == 2) & (field(5, 2) > 1)] = 3
    result = project(islands(), final, distance_to="2", automatic=False)
    assert any("placed at random: class 2 to 3." in warning for warning in result.warnings)
    with pytest.raises(Exception, match="At least one variable is needed"):
        project(islands(), final, automatic=False)


def test_many_transitions_give_few_warnings_and_all_are_reported(data, tmp_path):
    paths = [data / "timor" / f"landuse_{year}.tif" for year in (2010, 2015)]
    result = calibrate_change(*paths, report=tmp_path / "r.html")
    assert len(result.warnings) <= 1
    before, after = (read_raster(path).ravel() for path in paths)
    pairs = np.unique(np.c_[before, after][np.abs(before - after) > 0], axis=0)
    table = result.report.read_text().split("How each transition is placed")[1].split("<h2>")[0]
    assert len(re.findall("<tr><td>", table)) == len(pairs)


@pytest.mark.parametrize(("band", "name"), [(0, "automatic"), (1, "published")])
def test_models_of_format_2_predict_as_they_did(tmp_path, band, name):
    folder, maps = FIXTURES / "landchange-2", FIXTURES / "landchange-1"
    result = transition_probability(
        folder / f"{name}.landlore",
        maps / "start.tif",
        variables=[maps / "appeal.tif"],
        categorical_variables=[maps / "zone.tif"],
        output=tmp_path / "p.tif",
    )
    expected = read_raster(folder / "built.tif")[band]
    np.testing.assert_allclose(read_raster(result.output)[1], expected, atol=1e-5)
