"""How much change is asked for, and telling the user where that cannot be met."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ..data.landscape import Landscape
from ..fitting.calibration import cell_size
from ..fitting.model import ChangeModel
from ..probability.forecast import Forecast
from .matrices import Matrices, Matrix


def step_matrices(
    model: ChangeModel,
    start: Landscape,
    scenario: Matrices | None,
    years: float | None,
    steps: int,
    progress: Progress,
) -> list[Matrix]:
    """Return each region's matrix for one of the `steps` that together last `years`.

    Without `years`, a step lasts as long as the scenario, or else the calibration period.
    """
    source = scenario or model.matrices()
    _check_regions(model, start, source, progress)
    if scenario:
        _check_scenario(model, start, scenario, progress)
    elif years is not None and model.years is None:
        progress.warn(
            f"The model was calibrated without years, so {years:g} years count as {years:g} "
            "calibration periods. Calibrate with the maps' years to project in years."
        )
    _check_start(model, start, scenario is not None, progress)
    codes = start.land.codes
    matrices = []
    for region in start.region_codes:
        matrix = source.get(region) or source.get(None) or Matrix(codes, np.eye(len(codes)), None)
        # A scenario without years states the whole change, which the steps share.
        if matrix.years is None and years is not None:
            matrix = Matrix(matrix.codes, matrix.shares, years)
        matrices.append(matrix.over(years and years / steps, progress).with_codes(codes))
    return matrices


def describe_limits(forecast: Forecast, steps: int, progress: Progress) -> None:
    """Say which pixels cannot change, and whether any will."""
    groups = list(forecast.moves)
    if fixed := sum(int(forecast.counts[group] - forecast.usable[group]) for group in groups):
        progress.note(
            f"{fixed:,} pixels keep their class, because they are protected or a variable has no "
            "value there."
        )
    if steps * forecast.demand.sum(axis=2).max() <= 0.5:
        progress.warn(
            "The projection is the same as the start map, because the transition matrix asks for "
            "less than one pixel of change."
        )


def shortfalls(forecast: Forecast) -> dict[str, tuple[int, int]]:
    """Return the pixels wanted and placed of each transition whose demand does not fit."""
    return {
        forecast.start.name(group, target): (int(wanted), int(quota))
        for group, move in forecast.moves.items()
        for target, wanted, quota in zip(move.targets, move.wanted, move.quotas)
        if quota < wanted
    }


def warn_of_shortfalls(unmet: dict[str, tuple[int, int]], when: str, progress: Progress) -> None:
    for name, (wanted, placed) in unmet.items():
        progress.warn(
            f"The demand for {name} cannot be met{when}: {wanted:,} pixels were asked for, but "
            f"only {placed:,} can be placed. The rest of the class is protected, lacks a "
            "variable, or is needed for other transitions."
        )


def _check_regions(
    model: ChangeModel, start: Landscape, source: Matrices, progress: Progress
) -> None:
    if start.regions is None:
        if model.regions != [None] or list(source) != [None]:
            what = (
                "The model was calibrated" if model.regions != [None] else "The scenario is given"
            )
            raise InputError(f"{what} by region. Give the raster of regions too.")
        return
    codes = start.regions.codes
    if None not in source and (idle := [code for code in codes if code not in source]):
        progress.warn(f"Nothing changes in region {_listed(idle)}, for which there is no matrix.")
    if absent := [code for code in source if code is not None and code not in codes]:
        progress.warn(f"The matrix names region {_listed(absent)}, not in {start.regions.label}.")
    if outside := int(start.land.counts().sum() - start.counts().sum()):
        progress.note(f"{outside:,} pixels lie in no region, and keep their class.")


def _check_scenario(
    model: ChangeModel, start: Landscape, scenario: Matrices, progress: Progress
) -> None:
    land = start.land
    present = {code for code, count in zip(land.codes, land.counts()) if count}
    unknown = sorted(
        {code for m in scenario.values() for code in m.codes} - {*model.codes, *present}
    )
    if unknown:
        progress.warn(f"The scenario names class {_listed(unknown)}, which none of the maps has.")
    unlearnt = []
    for index, region in enumerate(start.region_codes):
        matrix = scenario.get(region) or scenario.get(None)
        for source, target in np.argwhere(matrix.with_codes(land.codes).shares) if matrix else []:
            fit = model.fits.get((model.own_region(region), land.codes[source]))
            if source != target and not (fit and land.codes[target] in fit.targets):
                unlearnt.append(start.name((index, source), target))
    if unlearnt:
        progress.warn(
            "The calibration maps do not show where these transitions of the scenario happen, so "
            f"every pixel of the class is equally likely: {'; '.join(unlearnt)}."
        )


def _check_start(model: ChangeModel, start: Landscape, scenario: bool, progress: Progress) -> None:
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
            f"The earlier calibration map lacks {_listed(unseen)}, so those pixels of "
            f"{land.label} stay as they are{unless}."
        )
    if not 0.8 < cell_size(land.grid) / model.cell_metres < 1.25:
        progress.warn(
            f"The model was calibrated on cells of {model.cell_metres:.4g} m, but {land.label} has "
            f"cells of {cell_size(land.grid):.4g} m. Patch sizes and neighbourhoods count cells."
        )


def _listed(items: list) -> str:
    return ", ".join(map(str, items))
