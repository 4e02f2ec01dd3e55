"""The layers that hold the given variables, and which holds each variable of a model."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...io.rasters import Raster
from ...progress import Progress
from .maps import ClassMap
from .variables import CATEGORICAL, Variable


@dataclass(frozen=True)
class Band:
    """One band of a raster, which gives its rows as an array would."""

    raster: Raster
    index: int

    @property
    def name(self) -> str:
        return self.raster.band_names[self.index]

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self.raster.read(rows, self.index, np.float64 if self.raster.is_wide else np.float32)


def bands_on(land: ClassMap, rasters: list[Raster], kind: str, progress: Progress) -> list[Band]:
    """Return every band of the rasters, on the cells of `land`."""
    bands = []
    for raster in rasters:
        raster = raster.aligned(land.grid, land.label, progress, classes=kind == CATEGORICAL)
        bands += [Band(raster, index) for index in range(raster.band_count)]
    return bands


def paired(
    variables: Sequence[Variable], kind: str, bands: list[Band], progress: Progress
) -> list[Band]:
    """Order `bands` as a model's variables of one kind: by name if certain, else as given."""
    names = [variable.name for variable in variables if variable.kind == kind]
    given = [band.name for band in bands]
    if len(given) != len(names):
        raise InputError(
            f"The model was calibrated with {len(names)} {kind} variables "
            f"({', '.join(names) or 'none'}), but {len(given)} were given "
            f"({', '.join(given) or 'none'}). Give one raster for each, or its future version."
        )
    matches = _certain_matches(names, given)
    others = iter(index for index in range(len(given)) if index not in matches.values())
    order = [matches[i] if i in matches else next(others) for i in range(len(names))]
    for index, name in enumerate(names):
        if given[order[index]] != name:
            guessed = index not in matches and len(names) - len(matches) > 1
            say = progress.warn if guessed else progress.note
            how = ", going by the order in which they were given" if guessed else ""
            say(f"{given[order[index]]} stands for the model's variable {name}{how}.")
    return [bands[index] for index in order]


def _certain_matches(names: list[str], given: list[str]) -> dict[int, int]:
    """Match equal names, then those that hold a name's words, as 'roads_2040' holds 'roads'."""
    matches: dict[int, int] = {}
    for alike in [str.__eq__] + [_holds_words] * len(names):
        pairs = [
            (i, j)
            for i, name in enumerate(names)
            for j, other in enumerate(given)
            if i not in matches and j not in matches.values() and alike(name, other)
        ]
        for i, j in pairs:
            only = [pair for pair in pairs if pair[0] == i] == [(i, j)]
            rivals = [k for k, m in pairs if m == j and sum(k == own for own, _ in pairs) == 1]
            if only and rivals == [i]:
                matches[i] = j
    return matches


def _holds_words(name: str, other: str) -> bool:
    words, other_words = (set(re.findall(r"[^\W\d_]+", t.casefold())) for t in (name, other))
    return bool(words) and words <= other_words
