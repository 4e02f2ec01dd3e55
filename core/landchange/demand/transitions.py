"""Demand as transitions: shares or areas, by region and from year to year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Optional, Union

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ..data.landscape import Landscape
from .matrices import Matrix
from .units import Unit, regional

ALWAYS = -np.inf


@dataclass(frozen=True)
class Flows:
    """The area of each class (row) that becomes each other class (column) in `years`."""

    codes: tuple[int, ...]
    areas: np.ndarray
    years: float | None


# By region code. What stands under None holds for every region that has nothing of its own.
Rules = dict[Optional[int], Union[Matrix, Flows]]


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
    def rules(self) -> list[tuple[int | None, Matrix | Flows]]:
        """Every rule with its region, the earliest first."""
        return [item for year in sorted(self.by_year) for item in self.by_year[year].items()]

    @property
    def codes(self) -> set[int]:
        return {code for _, rule in self.rules for code in rule.codes}

    def lasting(self, years: float) -> Transitions:
        """Return the same changes, each taking this long."""
        by_year = {
            year: {region: replace(rule, years=years) for region, rule in rules.items()}
            for year, rules in self.by_year.items()
        }
        return replace(self, by_year=by_year)

    def matrices(
        self, start: Landscape, times: Sequence[float], progress: Progress
    ) -> list[list[Matrix]]:
        """Return each region's matrix for each period between the `times`."""
        codes, periods = start.land.codes, []
        areas = regional(start, start.land, self.unit) if self.unit else np.empty(0)
        for begin, end in zip(times, times[1:]):
            since = max(year for year in self.by_year if year <= begin)
            until = min((year for year in self.years if year > begin), default=times[-1])
            # A rule without years states all the change for as long as it holds.
            whole = until - (times[0] if since == ALWAYS else since)
            rules, matrices = self.by_year[since], []
            for place, region in enumerate(start.region_codes):
                rule = rules.get(region) or rules.get(None) or Matrix.unchanging(codes)
                if isinstance(rule, Flows):
                    held = areas[place] if region in rules else areas.sum(axis=0)
                    part = (end - begin) / (rule.years or whole)
                    matrices.append(self._shares(rule, part, held, start, end - begin))
                else:
                    matrix = replace(rule, years=rule.years or whole).over(end - begin, progress)
                    matrices.append(matrix.with_codes(codes))
            if self.unit:
                areas = np.array([held @ matrix.shares for held, matrix in zip(areas, matrices)])
            periods.append(matrices)
        return periods

    def _shares(
        self, rule: Flows, part: float, held: np.ndarray, start: Landscape, years: float
    ) -> Matrix:
        codes = start.land.codes
        flows, places = np.zeros((len(codes), len(codes))), np.searchsorted(codes, rule.codes)
        flows[np.ix_(places, places)] = rule.areas * part
        for place in np.flatnonzero(flows.sum(axis=1) > held * 1.001):
            write = self.unit.format if self.unit else str
            raise InputError(
                f"{self.name} takes {write(flows[place].sum())} from {start.land.name(place)} in a "
                f"step for which only {write(held[place])} of it are left. Lower the areas, or "
                "look less far ahead."
            )
        return Matrix.of_flows(codes, flows, held, years)
