"""How well places without observations are predicted, tested as far out as the map reaches."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..progress import Progress
from ..stats.holdout import FOLDS, matched_holdout
from .baselines import baseline_distances
from .conditioning import summarise
from .estimator import DirichletGMRF, Validation
from .model import dirichlet
from .shares import from_log_ratios
from .variational.fit import DRAW_TOLERANCE
from .variational.nodes import Nodes
from .variational.prior import PriorCovariance
from .variational.pseudoobservations import Marginals, PseudoObservations
from .variational.sites import SiteGraph
from .variational.system import System

MAX_TESTED_SITES = 1000
_FOLD_UNKNOWNS = 20_000  # Each fold solves for all unknowns, so large data get fewer folds.
_MIN_FOLDS = 2
_DRAWS = 19  # The least and the greatest of so many bound a 90% interval.


class CrossValidation(NamedTuple):
    """What to expect, the ACD of the `baselines`, and how all that was found.

    `error` is the mean absolute error of a share.
    """

    acd: float
    error: float
    coverage: float
    baselines: np.ndarray
    description: str


def cross_validate(model: DirichletGMRF, places: np.ndarray, progress: Progress) -> CrossValidation:
    """Hide whole sites so that they lie from the others as `places` (m, 2) do, and predict them.

    Whatever the sampler, the folds use the variational approximation, with its hyperparameters.
    """
    posterior, draws, cells = model.posterior_, model.draws_, model.cells_
    sites = cells.first + posterior.space.nodes * cells.size
    folds = min(max(_FOLD_UNKNOWNS // math.prod(posterior.shape), _MIN_FOLDS), FOLDS)
    targets = cells.first + cells.nodes(places) * cells.size
    holdout = matched_holdout(sites, targets, folds, MAX_TESTED_SITES)

    nodes = Nodes(posterior, SiteGraph(posterior.space), posterior.observed_nodes)
    hyper, rng = np.median(draws.hyper, axis=0), np.random.default_rng([model.seed, 3])
    prior = PriorCovariance.of(nodes, hyper, draws.trend_covariances.mean(axis=0), progress)
    pseudo = PseudoObservations.of(posterior, hyper, _marginals(model, nodes))
    shares, steps = np.exp(posterior.log_shares), posterior.time.nodes[posterior.time_of, 0]
    scores, weights = [], []
    for done, (kept, tests) in enumerate(holdout.splits(), 1):
        by_site = np.bincount(holdout.rows[tests], holdout.weights[tests], len(sites))
        known, tested = np.isin(nodes.site, kept), by_site[posterior.site_of] > 0
        system = System(nodes.subset(known), prior, pseudo.precisions[known], progress)
        hidden = nodes.subset(posterior.observed_node_of[tested])
        mean = system.smooth(system.solve(pseudo.values[:, known], DRAW_TOLERANCE)).at(hidden)
        truths = from_log_ratios(mean + system.errors(_DRAWS, rng, DRAW_TOLERANCE).at(hidden))
        predicted = summarise(mean[..., 0], dirichlet.draw(truths, posterior.noise(hyper), rng))
        found = Validation.of(predicted.swapaxes(1, 2), shares[:, tested], model.detection_limit)
        baselines = baseline_distances(
            sites[posterior.site_of], steps, shares.T, known[posterior.observed_node_of], tested
        )
        errors = abs(found.predicted.mean.T - shares[:, tested]).mean(axis=0)
        scores.append(np.vstack([found.distances, errors, found.covered.mean(axis=1), baselines]))
        weights.append(by_site[posterior.site_of[tested]])
        progress.update(done / len(holdout.hidden))
    means = np.average(np.hstack(scores), axis=1, weights=np.concatenate(weights))
    acd, error, coverage = means[:3].tolist()
    return CrossValidation(acd, error, coverage, means[3:], holdout.description)


def _marginals(model: DirichletGMRF, nodes: Nodes) -> Marginals:
    """Return the moments of the model's draws at the nodes."""
    draws, size = model.draws_, model.posterior_.shape[0]
    sums, squares = np.zeros((size, len(nodes))), np.zeros((len(nodes), size, size))
    for field, coefficients in zip(draws.fields, draws.coefficients):
        ratios = (field + model.posterior_.mean.at_nodes(coefficients))[:, nodes.time, nodes.site]
        sums += ratios
        squares += np.einsum("in,jn->nij", ratios, ratios)
    means = sums.T / len(draws.fields)
    covariances = squares / len(draws.fields) - means[:, :, None] * means[:, None]
    return Marginals(means, covariances + 1e-9 * np.eye(size))  # A stuck chain has no spread.
