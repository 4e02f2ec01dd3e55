"""Checking and tidying the observations before a fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..progress import Progress
from ..stats.checks import check_covariates, check_points, check_values
from ..stats.merging import distinct_places
from .values.transform import Transform

MIN_POINTS = 5
_STRAY = 10  # Times the distance from the middle within which nearly all points lie.
_HALF_TRUST = 5  # Replicates whose scatter counts half, as so few may mislead.
_WILD = 20  # No site's scatter counts as more than so many times the median.
_NEGLIGIBLE = 1e-4  # Of the variance. Less scatter is that of copies which were rounded.


@dataclass(frozen=True)
class Sites:
    """Distinct `points` (n, 2) in a fixed order, with their mean `values` (n,) and `covariates`
    (n, c). Each input row has its own value in `row_values`, and its site in `site_of_row`, or -1
    if it was skipped. `row_covariates` are the rows' own."""

    points: np.ndarray
    values: np.ndarray
    covariates: np.ndarray
    row_values: np.ndarray
    row_covariates: np.ndarray
    site_of_row: np.ndarray

    @cached_property
    def rows(self) -> np.ndarray:
        """The rows that were not skipped, by site and then by value."""
        order = np.lexsort((self.row_values, self.site_of_row))
        return order[self.site_of_row[order] >= 0]

    @cached_property
    def counts(self) -> np.ndarray:
        """How many measurements (n,) each site has."""
        return np.bincount(self.site_of_row[self.rows])

    @property
    def single_values(self) -> np.ndarray:
        """One measurement (n,) of each site, neither high nor low on the whole."""
        starts = self.counts.cumsum() - self.counts
        return self.row_values[self.rows[starts + np.arange(len(starts)) % self.counts]]

    def framed(self, frame: np.ndarray) -> Sites:
        """Return these sites with their coordinates multiplied by a matrix (2, 2)."""
        return replace(self, points=self.points @ frame)

    def only(self, kept: np.ndarray) -> Sites:
        """Return the sites that are `kept` (n,), as if the others' rows had been skipped."""
        numbers = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        columns = self.points[kept], self.values[kept], self.covariates[kept]
        return Sites(*columns, self.row_values, self.row_covariates, numbers[self.site_of_row])

    def with_values(self, values: np.ndarray) -> Sites:
        """Return these sites with other `values` (n,), which a changed site's rows all take."""
        site = self.site_of_row
        rows = np.where((values != self.values)[site], values[site], self.row_values)
        return replace(self, values=values, row_values=rows)

    def replicated(
        self, transform: Transform, exact: np.ndarray, nearest: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return the sites' mean scores (n,), and the variance among the replicates at those that
        are `exact` (n,). It is no more than the scores differ from those of the `nearest` (n,)."""
        site, counts = self.site_of_row[self.rows], self.counts
        scores = transform.forward(self.row_values[self.rows])
        means = np.bincount(site, scores) / counts
        unlike = (self.row_covariates[self.rows] != self.covariates[site]).any(axis=1)
        used = exact & (counts > 1) & np.isfinite(means) & (np.bincount(site, unlike) == 0)
        if not used.any():
            return means, 0.0
        with np.errstate(invalid="ignore"):
            squares = np.bincount(site, (scores - means[site]) ** 2)[used]
            apart = np.nanmean((means - means[nearest]) ** 2) / 2 / np.mean(1 / counts)
        freedom = counts[used] - 1
        usual = np.median((squares / freedom)[squares > 0]) if squares.any() else 0.0
        scatter = np.minimum(squares, _WILD * usual * freedom).sum() / (freedom.sum() + _HALF_TRUST)
        return means, float(min(scatter, apart)) if scatter > _NEGLIGIBLE * apart else 0.0


def make_sites(
    points: np.ndarray, values: np.ndarray, covariates: np.ndarray | None, progress: Progress
) -> Sites:
    """Skip incomplete rows and average those at one place."""
    points = check_points(points, finite=False)
    values = check_values(values, len(points), finite=False)
    covariates = check_covariates(covariates, len(points), finite=False)
    table = np.column_stack([points, values, covariates])
    complete = np.isfinite(table).all(axis=1)
    if not complete.all():
        progress.warn(f"Skipped {np.sum(~complete)} points that lack a value or a covariate.")
    table = table[complete]
    first, site = places = distinct_places(table[:, :2])
    if len(first) < MIN_POINTS:
        raise InputError(
            f"Kriging needs values at {MIN_POINTS} or more different places, "
            f"but there are {len(first)}."
        )
    if len(first) < len(table):
        progress.note(
            f"Averaged {len(table) - len(first):,} points with others at the same place. Their "
            "scatter tells how much one measurement errs."
        )
    _warn_of_strays(table[first, :2], progress)
    merged = places.means(table[:, 2:])
    site_of_row = np.full(len(points), -1)
    site_of_row[complete] = site
    return Sites(
        table[first, :2], merged[:, 0].copy(), merged[:, 1:], values, covariates, site_of_row
    )


def _warn_of_strays(points: np.ndarray, progress: Progress) -> None:
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if count := np.count_nonzero(distances > _STRAY * np.percentile(distances, 95)):
        progress.warn(
            f"Far from all the others lie {count} of the points, which spreads the anchors too "
            "thinly for local variograms. Look for wrong coordinates, such as 0, 0."
        )
