"""Telling the user where a demand does not suit the model or the map, or cannot be met."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ...reporting.words import listed
from ..data.landscape import Landscape
from ..demand.areas import AreaDemand
from ..demand.matrices import Matrix
from ..demand.strata import Strata
from ..demand.transitions import Transitions
from ..fitting.calibration import cell_size
from ..fitting.model import ChangeModel
from ..training.findings import MIN_PIXELS

_NAMED = 5  # How many of a kind a warning names.
_ROUNDING = 2  # In pixels. A demand that is missed by less counts as met.
_SLIGHT = 0.01  # Of all change, or of the map. What concerns less is noted, not warned of.


def check_model(
    model: ChangeModel,
    start: Landscape,
    demand: Transitions | AreaDemand | None,
    progress: Progress,
) -> None:
    """Tell where a model does not suit the map to start from, or the scenario."""
    _check_classes(model, start, progress)
    if isinstance(demand, Transitions):
        _check_transitions(model, start, demand, progress)
    for rules in demand.by_year.values() if isinstance(demand, Transitions) else [model.matrices()]:
        _check_regions(model, start, list(rules), progress)
    _check_start(model, start, demand is not None, progress)


def warn_of_shortfalls(
    start: Landscape, asked: np.ndarray, placed: np.ndarray, progress: Progress
) -> None:
    """Name the transitions (region, from, to) that have fewer pixels than were asked for."""
    short = np.argwhere(asked - placed >= _ROUNDING)
    if not len(short):
        return
    wanted, found = asked[tuple(short.T)], placed[tuple(short.T)]
    worst = [start.name((r, old), new) for r, old, new in short[np.argsort(found - wanted)]]
    say = progress.warn if (wanted - found).sum() > _SLIGHT * asked.sum() else progress.note
    say(
        f"The demand for {listed(worst, at_most=_NAMED)} cannot be met: {wanted.sum():,.0f} pixels "
        f"were asked for, but only {found.sum():,.0f} can be placed. The rest of the class is "
        "protected, barred by zoning, or needed for other transitions."
    )


def describe_limits(
    start: Landscape, strata: Strata, asked: np.ndarray, progress: Progress
) -> None:
    """Say which pixels cannot change, and whether any change (region, from, to) is asked for."""
    fixed = strata.counts - strata.by_class(strata.pixels)
    if count := int(fixed[asked.any(axis=2)].sum()):
        progress.note(f"{count:,} pixels keep their class, because they are protected.")
    if asked.max() <= 0.5:
        progress.warn(
            "The projection is the same as the start map, because the transition matrix asks for "
            "less than one pixel of change."
        )


def check_targets(
    model: ChangeModel,
    start: Landscape,
    targets: AreaDemand,
    pixels: np.ndarray,
    end: float,
    progress: Progress,
) -> None:
    """Warn if the areas end early, or lead to `pixels` (region, from, to) of unseen transitions."""
    if end > targets.years[-1]:
        progress.warn(
            f"{targets.name} ends in {targets.years[-1]:g}. From then to {end:g}, the observed "
            "change goes on."
        )
    land = start.land
    trend = Matrix(model.codes, model.trend.flows(end - targets.year), None).with_codes(land.codes)
    unseen = pixels.sum(axis=0) * (trend.shares == 0)
    if names := [land.name(*pair) for pair in np.argwhere(unseen >= 1).tolist()]:
        say = progress.warn if unseen.sum() > _SLIGHT * pixels.sum() else progress.note
        say(
            f"The areas of {targets.name} can only be reached through transitions that the "
            f"calibration maps do not show: {listed(names, at_most=_NAMED)}."
        )


def _check_regions(
    model: ChangeModel, start: Landscape, rules: list[int | None], progress: Progress
) -> None:
    if start.regions is None:
        if model.regions != [None] or rules != [None]:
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


def _check_classes(model: ChangeModel, start: Landscape, progress: Progress) -> None:
    """Warn of classes that only the scenario has brought into the landscape."""
    land = start.land
    absent = [code for code, count in zip(land.codes, land.counts()) if not count]
    if unknown := [str(code) for code in absent if code not in model.codes]:
        progress.warn(f"The scenario names class {listed(unknown)}, which none of the maps has.")


def _check_transitions(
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


def _check_start(model: ChangeModel, start: Landscape, scenario: bool, progress: Progress) -> None:
    land = start.land
    calibrated = {
        (model.regions[region], model.codes[place])
        for region, place in np.argwhere(model.counts.any(axis=2))
    }
    counts = start.counts()
    unseen = {
        start.name((region, place)): counts[region, place]
        for region, place in np.argwhere(counts).tolist()
        if (model.own_region(start.region_codes[region]), land.codes[place]) not in calibrated
    }
    if unseen:
        unless = ", unless the scenario moves them" if scenario else ""
        say = progress.warn if sum(unseen.values()) > _SLIGHT * counts.sum() else progress.note
        say(
            f"The earlier calibration map lacks {listed(unseen, at_most=_NAMED)}, so those pixels "
            f"of {land.label} stay as they are{unless}."
        )
    if not 0.8 < cell_size(land.grid) / model.cell_metres < 1.25:
        progress.warn(
            f"The model was calibrated on cells of {model.cell_metres:.4g} m, but {land.label} has "
            f"cells of {cell_size(land.grid):.4g} m. Patch sizes and neighbourhoods count cells."
        )
