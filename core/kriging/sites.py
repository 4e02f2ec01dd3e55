"""Checking and tidying the observations before a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..errors import InputError
from ..progress import Progress
from .anchors import span

MIN_POINTS = 5
_SAME_PLACE = 1e-8  # Of the points' span: closer than this is rounding, not distance.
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


def as_points(points: np.ndarray) -> np.ndarray:
    points = np.asarray(points, float)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"Points must have the shape (n, 2), not {points.shape}.")
    return points


def as_covariates(covariates: np.ndarray | None, count: int) -> np.ndarray:
    if covariates is None:
        return np.empty((count, 0))
    covariates = np.asarray(covariates, float)
    if covariates.ndim not in (1, 2) or len(covariates) != count:
        raise InputError(f"Covariates must have the shape ({count}, c), not {covariates.shape}.")
    return covariates[:, None] if covariates.ndim == 1 else covariates


def make_sites(
    points: np.ndarray, values: np.ndarray, covariates: np.ndarray | None, progress: Progress
) -> Sites:
    """Skip incomplete rows and average those at one place."""
    points, values = as_points(points), np.asarray(values, float)
    if values.shape != (len(points),):
        raise InputError(f"Values must have the shape ({len(points)},), not {values.shape}.")
    table = np.column_stack([points, values, as_covariates(covariates, len(points))])
    complete = np.isfinite(table).all(axis=1)
    if not complete.all():
        progress.warn(f"Skipped {np.sum(~complete)} points that lack a value or a covariate.")
    table = table[complete]
    first, site = _distinct_places(table[:, :2]) if len(table) else (np.zeros(0, int),) * 2
    if len(first) < MIN_POINTS:
        raise InputError(
            f"Kriging needs values at {MIN_POINTS} or more different places, "
            f"but there are {len(first)}."
        )
    if len(first) < len(table):
        progress.note(f"Averaged {len(table) - len(first)} points with others at the same place.")
    _warn_of_strays(table[first, :2], progress)
    # Averaging the differences from the first row leaves equal values exactly equal.
    merged = table[first]
    for column in range(2, table.shape[1]):
        differences = table[:, column] - merged[site, column]
        merged[:, column] += np.bincount(site, differences) / np.bincount(site)
    site_of_row = np.full(len(points), -1)
    site_of_row[complete] = site
    return Sites(merged[:, :2].copy(), merged[:, 2].copy(), merged[:, 3:], values, site_of_row)


def _warn_of_strays(points: np.ndarray, progress: Progress) -> None:
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if count := np.count_nonzero(distances > _STRAY * np.percentile(distances, 95)):
        progress.warn(
            f"Far from all the others lie {count} of the points, which spreads the anchors too "
            "thinly for local variograms. Look for wrong coordinates, such as 0, 0."
        )


def _distinct_places(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a row of each distinct place, west to east, and every row's place."""
    _, first, place = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    tolerance = _SAME_PLACE * span(points)
    pairs = cKDTree(points[first]).query_pairs(tolerance, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(first), len(first)))
    group = connected_components(links, directed=False)[1]
    return first[np.unique(group, return_index=True)[1]], group[place]


@dataclass(frozen=True)
class Design:
    """Which of `count` covariates are `kept`, with their `centres` and `scales`."""

    count: int
    kept: list[int]
    centres: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(cls, covariates: np.ndarray, names: Sequence[str], progress: Progress) -> Design:
        """Keep the covariates that tell something the earlier ones do not."""
        centres, scales = covariates.mean(axis=0), covariates.std(axis=0)
        kept: list[int] = []
        for column in range(covariates.shape[1]):
            name = names[column] if names else f"number {column + 1}"
            trial = [*kept, column]
            if scales[column] <= 1e-12 * abs(centres[column]):
                progress.warn(f"Dropped the covariate {name}: it is the same at all points.")
            elif len(trial) > len(covariates) - MIN_POINTS + 1:
                progress.warn(f"Dropped the covariate {name}: there are too few points for it.")
            elif np.linalg.cond((covariates[:, trial] - centres[trial]) / scales[trial]) > 1e4:
                progress.warn(f"Dropped the covariate {name}: it repeats the others.")
            else:
                kept.append(column)
        return cls(covariates.shape[1], kept, centres[kept], scales[kept])

    def standardise(self, covariates: np.ndarray) -> np.ndarray:
        if covariates.shape[1] != self.count:
            raise InputError(
                f"The fit had {self.count} covariates, but the targets have {covariates.shape[1]}."
            )
        return (covariates[:, self.kept] - self.centres) / self.scales
