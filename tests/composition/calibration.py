"""Simulation-based calibration (Talts and others 2018) on a small grid.

If parameters are drawn from the prior and data from those, each parameter's rank among the draws
of a correct sampler is uniform.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from landlore.core.composition import Priors
from landlore.core.composition.draws import hyperparameters
from landlore.core.composition.model import dirichlet
from landlore.core.composition.model.lattice import PaddedLattice
from landlore.core.composition.model.packing import pack
from landlore.core.composition.model.posterior import SPACE, TIME, Posterior, State
from landlore.core.composition.samplers.chains import SAMPLERS
from landlore.core.composition.shares import from_log_ratios
from landlore.core.progress import QUIET

KEPT = 19


class Design(NamedTuple):
    """A square of `side` cells, observed at `steps`. No prior may be chosen from the data here."""

    side: int
    cells: list
    steps: list
    priors: Priors

    def posterior(self, shares=None):
        # The first two are left out, so that one node has no observation.
        cells = np.array(self.cells * len(self.steps))[2:]
        steps = np.repeat(self.steps, len(self.cells))[2:]
        space = PaddedLattice((self.side, self.side), (1.0, 1.0), 0)
        time = PaddedLattice((self.steps[-1] + 1,), (1.0,), 0)
        shares = np.full((3, len(cells)), 1 / 3) if shares is None else shares
        posterior = Posterior(space, time, cells, steps, shares, cells[:, :1] - 1.0, self.priors)
        posterior.steadiness = None
        return posterior


_PRIORS = Priors(6, 0.4, 1, 0.3, field_scale=40, trend_scale=0.5, coefficient_sd=0.5)
SMALL = Design(3, [(0, 0), (0, 2), (1, 1), (1, 2), (2, 0), (2, 2), (1, 1)], [0, 1, 3], _PRIORS)
# Even on SMALL, the published sampler needs a thousand iterations to forget a kappa.
TINY = Design(
    2,
    [(0, 0), (0, 1), (1, 0), (1, 1), (1, 0)],
    [0, 1, 2],
    replace(_PRIORS, alpha_rate=1.2, space_range=0.5, time_range=0.2, field_scale=10),
)


def draw_kappa(prior, rng):
    """Draw from a `RangePrior`, by rejection."""
    while True:
        kappa = rng.exponential(1 / prior.rate) ** (1 / prior.power)
        if rng.exponential() * kappa > prior.floor:
            return kappa


def simulate(design, rng):
    """Return a state drawn from the prior, and the posterior given data drawn from that."""
    blank, priors = design.posterior(), design.priors
    log_alpha = np.log(rng.gamma(priors.alpha_shape) / priors.alpha_rate)
    kappas = np.log([draw_kappa(blank.range_priors[index], rng) for index in (SPACE, TIME)])
    rho, trend = blank.field_prior.draw(rng), blank.trend_prior.draw(rng)
    hyper = np.array([log_alpha, rng.uniform(0, np.pi / 2), *kappas, *pack(rho)])
    in_nodes = np.kron(blank.time.covariance(hyper[TIME]), blank.space.covariance(hyper[SPACE]))
    field, coefficients = (
        np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
        for covariance in (
            np.kron(rho, in_nodes),
            np.linalg.inv(blank.mean.prior_precision(trend, priors.coefficient_sd)),
        )
    )
    coefficients = coefficients.reshape(-1, 2)
    ratios = field.reshape(blank.shape) + blank.mean.at_nodes(coefficients)
    shares = dirichlet.draw(from_log_ratios(blank.observed(ratios)), blank.noise(hyper), rng)
    return State(ratios, hyper, coefficients, trend), design.posterior(np.maximum(shares, 1e-300))


def quantities(posterior, state):
    return hyperparameters(posterior, state) | {
        "observed node": state.ratios[0, 1, 2],
        "unobserved node": state.ratios[1, 0, 0],
        "trend": state.coefficients[0, 0],
        "covariate": state.coefficients[-1, 1],
        "log-likelihood": posterior.log_likelihood(state.ratios, state.hyper),
    }


def sample(posterior, sampler, warm_up, draws, rng, thin=1):
    """Return each quantity's draws in one chain."""
    states = SAMPLERS[sampler](posterior, rng, QUIET).run(warm_up, draws * thin, QUIET)
    numbered = enumerate(states, 1 - warm_up)
    rows = [quantities(posterior, state) for i, state in numbered if i > 0 and i % thin == 0]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def ranks(design, sampler, warm_up, thin, seed):
    """Return for one simulation each true quantity's rank, spread evenly over 0..1."""
    rng = np.random.default_rng([7, seed])
    truth, posterior = simulate(design, rng)
    drawn = sample(posterior, sampler, warm_up, KEPT, rng, thin)
    return {
        name: ((drawn[name] < value).sum() + rng.random()) / (KEPT + 1)
        for name, value in quantities(posterior, truth).items()
    }


def uniformity(values):
    """Return the p-value of a test that sees a shift as well as a wrong spread."""
    values = np.asarray(values)
    both = (stats.kstest(part, "uniform").pvalue for part in (values, abs(2 * values - 1)))
    return min(2 * min(both), 1.0)
