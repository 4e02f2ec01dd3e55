"""What holds for all five estimators."""

import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from landlore.core.errors import Cancelled, InputError
from landlore.core.io.modelfile import load_model, save_model
from landlore.core.landchange.estimators import ESTIMATORS
from landlore.core.progress import Listener, Progress
from landlore.core.runtime import jit as jit_module
from landlore.core.runtime.parallel import use_threads

pytestmark = pytest.mark.parametrize("kind", ESTIMATORS, ids=lambda kind: kind.__name__)

OPTIONS = {
    "categorical": [False, False, True],
    "bounds": [(-np.inf, np.inf), (0, np.inf), (-np.inf, np.inf)],
}


def pixels(seed, count=12_000):
    """Return variables, outcomes and the true probabilities of two transitions."""
    random = np.random.default_rng(seed)
    height, distance = random.standard_normal(count), random.gamma(3, 1, count)
    soil = random.choice([-1, 111, 523], count)
    odds = [0 * height, 1.2 * height - 2 + (soil == 111), 0.5 - 0.8 * distance]
    truth = softmax(odds, axis=0).T
    outcome = (random.random((count, 1)) > truth.cumsum(axis=1)).sum(axis=1)
    return np.column_stack([height, distance, soil]), outcome, truth[:, 1:]


FRESH, _, TRUTH = pixels(1, 3000)


@functools.cache
def usual(kind):
    return kind().fit(*pixels(0)[:2], **OPTIONS)


def error(found):
    return np.abs(found - TRUTH).mean() / np.abs(TRUTH - TRUTH.mean(axis=0)).mean()


def test_it_finds_the_probabilities_of_two_transitions(kind):
    found = usual(kind).predict(FRESH)
    assert found.dtype == np.float32 and found.shape == TRUTH.shape
    assert error(found) < 0.33


def test_weights_make_up_for_a_thinned_sample(kind):
    values, outcome, _ = pixels(0)
    kept = (outcome > 0) | (np.arange(len(outcome)) % 3 == 0)
    weights = np.where(outcome > 0, 1, 3)[kept]
    found = kind().fit(values[kept], outcome[kept], weights=weights, **OPTIONS).predict(FRESH)
    np.testing.assert_allclose(found.mean(axis=0), TRUTH.mean(axis=0), rtol=0.12)
    assert error(found) < 0.4


def test_results_do_not_depend_on_threads_numba_or_the_other_rows(kind, monkeypatch):
    expected = usual(kind).predict(FRESH)
    pieces = [usual(kind).predict(piece) for piece in np.split(FRESH, [0, 1, 700])]
    assert np.array_equal(np.vstack(pieces), expected)
    monkeypatch.setattr(jit_module, "_ALLOWED", False)
    with use_threads(1):
        assert np.array_equal(kind().fit(*pixels(0)[:2], **OPTIONS).predict(FRESH), expected)


def test_a_saved_or_shipped_estimator_predicts_the_same(kind, tmp_path):
    save_model(tmp_path / "model.landlore", "estimator", usual(kind).state())
    loaded = load_model(tmp_path / "model.landlore", "estimator", lambda s, _: kind.from_state(s))
    expected = usual(kind).predict(FRESH)
    assert np.array_equal(loaded.predict(FRESH), expected)
    assert np.array_equal(pickle.loads(pickle.dumps(loaded)).predict(FRESH), expected)
    names = ["height", "distance", "soil"]
    assert loaded.settings(names) == usual(kind).settings(names) != []


def spoilt(state):
    """Yield copies of a state, each with one array cut short or one entry gone."""
    if isinstance(state, np.ndarray) and state.size:
        yield state[..., :-1]
        yield np.full(state.shape, np.nan)
    elif isinstance(state, dict):
        for key, value in state.items():
            yield {other: state[other] for other in state if other != key}
            yield from ({**state, key: bad} for bad in spoilt(value))
    elif isinstance(state, list) and state:
        yield from ([bad, *state[1:]] for bad in spoilt(state[0]))


def test_a_damaged_state_is_refused(kind):
    states = list(spoilt(usual(kind).state()))
    assert len(states) > 10
    for state in states:
        with pytest.raises(InputError, match="damaged"):
            kind.from_state(state)


def test_shifted_and_scaled_variables_do_as_well(kind):
    def moved(values):
        return values * [1e-9, 1e12, 1] + [5e-3, 0, 0]

    values, outcome, _ = pixels(0)
    found = kind().fit(moved(values), outcome, **OPTIONS).predict(moved(FRESH))
    assert error(found) == pytest.approx(error(usual(kind).predict(FRESH)), abs=0.02)


def test_values_never_seen_get_a_finite_answer(kind):
    found = usual(kind).predict([[1e30, 0, 111], [-1e300, 1e300, -1], [0, 1, 999], [0, -5, 523]])
    assert np.isfinite(found).all() and (found >= 0).all()


@settings(max_examples=15)
@given(seed=st.integers(0, 999), count=st.integers(1, 60), rate=st.sampled_from([0, 0.05, 0.5, 1]))
def test_few_pixels_and_useless_variables_give_finite_answers(kind, seed, count, rate):
    random = np.random.default_rng(seed)
    value = random.standard_normal(count)
    values = np.column_stack([value, np.ones(count), 2 * value, value > 0])
    outcome = (random.random(count) < rate).astype(int)
    options = {"transitions": 2, "categorical": [False, False, False, True]}
    estimator = kind().fit(values, outcome, blocks=np.arange(count) // 20, **options)
    found = kind.from_state(estimator.state()).predict(values)
    assert np.isfinite(found).all() and (found >= 0).all()
    assert found[:, 1].max() < 0.01


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"variables": [[np.nan], [1]]}, "NaN"),
        ({"variables": [1, 2]}, "table"),
        ({"variables": np.zeros((0, 1)), "outcome": []}, "no pixels"),
        ({"outcome": [0, 1, 1]}, "shape"),
        ({"outcome": [0, 0.5]}, "integer"),
        ({"outcome": [0, -1]}, "integer"),
        ({"weights": [1, 0]}, "positive"),
        ({"bounds": [(1, 1)]}, "lower bound"),
    ],
)
def test_bad_input_is_refused(kind, change, reason):
    with pytest.raises(InputError, match=reason):
        kind().fit(**{"variables": [[0], [1]], "outcome": [0, 1], **change})


def test_predicting_needs_a_fit_and_the_same_variables(kind):
    with pytest.raises(InputError, match="Call fit first"):
        kind().predict(FRESH)
    with pytest.raises(InputError, match="needs 3 variables, but got 2"):
        usual(kind).predict(FRESH[:, :2])


def test_a_fit_can_be_cancelled(kind):
    class Impatient(Listener):
        def cancelled(self):
            return True

    with pytest.raises(Cancelled):
        kind().fit(*pixels(0)[:2], progress=Progress(Impatient()))
