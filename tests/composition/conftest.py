import numpy as np
import pytest

from composition.cores import NAMES, cores
from landlore.core.composition import Priors
from landlore.core.composition.model.lattice import PaddedLattice
from landlore.core.composition.model.posterior import Posterior
from landlore.core.composition.samplers import chains


@pytest.fixture
def short(monkeypatch):
    """Cuts a quick look down to two short chains, for tests that need no convergence."""
    for schedules in chains.SCHEDULES.values():
        monkeypatch.setitem(schedules, "quick", chains.Schedule(20, 20, 20, chains=2))


@pytest.fixture(scope="session")
def small_posterior():
    """small_posterior(shares, **priors): 60 random observations at 4 of 7 steps on 6 x 5 cells."""

    def make(shares=3, order=2.0, **priors):
        rng = np.random.default_rng(shares)
        space, time = (
            PaddedLattice.padded((6, 5), (0.8, 1.25), order),
            PaddedLattice.padded((7,), (1.0,)),
        )
        cells = rng.integers(0, (6, 5), (14, 2))[rng.integers(0, 14, 60)]
        steps = rng.choice([0, 1, 3, 6], 60)
        amounts = rng.gamma(3, size=(shares, 60))
        amounts[0] *= np.exp(cells[:, 0] / 2 - steps / 4 - 1)
        covariates = np.sin(cells[:, 1:] * 1.0)
        closed = amounts / amounts.sum(axis=0)
        return Posterior(space, time, cells, steps, closed, covariates, Priors(**priors))

    return make


@pytest.fixture
def go(run, tmp_path):
    def go(points=None, **changes):
        usual = {"FIELDS": NAMES, "TIME_FIELD": "age", "EFFORT": 0}
        usual |= {"INPUT": points or cores(), "OUTPUT": tmp_path / "shares.tif", "SMOOTHNESS": 1}
        usual |= {"CELL_SIZE": 100}
        return run("reconstructcomposition", **usual | changes)

    return go
