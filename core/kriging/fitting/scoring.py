"""From the values at the sites to the scores that a model kriges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...stats.shrinkage import trusted_range
from ..model import Model
from ..sites import Sites
from ..solving.predictor import SiteScores
from ..values.outliers import Winsoriser
from ..values.transform import Transform
from .censoring import Censoring

_CENSORING_ROUNDS = 10
_COMPARED = 4  # Neighbours, against which a covariate's effect is judged.


class Scored(NamedTuple):
    """The `scores` to krige, which have no noise yet, and the `plain` ones (n,) before extremes
    were pulled in. `sides` (n,) marks censored values, the covariates were clipped to their
    `trusted` range (2, c), and `scatter` is the variance among replicates."""

    scores: SiteScores
    plain: np.ndarray
    sides: np.ndarray
    trusted: np.ndarray
    scatter: float


class Scoring:
    """Prepares `sites` with standardised `covariates` (n, c), as a textbook does or `robust`ly."""

    def __init__(self, sites: Sites, covariates: np.ndarray, robust: bool) -> None:
        self.sites, self.covariates, self.robust = sites, covariates, robust
        self.winsoriser = Winsoriser(sites.points)

    def by(self, transform: Transform) -> Scored:
        """Transform the values. If robust, rein in extremes of the values and the covariates."""
        sites, covariates = self.sites, self.covariates
        sides = transform.limits.censored(sites.values) * self.robust
        trusted = np.outer([-np.inf, np.inf], np.ones(covariates.shape[1]))
        plain, scatter = transform.forward(sites.values), 0.0
        if self.robust:
            plain, scatter = sites.replicated(transform, sides == 0, self.winsoriser.near[:, 0])
        pulled = self._pulled(plain, sides, covariates)
        if count := np.count_nonzero(~np.isfinite(pulled)):
            raise InputError(
                f"{count} values lie outside what the model's transform ({transform.kind}) can "
                "take. Fit a new model to these points."
            )
        if self.robust and covariates.shape[1]:
            finite = np.where(np.isfinite(plain), plain, pulled)
            trusted = trusted_range(covariates, finite, self.winsoriser.near[:, :_COMPARED])
            covariates = np.clip(covariates, *trusted)
            pulled = self._pulled(plain, sides, covariates)
        scores = SiteScores(sites.points, pulled, np.zeros(len(pulled)), covariates)
        return Scored(scores, plain, sides, trusted, scatter)

    def to_krige(self, scored: Scored, model: Model, progress: Progress) -> SiteScores:
        """Return the scores with their noise, and with censored values estimated."""
        scores = scored.scores._replace(noise=self.averaged_out(scored, model))
        if scored.sides.any():
            return Censoring(scores, scored.sides).refine(model, _CENSORING_ROUNDS, progress)
        return scores

    def averaged_out(self, scored: Scored, model: Model) -> np.ndarray:
        """Return the noise (n,) of the sites' means beyond the nugget. It is below zero, as the
        nugget is that of one measurement."""
        nugget = model.field.at(model.field.anchors).nugget.min()
        return min(scored.scatter, nugget) * (1 / self.sites.counts - 1)

    def _pulled(self, plain: np.ndarray, sides: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Censored values get normal scores, which tame extremes by themselves."""
        return self.winsoriser.pull(plain, covariates) if self.robust and not sides.any() else plain
