"""The pixels that each cohort must move in a leg, so that the map keeps to the trajectory."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from ..data.landscape import Landscape, Layer
from ..data.maps import ClassMap
from ..demand.raking import raking_factors, reweighed
from ..demand.trajectory import Trajectory
from ..probability.forecast import PART, Cohort, Demand

_TRACE = 1e-9  # A demand that moves no pixel, but has its transition scored for later.


class Quotas:
    """Counts by lot and class. A lot is the land of one region and one class at the start.

    Where one transition could use up the little land that is open to another, the lot is divided
    by the bans on those, and each part has the quotas that the trajectory gives it.
    """

    def __init__(self, trajectory: Trajectory, forbidden: np.ndarray) -> None:
        self._trajectory, self._forbidden = trajectory, forbidden
        strata = trajectory.strata
        group = strata.region, strata.origin
        change = trajectory.changed(strata.pixels)
        total = change.sum(axis=3).max(axis=0)[..., None]
        rooms = [strata.by_class(is_open * strata.pixels[:, None]) for is_open in strata.open]
        scarce = [change.any(axis=0) & (room < total) for room in rooms]
        bans = np.hstack([~is_open & few[group] for is_open, few in zip(strata.open, scarce)])
        keys = np.column_stack([*group, np.packbits(bans, axis=1)])
        keys, lot = np.unique(keys, axis=0, return_inverse=True)
        self._lot, firsts = lot.ravel(), keys[:, 0] * PART + keys[:, 1]
        parts = np.arange(len(keys)) - np.searchsorted(firsts, firsts)
        self._lots = np.column_stack([keys[:, :2], parts]).tolist()
        self._parts = np.zeros((*strata.counts.shape, strata.allowed.shape[1]), np.int32)
        self._parts[(*group, strata.zone)] = parts[self._lot]
        self._ever = self._by_lot(trajectory.shares.any(axis=0) & ~strata.stays) > 0

    def cohorts(self, start: Landscape) -> Layer:
        """Return the map of cohorts, as a `Forecast` takes it."""
        zones = self._trajectory.strata.zones
        if zones is None or not self._parts.any():
            return start.land.cells
        return _PartedCohorts(start.land, start.regions, zones, self._parts)

    def pixels(self, moment: int, factor: float = 1.0) -> np.ndarray:
        """Return the whole pixels (lots, classes) that a map is to have at a time."""
        return self._by_lot(self._trajectory.pixels(moment, factor))

    def expected(self, moment: int) -> np.ndarray:
        """Return the pixels (lots, classes) at a time, which need not be whole."""
        trajectory = self._trajectory
        return self._by_lot(trajectory.shares[moment] * trajectory.strata.pixels[:, None])

    def demand(self, pixels: np.ndarray) -> Demand:
        """Return what brings the start to these `pixels` (lots, classes) in one step."""
        return {
            Cohort(region, origin, origin, part): np.maximum(amounts, _TRACE) * ever
            for (region, origin, part), amounts, ever in zip(self._lots, pixels, self._ever)
            if ever.any()
        }

    def between(self, now: np.ndarray, then: np.ndarray, chain: np.ndarray | None) -> Demand:
        """Return the moves from one count to another: the fewest, or a Markov `chain`'s step."""
        demand, stays = {}, np.eye(now.shape[1])
        for (region, origin, part), have, need in zip(self._lots, now, then):
            prior = _TRACE * ~self._forbidden
            if chain is None:
                have, need = np.maximum(have - need, 0), np.maximum(need - have, 0)
            else:
                prior = prior + chain[region] * ~self._forbidden
            moves = _transport(prior, have, need) * ((stays == 0) & ~self._forbidden)
            for place in np.flatnonzero(moves.any(axis=1)).tolist():
                demand[Cohort(region, place, origin, part)] = moves[place]
        return demand

    def after(self, now: np.ndarray, moved: Demand) -> np.ndarray:
        """Return the counts after some pixels have `moved`."""
        counts = now.copy()
        for cohort, pixels in moved.items():
            lot = self._lot_of(cohort)
            counts[lot] += pixels
            counts[lot, cohort.place] -= pixels.sum()
        return counts

    def in_pixels(self, hectares: Demand) -> Demand:
        """Count each cohort's `hectares` in pixels of its lot's mean size."""
        strata = self._trajectory.strata
        totals = self._by_lot(np.column_stack([strata.pixels, strata.hectares]))
        ratios = totals[:, 0] / totals[:, 1]
        return {cohort: own * ratios[self._lot_of(cohort)] for cohort, own in hectares.items()}

    def _lot_of(self, cohort: Cohort) -> int:
        return bisect_left(self._lots, [cohort.region, cohort.origin, cohort.part])

    def _by_lot(self, amounts: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self._lots), amounts.shape[1]), np.result_type(amounts, np.int64))
        np.add.at(sums, self._lot, amounts)
        return sums


@dataclass(frozen=True)
class _PartedCohorts:
    """`parts` go by region, class and zone."""

    land: ClassMap
    regions: ClassMap | None
    zones: Layer
    parts: np.ndarray

    def __getitem__(self, rows: slice) -> np.ndarray:
        origins = self.land.cells[rows]
        keys = self.regions.cells[rows] if self.regions else 0, origins, self.zones[rows]
        return origins + PART * self.parts.take(
            np.ravel_multi_index(keys, self.parts.shape, "clip")
        )


def _transport(prior: np.ndarray, have: np.ndarray, need: np.ndarray) -> np.ndarray:
    """Return whole numbers (from, to) near a `prior`, whose rows and columns have these sums."""
    from scipy.optimize import linear_sum_assignment

    if np.count_nonzero(have) < 2:
        return np.outer(have > 0, need)
    factors = raking_factors(prior, have, need.astype(float))
    exact = have[:, None] * reweighed(prior, factors)
    whole = np.floor(exact).astype(np.int64)
    # What rounding down has left over goes to the transitions that lost most by it.
    rows, columns = (
        np.repeat(np.arange(len(have)), np.maximum(total - whole.sum(axis=axis), 0))
        for total, axis in ((have, 1), (need, 0))
    )
    if len(rows) <= have.size**2:  # More are left only if forbidden transitions were needed.
        chosen = linear_sum_assignment(-np.log(exact - whole + 1e-300)[np.ix_(rows, columns)])
        np.add.at(whole, (rows[chosen[0]], columns[chosen[1]]), 1)
    return whole
