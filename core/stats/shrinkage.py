"""Covariates that can only help: slopes that are shrunk as far as the data leave them in doubt,
and followed only as far as the data show a straight line.

The functions take a `design` (t, c) and `errors` (t,): standardised covariates and values from
which the level and the spatial likeness have been taken, so that rows are independent.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..runtime.blas import matmul
from .matrices import log_diagonal

# A slope's prior variance over that of its plain estimate: at the ends, it is nothing or is free.
_LEAST, _MOST = 1e-6, 1e12
_ITERATIONS, _TOLERANCE, _MAX_FACTOR = 40, 0.03, 30.0
# A slope gets a prior variance to itself if the log likelihood gains this and the log of the
# number of covariates, which one of noise seldom does.
_PRICE = 2.0
_FENCE = 1.5  # Tukey's, in interquartile ranges. A covariate's tails lie beyond it.
_CLEAR = 3.0  # Standard errors of a slope, and log likelihood of a tail that levels off.
# A covariate that explains more of the variance by itself is followed unless its tail plainly
# levels off, by this log likelihood.
_DOMINANT, _PLAIN = 0.7, 20.0
# A straight line is followed beyond the points for this many times their range at most, and for
# this many if it explains as much as is left.
_REACH, _BOLDNESS = 4.0, 4.0


class Ridge:
    """The regression on a `design` under a normal prior, whose `variances` (c,) are in units of
    the errors' variance. Without them it is least squares, and yet never singular.

    `root` (c, c) times its transpose is the slopes' covariance in those units, and `price` is
    what their freedom costs in log likelihood.
    """

    def __init__(self, design: np.ndarray, variances: np.ndarray | None = None) -> None:
        self.design, self.gram = design, matmul(design.T, design)
        self._solve(self._bounded(np.inf) if variances is None else variances)
        self._free = variances is None

    @classmethod
    def shrunk(cls, design: np.ndarray, errors: np.ndarray, start: Ridge | None = None) -> Ridge:
        """Return the regression whose prior makes the `errors` likeliest (empirical Bayes).

        All slopes share one variance, which suits many small effects. One that clearly stands out
        gets its own, so that it is not shrunk with a crowd of useless ones.
        """
        count = design.shape[1]
        ridge = cls(design, start.variances if start else np.full(count, 1 / len(design)))
        before = -np.inf
        for _ in range(_ITERATIONS if count else 0):
            misfit = max(float(ridge.misfits(errors)), 1e-300)
            evidence = -len(design) / 2 * np.log(misfit) - ridge.price
            if abs(evidence - before) < _TOLERANCE:
                break
            before = evidence
            ridge._solve(ridge._likelier(errors / np.sqrt(misfit / len(design))))
        return ridge

    def slopes(self, errors: np.ndarray) -> np.ndarray:
        """Return the slopes (c, ...) of `errors` (t, ...)."""
        return self.root @ (self.root.T @ (self.design.T @ errors))

    def misfits(self, errors: np.ndarray) -> np.ndarray:
        """Return the sum of squares that is left of `errors` (t, ...), with the prior's share."""
        slopes = self.slopes(errors)
        left = np.square(errors - self.design @ slopes).sum(axis=0)
        return left if self._free else left + slopes.T**2 @ (1 / self.variances)

    @property
    def price(self) -> float:
        return 0.0 if self._free else self._price

    def _bounded(self, variances: np.ndarray | float) -> np.ndarray:
        information = max(self.gram.diagonal().max(initial=0.0), 1e-30)
        return np.clip(
            np.full(len(self.gram), variances), _LEAST / information, _MOST / information
        )

    def _solve(self, variances: np.ndarray) -> None:
        self.variances = self._bounded(variances)
        deviations, identity = np.sqrt(self.variances), np.eye(len(variances))
        self._price, self._inverse = 0.0, identity
        if len(variances):
            factor = cholesky(identity + self.gram * np.outer(deviations, deviations))
            self._price = float(log_diagonal(factor).sum())
            self._inverse = solve_triangular(factor, identity)
        self.root = deviations[:, None] * self._inverse

    def _likelier(self, errors: np.ndarray) -> np.ndarray:
        """Return the next prior variances, for `errors` of variance 1 (after Tipping and Faul)."""
        variances, slopes = self.variances, self.slopes(errors)
        doubt = matmul(self._inverse, self._inverse.T)  # The posterior's, as shares of the prior's.
        known = np.eye(len(doubt)) - doubt
        shared = float(variances.min())
        # What the data say of each slope while the others keep their priors.
        precision = np.maximum(known.diagonal(), 1e-15) / doubt.diagonal() / variances
        squares = (slopes / doubt.diagonal() / variances) ** 2 / precision
        best = np.maximum((squares - 1) / precision, shared)
        odds = precision * np.array([best, np.full(len(best), shared)])
        gains = np.subtract(*(squares * odds / (1 + odds) - np.log1p(odds))) / 2
        worthy = gains > _PRICE + np.log(len(gains))
        # One joins at a time, since it may explain what the others seem to.
        apart = worthy & (variances > shared)
        newcomer = np.argmax(np.where(apart, -np.inf, gains))
        apart[newcomer] = worthy[newcomer]
        if not apart.all():  # A step of Fisher scoring.
            gradient = (slopes**2 / variances - known.diagonal())[~apart].sum()
            step = gradient / max(np.square(known[np.ix_(~apart, ~apart)]).sum(), 1e-300)
            shared *= np.clip(1 + step, 1 / _MAX_FACTOR, _MAX_FACTOR)
        return np.where(apart, np.maximum(best, shared), shared)


