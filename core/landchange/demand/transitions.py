"""Demand as transitions: shares or areas, by region and from year to year."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, Optional, Union

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ..data.landscape import Landscape
from .matrices import Matrix
from .trend import Trend
from .units import Unit, regional

ALWAYS = -np.inf

_MAX_ROUNDS = 1000  # In each, a class hands on all that it has.


@dataclass(frozen=True)
class Flows:
    """The area of each class (row) that becomes each other class (column) in `years`."""

    codes: tuple[int, ...]
    areas: np.ndarray
    years: float | None


Rule = Union[Matrix, Flows]
# By region code. What stands under None holds for every region that has nothing of its own.
Rules = dict[Optional[int], Rule]


@dataclass(frozen=True)
class Transitions:
    """The rules by the year from which they hold. They are `Flows` if there is a `unit`."""

    name: str
    by_year: dict[float, Rules]
    unit: Unit | None = None

    @property
    def years(self) -> list[float]:
        return sorted(year for year in self.by_year if year != ALWAYS)

    @property
    def rules(self) -> list[tuple[int | None, Rule]]:
        """Every rule with its region, the earliest first."""
        return [item for year in sorted(self.by_year) for item in self.by_year[year].items()]

    @property
    def codes(self) -> set[int]:
        return {code for _, rule in self.rules for code in rule.codes}

    def lasting(self, years: float) -> Transitions:
        """Return the same changes, each taking this long."""
        return self._each(lambda _, rule: replace(rule, years=years))

    def within(self, begin: float, end: float) -> Transitions:
        """Let each rule without years state all the change for as long as it holds."""

        def timed(since: float, rule: Rule) -> Rule:
            until = min((year for year in self.years if year > since), default=end)
            return replace(rule, years=rule.years or until - (begin if since == ALWAYS else since))

        return self._each(timed)

    def without(self, forbidden: np.ndarray, codes: tuple[int, ...]) -> Transitions:
        """Let the land stay that would take a `forbidden` transition (from, to) among `codes`."""

        def allowed(_: float, rule: Rule) -> Rule:
            places = np.searchsorted(codes, rule.codes)
            is_open = ~forbidden[np.ix_(places, places)]
            if isinstance(rule, Flows):
                return replace(rule, areas=rule.areas * is_open)
            return Matrix.of_flows(
                rule.codes, rule.shares * is_open, np.ones(len(places)), rule.years
            )

        return self._each(allowed) if forbidden.any() else self

    def shares(
        self, start: Landscape, trend: Trend, begin: float, time: float, progress: Progress
    ) -> np.ndarray:
        """Return the shares (region, from, to) that the land of `begin` has taken by a `time`.

        The `trend` holds before the first rules.
        """
        codes = start.land.codes
        shares = np.tile(np.eye(len(codes)), (len(start.region_codes), 1, 1))
        areas = regional(start, start.land, self.unit) if self.unit else shares.sum(axis=2)
        edges = sorted({begin, *(year for year in self.years if begin < year < time), time})
        for first, end in zip(edges, edges[1:]):
            since = max((year for year in self.by_year if year <= first), default=None)
            rules = trend.matrices(end - first, progress) if since is None else self.by_year[since]
            held = np.einsum("rk,rkj->rj", areas, shares)
            for place, region in enumerate(start.region_codes):
                rule = rules.get(region) or rules.get(None) or Matrix.unchanging(codes)
                if isinstance(rule, Flows):
                    land = held[place] if region in rules else held.sum(axis=0)
                    rule = self._moved(rule, (end - first) / (rule.years or 1), land, start)
                shares[place] = (
                    shares[place] @ rule.over(end - first, progress).with_codes(codes).shares
                )
        return shares

    def _each(self, change: Callable[[float, Rule], Rule]) -> Transitions:
        by_year = {
            year: {region: change(year, rule) for region, rule in rules.items()}
            for year, rules in self.by_year.items()
        }
        return replace(self, by_year=by_year)

    def _moved(self, rule: Flows, part: float, held: np.ndarray, start: Landscape) -> Matrix:
        """Return the matrix of a `part` of the flows. Land changes again only if it has to."""
        codes = start.land.codes
        flows, places = np.zeros((len(codes), len(codes))), np.searchsorted(codes, rule.codes)
        flows[np.ix_(places, places)] = rule.areas * part
        losses, gains = flows.sum(axis=1), flows.sum(axis=0)
        for place in np.flatnonzero(losses > np.where(held > 0, held + gains, 0) * 1.001):
            write = self.unit.format if self.unit else str
            raise InputError(
                f"{self.name} takes {write(losses[place])} from {start.land.name(place)} in a time "
                f"for which only {write(held[place])} of it are left. Lower the areas, or look "
                "less far ahead."
            )
        shares, left = np.eye(len(codes)), 1.0
        for _ in range(_MAX_ROUNDS):
            stride = min([left, *(held[losses > 0] / losses[losses > 0])])
            step = Matrix.of_flows(codes, flows * stride, held, None).shares
            shares, held, left = shares @ step, held @ step, left - stride
            if not left:
                break
        return Matrix(codes, shares, None)
