import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from landlore.core.io.legend import Legend
from landlore.core.landchange.allocation.pixels import allocate
from landlore.core.landchange.allocation.quotas import Quotas
from landlore.core.landchange.allocation.simulation import AllocationSettings, Leg, Simulation
from landlore.core.landchange.allocation.waitingtimes import WaitingTimes
from landlore.core.landchange.demand.matrices import Matrix
from landlore.core.landchange.demand.strata import survey
from landlore.core.landchange.demand.trajectory import follow
from landlore.core.landchange.fitting.classfit import ClassEstimators, ClassFit
from landlore.core.landchange.fitting.model import ChangeModel
from landlore.core.landchange.fitting.patchsizes import Patches, measure_patches
from landlore.core.landchange.probability import forecast as forecasts
from landlore.core.landchange.probability.forecast import Forecast
from landlore.core.progress import QUIET, Log, Progress
from landlore.core.runtime.parallel import use_executor
from landmaps import class_map, landscape, patch_figures, town


class Verbatim:
    """An estimator whose scores are the variables themselves."""

    def predict(self, variables, progress):
        return variables


SIZES = Patches(np.array([1, 1, 2, 3, 9]), np.array([False, True, True, False, True]))
MODEL = ChangeModel(
    *((1, 2, 3), Legend(), [None], None, None, 30.0, []),
    potential=ClassEstimators(0, {(None, 1): ClassFit([2, 3], [0, 1], Verbatim())}),
    patches={(None, 1, 2): SIZES, (None, 1, 3): SIZES},
)


def forecast_of(start, rates):
    shares = np.eye(3)
    shares[0] = [1 - sum(rates), *rates]
    return Forecast(MODEL, start, [Matrix((1, 2, 3), shares, None)], QUIET)


def chances_of(forecast):
    return np.vstack(list(forecast.map(lambda _, pieces: pieces[0][2], QUIET)))


@given(st.integers(0, 10**6), st.floats(0, 1), st.floats(0, 1), st.booleans(), st.booleans())
def test_each_count_is_met_to_a_pixel(jit, seed, total, split, random_draw, patches):
    random = np.random.default_rng(seed)
    values = random.choice([0, 1, 2, 3], (15, 17), p=[0.05, 0.85, 0.05, 0.05])
    rates = total * split, total * (1 - split)
    forecast = forecast_of(landscape(values, *random.random((2, 15, 17)) ** 5), rates)
    after = allocate(
        forecast, WaitingTimes(random_draw, (seed,)), QUIET, MODEL if patches else None
    ).cells
    for place, rate in enumerate(rates, 1):
        assert abs((after[values == 1] == place).sum() - rate * (values == 1).sum()) < 1
    assert (after == forecast.start.land.cells)[values != 1].all()


def test_the_most_likely_pixels_go_first_across_transitions():
    scores = np.random.default_rng(1).random((2, 30, 30))
    forecast = forecast_of(landscape(np.ones((30, 30)), *scores), (0.3, 0.2))
    chances, left, expected = chances_of(forecast), [270, 180], np.zeros(900)
    for cell, column in zip(*np.divmod(np.argsort(-chances.ravel()), 2)):
        if left[column] and not expected[cell]:
            expected[cell] = column + 1
            left[column] -= 1
    after = allocate(forecast, WaitingTimes(False, (0,)), QUIET)
    np.testing.assert_array_equal(after.cells.ravel(), expected)


@pytest.mark.parametrize("rates", [(0.08, 0.03), (0.45, 0.3)])
def test_over_many_draws_a_pixel_changes_as_often_as_its_probability_says(rates):
    draws, scores = 1500, np.random.default_rng(2).random((2, 25, 40)) ** 3 + 0.05
    forecast = forecast_of(landscape(np.ones((25, 40)), *scores), rates)
    chances = chances_of(forecast)
    maps = np.array(
        [allocate(forecast, WaitingTimes(True, (i,)), QUIET).cells for i in range(draws)]
    )
    seen = (maps.reshape(draws, -1, 1) == [1, 2]).mean(axis=0)
    errors = (seen - chances) / np.sqrt(chances * (1 - chances) / draws)
    assert np.abs(errors).max() < 5
    assert errors.std() == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(("rates", "error"), [((0.02, 0.01), 1e-6), ((0.4, 0.3), 0.01)])
