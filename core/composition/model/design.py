"""Covariates as the model takes them: clipped, and shrunk as far as the data doubt them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress
from ...stats.collinearity import Scaling
from ...stats.merging import Places, distinct_places
from ...stats.picking import thinned
from ...stats.shrinkage import Ridge, trusted_range

_NEIGHBOURS = 6
_MAX_SITES = 10_000
# Neighbours say little of a covariate that is smooth in space. So a lone one may always explain
# this share of the variance, and each of c covariates that over c squared.
_LEAST_SHARE = 0.1
_NEGLIGIBLE = 0.02  # A slope's prior variance over that of its estimate. With less, it is dropped.


@dataclass(frozen=True)
class Design:
    """The `scaling` of the covariates, the `ends` (2, c) to which they are then clipped, and the
    `factors` (c,) that give each the prior it deserves. One with a factor of 0 is left out."""

    scaling: Scaling
    ends: np.ndarray
    factors: np.ndarray

    @classmethod
    def of(
        cls,
        covariates: np.ndarray,
        names: Sequence[str],
        cells: np.ndarray,
        steps: np.ndarray,
        shares: np.ndarray,
        widest: float,
        progress: Progress,
    ) -> Design:
        """Judge `covariates` (n, c) by how the `shares` (shares, n) differ between neighbours.

        `widest` is the prior standard deviation of a coefficient, which a factor of 1 leaves.
        """
        scaling = Scaling.of(covariates, names, progress, shrunk=True)
        count = len(scaling.kept)
        if not count:
            return cls(scaling, np.empty((2, 0)), np.empty(0))
        by_site = distinct_places(cells)
        sites = cells[by_site.first]
        centred = np.log(shares / np.exp(np.log(shares).mean(axis=0))).T
        by_step = Places(*np.unique(steps, return_index=True, return_inverse=True)[1:])
        centred = centred - by_step.means(centred)[by_step.of_row]
        some = thinned(len(sites), _MAX_SITES)
        values, table = (
            by_site.means(part)[some] for part in (centred, scaling.standardise(covariates))
        )
        ranks = range(2, min(_NEIGHBOURS + 2, len(some) + 1))
        near = cKDTree(sites[some]).query(sites[some], ranks)[1]

        ends = np.array([trusted_range(table, share, near) for share in values.T])
        ends = np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])
        design, errors = (part - part[near].mean(axis=1) for part in (table.clip(*ends), values))
        variances, noise = np.zeros(count), 0.0
        for share in errors.T:
            progress.check()
            ridge = Ridge.shrunk(design, share)
            misfit = float(ridge.misfits(share)) / len(share)
            variances, noise = variances + misfit * ridge.variances, noise + misfit
        variances = np.maximum(variances, _LEAST_SHARE * values.var(axis=0).sum() / count**2)
        variances[variances * len(some) < _NEGLIGIBLE * noise] = 0
        # Those are sums over the centred log-shares. The prior is that of one log-ratio.
        deviations = np.sqrt(2 * variances / (len(shares) - 1))
        return cls(scaling, ends, np.minimum(deviations / widest, 1.0))

    def columns(self, covariates: np.ndarray) -> np.ndarray:
        """Return the model's columns (m, used) of `covariates` (m, all that were given)."""
        clipped = self.scaling.standardise(covariates).clip(*self.ends)
        return (clipped * self.factors)[:, self.factors > 0]
