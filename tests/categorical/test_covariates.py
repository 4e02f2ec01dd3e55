import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from landlore.core.categorical import MCP
from landlore.core.categorical.covariates.logistic import fit_logistic
from landlore.core.errors import InputError
from landlore.core.stats.scores import log_loss

KNOWN, NEW = np.s_[:500], np.s_[500:]


def noise(points, seed):
    """White noise, and noise that is smooth over a twentieth and a fifth of the points' span."""
    random = np.random.default_rng(seed)
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    waves = [unit @ random.normal(size=(2, 40)) * k + random.uniform(0, 7, 40) for k in (20, 5)]
    return np.column_stack([random.normal(size=len(points)), *(np.cos(w).sum(1) for w in waves)])


@pytest.fixture(scope="module")
def soils():
    """One class likes middling heights, one a rock, and one the east. The truth is known."""
    random = np.random.default_rng(0)
    points, height, rock = random.random((1500, 2)), random.normal(size=1500), np.arange(1500) % 3
    score = np.column_stack([2 - 2 * height**2, 3.0 * (rock == 2) - 1, 4 * points[:, 0] - 2])
    codes = (score + random.gumbel(size=score.shape)).argmax(axis=1)
    return points, codes, np.column_stack([height, rock == 1, rock == 2]), softmax(score, axis=1)


def loss(soils, table=None, sources=None, method="tuned"):
    points, codes, *_ = soils
    known, new = (None, None) if table is None else (table[KNOWN], table[NEW])
    fitted = MCP(method).fit(points[KNOWN], codes[KNOWN], covariates=known, sources=sources)
    return log_loss(fitted.predict_proba(points[NEW], covariates=new), codes[NEW]).mean(), fitted


def test_the_regression_finds_the_penalised_optimum():
    random = np.random.default_rng(1)
    features, codes = random.normal(size=(4, 200)).astype(np.float32), random.integers(0, 3, 200)
    features[1] += codes
    log_prior = log_softmax(random.normal(size=(3, 200)), axis=0).astype(np.float32)

    def objective(effects):
        found = log_softmax(log_prior + effects.reshape(3, 4) @ features, axis=0)
        return -found[codes, np.arange(200)].sum() + effects @ effects

    best = minimize(objective, np.zeros(12)).x.reshape(3, 4)
    assert np.allclose(fit_logistic(features, codes, log_prior, 2.0), best, atol=0.02)


def test_curved_and_categorical_effects_are_learnt_among_noise(soils):
    points, codes, table, truth = soils
    found, fitted = loss(soils, np.hstack([table, noise(points, 1)[:, :1]]), [0, 1, 1, 2])
    assert set(fitted.used_covariates_) == {0, 1}
    assert found < log_loss(truth[NEW], codes[NEW]).mean() + 0.07 < loss(soils)[0] - 0.2
    stated = fitted.validate(points[NEW])
    assert stated.log_loss() == pytest.approx(found, abs=0.1)
    assert stated.log_loss() < stated.log_loss("prior") < stated.log_loss("commonest")


@pytest.mark.parametrize("seed", range(3))
def test_noise_costs_at_most_a_percent(soils, seed):
    assert loss(soils, noise(soils[0], seed))[0] <= 1.01 * loss(soils)[0]


def test_the_published_method_takes_them_as_its_prior(soils):
    informed = loss(soils, soils[2], [0, 1, 1], "published")[0]
    assert informed < 0.85 * loss(soils, method="published")[0]


def test_units_gaps_and_constant_columns_do_no_harm(soils):
    table = soils[2][:, :1]
    plain = loss(soils, table)[0]
    untidy = np.hstack([np.full((1500, 1), 7), np.full((1500, 1), np.nan), 1e9 * table + 1e12])
    found, fitted = loss(soils, untidy)
    assert fitted.used_covariates_ == [2]
    assert found == pytest.approx(plain, abs=1e-3)
    untidy[::20, 2], untidy[7, 2] = np.nan, 1e20
    assert loss(soils, untidy)[0] < 1.06 * plain


def test_a_prior_of_zero_outlasts_the_covariates(soils):
    points, codes, table, _ = soils
    prior = np.where(points[:, 1:] > 0.9, [0, 1, 1], 1)
    fitted = MCP().fit(points[KNOWN], codes[KNOWN], prior[KNOWN], covariates=table[KNOWN, 0])
    found = fitted.predict_proba(points[NEW], prior[NEW], covariates=table[NEW, 0])
    assert fitted.used_covariates_ == [0]
    assert np.array_equal(found[:, 0] == 0, prior[NEW, 0] == 0)
    with pytest.raises(InputError, match="had 1 covariates, but 0"):
        fitted.predict(points[NEW])


def test_real_soils_in_new_blocks_beat_the_forest(data):
    rows = np.loadtxt(data / "ebergoetzen" / "points.csv", str, delimiter=",", skiprows=1)
    points, codes = rows[:, :2].astype(float), np.unique(rows[:, 2], return_inverse=True)[1]
    rocks = rows[:, 6:7] == np.unique(rows[:, 6])[1:]
    table = np.hstack([rows[:, 3:6].astype(float), noise(points, 0), rocks])
    sources, probability = [*range(6), *[6] * rocks.shape[1]], np.empty((len(codes), 11))
    for block in np.unique(rows[:, 8]):
        out = rows[:, 8] == block
        fitted = MCP().fit(points[~out], codes[~out], covariates=table[~out], sources=sources)
        probability[out] = fitted.predict_proba(points[out], covariates=table[out])
    assert log_loss(probability, codes).mean() <= 1.60