def trusted_range(covariates: np.ndarray, values: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Return the ends (2, c) to which to clip `covariates` (n, c), at the points and elsewhere.

    The more a slope explains, the farther it is followed beyond the points, as temperature falls
    on up a summit. One that levels off in the covariate's tail, as prices do for huge houses, ends.
    `near` (n, k) are each point's neighbours, against which its `values` (n,) are compared.
    """

    def contrasts(columns: np.ndarray) -> np.ndarray:
        return columns - sum(columns[rows] for rows in near.T) / near.shape[1]

    least, lower, upper, most = np.percentile(covariates, [0, 25, 75, 100], axis=0)
    room = np.where(upper > lower, _FENCE * (upper - lower), np.inf)
    ends = np.array([np.maximum(least, lower - room), np.minimum(most, upper + room)])
    core, errors = np.clip(covariates, *ends), contrasts(values)
    ridge = Ridge.shrunk(contrasts(core), errors)
    slopes = ridge.slopes(errors)
    residuals = errors - ridge.design @ slopes
    variance = max(float(ridge.misfits(errors)) / len(errors), 1e-300)
    # The variance that a slope explains beyond chance, over that which is left.
    strength = (slopes**2 * ridge.gram.diagonal() / variance - _CLEAR**2) / len(errors)
    ruling = dominant(covariates, values)
    reach = np.minimum(_BOLDNESS * strength, _REACH) * (ends[1] - ends[0])
    reach[ruling] = _REACH * (most - least)[ruling]
    for end, side, last in zip(ends, (-1, 1), (least, most)):
        tails = contrasts(side * np.maximum(side * (covariates - core), 0)) * slopes
        gains = residuals @ tails - np.square(tails).sum(axis=0) / 2
        straight = (strength > 0) & (gains > -np.where(ruling, _PLAIN, _CLEAR) * variance)
        end[straight] = (last + side * reach)[straight]
    return ends


def dominant(covariates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return whether each of the `covariates` (n, c) alone explains most of the `values` (n,)."""
    shared = (values - values.mean()) @ covariates / len(values)
    return shared**2 > _DOMINANT * covariates.var(axis=0) * values.var()
