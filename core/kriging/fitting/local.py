"""Variograms at the anchors, shrunk towards the stationary one.

The variance, range, anisotropy and nugget each depart from their overall value by a smooth
random surface. How far each departs, and over what distance, is estimated from the marginal
likelihood, so a surface that the data do not support shrinks to nothing. Cross-validation has
the last word on how much of the result replaces the stationary model.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from ...progress import Progress
from ...runtime.blas import matmul
from ...stats.matrices import log_diagonal
from ..settings import Settings
from ..solving.likelihood import Solution, VecchiaTerms, solve_terms
from ..variograms.anchors import VariogramField, long_tailed_weights, place_anchors, span
from ..variograms.variogram import BROAD, NUGGET, SHEAR, SILL, STRETCH, squared_distances
from .stationary import StationaryFit

# What each surface moves: the variance (sill and nugget together), the range, the stretch, the
# shear, and the nugget alone. Stretch and shear share an amplitude, as north is not special.
# A broad structure moves with the fine one.
_MOVES = np.tile(np.eye(5, BROAD), 2)
_MOVES[SILL, NUGGET], _MOVES[NUGGET, BROAD + NUGGET] = 1, 0
_GROUPS = np.array([0, 1, 2, 2, 3])
_TYPICAL = np.array([0.5, 0.3, 0.2, 0.5])  # Amplitudes from which the search starts.
_MAX_AMPLITUDES = np.array([3.0, 1.5, 1.0, 2.0])
_OVERALL = np.array([1.0, 0.5, 0.3, 0.3, 1.0])  # How far the overall values may move.
_BANDWIDTHS = (1.0, 2.0, 4.0)  # In anchor spacings.
_WIDTH = 0.6  # Of the smoothing kernel, in anchor spacings: the least that leaves no terraces.
_ITERATIONS = 12
_MAX_STEP = 1.5  # Of any logarithm, in one iteration.
_HALF_TRUST = 4.0  # The gain in log likelihood at which half of the departures are kept.
_MAX_GAIN = 5.0  # The most that one point may gain or lose, so that no outlier decides alone.
# A local ellipse is no more elongated than this, or the overall one. A thinner one can slip
# between the tracks, and so hide a spike from its neighbours by drawing it out into a streak.
_MAX_RATIO = 4.0
MIN_POINTS = 40


@dataclass(frozen=True)
class _Surfaces:
    """A prior for the five surfaces: `modes` (m, r) at the anchors, of which the first is flat
    and the others have standard normal coefficients times the group's amplitude."""

    bandwidth: float
    modes: np.ndarray
    amplitudes: np.ndarray

    def spreads(self) -> np.ndarray:
        """Return the prior standard deviations of all coefficients, (5 r,)."""
        spreads = np.repeat(self.amplitudes[_GROUPS, None], self.modes.shape[1], axis=1)
        spreads[:, 0] = _OVERALL
        return spreads.ravel()


def fit_local(
    points: np.ndarray,
    values: np.ndarray,
    terms: VecchiaTerms,
    start: StationaryFit,
    solution: Solution,
    settings: Settings,
    progress: Progress,
) -> VariogramField | None:
    """Return the local variograms of `values` (transformed, without drift), or None if they
    predict no better than `start`, whose `solution` of the terms is given."""
    per_side = anchors_per_side(len(points), settings)
    spacing = span(points) / per_side
    anchors = place_anchors(points, per_side, square=True)
    if len(points) < MIN_POINTS or len(anchors) < 2:
        return None
    width = settings.anchoring.smoothing_width or _WIDTH * spacing
    weights = long_tailed_weights(points[terms.members[:, 0]], anchors, width)
    bandwidths = (
        [settings.anchoring.bandwidth]
        if settings.anchoring.bandwidth
        else spacing * np.array(_BANDWIDTHS)
    )
    priors = [_Surfaces(b, _modes(anchors, weights, b), _TYPICAL) for b in bandwidths]
    moves = _MOVES[:, : len(start.logs)]
    baseline = solution.log_likelihood(values)
    departures, rate, previous = np.zeros((len(anchors), 5)), 1.0, np.zeros((len(terms), 5))
    for iteration in range(_ITERATIONS):
        progress.update(iteration / _ITERATIONS)
        scores, information = _by_surface(solution, values)
        pulls = scores + np.einsum("tpq,tq->tp", information, weights @ departures)
        fits = [_fit_surfaces(prior, weights, pulls, information, progress) for prior in priors]
        best = max(fits, key=lambda fit: fit.evidence)
        # The bandwidth is settled once the large first steps are over.
        priors = [fit.prior for fit in fits] if iteration < 1 else [best.prior]
        step = _rounded(best.departures, start.logs) - departures
        change = weights @ step
        # Scoring overshoots where variances differ widely, so a step that turns back slows it.
        along = np.einsum("tp,tpq->tq", previous, information)
        if (turn := np.vdot(along, change)) < 0:
            rate /= 1 - turn / np.vdot(along, previous)
        else:
            rate = min(1.0, 1.3 * rate)
        departures = departures + step * min(rate, _MAX_STEP / np.abs(change).max(initial=1.0))
        previous = change
        logs = start.logs + weights @ departures @ moves
        solution = solve_terms(terms, start.shape, logs, progress)
        if np.einsum("tp,tpq,tq->", change, information, change) < 1 + len(terms) / 1000:
            break
    covariance = _covariance_at_terms(weights, best)
    trust = _trust(solution, values, baseline, covariance)
    if not trust:
        return None
    parameters = start.logs + trust * departures @ moves
    widening = solution.widening(moves.T @ covariance @ moves)
    widening = trust * widening + (1 - trust) * start.widening
    bandwidth = best.prior.bandwidth
    return VariogramField(
        start.shape, anchors, parameters, width, bandwidth, widening=widening, overall=start.logs
    )


