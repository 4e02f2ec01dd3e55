"""Relative risk of points in a plane, with the bandwidth chosen for the ratio."""

from __future__ import annotations

import numpy as np

from ...progress import QUIET, Progress
from ...stats.checks import check_is_fitted, check_points
from ..bandwidths.request import BandwidthRequest
from ..estimator import check_weights
from .choice import fit_risk
from .field import Risk
from .pooled import Pooled


class RelativeRisk:
    """The logarithm of the density of cases over the density of controls, with a p-value.

    Both densities use the kernels exp(-(r/k_i)²) / (πk_i²), with k_i = k · (pooled density at the
    point / its geometric mean)^-0.5 (Davies, Jones and Hazelton 2016).

    Parameters
    ----------
    bandwidth
        k, in the units of the coordinates. By default it is the one that best tells held-out
        cases from controls. After `fit`, `bandwidth_` holds the one used.

    Examples
    --------
    >>> cases, controls = np.random.default_rng(0).normal(size=(2, 500, 2))
    >>> risk = RelativeRisk().fit(cases + [1, 0], controls).predict([[1.5, 0]])
    >>> bool(risk.log_risk[0] > 0.5 and risk.p_value[0] < 0.001)
    True
    """

    def __init__(self, bandwidth: float | None = None) -> None:
        self.bandwidth = bandwidth

    def fit(
        self,
        cases: np.ndarray,
        controls: np.ndarray,
        case_weights: np.ndarray | None = None,
        control_weights: np.ndarray | None = None,
        progress: Progress = QUIET,
    ) -> RelativeRisk:
        """Fit `cases` (n, 2) and `controls` (m, 2). Their weights count individuals."""
        request = BandwidthRequest(bandwidth=self.bandwidth)
        cases, controls = check_points(cases), check_points(controls)
        counts = check_weights(case_weights, len(cases))
        pooled = Pooled.of(cases, counts, controls, check_weights(control_weights, len(controls)))
        fitted = fit_risk(pooled, request.bandwidth, progress)
        self._field, self.bandwidth_ = fitted.field, fitted.bandwidth
        return self

    def predict(self, points: np.ndarray, progress: Progress = QUIET) -> Risk:
        """Return the log risk and the p-value at `points` (m, 2)."""
        check_is_fitted(self, "_field")
        return self._field.at(check_points(points), progress)
