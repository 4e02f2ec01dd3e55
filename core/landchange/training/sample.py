"""A sample of a landscape's pixels that is small enough to calibrate on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...progress import Progress
from ..data.cellrandom import uniform
from ..data.landscape import Block, Group, Landscape
from ..data.maps import NONE, ClassMap

MAX_ROWS = 4_000_000
SQUARES = 400  # The map is cut into about so many, which cross-validation keeps whole.


@dataclass(frozen=True)
class Sample:
    """Cell numbers with their (cells, variables) values."""

    cells: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Observed(Sample):
    """A sample with each cell's final class, the cells that it stands for, and its map square."""

    outcome: np.ndarray
    weights: np.ndarray
    squares: np.ndarray


def observe(
    past: Landscape, final: ClassMap, chances: np.ndarray, seed: int, progress: Progress
) -> dict[Group, Observed]:
    """Draw the sample to calibrate on, with `chances` by region, class and final class."""
    samples = draw_sample(replace(past, final=final), chances, seed, progress)
    if not samples:
        raise InputError(_why_no_pixels(past))
    side, columns = max(2, round(np.sqrt(final.grid.size / SQUARES))), final.grid.columns
    observed = {}
    for group, sample in samples.items():
        outcome, (row, column) = final.cells.flat[sample.cells], np.divmod(sample.cells, columns)
        squares = row // side * -(-columns // side) + column // side
        weights = 1 / chances[group][outcome]
        observed[group] = Observed(sample.cells, sample.values, outcome, weights, squares)
    return observed


def chances_of(counts: np.ndarray, limits: np.ndarray | float, total: int = MAX_ROWS) -> np.ndarray:
    """Return the chances that keep about `limits` of `counts` cells, and at most `total`."""
    while np.minimum(counts, limits).sum() > total:
        limits = limits * 0.8
    return np.minimum(limits / np.maximum(counts, 1), 1.0)


def draw_sample(
    landscape: Landscape, chances: np.ndarray, seed: int, progress: Progress
) -> dict[Group, Sample]:
    """Keep each usable cell with the chance of its region, class and final class.

    `chances` has a last axis of one where the landscape has no final map.
    """
    parts: dict[Group, list[Sample]] = {}
    for samples in landscape.map(partial(_draw, chances, seed), progress):
        for group, sample in samples.items():
            parts.setdefault(group, []).append(sample)
    return {
        group: Sample(*map(np.concatenate, zip(*((part.cells, part.values) for part in pieces))))
        for group, pieces in sorted(parts.items())
        if any(len(part.cells) for part in pieces)
    }


def _draw(chances: np.ndarray, seed: int, block: Block) -> dict[Group, Sample]:
    samples = {}
    for group, cells, values in block.groups():
        final = 0 if block.final is None else block.final.ravel()[cells - block.first_cell]
        kept = uniform(cells, seed) < chances[group][final]
        samples[group] = Sample(cells[kept], values[kept])
    return samples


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
