"""A sample of a landscape's pixels that is small enough to calibrate on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...progress import Progress
from ..data.cellrandom import uniform
from ..data.landscape import Block, Group, Landscape

MAX_ROWS = 4_000_000


@dataclass(frozen=True)
class Sample:
    """Cell numbers with their (cells, variables) values."""

    cells: np.ndarray
    values: np.ndarray


def chances_of(counts: np.ndarray, limits: np.ndarray | float) -> np.ndarray:
    """Return the chances that keep about `limits` of `counts` cells, and MAX_ROWS in all."""
    while np.minimum(counts, limits).sum() > MAX_ROWS:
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
        group: Sample(*map(np.concatenate, zip(*((part.cells, part.values) for part in own))))
        for group, own in sorted(parts.items())
        if any(len(part.cells) for part in own)
    }


def _draw(chances: np.ndarray, seed: int, block: Block) -> dict[Group, Sample]:
    samples = {}
    for group, cells, values in block.groups():
        final = 0 if block.final is None else block.final.ravel()[cells - block.first_cell]
        kept = uniform(cells, seed) < chances[group][final]
        samples[group] = Sample(cells[kept], values[kept])
    return samples