def test_a_map_larger_than_the_adjustments_sample_still_averages_to_the_matrix(
    monkeypatch, rates, error
):
    monkeypatch.setattr(forecasts, "ADJUSTMENT_PIXELS", 10_000)
    scores = np.random.default_rng(3).random((2, 300, 300)) ** 2
    chances = chances_of(forecast_of(landscape(np.ones((300, 300)), *scores), rates))
    np.testing.assert_allclose(chances.mean(axis=0), rates, rtol=error)


def test_protected_pixels_stay_and_their_demand_moves_on():
    protected = np.tile(np.float32([0, np.nan, 1, 7]), (25, 1))
    start = landscape(np.ones((25, 4)), *np.ones((2, 25, 4)), protected=protected)
    after = allocate(forecast_of(start, (0.3, 0.1)), WaitingTimes(True, (0,)), QUIET, MODEL)
    assert after.counts().tolist() == [60, 30, 10]
    assert not after.cells[:, 2:].any()
    (move,) = forecast_of(start, (0.6, 0.4)).moves.values()
    assert move.quotas.tolist() == [30, 20]


def test_patches_are_measured_as_scipy_labels_them(jit):
    initial, final, _ = town()
    found = measure_patches(landscape(initial), class_map(final), QUIET)
    assert set(found) == {(0, 0, 1), (0, 2, 1)}
    for (_, source, _), patches in found.items():
        expected = patch_figures(initial, final, source + 1, 2)
        assert (patches.sizes.mean(), patches.growth_share) == pytest.approx(expected)


@pytest.mark.parametrize("size", [4, 40])
@pytest.mark.parametrize("grows", [False, True])
def test_patches_get_the_size_and_kind_that_were_learnt(size, grows):
    values = np.ones((100, 100))
    values[::25] = 2
    model = replace(MODEL, patches={(None, 1, 2): Patches(np.array([size]), np.array([grows]))})
    start = landscape(values, *np.random.default_rng(4).random((2, 100, 100)))
    after = allocate(forecast_of(start, (0.05, 0)), WaitingTimes(True, (0,)), QUIET, model)
    assert patch_figures(values, after.cells + 1, 1, 2) == (size, grows)


def test_patches_that_do_not_fit_fill_what_room_there_is_and_say_so():
    roads = np.float32((np.indices((120, 120)) % 8 == 0).any(axis=0))
    model = replace(MODEL, patches={(None, 1, 2): Patches(np.array([900]), np.array([False]))})
    start, log = landscape(np.ones((120, 120)), *np.ones((2, 120, 120)), protected=roads), Log()
    after = allocate(forecast_of(start, (0.2, 0)), WaitingTimes(True, (0,)), Progress(log), model)
    assert patch_figures(np.ones((120, 120)), after.cells + 1, 1, 2)[0] > 0.9 * 49
    assert "class 1 to 2 are smaller" in log.notes[0] and "patches are smaller" in log.warnings[0]

    class Afar(ThreadPoolExecutor):
        def submit(self, *call):
            return super().submit(*pickle.loads(pickle.dumps(call)))

    forbidden, shares = np.zeros((3, 3), bool), np.array([[[0.8, 0.2, 0], [0, 1, 0], [0, 0, 1]]])
    strata = survey(start, [[]], forbidden, QUIET)
    quotas = Quotas(follow(lambda _: shares, strata, None, [], [0, 1], QUIET), forbidden)
    first, settings = forecast_of(start, (0.2, 0)), AllocationSettings(True, 0, True)
    simulation = Simulation(model, start, [Leg(1, start.layers)], quotas, first, settings)
    with Afar() as workers, use_executor(workers, 2):
        assert len(list(simulation.run(2, Progress(from_afar := Log())))) == 2
    assert from_afar.warnings == log.warnings
