"""Multinomial logistic regression with a ridge."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from ...runtime.blas import matmul
from ...stats.logistic import log_loss

_MIN_LOG_PRIOR = -7.0  # A point in a class that its prior rules out must not decide the fit.
_STOPPING = {"ftol": 1e-5, "maxiter": 80}


def fit_logistic(
    features: np.ndarray, codes: np.ndarray, log_prior: np.ndarray, ridge: float
) -> np.ndarray:
    """Return the (classes, f) effects of `features` (f, n) on top of `log_prior` (classes, n)."""
    log_prior = np.maximum(log_prior, _MIN_LOG_PRIOR)
    # Along these axes and at these scales the loss is nearly round, so that few steps are needed.
    spread, axes = np.linalg.eigh(matmul(features, features.T).astype(float))
    turned = matmul(axes.T.astype(np.float32), features)
    shares = np.bincount(codes, minlength=len(log_prior)) / len(codes)
    scales = 1 / np.sqrt(np.outer(shares * (1 - shares), spread.clip(0)) + ridge)

    def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        effects = scaled.reshape(scales.shape) * scales
        misfit, residual = log_loss(log_prior + matmul(effects.astype(np.float32), turned), codes)
        gradient = (matmul(residual, turned.T) + ridge * effects) * scales
        return misfit + ridge * (effects**2).sum() / 2, gradient.ravel()

    found = minimize(loss, np.zeros(scales.size), jac=True, method="L-BFGS-B", options=_STOPPING)
    return ((found.x.reshape(scales.shape) * scales) @ axes.T).astype(np.float32)
