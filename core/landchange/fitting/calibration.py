"""Learning a model from two maps and their variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...geo.crs import cell_metres
from ...geo.grid import Grid
from ...progress import Progress
from ..data.landscape import Group, Landscape
from ..data.maps import NONE, ClassMap
from ..data.variables import CATEGORICAL, CONTINUOUS, LIMITS, Variable
from ..estimators import ESTIMATORS, ChangeEstimator
from ..estimators.pixels import Pixels
from .model import ChangeModel, Fit
from .patchsizes import measure_patches
from .pixelsample import Sample, chances_of, draw_sample

MIN_PIXELS = 10
STAYERS, MOVERS = 1_000_000, 200_000  # The most that are sampled of a class, and of a transition.
BLOCKS = 400  # The map is cut into about so many squares, which cross-validation keeps whole.
_FILLERS = (-999, -9999, -32768, -99999)


def observed_counts(past: Landscape, final: ClassMap, progress: Progress) -> np.ndarray:
    """Count the cells by region, initial and final class, and say what is odd about them."""
    counts = replace(past, final=final).counts()
    initial, total = past.land, int(counts.sum())
    if not total:
        inside = f" inside {past.regions.label}" if past.regions else ""
        raise InputError(
            f"{initial.label} and {final.label} have no mapped cell in common{inside}. Check "
            "their extents and NoData values."
        )
    if left_out := int(initial.counts().sum()) - total:
        lacking = " or in ".join(one.label for one in (final, past.regions) if one)
        progress.note(f"{left_out:,} cells were left out, because they have no value in {lacking}.")
    if np.trace(counts.sum(axis=0)) == total:
        progress.warn(
            f"{initial.label} and {final.label} are identical wherever both are mapped. They show "
            "no change to learn from, so none is projected unless a scenario asks for it."
        )
    return counts


def calibrate(
    past: Landscape,
    final: ClassMap,
    years: float | None,
    method: int,
    seed: int,
    progress: Progress,
) -> tuple[ChangeModel, dict[Group, tuple[Fit, Pixels]]]:
    """Return the model, and each of its fits with the pixels that it was made on."""
    codes, regions = past.land.codes, list(past.region_codes)
    counts = observed_counts(past, final, progress)
    chances = chances_of(counts, np.where(np.eye(len(codes)), STAYERS, MOVERS))
    samples = draw_sample(replace(past, final=final), chances, seed, progress.part(0, 0.35))
    if not samples:
        raise InputError(_why_no_pixels(past))
    fitted = {}
    for index, (group, sample) in enumerate(samples.items()):
        part = progress.part(0.35, 0.95).step(index, len(samples))
        targets = _targets(past, group, counts[group], final.cells.flat[sample.cells], part)
        columns = _informative(past, group, sample.values, part) if targets else []
        if columns:
            variables = [past.variables[column] for column in columns]
            chosen = Sample(sample.cells, sample.values[:, columns])
            pixels = _pixels(chosen, variables, final, targets, chances[group])
            estimator = fit_estimator(ESTIMATORS[method](seed), pixels, part)
            fitted[group] = Fit([codes[t] for t in targets], columns, estimator), pixels
    patches = measure_patches(past, final, progress.part(0.95, 1))
    model = ChangeModel(
        codes,
        past.land.legend,
        regions,
        counts,
        years,
        cell_size(final.grid),
        list(past.variables),
        method,
        {(regions[region], codes[source]): fit for (region, source), (fit, _) in fitted.items()},
        {(regions[r], codes[s], codes[t]): own for (r, s, t), own in patches.items()},
    )
    return model, fitted


def fit_estimator(
    estimator: ChangeEstimator, pixels: Pixels, progress: Progress
) -> ChangeEstimator:
    return estimator.fit(**vars(pixels), progress=progress)


def cell_size(grid: Grid) -> float:
    """Return the side in metres of a square as large as a typical cell."""
    width, height = cell_metres(grid)
    return float(np.sqrt(np.median(width * height)))


def _targets(
    past: Landscape, group: Group, counts: np.ndarray, outcome: np.ndarray, progress: Progress
) -> list[int]:
    """Return the transitions of a group that happened often enough to learn where they happen."""
    seen = np.bincount(outcome, minlength=len(counts))
    happened = [int(target) for target in np.flatnonzero(counts) if target != group[1]]
    targets = [t for t in happened if MIN_PIXELS <= seen[t] <= len(outcome) - MIN_PIXELS]
    if rare := [t for t in happened if seen[t] < MIN_PIXELS]:
        listed = "; ".join(f"{past.name(group, t)} ({seen[t]})" for t in rare)
        progress.warn(
            f"These transitions were seen in fewer than {MIN_PIXELS} pixels, too few to learn "
            f"from, so every pixel gets their mean rate: {listed}."
        )
    return targets


def _informative(
    past: Landscape, group: Group, values: np.ndarray, progress: Progress
) -> list[int]:
    """Return the columns that vary, and are no linear mix of earlier ones, within a group."""
    kept: list[int] = []
    basis: list[np.ndarray] = []
    for index, variable in enumerate(past.variables):
        column = values[:, index].astype(np.float64)
        if variable.kind == CONTINUOUS and column.min() in _FILLERS:
            progress.warn(
                f"The variable {variable.name} holds {column.min():g}, which often marks missing "
                "data. If it does here, set it as the layer's NoData value."
            )
        if column.min() == column.max():
            if not (variable.is_derived and variable.code == past.land.codes[group[1]]):
                progress.warn(
                    f"The variable {variable.name} is constant over {past.name(group)}, and was "
                    "dropped there."
                )
            continue
        column -= column.mean()
        column /= np.linalg.norm(column)
        for direction in basis:
            column -= (column @ direction) * direction
        if np.linalg.norm(column) < 1e-4:
            progress.warn(
                f"The variable {variable.name} only repeats the variables before it (it is a "
                f"duplicate, or collinear) over {past.name(group)}, and was dropped there."
            )
            continue
        kept.append(index)
        basis.append(column / np.linalg.norm(column))
    return kept


def _pixels(
    sample: Sample,
    variables: Sequence[Variable],
    final: ClassMap,
    targets: list[int],
    chances: np.ndarray,
) -> Pixels:
    categorical = np.array([variable.kind == CATEGORICAL for variable in variables])
    for variable, column in zip(variables, sample.values.T):
        if variable.kind == CATEGORICAL and (column != np.rint(column)).any():
            raise InputError(
                f"{variable.name} holds continuous values, so it is not categorical. List it "
                "among the continuous variables."
            )
    outcome_of = np.zeros(len(final.codes), np.intp)
    outcome_of[targets] = np.arange(1, len(targets) + 1)
    places = final.cells.flat[sample.cells]
    side = max(2, round(np.sqrt(final.grid.size / BLOCKS)))
    row, column = np.divmod(sample.cells, final.grid.columns)
    return Pixels(
        sample.values,
        outcome_of[places],
        1 / chances[places],
        row // side * final.grid.columns + column // side,
        categorical,
        np.array([LIMITS[variable.kind] for variable in variables]),
        len(targets),
    )


def _why_no_pixels(past: Landscape) -> str:
    mapped = past.land.cells != NONE
    empty = [
        variable.name
        for variable, layer in zip(past.variables, past.layers)
        if not any(np.isfinite(layer[rows][mapped[rows]]).any() for rows in past.land.grid.blocks())
    ]
    cause = f"{' and '.join(empty)} holds only NoData there" if empty else "their holes cover it"
    return (
        f"No cell of {past.land.label} has a value in every variable: {cause}. Check the "
        "variables' extents and NoData values."
    )