def anchors_per_side(count: int, settings: Settings) -> int:
    """Return how many anchors lie along the longer side of `count` points."""
    return settings.anchoring.anchors_per_side or int(np.clip(np.sqrt(count / 6), 4, 12))


def _rounded(departures: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """Return the `departures` (m, 5) of ellipses that are not far longer than they are wide."""
    axes = [STRETCH, SHEAR]
    longest = max(np.log(_MAX_RATIO) / 2, np.hypot(*overall[axes]))
    ellipses, rounded = departures[:, axes] + overall[axes], departures.copy()
    excess = np.maximum(np.hypot(*ellipses.T) / longest, 1)
    rounded[:, axes] = ellipses / excess[:, None] - overall[axes]
    return rounded


def _trust(
    solution: Solution, values: np.ndarray, baseline: np.ndarray, covariance: np.ndarray
) -> float:
    """Return the share (0..1) of the local departures to keep, by how much better they predict
    left-out points than the stationary model, whose log likelihoods are `baseline` (t,)."""
    scores, _ = _by_surface(solution, values)
    # To first order, this is what each term would lose by being left out of the fit.
    optimism = np.einsum("tp,tpq,tq->t", scores, covariance, scores)
    gains = solution.log_likelihood(values) - optimism - baseline
    gain = max(float(np.clip(gains, -_MAX_GAIN, _MAX_GAIN).sum()), 0.0)
    return gain / (gain + _HALF_TRUST)


def _modes(anchors: np.ndarray, weights: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return a flat mode and the leading modes (m, r) of a Matérn 3/2 surface of mean zero."""
    distances = np.sqrt(3 * squared_distances(anchors, anchors)) / bandwidth
    centring = np.eye(len(anchors)) - weights.mean(axis=0)
    covariance = centring @ ((1 + distances) * np.exp(-distances)) @ centring.T
    variances, vectors = np.linalg.eigh(covariance / np.diag(covariance).mean())
    kept = variances > max(0.002 * variances[-1], variances[-min(len(variances), 90)] * 0.999)
    return np.column_stack([np.ones(len(anchors)), vectors[:, kept] * np.sqrt(variances[kept])])


def _by_surface(solution: Solution, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms' scores (t, 5) and information (t, 5, 5) for the five surfaces."""
    moves = _MOVES[:, : solution.information.shape[1]]
    return solution.scores(values) @ moves.T, moves @ solution.information @ moves.T


@dataclass(frozen=True)
class _SurfaceFit:
    """`departures` (m, 5) at the anchors, and a `root` (5 r, 5 r) of their modes' covariance."""

    prior: _Surfaces
    departures: np.ndarray
    root: np.ndarray
    evidence: float


def _fit_surfaces(
    prior: _Surfaces,
    weights: np.ndarray,
    pulls: np.ndarray,
    information: np.ndarray,
    progress: Progress,
) -> _SurfaceFit:
    """Fit surfaces and their amplitudes to the likelihood's quadratic approximation."""
    design = matmul(weights, prior.modes)
    rank = design.shape[1]
    blocks = np.empty((5, rank, 5, rank))
    for first, second in zip(*np.triu_indices(5)):
        progress.check()
        block = matmul(design.T * information[:, first, second], design)
        blocks[first, :, second] = blocks[second, :, first] = block
    curvature, gradient = blocks.reshape(5 * rank, -1), (pulls.T @ design).ravel()
    identity = np.eye(5 * rank)
    for remaining in range(4, -1, -1):
        progress.check()
        spreads = prior.spreads()
        matrix = identity + curvature * np.outer(spreads, spreads)
        root = dtrtri(cholesky(matrix, check_finite=False))[0]  # Of the posterior covariance.
        standard = root @ (root.T @ (spreads * gradient))
        if remaining:
            # MacKay's update: the variance of the coefficients that the data determine.
            power = np.bincount(_GROUPS, (standard**2).reshape(5, -1)[:, 1:].sum(axis=1))
            doubts = np.einsum("ij,ij->i", root, root)
            known = np.bincount(_GROUPS, (1 - doubts).reshape(5, -1)[:, 1:].sum(axis=1))
            amplitudes = prior.amplitudes * np.sqrt(power / np.maximum(known, 1e-12))
            prior = _Surfaces(
                prior.bandwidth, prior.modes, np.clip(amplitudes, 0.01, _MAX_AMPLITUDES)
            )
    evidence = 0.5 * standard @ (spreads * gradient) + log_diagonal(root).sum()
    departures = prior.modes @ (spreads * standard).reshape(5, -1).T
    return _SurfaceFit(prior, departures, spreads[:, None] * root, evidence)


def _covariance_at_terms(weights: np.ndarray, fit: _SurfaceFit) -> np.ndarray:
    """Return the covariance (t, 5, 5) of the five surfaces at each term."""
    design = weights @ fit.prior.modes
    blocks = matmul(fit.root, fit.root.T).reshape(5, design.shape[1], -1)
    rows = [
        matmul(design, block).reshape(len(design), 5, -1) @ design[:, :, None] for block in blocks
    ]
    return np.concatenate(rows, axis=2)
