"""Telling the user where a demand does not suit the model or the map, or cannot be met."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...reporting.words import listed
from ..data.landscape import Landscape
from ..demand.matrices import Matrix
from ..demand.transitions import Rules, Transitions
from ..fitting.calibration import cell_size
from ..fitting.model import ChangeModel
from ..probability.forecast import Forecast
from ..training.findings import MIN_PIXELS

_NAMED = 5  # How many of a kind a warning names.


class Shortfall(NamedTuple):
    """The pixels that were `wanted` of a transition, and the fewer that were `placed`."""

    wanted: int
    placed: int


def shortfalls(forecast: Forecast, room: np.ndarray | None = None) -> dict[str, Shortfall]:
    """Return each transition that does not fit its quota, or its `room` (region, from, to)."""
    unmet = {}
    for group, move in forecast.moves.items():
        placed = move.quotas if room is None else np.minimum(move.quotas, room[group][move.targets])
        for target, wanted, fitting in zip(move.targets, move.wanted, placed):
            if fitting < wanted:
                unmet[forecast.start.name(group, target)] = Shortfall(int(wanted), int(fitting))
    return unmet


def warn_of_shortfalls(unmet: dict[str, Shortfall], when: str, progress: Progress) -> None:
    if not unmet:
        return
    wanted, placed = np.sum(list(unmet.values()), axis=0)
    worst = sorted(unmet, key=lambda name: unmet[name].placed - unmet[name].wanted)
    progress.warn(
        f"The demand for {listed(worst, at_most=_NAMED)} cannot be met{when}: {wanted:,} pixels "
        f"were asked for, but only {placed:,} can be placed. The rest of the class is protected, "
        "barred by zoning, lacks a variable, or is needed for other transitions."
    )


def describe_limits(forecast: Forecast, whole: list[Matrix], progress: Progress) -> None:
    """Say which pixels cannot change, and whether the matrices of the `whole` time move any."""
    groups = list(forecast.moves)
    if fixed := sum(int(forecast.counts[group] - forecast.usable[group]) for group in groups):
        progress.note(
            f"{fixed:,} pixels keep their class, because they are protected or a variable has no "
            "value there."
        )
    if (forecast.counts * [1 - matrix.shares.diagonal() for matrix in whole]).max() <= 0.5:
        progress.warn(
            "The projection is the same as the start map, because the transition matrix asks for "
            "less than one pixel of change."
        )


def check_regions(model: ChangeModel, start: Landscape, rules: Rules, progress: Progress) -> None:
    if start.regions is None:
        if model.regions != [None] or list(rules) != [None]:
            what = (
                "The model was calibrated" if model.regions != [None] else "The scenario is given"
            )
            raise InputError(f"{what} by region. Give the raster of regions, or their polygons.")
        return
    codes, label = start.regions.codes, start.regions.legend.label
    if None not in rules and (idle := [label(code) for code in codes if code not in rules]):
        progress.warn(f"Nothing changes in region {listed(idle)}, for which there is no matrix.")
    if absent := [str(code) for code in rules if code is not None and code not in codes]:
        progress.warn(f"The matrix names region {listed(absent)}, not in {start.regions.label}.")
    if outside := int(start.land.counts().sum() - start.counts().sum()):
        progress.note(f"{outside:,} pixels lie in no region, and keep their class.")


def check_classes(model: ChangeModel, start: Landscape, progress: Progress) -> None:
    """Warn of classes that only the scenario has brought into the landscape."""
    land = start.land
    absent = [code for code, count in zip(land.codes, land.counts()) if not count]
    if unknown := [str(code) for code in absent if code not in model.codes]:
        progress.warn(f"The scenario names class {listed(unknown)}, which none of the maps has.")


def check_transitions(
    model: ChangeModel, start: Landscape, scenario: Transitions, progress: Progress
) -> None:
    """Warn of transitions that the scenario asks for, but the model has hardly seen."""
    seen = {
        (model.regions[region], model.codes[source], model.codes[target])
        for region, source, target in np.argwhere(model.counts >= MIN_PIXELS)
    }
    unlearnt = {}
    for rules in scenario.by_year.values():
        for place, region in enumerate(start.region_codes):
            if rule := rules.get(region) or rules.get(None):
                asked = np.argwhere(rule.shares if isinstance(rule, Matrix) else rule.areas)
                for pair in np.take(rule.codes, asked).tolist():
                    source, target = map(start.land.codes.index, pair)
                    if source != target and (model.own_region(region), *pair) not in seen:
                        unlearnt[start.name((place, source), target)] = True
    if unlearnt:
        how = "every pixel of the class is equally likely"
        if model.automatic:
            how = "they are placed by the pattern that all transitions share"
        progress.warn(
            "The calibration maps do not show where these transitions of the scenario happen, so "
            f"{how}: {listed(unlearnt, at_most=_NAMED)}."
        )


def check_start(model: ChangeModel, start: Landscape, scenario: bool, progress: Progress) -> None:
    land = start.land
    calibrated = {
        (model.regions[region], model.codes[place])
        for region, place in np.argwhere(model.counts.any(axis=2))
    }
    unseen = [
        start.name((region, place))
        for region, place in np.argwhere(start.counts()).tolist()
        if (model.own_region(start.region_codes[region]), land.codes[place]) not in calibrated
    ]
    if unseen:
        unless = ", unless the scenario moves them" if scenario else ""
        progress.warn(
            f"The earlier calibration map lacks {listed(unseen, at_most=_NAMED)}, so those pixels "
            f"of {land.label} stay as they are{unless}."
        )
    if not 0.8 < cell_size(land.grid) / model.cell_metres < 1.25:
        progress.warn(
            f"The model was calibrated on cells of {model.cell_metres:.4g} m, but {land.label} has "
            f"cells of {cell_size(land.grid):.4g} m. Patch sizes and neighbourhoods count cells."
        )
