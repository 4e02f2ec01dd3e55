"""Demand as areas: the transitions that reach them while staying closest to the trend."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...reporting.words import listed
from ..data.landscape import Landscape
from .areatable import AreaTable
from .raking import raking_factors, reweighed
from .strata import Strata
from .units import HECTARES, PERCENT, PIXELS, regional

_SLACK = 0.005  # By which areas that were rounded, or measured otherwise, may miss the map's total.
_UNSEEN = 1e-12  # The weight of a transition never observed: it serves only where no other can.
_EASINGS = 40  # Rounds in which transitions are lowered, before any is raised.
_ODD_FALL = 20  # A class that is to shrink so many times over hints at a wrong unit.


class Parcels(NamedTuple):
    """The `share` of a `stratum` that has one class now, for each such class.

    By parcel and class: whether it `stays` so, is `open` to that class, and how much `moves` there.
    """

    stratum: np.ndarray
    share: np.ndarray
    stays: np.ndarray
    open: np.ndarray
    moves: np.ndarray


class Target(NamedTuple):
    """The `hectares` that a class is to have in a `year`, in a region or else on the whole map."""

    region: int | None
    year: float
    place: int
    hectares: float


class _Goal(NamedTuple):
    """The land that can change in some `regions`, by class, in a `year`. NaN is left free."""

    regions: list[int]
    year: float
    areas: np.ndarray


class AreaDemand:
    """A table of areas, checked against the map of `year` that it is to be reached from."""

    def __init__(
        self, table: AreaTable, start: Landscape, strata: Strata, year: float, progress: Progress
    ) -> None:
        self.name, self.year = table.name, year
        self._table, self._start, self._strata = table, start, strata
        self.targets: list[Target] = []
        self.years = sorted({when for _, when in table.areas if when > year})
        if not self.years:
            raise InputError(
                f"{table.name} has no year after {year:g}, that of the map to start from. Add the "
                "areas of a later year."
            )
        self._check_regions()
        whole = start.land.hectares()
        pixel = whole.sum() / start.land.counts().sum()
        self._hectares = pixel if table.unit is PIXELS else table.unit.hectares or 1.0  # Of a unit.
        self._sizes, self._present, self._whole, self._pixel = (
            area / self._hectares
            for area in (strata.hectares, regional(start, start.land, HECTARES), whole, pixel)
        )
        keys = sorted((key for key in table.areas if key[1] > year), key=lambda key: key[1])
        self._goals = [self._goal(*key, progress) for key in keys]
        if len(keys) < len(table.areas):
            progress.note(f"The areas in {table.name} up to {year:g} are past, and are not used.")

    def bend(self, parcels: Parcels, begin: float, end: float, progress: Progress) -> np.ndarray:
        """Return the moves nearest to the parcels' own that keep in line with the next areas."""
        moves, regions = parcels.moves.copy(), self._strata.region[parcels.stratum]
        sizes = parcels.share * self._sizes[parcels.stratum]
        for first in {goal.regions[0] for goal in self._goals if goal.year > begin}:
            goals = [goal for goal in self._goals if goal.regions[0] == first and goal.year > begin]
            if not (inside := np.isin(regions, goals[0].regions)).any():
                continue
            some, own = Parcels(*(column[inside] for column in parcels)), sizes[inside]
            now = own @ some.stays
            lines = [now + (g.areas - now) * (end - begin) / (g.year - begin) for g in goals]
            # A class that only a later year names heads for that, unless it is in the way.
            totals = reduce(lambda near, far: np.where(np.isnan(near), far, near), lines)
            moves[inside] = _bent(some, own, totals, progress)
            missed = np.abs(own @ moves[inside] - lines[0]) > self._pixel / 2
            if missed.any() and (np.isnan(lines[0]) > np.isnan(totals)).any():
                moves[inside] = _bent(some, own, lines[0], progress)
        return moves

    def stated(self, time: float) -> np.ndarray:
        """Return True for each class whose area at a time is set in all regions."""
        named = np.zeros(self._strata.counts.shape, bool)
        for goal in self._goals:
            named[goal.regions] |= ~np.isnan(goal.areas) & (goal.year >= time)
        return named.all(axis=0)

    def _check_regions(self) -> None:
        named, regions = {region for region, _ in self._table.areas}, self._start.regions
        if named == {None}:
            return
        if regions is None:
            raise InputError(f"{self.name} is given by region. Give the regions too.")
        if None in named:
            raise InputError(f"Some rows of {self.name} have no region. Give all one, or none.")
        if absent := sorted(map(str, named - set(regions.codes))):
            raise InputError(f"{self.name} names region {listed(absent)}, not in {regions.label}.")

    def _goal(self, region: int | None, year: float, progress: Progress) -> _Goal:
        land, parts, unit = self._start.land, self._start.regions, self._table.unit
        places, present, where = list(range(len(self._present))), self._whole, "the map"
        if parts and region is not None:
            places = [parts.codes.index(region)]
            present, where = self._present[places[0]], f"region {parts.legend.label(region)}"
        fixed = present - self._strata.by_class(self._sizes)[places].sum(axis=0)
        total, typed = present.sum(), self._table.areas[region, year]
        scale = total / 100 if unit is PERCENT else 1.0
        areas = np.array([typed.get(code, np.nan) for code in land.codes]) * scale
        left_out = np.isnan(areas)

        def amount(area: float) -> str:
            return unit.format(area / scale)

        def asks(place: int) -> str:
            return f"{self.name} asks for {amount(areas[place])} of {land.name(place)} in {year:g}"

        named = np.flatnonzero(~left_out)
        asked, room = areas[named].sum(), total - fixed[left_out].sum()
        must_fill = not (present[left_out] > 0).any()
        if asked > room * (1 + _SLACK) or (must_fill and asked < room * (1 - _SLACK)):
            others = (
                f" and {amount(asked - np.nanmax(areas))} of other classes"
                if len(named) > 1
                else ""
            )
            barred = " that is not protected" * bool(room < total - self._pixel / 2)
            cure = "Lower the areas" if asked > room else "Leave out a class to take the rest"
            raise InputError(
                f"{asks(int(np.nanargmax(areas)))}{others}, but {where} has {amount(room)} of "
                f"land{barred}. {cure}, or check their unit."
            )
        if asked > room or must_fill:
            areas *= room / asked
            if abs(asked - room) > self._pixel:
                progress.note(
                    f"The areas for {year:g} add up to {amount(asked)}, and were scaled to the "
                    f"{amount(room)} of {where}."
                )
        for place in named:
            if areas[place] < fixed[place] - self._pixel:
                raise InputError(
                    f"{asks(place)}, but {amount(fixed[place])} of it in {where} cannot change: "
                    "it is protected, or lies in no region. Raise the area."
                )
            if 0 < areas[place] < present[place] / _ODD_FALL:
                progress.warn(
                    f"{asks(place)}, where there are now {amount(present[place])}. Check the unit, "
                    "and that this is the whole area, not its change."
                )
            hectares = areas[place] * self._hectares
            self.targets.append(
                Target(None if region is None else places[0], year, place, hectares)
            )
        return _Goal(places, year, np.maximum(areas - fixed, 0))


def _bent(
    parcels: Parcels, sizes: np.ndarray, totals: np.ndarray, progress: Progress
) -> np.ndarray:
    """Return moves that end in `totals`: by less change where that will do, and else by more.

    Raking alone would meet a low target for a town half by building less and half by demolishing
    more. So it is repeated, and each round keeps only what it has lowered.
    """
    stays = parcels.stays
    trend = odds = parcels.moves / np.maximum(parcels.moves[stays], _UNSEEN)[:, None] * ~stays
    # Land that must go where it never went goes to the classes in proportion to their gains.
    gains = sizes @ (parcels.moves * ~stays) + 1e-3 * sizes @ stays + 1e-6 * sizes.sum()
    others = stays + parcels.open * _UNSEEN * gains / gains.sum()
    for _ in range(_EASINGS):
        prior = odds + others
        factors = raking_factors(prior, sizes, totals)
        moves = reweighed(prior, factors)
        odds, before = np.minimum(odds * factors / (stays @ factors)[:, None], trend), odds
        if (sizes @ np.abs(odds / (1 + odds) - before / (1 + before))).sum() < 1e-8 * sizes.sum():
            break
        progress.check()
    return moves
