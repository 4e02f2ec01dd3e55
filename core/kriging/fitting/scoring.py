"""From the values at the sites to the scores that a model kriges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...reporting.words import format_exactly
from ...stats.shrinkage import trusted_range
from ..model import Model
from ..sites import Sites
from ..solving.predictor import Predictor, SiteScores
from ..values.outliers import HotSpots, Winsoriser
from ..values.transform import Transform
from .censoring import Censoring

_CENSORING_ROUNDS = 10
_COMPARED = 4  # Neighbours, against which a covariate's effect is judged.
_GROSS = 2.0  # Standard deviations of the scores, for a value that has no score of its own.
_MISSED = 1.5  # Standard errors. An extreme that the map misses by more becomes a hot spot.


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
        self._tamed = self.winsoriser.tamed(sites.values, covariates) if robust else sites.values

    def tamed(self, values: np.ndarray, site: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return `values` at each `site`, with a usual one wherever the site's is gross."""
        return np.where((self._tamed != self.sites.values)[site], self._tamed[site], values)

    def by(self, transform: Transform) -> Scored:
        """Transform the values. If robust, rein in extremes of the values and the covariates."""
        sites, covariates = self.sites, self.covariates
        sides = transform.limits.censored(sites.values) * self.robust
        trusted = np.outer([-np.inf, np.inf], np.ones(covariates.shape[1]))
        plain, scatter = transform.forward(sites.values), 0.0
        if self.robust:
            plain, scatter = sites.replicated(transform, sides == 0, self.winsoriser.near[:, 0])
        tamed = np.where(self._tamed != sites.values, transform.forward(self._tamed), plain)
        pulled = self._pulled(tamed, sides, covariates)
        if count := np.count_nonzero(~np.isfinite(pulled)):
            raise InputError(
                f"{count} values lie outside what the model's transform ({transform.kind}) can "
                "take. Fit a new model to these points."
            )
        if self.robust and covariates.shape[1]:
            finite = np.where(np.isfinite(tamed), tamed, pulled)
            trusted = trusted_range(covariates, finite, self.winsoriser.near[:, :_COMPARED])
            covariates = np.clip(covariates, *trusted)
            pulled = self._pulled(tamed, sides, covariates)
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

    def hot_spots(
        self, scored: Scored, predictor: Predictor, progress: Progress
    ) -> HotSpots | None:
        """Return the extremes that the `predictor` misses, and tell of those pulled in."""
        scores, values, winsoriser = scored.scores, self.sites.values, self.winsoriser
        spread = scores.values.std()
        # The transform may have no score for a value far beyond the others.
        beyond = scores.values + np.sign(scored.plain) * _GROSS * spread
        plain = np.where(np.isfinite(scored.plain), scored.plain, beyond)
        moves = np.abs(plain - scores.values)
        rows = np.flatnonzero((moves > 0) | (winsoriser.standing_out(values) & (scored.sides == 0)))
        if not (self.robust and len(rows)):
            return None
        if count := np.count_nonzero(moves):
            others = f", as {'do' if count > 2 else 'does'} {count - 1:,} more" * (count > 1)
            progress.note(
                f"The value {format_exactly(values[moves.argmax()])} lies far beyond its "
                f"neighbours{others}. The map shows it around its own place, as a hot spot whose "
                "reach only more samples can tell. If it is a mistake, correct it or leave it out."
            )
        found = predictor.predict(scores.points[rows], scores.covariates[rows], progress.still())
        heights = plain[rows] - found.score
        missed = (moves[rows] > 0) | (heights**2 > _MISSED**2 * found.score_variance)
        rows, heights = rows[missed], heights[missed]
        return (
            HotSpots(winsoriser.tree, rows, heights, winsoriser.rims[rows]) if len(rows) else None
        )

    def _pulled(self, plain: np.ndarray, sides: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Censored values get normal scores, which tame extremes by themselves."""
        return self.winsoriser.pull(plain, covariates) if self.robust and not sides.any() else plain
