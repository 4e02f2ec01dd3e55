"""Finding the hyperparameters by Newton's method, and drawing the field under them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress
from ...runtime.parallel import chunks, parallel_map
from ...stats.picking import shuffled
from ..draws import Draws, PosteriorFit, Summary, hyperparameters
from ..model.posterior import EVENNESS, Posterior, State
from .newton import bounded_step, corrected, slope_and_curvature
from .nodes import Nodes
from .prior import PriorCovariance, Surfaces
from .pseudoobservations import Marginals, PseudoObservations
from .sites import SiteGraph
from .system import GaussianPosterior, System


class Effort(NamedTuple):
    """At most so many `rounds` of Newton's method, with at least so many `probes`, and then so
    many `pairs` of opposite draws."""

    rounds: int
    probes: int
    pairs: int


EFFORTS = {
    "quick": Effort(15, 4, 30),
    "standard": Effort(40, 8, 100),
    "thorough": Effort(100, 32, 250),
}
DRAW_TOLERANCE = 0.05  # In posterior standard deviations.

# So few leave the hyperparameters vague enough to widen the bounds, which draws under one set of
# them cannot show.
_FEW_OBSERVATIONS = 100
# The search has settled when steps are too small to show in the maps, and within a posterior
# standard deviation.
_UNSEEN_STEP = 0.05
_SETTLED = 0.2  # Or this small beside that deviation, however vague the data are.
_NEGLIGIBLE_STEP = 0.003  # Or this small outright, however precise they are.
# Rough solutions do while steps are long. But their errors add up in the slopes, so towards the end
# they must be as small as this, over the root of the number of values.
_ROUGH_TOLERANCE, _FINE_TOLERANCE = 0.03, 0.03
_REGROWTH = 1.5  # Of the longest step allowed, in each round that does not overshoot.
_STALE = 0.4  # After so large a change in a hyperparameter, a new preconditioner pays.
_ANGLES = 0.05, math.pi / 2 - 0.05  # At 0 and pi / 2 the evenness's angle has no slope to follow.
_FEW_UNKNOWNS = 3_000  # Fewer leave more to chance, and make more probes and draws cheap.
_MAX_MORE_PROBES = 16  # As a factor.
_MAX_SD = 3.0  # Of a hyperparameter on which the data say nothing, such as alpha without noise.
# Large data are searched on a part of their sites first. It lies in patches, because near pairs
# tell noise from field, and far ones show the range.
_PILOT_PART, _PATCHES = 0.1, 8
_MIN_PILOT_SITES, _MIN_PILOT_UNKNOWNS = 100, 1_000
_SUMMARY_DRAWS = 1000
_MAX_SKEWNESS = 0.6  # If more than a tenth of the nodes exceed it, no Gaussian is near enough.


class _Search(NamedTuple):
    """Where Newton's method ended, and its `best` estimate, which lies one small step further.

    `covariance` is that of the free hyperparameters.
    """

    hyper: np.ndarray
    best: np.ndarray
    covariance: np.ndarray
    gaussian: GaussianPosterior
    settled: bool


def approximate(posterior: Posterior, effort: str, seed: int, progress: Progress) -> PosteriorFit:
    """Return the approximate posterior, and any reason to doubt it."""
    rounds, probes, pairs = EFFORTS[effort]
    if (unknowns := math.prod(posterior.shape)) < _FEW_UNKNOWNS:
        probes, pairs = probes * min(2 * _FEW_UNKNOWNS // unknowns, _MAX_MORE_PROBES), 2 * pairs
    if caution := too_few(posterior):
        progress.note(caution)
    searching = progress.part(0, 0.7).stage("Estimating the parameters")
    search = _search(posterior, rounds, probes, seed, searching)
    drawing = progress.part(0.7, 1).stage("Drawing possible maps")
    fields, coefficients = _draw(search.gaussian, pairs, seed, drawing)
    rng = np.random.default_rng([seed, 1])
    state = State(np.empty(0), search.hyper, coefficients[0], np.empty(0))
    rows, trends = [], []
    root = np.linalg.cholesky(search.covariance)
    for index in range(max(_SUMMARY_DRAWS, len(fields))):
        state.hyper, state.coefficients = search.best.copy(), coefficients[index % len(fields)]
        state.hyper[posterior.free] += root @ rng.standard_normal(len(root))
        posterior.draw_trend_covariance(state, rng)
        rows.append(hyperparameters(posterior, state))
        trends.append(state.trend_covariance)
    summaries = [Summary.of(name, np.array([row[name] for row in rows])) for name in rows[0]]
    hyper = np.tile(search.hyper, (len(fields), 1))
    draws = Draws({}, fields, hyper, coefficients, np.array(trends[: len(fields)]))
    return PosteriorFit(draws, summaries, _doubt(search, effort))


def too_few(posterior: Posterior) -> str:
    """Return what the approximation loses where observations are few, or else ''."""
    if len(posterior.node_of) > _FEW_OBSERVATIONS:
        return ""
    return (
        "So few observations leave the parameters vague. The bounds do not include that, and may "
        "be a tenth too narrow. The Hamiltonian sampler includes it, and takes a minute or more."
    )


def _search(
    posterior: Posterior, rounds: int, probes: int, seed: int, progress: Progress
) -> _Search:
    """Improve the hyperparameters and the pseudo-observations together, until neither moves."""
    nodes = Nodes(posterior, SiteGraph(posterior.space), posterior.observed_nodes)
    start, free, size = posterior.typical_start(), posterior.free, posterior.shape[0]
    hyper, trend_covariance = start.hyper, start.trend_covariance
    if pilot := _pilot(posterior):
        guide = _search(pilot, rounds, probes, seed, progress.part(0, 0.2))
        if guide.settled:  # It may not be, as where all its patches hold one pure share.
            shared = np.intersect1d(free, pilot.free)
            hyper[shared] = guide.best[shared]
        progress = progress.part(0.2, 1)
    means = start.ratios.reshape(size, -1)[:, nodes.indices].T
    around = Marginals(means, np.tile(0.01 * (np.eye(size) + 1), (len(nodes), 1, 1)))
    pseudo = PseudoObservations.of(posterior, hyper, around)
    weights = preconditioner = None
    built, step, earlier_slope = hyper, np.zeros(len(free)), np.zeros(len(free))
    tolerance, reach = _ROUGH_TOLERANCE, math.inf
    for done in range(rounds):
        progress.update(1 - 0.8**done)  # How many rounds are needed is unknown.
        if abs(hyper - built).max() > _STALE:
            preconditioner, built = None, hyper
        prior = PriorCovariance.of(nodes, hyper, trend_covariance, progress)
        system = System(nodes, prior, pseudo.precisions, progress, preconditioner)
        gaussian = GaussianPosterior.of(system, pseudo, probes, seed, tolerance, weights)
        weights, preconditioner = gaussian.weights, system.preconditioner
        if pilot and not done:  # The first ones are crude, and would spoil a good start.
            pseudo = PseudoObservations.foreseen(posterior, hyper, pseudo, gaussian.marginals)
            continue
        slope, curvature = slope_and_curvature(gaussian, hyper, progress)
        values, vectors = np.linalg.eigh(curvature)
        # The probes' own error adds to the uncertainty.
        covariance = vectors / np.maximum(values, _MAX_SD**-2) @ vectors.T * (1 + 1 / probes)
        # After overshooting, go at most halfway back. Otherwise the search can swing for ever.
        overshot = slope @ step < -(earlier_slope @ step) / 2
        reach = abs(step).max() / 2 if overshot else _REGROWTH * reach
        curvature, following = corrected(curvature, step, earlier_slope - slope), hyper.copy()
        following[free] += bounded_step(slope, curvature, free)
        if EVENNESS in free:
            following[EVENNESS] = np.clip(following[EVENNESS], *_ANGLES)
        step = (following - hyper)[free]
        unrest = _unrest(step, covariance, gaussian)
        if unrest <= 1 or done == rounds - 1:
            break
        tolerance = min(unrest * _FINE_TOLERANCE / math.sqrt(means.size), _ROUGH_TOLERANCE)
        part = reach / abs(step).max() if abs(step).max() > reach else 1.0
        hyper, step, earlier_slope = hyper + part * (following - hyper), part * step, slope
        trend_covariance = _trend_covariance(posterior, gaussian.coefficients)
        pseudo = PseudoObservations.foreseen(posterior, hyper, pseudo, gaussian.marginals)
    return _Search(hyper, following, covariance, gaussian, unrest <= 1)


def _pilot(posterior: Posterior) -> Posterior | None:
    """Return the posterior of a part of the sites, if that is large enough to guide a search."""
    sites = posterior.space.nodes
    count, unknowns = _PILOT_PART * len(sites), _PILOT_PART * math.prod(posterior.shape)
    if count < _MIN_PILOT_SITES or unknowns < _MIN_PILOT_UNKNOWNS:
        return None
    centres = sites[shuffled(len(sites))[:_PATCHES]]
    return posterior.at_sites(cKDTree(sites).query(centres, int(count / _PATCHES))[1])


def _unrest(step: np.ndarray, covariance: np.ndarray, gaussian: GaussianPosterior) -> float:
    """Return how many times too far the hyperparameters or the nodes still move in a round."""
    sd = np.sqrt(covariance.diagonal())
    small = np.maximum(np.clip(_UNSEEN_STEP, _SETTLED * sd, sd), _NEGLIGIBLE_STEP)
    moved = gaussian.marginals.means - gaussian.pseudo.around.means
    drift = math.sqrt((moved**2 / np.einsum("nii->ni", gaussian.marginals.covariances)).mean())
    return max(float((abs(step) / small).max()), drift / _SETTLED)


def _trend_covariance(posterior: Posterior, coefficients: np.ndarray) -> np.ndarray:
    """Return the inverse of the mean inverse of rho_beta, given draws (d, terms, draws)."""
    trend = coefficients[:, : posterior.mean.trend_terms]
    scatter = np.einsum("itk,jtk->ij", trend, trend) / trend.shape[2]
    given = posterior.trend_prior.given(scatter, trend.shape[1])
    return given.scale / given.freedom


def _draw(
    gaussian: GaussianPosterior, pairs: int, seed: int, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return fields and coefficients as `Draws` holds them, in pairs around their mean."""
    system = gaussian.system
    size, times, sites = system.nodes.posterior.shape
    mean = system.smooth(gaussian.weights[..., :1])

    def errors(batch: slice) -> Surfaces:
        rng = np.random.default_rng([seed, 2, batch.start])
        return system.errors(batch.stop - batch.start, rng, DRAW_TOLERANCE)

    fields = np.empty((sites, 2, pairs, size, times), np.float32)  # As kriging wants them.
    coefficients = np.empty((2, pairs, len(system.nodes.terms), size))
    batches = chunks(pairs, min(system.group, math.ceil(pairs / 2)))
    for found, batch in zip(parallel_map(errors, batches, progress), batches):
        for side, sign in enumerate((1, -1)):
            fields[:, side, batch] = (mean.field + sign * found.field).swapaxes(1, 3)
            coefficients[side, batch] = (mean.coefficients + sign * found.coefficients).T
    by_draw = np.moveaxis(fields.reshape(sites, -1, size, times), 0, -1)
    return by_draw, coefficients.reshape(len(by_draw), -1, size)


def _doubt(search: _Search, effort: str) -> str:
    """Return a warning if the approximation cannot be trusted, or else ''."""
    gaussian, reference = search.gaussian, "Use the Hamiltonian sampler"
    if np.quantile(gaussian.pseudo.skewness, 0.9) > _MAX_SKEWNESS:
        reason = "the observations are so noisy or so full of zeros that the posterior is lopsided"
        cure = f"{reference}, merge rare shares, or raise the detection limit"
    elif not (search.settled and gaussian.system.solved):
        reason = "its search for the parameters has not converged"
        cure = "Raise the effort" if effort != "thorough" else f"{reference}, or fix alpha"
    else:
        return ""
    return (
        f"The variational approximation cannot be trusted here, because {reason}. The maps, and "
        f"above all their bounds, may be off. {cure}."
    )
