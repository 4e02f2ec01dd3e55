"""Checking and tidying the observations before a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..progress import Progress
from ..stats.checks import check_covariates, check_points, check_values
from ..stats.merging import distinct_places

MIN_POINTS = 5
_STRAY = 10  # Times the distance from the middle within which nearly all points lie.


@dataclass(frozen=True)
class Sites:
    """Distinct `points` (n, 2) in a fixed order, with their `values` (n,) and `covariates`
    (n, c). Each input row has its own value in `row_values`, and its site in `site_of_row`, or -1
    if it was skipped."""

    points: np.ndarray
    values: np.ndarray
    covariates: np.ndarray
    row_values: np.ndarray
    site_of_row: np.ndarray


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
        progress.note(f"Averaged {len(table) - len(first)} points with others at the same place.")
    _warn_of_strays(table[first, :2], progress)
    merged = places.means(table[:, 2:])
    site_of_row = np.full(len(points), -1)
    site_of_row[complete] = site
    return Sites(table[first, :2], merged[:, 0].copy(), merged[:, 1:], values, site_of_row)


def _warn_of_strays(points: np.ndarray, progress: Progress) -> None:
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if count := np.count_nonzero(distances > _STRAY * np.percentile(distances, 95)):
        progress.warn(
            f"Far from all the others lie {count} of the points, which spreads the anchors too "
            "thinly for local variograms. Look for wrong coordinates, such as 0, 0."
        )
