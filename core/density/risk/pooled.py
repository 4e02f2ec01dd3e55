"""Cases and controls together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...stats.merging import rounded_places
from ...stats.picking import shuffled
from ..bandwidths.places import WeightedPlaces
from ..bandwidths.request import MIN_PLACES

_PRIOR = 0.5  # Individuals of the rarer kind that each place is given at the overall rate.
_AROUND = 4  # Control places, whose distances give the size of the area that one stands for.


@dataclass(frozen=True)
class Pooled:
    """The `places` of both kinds, and how many `cases` (n,) and `controls` (n,) are at each."""

    places: WeightedPlaces
    cases: np.ndarray
    controls: np.ndarray

    @classmethod
    def of(
        cls,
        cases: np.ndarray,
        case_counts: np.ndarray,
        controls: np.ndarray,
        control_counts: np.ndarray,
        radius: float = math.inf,
    ) -> Pooled:
        """Pool points (n, d) that stand for so many individuals (n,), and drop those of none."""
        counts = np.concatenate([case_counts, control_counts])
        kept = np.flatnonzero(counts)
        points, counts = np.vstack([cases, controls])[kept], counts[kept]
        merged = rounded_places(points)
        if len(merged.first) < MIN_PLACES:
            raise InputError(
                f"Relative risk needs cases and controls at {MIN_PLACES} or more different "
                f"places, not {len(merged.first)}. Check both layers and any selection."
            )
        order = shuffled(len(merged.first))
        is_case = kept < len(cases)
        by_kind = [merged.totals(counts * kind)[order] for kind in (is_case, ~is_case)]
        places = WeightedPlaces(points[merged.first[order]], sum(by_kind) / counts.sum(), radius)
        return cls(places, *by_kind)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.cases + self.controls

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def rate(self) -> float:
        """The share of all individuals that are cases."""
        return float(self.cases.sum()) / self.total

    @property
    def prior(self) -> float:
        """How many individuals at the overall rate steady an estimate from very few."""
        return _PRIOR / min(self.rate, 1 - self.rate)

    @cached_property
    def vagueness(self) -> np.ndarray:
        """How far (n,) the controls around each place may lie from where they are recorded.

        Counts for districts sit at their centres. Cases at their own addresses would stand out
        between those, so no kernel may be narrower. It is 0 for controls that are individuals,
        and for cases that are counted at the same centres.
        """
        has = self.controls > 0
        apart = self.cases[~has].sum() / self.cases.sum()
        if self.controls.max() <= 1 or not apart:
            return np.zeros(len(has))
        ranks = range(1, min(_AROUND, has.sum()) + 1)
        distance, nearest = cKDTree(self.places.points[has]).query(self.places.points, ranks)
        counted = 1 - 1 / np.maximum(self.controls[has][nearest].mean(axis=1), 1)
        return apart * counted * distance[:, -1]
