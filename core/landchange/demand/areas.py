"""Demand as areas: the transitions that reach them while staying closest to the observed ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...reporting.words import listed
from ..data.landscape import Landscape
from ..data.maps import NONE, ClassMap
from .areatable import AreaTable
from .matrices import Matrix
from .raking import raking_factors, reweighed
from .units import PERCENT, measure, regional

_SLACK = 0.005  # By which areas that were rounded, or measured otherwise, may miss the map's total.
_UNSEEN = 1e-12  # The weight of a transition never observed: it serves only where no other can.
_NEGLIGIBLE = 1e-3  # In pixels.
_ODD_FALL = 20  # A class that is to shrink so many times over hints at a wrong unit.


class _Goal(NamedTuple):
    """The land that can change in some `regions`, by class, in a `year`. NaN is left free."""

    regions: list[int]
    year: float
    areas: np.ndarray


class AreaDemand:
    """A table of areas, checked against the map of `year` that it is to be reached from."""

    def __init__(self, table: AreaTable, start: Landscape, year: float, progress: Progress) -> None:
        self.name = table.name
        self._table, self._start = table, start
        self.years = sorted({when for _, when in table.areas if when > year})
        if not self.years:
            raise InputError(
                f"{table.name} has no year after {year:g}, that of the map to start from. Add the "
                "areas of a later year."
            )
        self._check_regions()
        self._present = regional(start, start.land, table.unit)
        self._fixed = regional(start, _unchangeable(start), table.unit)
        self._whole = measure([start.land], table.unit)
        self._pixel = self._whole.sum() / start.land.counts().sum()
        keys = sorted((key for key in table.areas if key[1] > year), key=lambda key: key[1])
        self._goals = [self._goal(*key, progress) for key in keys]
        if len(keys) < len(table.areas):
            progress.note(f"The areas in {table.name} up to {year:g} are past, and are not used.")

    def matrices(
        self, observed: list[list[Matrix]], times: Sequence[float], progress: Progress
    ) -> list[list[Matrix]]:
        """Bend the `observed` matrices, by period and region, so that they lead to the areas."""
        if times[-1] > self.years[-1]:
            progress.warn(
                f"{self.name} ends in {self.years[-1]:g}. From then to {times[-1]:g}, the "
                "observed change goes on."
            )
        land, free, periods = self._start.land, self._present - self._fixed, []
        unseen: dict[str, None] = {}
        for begin, end, matrices in zip(times, times[1:], observed):
            priors = np.array([matrix.shares for matrix in matrices])
            areas = free + self._fixed
            flows = areas[..., None] * priors
            for goal in self._next_goals(begin):
                now = free[goal.regions].sum(axis=0)
                totals = now + (goal.areas - now) * (end - begin) / (goal.year - begin)
                flows[goal.regions] = _flows(priors[goal.regions], free[goal.regions], totals)
            flows[flows < _NEGLIGIBLE * self._pixel] = 0
            flows *= 1 - np.eye(len(land.codes))
            new = np.argwhere(((flows >= self._pixel) & (priors == 0)).any(axis=0))
            unseen |= {land.name(*pair): None for pair in new.tolist()}
            periods.append(
                [Matrix.of_flows(land.codes, *f, end - begin) for f in zip(flows, areas)]
            )
            free = np.maximum(free + flows.sum(axis=1) - flows.sum(axis=2), 0)
        if unseen:
            progress.warn(
                f"The areas of {self.name} can only be reached through transitions that the "
                f"calibration maps do not show: {listed(unseen, at_most=5)}."
            )
        return periods

    def _next_goals(self, after: float) -> list[_Goal]:
        coming = {goal.regions[0]: goal for goal in reversed(self._goals) if goal.year > after}
        return list(coming.values())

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
        fixed = present - (self._present - self._fixed)[places].sum(axis=0)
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
            others = f" and {amount(asked - np.nanmax(areas))} of other classes" * (len(named) > 1)
            barred = " that is not protected or otherwise fixed" * bool(room < total)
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
                    "it is protected, lies in no region, or lacks a variable. Raise the area."
                )
            if 0 < areas[place] < present[place] / _ODD_FALL:
                progress.warn(
                    f"{asks(place)}, where there are now {amount(present[place])}. Check the unit, "
                    "and that this is the whole area, not its change."
                )
        return _Goal(places, year, np.maximum(areas - fixed, 0))


def _flows(priors: np.ndarray, free: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Return the areas (regions, class, class) nearest to the priors that end in `totals`."""
    classes = priors.shape[-1]
    rows, sizes = priors.reshape(-1, classes), free.ravel()
    # Land that must go where it never went goes to the classes in proportion to their gains.
    gains = sizes @ (priors * (1 - np.eye(classes))).reshape(-1, classes)
    gains += 1e-3 * free.sum(axis=0) + 1e-6 * sizes.sum() + 1e-300
    rows = rows + _UNSEEN * gains / gains.sum()
    shares = reweighed(rows, raking_factors(rows, sizes, totals))
    return (sizes[:, None] * shares).reshape(priors.shape)


def _unchangeable(start: Landscape) -> ClassMap:
    """Return the map of just those pixels that are protected or lack a variable."""
    cells = start.land.cells.copy()
    for rows in start.land.blocks():
        free = np.ones(cells[rows].shape, bool)
        if start.protected is not None:
            free = ~(np.abs(start.protected[rows]) > 0)
        for layer in start.layers:
            free &= np.isfinite(layer[rows])
        cells[rows][free] = NONE
    return replace(start.land, cells=cells)
