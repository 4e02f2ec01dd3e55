"""The slope and curvature of the hyperparameters' log-posterior, with the field integrated out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...progress import Progress
from ...runtime.blas import matmul
from ..model.packing import unpack
from ..model.posterior import ALPHA, COVARIANCE, EVENNESS, SPACE, TIME, Posterior, mix
from .nodes import mix_each
from .pseudoobservations import PseudoObservations
from .sites import SiteField
from .system import GaussianPosterior

_MAX_STEP = 1.0  # Most hyperparameters are logarithms.
_MAX_TURN = 0.3  # Of the evenness's angle.
_NUDGE = 1e-4
_CORRECTIONS = 0.7, 4.0  # Factors of the curvature. Too long a step costs more than a short one.
_CURVATURE_STEPS = 4  # Of conjugate gradients. The curvature's error is the square of theirs.
_ANGLE_CURVATURE = 2.0  # The evenness's prior is flat, and folds up like a normal one of this.


def slope_and_curvature(
    gaussian: GaussianPosterior, hyper: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return both for the free hyperparameters.

    The curvature is the average information (Gilmour, Thompson and Cullis 1995). It needs for each
    hyperparameter only the shift in the data that would act like a change in it.
    """
    posterior = gaussian.system.nodes.posterior
    free = posterior.free
    found = {**_of_noise(gaussian, hyper), **_of_field(gaussian, hyper, progress)}
    slopes, shifts = (np.stack(part, axis=-1) for part in zip(*(found[index] for index in free)))
    curvature = _information(gaussian, shifts)
    # So far the evenness has stood for its angle.
    angle = free == EVENNESS
    rates = np.where(angle, math.sin(2 * hyper[EVENNESS]), 1.0)
    bend = abs(2 * math.cos(2 * hyper[EVENNESS]) * slopes) + _ANGLE_CURVATURE
    curvature = curvature * np.outer(rates, rates) + np.diag(angle * bend)
    prior_slopes, prior_curvature = _of_prior(posterior, hyper)
    return slopes * rates + prior_slopes, curvature + prior_curvature


def corrected(curvature: np.ndarray, step: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """Return the curvature, mended to give the `fall` in slope that the last `step` did.

    Where the model does not quite fit the data, the average information is too high or too low.
    This is the symmetric rank-one update, kept within bounds.
    """
    surprise = fall - curvature @ step
    size, along = surprise @ np.linalg.solve(curvature, surprise), surprise @ step
    if not (size and along):
        return curvature
    factor = np.clip(1 + size / along, *_CORRECTIONS)
    return curvature + (factor - 1) * np.outer(surprise, surprise) / size


def bounded_step(slope: np.ndarray, curvature: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return Newton's step, or if that is too long the best shorter one (Levenberg's)."""
    limits = np.where(free == EVENNESS, _MAX_TURN, _MAX_STEP)
    values, vectors = np.linalg.eigh(curvature * np.outer(limits, limits))
    dampings = np.append(0, np.geomspace(0.1, 1e9, 100))
    steps = (slope * limits @ vectors / (values + dampings[:, None])) @ vectors.T
    return limits * steps[np.argmax(abs(steps).max(axis=1) <= 1)]


def _of_noise(
    gaussian: GaussianPosterior, hyper: np.ndarray
) -> dict[int, tuple[float, np.ndarray]]:
    """Return the slopes and shifts of log(alpha) and of the evenness itself."""
    posterior, here = gaussian.system.nodes.posterior, gaussian.pseudo
    moved = gaussian.marginals.means - here.around.means
    spread = gaussian.marginals.covariances - here.around.covariances
    spread += moved[:, :, None] * moved[:, None]
    evenness = math.sin(hyper[EVENNESS]) ** 2
    inwards = math.copysign(_NUDGE, 0.5 - evenness)
    nudges = {
        ALPHA: (_NUDGE, hyper[ALPHA] + _NUDGE),
        EVENNESS: (inwards, math.asin(math.sqrt(evenness + inwards))),
    }
    found = {}
    for index in nudges.keys() - posterior.fixed.keys():
        nudged = hyper.copy()
        nudge, nudged[index] = nudges[index]
        there = PseudoObservations.of(posterior, nudged, here.around)
        scores = (there.scores - here.scores) / nudge
        precisions = (there.precisions - here.precisions) / nudge
        slope = here.slopes[index] + (scores * moved).sum() - (precisions * spread).sum() / 2
        pull = scores.T[..., None] - mix_each(precisions, moved.T[..., None])
        found[index] = slope, -mix_each(gaussian.system.noise, pull)[..., 0]
    return found


def _of_field(
    gaussian: GaussianPosterior, hyper: np.ndarray, progress: Progress
) -> dict[int, tuple[float, np.ndarray]]:
    """Return the slopes and shifts of both log(kappa) and of the packed rho_x.

    A slope is half of a quadratic form in the data's weights, less its mean over the probes.
    """
    nodes, prior, weights = gaussian.system.nodes, gaussian.system.prior, gaussian.weights
    posterior, probes = nodes.posterior, weights.shape[-1] - 1
    signed = weights * np.append(0.5, np.full(probes, -0.5 / probes))
    spread = nodes.take(prior.spread(nodes, weights))
    nudged = {}
    if SPACE in posterior.free:
        nudged[SPACE] = replace(
            prior, space=SiteField(nodes.graph, hyper[SPACE] + _NUDGE, progress)
        )
    if TIME in posterior.free:
        nudged[TIME] = replace(prior, time=posterior.time.covariance(hyper[TIME] + _NUDGE))
    found = {}
    for index, other in nudged.items():
        change = mix(prior.parts, nodes.take(other.spread(nodes, weights)) - spread) / _NUDGE
        found[index] = (signed * change).sum(), change[..., 0]
    scatter = np.einsum("ink,jnk->ij", signed, spread)
    for index, unit in list(enumerate(np.eye(len(hyper))))[COVARIANCE]:
        change = (unpack((hyper + _NUDGE * unit)[COVARIANCE]) - prior.parts) / _NUDGE
        found[index] = (change * scatter).sum(), change @ spread[..., 0]
    return found


def _of_prior(posterior: Posterior, hyper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places = np.vstack([hyper, hyper + _NUDGE * np.eye(len(hyper))[posterior.free]])
    slopes = np.array([posterior.log_hyperprior(place)[1][posterior.free] for place in places])
    curvature = (slopes[0] - slopes[1:]) / _NUDGE
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return slopes[0], vectors * abs(values) @ vectors.T


def _information(gaussian: GaussianPosterior, shifts: np.ndarray) -> np.ndarray:
    """Return half the products of `shifts` (d, nodes, p) under the data's inverse covariance."""
    system, rows = gaussian.system, shifts.reshape(-1, shifts.shape[-1])
    # Some shifts are nearly alike. Their small differences must be solved for, not left over.
    _, vectors = np.linalg.eigh(matmul(rows.T, system.preconditioner(shifts).reshape(rows.shape)))
    rows = matmul(rows, vectors)
    solved = system.solve(rows.reshape(shifts.shape), 0, steps=_CURVATURE_STEPS)
    products = matmul(rows.T, solved.reshape(rows.shape))
    # Of two estimates of a product, the one that solves for the smaller shift is the better.
    products = np.tril(products) + np.tril(products, -1).T
    values, turns = np.linalg.eigh(products)
    return vectors @ turns * abs(values) @ (vectors @ turns).T / 2
