"""Transforms, and the distributions that come back through them."""

import numpy as np
import pytest
from scipy import integrate, stats

from kriging.cases import held_out, rough, simulated
from landlore.core.errors import InputError
from landlore.core.kriging import Kriging, Prediction
from landlore.core.kriging.validation import HeldOut
from landlore.core.kriging.values.transform import candidates

VALUES = np.random.default_rng(0).lognormal(1, 0.7, 300)
TRANSFORMS = {
    "none": candidates("none", VALUES)[0],
    "log": candidates("log", VALUES)[0],
    "normal score": candidates("normal score", VALUES)[0],
    "bound below": candidates("automatic", VALUES)[5],
    "bound above": candidates("automatic", VALUES)[-1],
}


@pytest.fixture(params=TRANSFORMS)
def transform(request):
    return TRANSFORMS[request.param]


def test_values_come_back(transform):
    assert transform.backward(transform.forward(VALUES)) == pytest.approx(VALUES)


def test_a_prediction_describes_its_back_transformed_draws(transform):
    scores = transform.forward(VALUES)
    mean, deviation = np.percentile(scores, 70), 0.8 * scores.std()
    draws = transform.backward(stats.norm.ppf((np.arange(10**5) + 0.5) / 10**5, mean, deviation))
    found = Prediction(np.array([mean]), np.array([deviation**2]), np.zeros(1), transform)
    assert found.mean[0] == pytest.approx(draws.mean(), rel=5e-3)
    assert found.std_error[0] == pytest.approx(draws.std(), rel=2e-2)
    assert found.quantile(0.95)[0] == pytest.approx(np.percentile(draws, 95), rel=1e-3)
    for threshold in (-1e6, 2.0, 5.0, 1e6):
        assert found.exceedance(threshold)[0] == pytest.approx(np.mean(draws > threshold), abs=1e-4)


@pytest.mark.parametrize("kind", ["automatic", "log", "normal score"])
def test_skewed_values_are_predicted_better_and_without_bias(kind):
    points, values, targets, truth = simulated(rough, 400, seed=0)
    plain, found = (
        held_out(Kriging(transform=name).fit(points, np.exp(values)), targets, np.exp(truth))
        for name in ("none", kind)
    )
    # Plain kriging is unbiased, whereas the back-transformed median would be too low.
    assert found.predicted.mean() == pytest.approx(plain.predicted.mean(), rel=0.04)
    assert 0.85 < found.coverage < 0.95
    assert found.crps < plain.crps
    assert found.lower.min() > plain.lower.min()


def test_normal_scores_keep_a_field_of_many_zeros_above_zero():
    points, values, targets, _ = simulated(rough, 200, seed=1)
    found = Kriging(transform="normal score").fit(points, np.maximum(values, 0)).predict(targets)
    assert found.quantile(0.05).min() == 0


def test_normal_values_are_left_alone():
    points, values, *_ = simulated(rough, 300, seed=1, targets=0)
    assert Kriging().fit(points, values).model.transform.kind == "none"


def test_the_logarithm_of_zero_is_refused():
    with pytest.raises(InputError, match="positive values, but 1 are zero or negative"):
        candidates("log", np.array([0.0, 1, 2]))


@pytest.mark.parametrize("observed", [-3.0, 1.0, 2.5])
def test_crps_is_its_defining_integral(observed):
    normal = stats.norm(1, 2)
    below = integrate.quad(lambda x: normal.cdf(x) ** 2, -30, observed)[0]
    above = integrate.quad(lambda x: normal.sf(x) ** 2, observed, 30)[0]
    assert HeldOut(*np.array([[observed, 1, 2, 0, 0]]).T).crps == pytest.approx(below + above)
